//! Starting karp's other programs.

use std::fs::{self, OpenOptions};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail};

use super::connection::{Connection, is_absent};
use super::launchd;
use super::systemd::{self, UNITS, systemctl};
use crate::config::{StateFolder, home, private_folder};
use crate::platform::close_others_on_exec;
use crate::protocol::ClientRequest;
use crate::text::show;

const START_TIMEOUT: Duration = Duration::from_secs(10);
/// After this long, a daemon is started without the manager, which also shows why it fails.
const MANAGER_TIMEOUT: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(5);
/// A log longer than this is started afresh with the next daemon.
const MAX_LOG: u64 = 1 << 20;

/// The program of that name beside this one, or else on the PATH.
pub(super) fn sibling(name: &str) -> PathBuf {
    // macOS gives the path that was called, which may be a link.
    let beside =
        std::env::current_exe().and_then(fs::canonicalize).map(|this| this.with_file_name(name));
    beside.ok().filter(|path| path.is_file()).unwrap_or_else(|| name.into())
}

/// A daemon that has just been started, and where its part of the log begins.
pub(super) struct Started {
    daemon: Child,
    log: PathBuf,
    log_start: usize,
}

/// Starts a daemon that has nothing of this process: no terminal, and no descriptor.
pub(super) fn spawn_daemon(state: &StateFolder, searched: &[PathBuf]) -> Result<Started> {
    private_folder(&state.0).with_context(|| show(&state.0))?;
    let path = state.log_path();
    let log = OpenOptions::new().create(true).append(true).mode(0o600).open(&path);
    let log = log.with_context(|| show(&path))?;
    if log.metadata()?.len() > MAX_LOG {
        log.set_len(0)?;
    }
    let log_start = log.metadata()?.len() as usize;
    let mut command = Command::new(sibling("karpd"));
    searched.iter().for_each(|path| _ = command.arg("--searched").arg(path));
    // The daemon reads no input. An empty pipe serves where there is no /dev/null.
    command.stdin(std::io::pipe()?.0).stdout(log.try_clone()?).stderr(log);
    // They are meant for the caller, if it is itself a service.
    command.env_remove("NOTIFY_SOCKET").env_remove("LISTEN_FDS");
    let detach = || {
        close_others_on_exec();
        Ok(rustix::process::setsid().map(drop)?)
    };
    // SAFETY: the closure makes only system calls, which are safe between fork and exec.
    unsafe { command.pre_exec(detach) };
    Ok(Started { daemon: command.spawn().context("cannot start karpd")?, log: path, log_start })
}

/// Whether a service manager has the care of the daemon, and has agreed to start it.
fn start_by_manager(state: &StateFolder) -> bool {
    systemd::manages_daemon(state) && systemctl(&["start"], &UNITS).is_ok()
        || launchd::manages_daemon(state)
            && home().is_some_and(|home| launchd::start(&home).is_ok())
}

/// Starts the daemon, by the service manager if it has the care of it, and sends it `request`.
pub(super) fn start_daemon(request: &ClientRequest, patience: Duration) -> Result<Connection> {
    let state = StateFolder::from_env()?;
    if start_by_manager(&state) {
        // launchd does not wait for the daemon to listen.
        let deadline = Instant::now() + MANAGER_TIMEOUT;
        while Instant::now() < deadline {
            match Connection::open(request, patience) {
                Ok(connection) => return Ok(connection),
                Err(error) if is_absent(&error) => std::thread::sleep(PAUSE),
                Err(_) => break,
            }
        }
    }
    let Started { mut daemon, log, log_start } = spawn_daemon(&state, &[])?;
    let mut deadline = Instant::now() + START_TIMEOUT;
    loop {
        match Connection::open(request, patience) {
            Err(error) if is_absent(&error) && Instant::now() < deadline => {}
            Err(error) if is_absent(&error) => {
                let said = fs::read(&log).unwrap_or_default();
                bail!(
                    "karpd did not start\n{}",
                    String::from_utf8_lossy(said.get(log_start..).unwrap_or_default()).trim_end()
                );
            }
            result => return Ok(result?),
        }
        // It may have ended because another client's daemon is just starting.
        if daemon.try_wait()?.is_some() {
            deadline = deadline.min(Instant::now() + Duration::from_millis(300));
        }
        std::thread::sleep(PAUSE);
    }
}
