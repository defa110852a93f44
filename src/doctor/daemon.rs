//! The doctor's checks of the daemon.

use super::finding::Finding;
use crate::client::{self, Console};
use crate::config::{Folders, StateFolder, chosen_socket};
use crate::manual::VERSION;
use crate::platform::is_sandboxed;
use crate::protocol::Status;
use crate::text::show;

/// Also returns the daemon's status, or else what the state folder says. Its `pid` is then 0.
pub(super) fn check(folders: &Folders, console: &mut Console) -> (Vec<Finding>, Status) {
    let finding = match client::status(console) {
        Ok(Some(status)) => return (check_running(&status), status),
        _ if is_sandboxed(std::process::id()) => Finding::note(
            "daemon",
            "its socket cannot be reached from this sandbox, so searches use the stored index",
        ),
        Ok(None) => absent(folders),
        Err(error) => {
            let fix = "pkill -KILL -xu \"$(id -u)\" karpd; karpc start";
            Finding::problem("daemon", format!("{error:#}"), fix)
        }
    };
    (vec![finding], client::stored_status().unwrap_or_default())
}

fn absent(folders: &Folders) -> Finding {
    match chosen_socket() {
        Some(socket) => Finding::problem(
            "daemon",
            format!("none listens on {}, which KARP_SOCKET names", show(&socket)),
            "unset KARP_SOCKET; karpc start",
        ),
        None if StateFolder::of(folders).is_set_up() => {
            Finding::problem("daemon", "it is not running", "karpc start")
        }
        None => {
            Finding::problem("daemon", "it is not running, and karp is not set up", "karpc setup")
        }
    }
}

fn check_running(status: &Status) -> Vec<Finding> {
    let running = Finding::ok("daemon", format!("it is running, with pid {}", status.pid));
    let version = match client::is_outdated(status) {
        true => Finding::problem(
            "version",
            format!(
                "the daemon, {}, was started before this {VERSION} was installed",
                status.version
            ),
            "karpc restart",
        ),
        false => Finding::ok("version", format!("the daemon is the installed one, {VERSION}")),
    };
    let mut findings = vec![running, version];
    // An outdated daemon's problems may all end with it, and one of them is that it is outdated.
    if !client::is_outdated(status) {
        let problem =
            |text: &String| Finding::problem("daemon", text, "karpc prune; karpc restart");
        findings.extend(status.problems.iter().map(problem));
    }
    findings
}
