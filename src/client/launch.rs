//! Starting karp's other programs.

use std::fs::{self, OpenOptions};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};

use super::connection::{Connection, is_absent};
use super::launchd;
use super::systemd::{self, UNITS, systemctl};
use crate::config::{StateFolder, home, private_folder};
use crate::platform::{OrdinaryProcess, close_others_on_exec, reset_signals};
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

/// The absolute path of one of karp's programs.
pub(crate) fn installed_program(name: &str) -> Result<PathBuf> {
    let found = Some(sibling(name)).filter(|path| path.is_absolute()).or_else(|| on_path(name));
    Ok(std::path::absolute(
        found.with_context(|| format!("{name} is not installed beside karpc, or on the PATH"))?,
    )?)
}

/// The first program of that name on the PATH.
pub(crate) fn on_path(name: &str) -> Option<PathBuf> {
    all_on_path(name).next()
}

pub(crate) fn all_on_path(name: &str) -> impl Iterator<Item = PathBuf> {
    let is_program = |path: &PathBuf| {
        path.metadata()
            .is_ok_and(|metadata| metadata.is_file() && metadata.permissions().mode() & 0o111 != 0)
    };
    let folders: Vec<PathBuf> =
        std::env::var_os("PATH").iter().flat_map(std::env::split_paths).collect();
    // An empty entry is the working directory. Without the dot, the name would be looked up again.
    let program = move |folder: PathBuf| match folder.as_os_str().is_empty() {
        true => Path::new(".").join(name),
        false => folder.join(name),
    };
    folders.into_iter().map(program).filter(is_program)
}

/// A daemon that has just been started, and where its part of the log begins.
pub(super) struct Started {
    pub(super) daemon: Child,
    log: PathBuf,
    log_start: usize,
}

/// Who wants a daemon.
#[derive(Clone, Copy)]
pub(super) enum Starter<'a> {
    /// The user, who may mean it to have this process's priority and limits.
    User,
    /// A search of these paths. Its priority and limits were meant for it alone, so if they cannot
    /// be shed, no daemon is started.
    Search(&'a [PathBuf]),
}

/// Fails unless the installed `karpd` would start with the settings as they are.
pub(super) fn check_settings() -> Result<()> {
    let checked =
        Command::new(sibling("karpd")).arg("--check-config").stdin(Stdio::null()).output();
    let checked = checked.context("cannot run karpd")?;
    let said = String::from_utf8_lossy(&checked.stderr);
    ensure!(
        checked.status.success(),
        "nothing was changed, since a new daemon would not start\n{}",
        said.trim_end()
    );
    Ok(())
}

/// Starts a daemon that has no terminal, descriptor or signal mask of this process's.
pub(super) fn spawn_daemon(state: &StateFolder, starter: Starter<'_>) -> Result<Started> {
    private_folder(&state.of_host).with_context(|| show(&state.of_host))?;
    let path = state.log_path();
    let log = OpenOptions::new().create(true).append(true).mode(0o600).open(&path);
    let log = log.with_context(|| show(&path))?;
    if log.metadata()?.len() > MAX_LOG {
        log.set_len(0)?;
    }
    let log_start = log.metadata()?.len() as usize;
    let mut command = Command::new(sibling("karpd"));
    let mut ordinary = None;
    if let Starter::Search(paths) = starter {
        paths.iter().for_each(|path| _ = command.arg("--searched").arg(path));
        ordinary = Some(OrdinaryProcess::read());
    }
    // The daemon reads no input. An empty pipe serves where there is no /dev/null.
    command.stdin(std::io::pipe()?.0).stdout(log.try_clone()?).stderr(log);
    // They are meant for the caller, if it is itself a service.
    command.env_remove("NOTIFY_SOCKET").env_remove("LISTEN_FDS");
    let detach = move || {
        ordinary.iter().try_for_each(OrdinaryProcess::imitate)?;
        reset_signals();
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
    let Started { mut daemon, log, log_start } = spawn_daemon(&state, Starter::User)?;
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
