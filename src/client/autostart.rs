//! What a search does about there being no daemon: it starts one, or says once how to get one.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::Console;
use super::launch::spawn_daemon;
use crate::clock::SYSTEM_CLOCK;
use crate::config::{Folders, Registered, Settings, StateFolder, Usage};
use crate::destination::Destination;
use crate::platform::is_sandboxed;
use crate::walk::working_tree;

/// A scan that takes this long would gain much from an index.
const SLOW_SCAN: Duration = Duration::from_millis(300);

/// Starts the daemon if any of `paths` lies in a root, or may be about to. It does not wait.
pub(crate) fn start_for_search(paths: &[PathBuf]) {
    let is_forbidden = std::env::var_os("KARP_AUTO_START").is_some_and(|value| value == "0");
    let Some(folders) = Folders::from_env().ok().filter(|_| !is_forbidden) else { return };
    // A daemon would not start with faulty settings either. `karpc start` says why.
    let Ok(settings) = Settings::load(&folders.config.join("config.toml"), false) else { return };
    let state = StateFolder(folders.state);
    let mut roots = Registered::new(&state.0).read().unwrap_or_default();
    roots.extend(settings.roots.iter().filter_map(|root| root.canonicalize().ok()));
    let known = Usage::read(&state.0).unwrap_or_default().roots.into_iter();
    roots.extend(known.filter(|root| root.origin.is_automatic()).map(|root| root.path.0));
    let is_automatic = settings.indexes_automatically(&state);
    if roots.is_empty() && !is_automatic {
        return;
    }
    let is_wanted = |path: &PathBuf| {
        let may_register = |top: &Path| settings.allows_automatic_root(top);
        roots.iter().any(|root| path.starts_with(root))
            || is_automatic && working_tree(path).is_some_and(may_register)
    };
    let wanted: Vec<PathBuf> = paths
        .iter()
        .filter_map(|path| path.canonicalize().ok())
        .filter(is_wanted)
        .take(16)
        .collect();
    // A daemon would inherit the limits of a sandbox.
    if !wanted.is_empty()
        && !is_sandboxed(std::process::id())
        && state.claim_start(SYSTEM_CLOCK.wall_millis())
    {
        // The search has its answer either way.
        let _ = spawn_daemon(&state, &wanted);
    }
}

/// Tells someone at a terminal of `karpc setup`, once in all, after a scan that took `time`.
pub(crate) fn hint_at_setup(time: Duration, console: &mut Console) -> io::Result<()> {
    let is_news =
        || StateFolder::from_env().is_ok_and(|state| !state.is_set_up() && state.take_hint());
    if time >= SLOW_SCAN && io::stdout().is_terminal() && io::stderr().is_terminal() && is_news() {
        console.message(
            "that search read every file. After `karpc setup`, repositories are indexed as you \
             search them. This is said only once",
        )?;
    }
    Ok(())
}

/// Tells a daemon, if one is listening, that `folder` is being searched, so that it may index it.
#[cfg(feature = "mcp")]
pub(crate) fn announce_search(folder: &Path) {
    let args = ["--no-config", "--files", "--quiet"].map(Into::into).into();
    let caller =
        crate::config::Caller { cwd: folder.into(), args, ..crate::config::Caller::environment() };
    if let Ok(mut connection) =
        super::connection::Connection::search(caller, crate::protocol::SearchReply::Output)
    {
        let _ = connection.receive();
    }
}
