//! What `karpc` shows people.

use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::Result;

use crate::clock::SYSTEM_CLOCK;
use crate::config::{Origin, Registered, StateFolder, Usage};
use crate::manual::VERSION;
use crate::protocol::{self, RootCondition, RootStatus, StampChecks, Status};
use crate::text::{amount, printable};

pub(super) const NO_ROOTS: &str = "no roots; `karpc add DIR` adds one";

/// What the state folder says, for when no daemon is running.
pub(crate) fn stored_status() -> Result<Status> {
    let state = StateFolder::from_env()?;
    let added = Registered::new(&state.shared).read()?;
    let mut known = Usage::read(&state.of_host)?.roots;
    known.retain(|root| root.origin != Origin::Added || added.contains(&root.path.0));
    let mut paths: Vec<&PathBuf> =
        added.iter().chain(known.iter().map(|root| &root.path.0)).collect();
    paths.sort();
    paths.dedup();
    let status = |path: &PathBuf| {
        let usage = known.iter().find(|root| root.path.0 == *path);
        let registered = added.contains(path);
        RootStatus {
            path: path.to_string_lossy().into(),
            state: if path.is_dir() { RootCondition::Stopped } else { RootCondition::Missing },
            origin: usage
                .filter(|_| !registered)
                .map_or(Origin::Added, |usage| usage.origin)
                .name()
                .into(),
            last_used: usage.and_then(|usage| usage.searched_at).map(|millis| millis / 1000),
            files: usage.map_or(0, |usage| usage.files),
            bytes: usage.map_or(0, |usage| usage.bytes),
            index_bytes: usage.map_or(0, |usage| usage.index_bytes),
            freshness: "sweeps".into(),
            registered,
            ..RootStatus::default()
        }
    };
    let roots = paths.into_iter().map(status).collect();
    Ok(Status { version: VERSION.into(), protocol: protocol::VERSION, roots, ..Status::default() })
}

/// A line that says so, if a running daemon is of another release than this program.
pub(super) fn other_release(status: &Status) -> Option<String> {
    (status.pid != 0 && (status.version != VERSION || status.cache_bytes.is_none())).then(|| {
        format!("the running daemon is not the installed version, {VERSION}; `karpc restart` starts that")
    })
}

pub(crate) fn is_outdated(status: &Status) -> bool {
    other_release(status).is_some() || status.is_replaced != Some(false)
}

pub(super) fn started(status: &Status, is_new: bool) -> String {
    let what = if is_new { "started the daemon" } else { "the daemon was running already" };
    format!("{what}: karpd {}, pid {}", printable(status.version.as_bytes()), status.pid)
}

fn last_use(root: &RootStatus) -> String {
    let Some(time) = root.last_used else { return "never".into() };
    match (SYSTEM_CLOCK.wall_millis() / 1000).saturating_sub(time) {
        ..120 => "just now".into(),
        age @ ..7200 => format!("{} minutes ago", age / 60),
        age @ ..172_800 => format!("{} hours ago", age / 3600),
        age => format!("{} days ago", age / 86_400),
    }
}

/// One line for each root, with its path last. A terminal gets a header too.
pub(super) fn list(status: &Status) -> String {
    let row = |[state, origin, size, used, path]: [&str; 5]| {
        format!("{state:<9}{origin:<11}{size:>9}  {used:<17}{path}\n")
    };
    let has_header = io::stdout().is_terminal() && !status.roots.is_empty();
    let header = has_header.then(|| row(["STATE", "ORIGIN", "INDEX", "LAST USED", "PATH"]));
    let line = |root: &RootStatus| {
        let size = amount(root.index_bytes);
        let path = printable(root.path.as_bytes());
        row([root.state.name(), &root.origin, &size, &last_use(root), &path])
    };
    header.into_iter().chain(status.roots.iter().map(line)).collect()
}

/// The lines that say how many searches have had to check stamps lately, and why.
fn recent_searches(root: &RootStatus) -> String {
    let checks = &root.recent_stamp_checks;
    let all = root.recent_searches;
    let checking = checks.iter().map(|check| check.searches).sum::<u64>();
    if all == 0 {
        return String::new();
    }
    let mut out =
        format!("  searches   {all} in the last hour, of which {checking} checked stamps\n");
    for StampChecks { reason, searches } in checks {
        out += &format!("             {searches} because {}\n", printable(reason.as_bytes()));
    }
    out
}

pub(super) fn status(status: &Status) -> String {
    let line = |text: &str| printable(text.as_bytes());
    let mut out = match status.pid {
        0 => "karpd is not running\n".into(),
        pid => format!("karpd {}, pid {pid}\n", status.version),
    };
    let problems = other_release(status).into_iter().chain(status.problems.iter().cloned());
    out.extend(problems.map(|problem| format!("problem: {}\n", line(&problem))));
    if status.roots.is_empty() {
        out += &format!("{NO_ROOTS}\n");
    }
    for root in &status.roots {
        let pending = if root.pending_files > 0 {
            format!(", {} more to index", root.pending_files)
        } else {
            String::new()
        };
        out += &format!("\n{}\n  state      {}\n", line(&root.path), root.state.name());
        out += &format!("  files      {} ({}){pending}\n", root.files, amount(root.bytes));
        out +=
            &format!("  index      {}\n  watches    {}\n", amount(root.index_bytes), root.watches);
        out += &format!("  freshness  {}\n", root.freshness);
        out += &recent_searches(root);
        if !root.origin.is_empty() {
            out +=
                &format!("  origin     {}\n  last used  {}\n", line(&root.origin), last_use(root));
        }
        out.extend(root.problems.iter().map(|problem| format!("  problem    {}\n", line(problem))));
    }
    out
}

/// A bar on standard error, if that is a terminal. It is wiped when dropped.
#[derive(Default)]
pub(super) struct ProgressBar {
    is_drawn: bool,
}

impl ProgressBar {
    pub(super) fn draw(&mut self, done: u64, total: u64) {
        const WIDTH: u64 = 30;
        if io::stderr().is_terminal() {
            let share = |of: u64| done.min(total).saturating_mul(of) / total.max(1);
            let bar =
                "#".repeat(share(WIDTH) as usize) + &"-".repeat((WIDTH - share(WIDTH)) as usize);
            let amounts = if total > 0 {
                format!("{} of {}", amount(done), amount(total))
            } else {
                "listing files".into()
            };
            let _ = io::stderr().write_all(
                format!("\rindexing [{bar}] {:>3}%  {amounts}\x1b[K", share(100)).as_bytes(),
            );
            self.is_drawn = true;
        }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        if self.is_drawn {
            let _ = io::stderr().write_all(b"\r\x1b[K");
        }
    }
}
