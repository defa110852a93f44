//! Sending the daemon a command, and starting and stopping it.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail};

use super::Console;
use super::connection::{Connection, NO_DAEMON, is_absent};
use super::launch::start_daemon;
use super::report::ProgressBar;
use super::systemd::{UNITS, manages_daemon, systemctl};
use crate::config::StateFolder;
use crate::destination::Destination;
use crate::protocol::{ClientRequest, Reply, Status};

/// There is no scan to fall back on, so a daemon that is starting up is given time.
const PATIENCE: Duration = Duration::from_secs(5);

/// Shows the replies to a request, and returns its output.
fn follow(
    mut connection: Connection,
    request: &ClientRequest,
    console: &mut Console,
) -> Result<Vec<u8>> {
    let mut bar = ProgressBar::default();
    let mut output = Vec::new();
    loop {
        match connection.receive()? {
            Reply::Output(bytes) => output.extend(bytes),
            Reply::Message(text) => {
                bar = ProgressBar::default();
                console.message(&text)?
            }
            Reply::Progress { done, total } => bar.draw(done, total),
            Reply::Ping => {}
            Reply::Exit(_) => break,
            Reply::Declined(cause) | Reply::Failed(cause) => bail!("{cause}"),
            Reply::NeedInput | Reply::CandidateList(_) | Reply::State(_) => {
                bail!("the daemon answered another question")
            }
        }
    }
    // The connection closes when the process ends, after which a new daemon can start.
    while *request == ClientRequest::Stop && connection.receive().is_ok() {}
    Ok(output)
}

/// Returns the output, or `None` if no daemon is running.
fn try_send(request: &ClientRequest, console: &mut Console) -> Result<Option<Vec<u8>>> {
    match Connection::open(request, PATIENCE) {
        Err(error) if is_absent(&error) => Ok(None),
        connection => follow(connection?, request, console).map(Some),
    }
}

pub(super) fn send(request: &ClientRequest, console: &mut Console) -> Result<()> {
    if let ClientRequest::Add { .. } = request {
        StateFolder::from_env().iter().for_each(StateFolder::allow_starts);
    }
    if try_send(request, console)?.is_some() {
        return Ok(());
    }
    let mut start_and_send = || follow(start_daemon(request, PATIENCE)?, request, console);
    match request {
        ClientRequest::Add { .. } => start_and_send().map(drop),
        // Only a daemon changes the roots and the indexes, so one is run for the moment.
        ClientRequest::Remove(_) | ClientRequest::Prune => {
            let done = start_and_send();
            stop(console).and(done).map(drop)
        }
        _ => bail!(absent()),
    }
}

pub(super) fn absent() -> String {
    format!("{NO_DAEMON}; start one with `karpc start` or `karpc add DIR`")
}

/// The daemon's own JSON, or `None` if none is running.
pub(super) fn status_json(console: &mut Console) -> Result<Option<Vec<u8>>> {
    try_send(&ClientRequest::Status, console)
}

pub(crate) fn status(console: &mut Console) -> Result<Option<Status>> {
    Ok(status_json(console)?.map(|json| serde_json::from_slice(&json)).transpose()?)
}

/// Returns the daemon's status, and whether it had to be started.
pub(super) fn start(console: &mut Console) -> Result<(Status, bool)> {
    StateFolder::from_env()?.allow_starts();
    if let Some(status) = status(console)? {
        return Ok((status, false));
    }
    let json =
        follow(start_daemon(&ClientRequest::Status, PATIENCE)?, &ClientRequest::Status, console)?;
    Ok((serde_json::from_slice(&json)?, true))
}

/// Asks the daemon at `socket` to stop, and does not wait for that.
pub(crate) fn ask_to_stop(socket: &Path) {
    // It may be stopping already.
    let _ = Connection::open_at(socket, &ClientRequest::Stop, PATIENCE)
        .map(|mut daemon| daemon.receive().is_ok());
}

/// Returns whether it may have been running.
pub(super) fn stop(console: &mut Console) -> Result<bool> {
    // A socket unit that was left would start it again at the next search.
    let is_stopped = StateFolder::from_env().is_ok_and(|state| manages_daemon(&state))
        && systemctl(&["is-active"], &UNITS).is_ok()
        && systemctl(&["stop"], &UNITS).is_ok();
    Ok(try_send(&ClientRequest::Stop, console)?.is_some() || is_stopped)
}
