//! Starting karp's other programs.

use std::fs::{self, OpenOptions};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::connection::{Connection, is_absent};
use crate::config::{Folders, private_folder};
use crate::protocol::Request;
use crate::text::show;

const START_TIMEOUT: Duration = Duration::from_secs(10);
/// A log longer than this is started afresh with the next daemon.
const MAX_LOG: u64 = 1 << 20;

/// The program of that name beside this one, or else on the PATH.
pub(super) fn sibling(name: &str) -> PathBuf {
    let beside = std::env::current_exe().map(|this| this.with_file_name(name));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

/// Starts a daemon that outlives this process and its terminal, and sends it `request`.
pub(super) fn start_daemon(request: &Request, patience: Duration) -> Result<Connection> {
    let state = Folders::from_env()?.state;
    private_folder(&state).with_context(|| show(&state))?;
    let path = state.join("karpd.log");
    let log = OpenOptions::new().create(true).append(true).mode(0o600).open(&path);
    let log = log.with_context(|| show(&path))?;
    if log.metadata()?.len() > MAX_LOG {
        log.set_len(0)?;
    }
    let old_len = log.metadata()?.len() as usize;
    let mut command = Command::new(sibling("karpd"));
    // The daemon reads no input. An empty pipe serves where there is no /dev/null.
    command.stdin(std::io::pipe()?.0).stdout(log.try_clone()?).stderr(log);
    // SAFETY: the closure makes one system call, which is safe between fork and exec.
    unsafe { command.pre_exec(|| Ok(rustix::process::setsid().map(drop)?)) };
    let mut daemon = command.spawn().context("cannot start karpd")?;
    let mut deadline = Instant::now() + START_TIMEOUT;
    loop {
        match Connection::open(request, patience) {
            Err(error) if is_absent(&error) && Instant::now() < deadline => {}
            Err(error) if is_absent(&error) => {
                let said = fs::read(&path).unwrap_or_default();
                bail!(
                    "karpd did not start\n{}",
                    String::from_utf8_lossy(said.get(old_len..).unwrap_or_default()).trim_end()
                );
            }
            result => return Ok(result?),
        }
        // It may have ended because another client's daemon is just starting.
        if daemon.try_wait()?.is_some() {
            deadline = deadline.min(Instant::now() + Duration::from_millis(300));
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}
