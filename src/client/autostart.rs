//! What a search does about there being no daemon: it starts one, or says once how to get one.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::Child;
use std::time::Duration;

use super::Console;
use super::launch::{Starter, spawn_daemon};
use super::search::{Decline, probe};
use crate::clock::SYSTEM_CLOCK;
use crate::config::{Folders, Registered, Settings, StateFolder, Usage};
use crate::destination::Destination;
use crate::platform::is_sandboxed;
use crate::walk::working_tree;

/// A scan that takes this long would gain much from an index.
const SLOW_SCAN: Duration = Duration::from_millis(300);

/// Starts the daemon if any of `paths` lies in a root, or may be about to. It does not wait.
pub(crate) fn start_for_search(paths: &[PathBuf]) -> Option<Child> {
    let is_forbidden = std::env::var_os("KARP_AUTO_START").is_some_and(|value| value == "0");
    let folders = Folders::from_env().ok().filter(|_| !is_forbidden)?;
    // A daemon would not start with faulty settings either. `karpc start` says why.
    let settings = Settings::load(&folders.user.settings_path(), false).ok()?;
    let state = StateFolder::of(&folders);
    let mut roots = Registered::new(&state.shared).read().unwrap_or_default();
    roots.extend(settings.roots.iter().filter_map(|root| root.canonicalize().ok()));
    let known = Usage::read(&state.of_host).unwrap_or_default().roots.into_iter();
    roots.extend(known.filter(|root| root.origin.is_automatic()).map(|root| root.path.0));
    let is_automatic = settings.indexes_automatically(&state);
    if roots.is_empty() && !is_automatic {
        return None;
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
    let now = SYSTEM_CLOCK.wall_millis();
    // A daemon would inherit the limits of a sandbox.
    if wanted.is_empty() || is_sandboxed(std::process::id()) || !state.claim_start(now) {
        return None;
    }
    // The search has its answer either way.
    let started = spawn_daemon(&state, Starter::Search(&wanted));
    started.inspect_err(|_| state.withdraw_start(now)).ok().map(|started| started.daemon)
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

/// Tells the daemon that `folders` are being searched, so that it may index them. Returns the daemon
/// if it had to be started for that.
pub(crate) fn announce_search(folders: &[PathBuf]) -> Option<Child> {
    let has_no_daemon = folders.iter().any(|folder| probe(folder, false) == Err(Decline::NoDaemon));
    has_no_daemon.then(|| start_for_search(folders))?
}
