//! Gathering a live query's events into batches.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

use crate::sync::{lock, wait_until};
use crate::walk::as_bytes;
use crate::watch::{Happening, Listener};

/// A batch closes after this long with no event.
const QUIET: Duration = Duration::from_millis(6);
/// The same while a save seems to be half done.
const QUIET_MID_SAVE: Duration = Duration::from_millis(120);
const MAX_DELAY: Duration = Duration::from_millis(300);
/// Past this many paths, the batch is "everything". That bounds what a slow reader costs.
const MAX_PATHS: usize = 8192;

#[derive(Default)]
struct State {
    /// Each path, with whether more is expected to happen to it.
    paths: HashMap<PathBuf, bool>,
    is_everything: bool,
    events: u64,
    /// The folders whose events are wanted, unless a walk is still adding to them.
    folders: BTreeSet<PathBuf>,
    is_walking: bool,
}

#[derive(Default)]
pub(super) struct Changes {
    state: Mutex<State>,
    signal: Condvar,
}

pub(super) enum Batch {
    Paths(Vec<PathBuf>),
    Everything,
}

/// The names under which editors and tools write a file before they rename it.
fn looks_temporary(path: &Path) -> bool {
    let name = path.file_name().map_or(&[][..], |name| as_bytes(name.as_ref()));
    let marks = [".tmp", ".temp", ".swp", ".part", "___jb_", "~"];
    name.starts_with(b"tmp") || marks.iter().any(|mark| bstr::ByteSlice::contains_str(name, mark))
}

impl Listener for Changes {
    fn hear(&self, path: &Path, happening: Happening) {
        let mut state = lock(&self.state);
        let is_inside = path.parent().is_some_and(|parent| state.folders.contains(parent));
        let is_above = || {
            state
                .folders
                .range(path.to_path_buf()..)
                .next()
                .is_some_and(|folder| folder.starts_with(path))
        };
        if state.is_everything || !(state.is_walking || is_inside || is_above()) {
            return;
        }
        let before = state.paths.get(path).copied();
        let is_unfinished = match happening {
            Happening::Created => true,
            Happening::Written => before == Some(true),
            Happening::Closed | Happening::Altered => looks_temporary(path),
            // A file that came and went has been renamed into place. Another may be about to be replaced.
            Happening::Left => before.is_none(),
        };
        state.paths.insert(path.into(), is_unfinished);
        state.events += 1;
        if state.paths.len() > MAX_PATHS {
            (state.paths, state.is_everything) = (HashMap::new(), true);
        }
        self.signal.notify_one();
    }

    fn lose_track(&self) {
        lock(&self.state).is_everything = true;
        self.signal.notify_one();
    }
}

impl Changes {
    pub(super) fn begin_walk(&self) {
        lock(&self.state).is_walking = true;
    }

    /// `folders` is `None` if the walk left them as they were.
    pub(super) fn end_walk(&self, folders: Option<BTreeSet<PathBuf>>) {
        let mut state = lock(&self.state);
        state.is_walking = false;
        folders.into_iter().for_each(|folders| state.folders = folders);
    }

    /// Waits up to `limit` for a change, and then for the changes to pause.
    pub(super) fn next(&self, limit: Duration) -> Batch {
        let has_any = |state: &State| state.is_everything || !state.paths.is_empty();
        let mut state = wait_until(&self.signal, lock(&self.state), limit, has_any);
        let began = Instant::now();
        while has_any(&state) && began.elapsed() < MAX_DELAY {
            let quiet = if state.paths.values().any(|&is_unfinished| is_unfinished) {
                QUIET_MID_SAVE
            } else {
                QUIET
            };
            let events = state.events;
            state = wait_until(&self.signal, state, quiet, |state| state.events != events);
            if state.events == events {
                break;
            }
        }
        let paths = std::mem::take(&mut state.paths);
        if std::mem::take(&mut state.is_everything) {
            Batch::Everything
        } else {
            Batch::Paths(paths.into_keys().collect())
        }
    }
}
