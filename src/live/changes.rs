//! Gathering a live query's events into batches.

use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex};
use std::time::Duration;

use crate::clock::Clock;
use crate::freshness::{Doubts, Event, Evidence, Inodes, Reason};
use crate::paths::as_bytes;
use crate::sync::lock;
use crate::watcher::Listener;

/// A batch closes after this long with no event.
const QUIET: Duration = Duration::from_millis(6);
/// The same once a file has been made, which may be renamed whatever it is called.
const QUIET_NEW_FILE: Duration = Duration::from_millis(16);
/// The same while a save seems to be half done.
const QUIET_MID_SAVE: Duration = Duration::from_millis(120);
const MAX_DELAY: Duration = Duration::from_millis(300);
/// Past this many paths, the batch is "everything". That bounds what a slow reader costs.
const MAX_PATHS: usize = 8192;

#[derive(Default)]
struct PendingChanges {
    /// Each path, with how long to wait for more to happen to it.
    paths: HashMap<PathBuf, Duration>,
    is_everything: bool,
    /// The shared files that were written to.
    written: Inodes,
    doubts: Doubts,
    /// Evidence has come that the query has not been woken for.
    has_news: bool,
    /// A file has been made or linked since that was last asked.
    has_new_files: bool,
    /// A folder has appeared since the last batch closed, and one had in that batch.
    has_new_folders: bool,
    walks_new_folders: bool,
    /// Those that the folders lie on, unless a walk is still adding to them.
    devices: Vec<u64>,
    has_mount_points: bool,
    events: u64,
    /// The folders whose events are wanted, unless a walk is still adding to them.
    folders: BTreeSet<PathBuf>,
    is_walking: bool,
}

pub(super) struct Changes {
    clock: Arc<dyn Clock>,
    state: Mutex<PendingChanges>,
    signal: Condvar,
}

/// The names under which editors and tools write a file before they rename it.
fn looks_temporary(path: &Path) -> bool {
    let name = path.file_name().map_or(&[][..], |name| as_bytes(name.as_ref()));
    let marks = [".tmp", ".temp", ".swp", ".part", "___jb_", "~"];
    name.starts_with(b"tmp") || marks.iter().any(|mark| bstr::ByteSlice::contains_str(name, mark))
}

impl PendingChanges {
    fn concerns(&self, path: &Path) -> bool {
        let is_inside = path.parent().is_some_and(|parent| self.folders.contains(parent));
        let is_above = || {
            let mut later = self.folders.range(path.to_path_buf()..);
            later.next().is_some_and(|folder| folder.starts_with(path))
        };
        !self.is_everything && (self.is_walking || is_inside || is_above())
    }

    fn note(&mut self, path: &Path, event: Event) {
        let before = self.paths.get(path).copied();
        let quiet = match event {
            Event::Created => QUIET_MID_SAVE,
            Event::Written => before.unwrap_or(QUIET),
            // A file that came and went has been renamed into place.
            Event::Left | Event::Deleted if before.is_some() => QUIET,
            // Any other may be about to be replaced.
            Event::Left | Event::Deleted => QUIET_MID_SAVE,
            _ if looks_temporary(path) => QUIET_MID_SAVE,
            _ => before.unwrap_or(QUIET).min(QUIET_NEW_FILE),
        };
        self.paths.insert(path.into(), quiet);
        self.events += 1;
        self.has_new_files |= event == Event::Created;
        if self.paths.len() > MAX_PATHS {
            self.paths = HashMap::new();
            self.is_everything = true;
        }
    }

    /// The pause that closes the batch.
    fn quiet(&self) -> Duration {
        self.paths.values().copied().max().unwrap_or(QUIET)
    }
}

impl Listener for Changes {
    fn on_event(&self, path: &Path, event: Event) {
        let mut state = lock(&self.state);
        if state.concerns(path) {
            state.note(path, event);
            self.signal.notify_one();
        }
    }

    fn on_events_lost(&self) {
        lock(&self.state).is_everything = true;
        self.signal.notify_one();
    }

    fn on_mounts(&self, points: &[PathBuf]) {
        let state = lock(&self.state);
        let is_affected = state.is_walking
            || state.has_mount_points
            || points.iter().any(|point| state.concerns(point));
        drop(state);
        if is_affected {
            self.on_events_lost();
        }
    }

    fn on_new_folder(&self, path: &Path) {
        let mut state = lock(&self.state);
        if state.is_everything || state.concerns(path) {
            // Its event may be in the open batch, or in one that has been walked already.
            state.has_new_folders = true;
            state.doubts.note(&Evidence::Doubt(Reason::NewFolder), self.clock.now());
            state.has_news = true;
            self.signal.notify_one();
        }
    }

    fn on_evidence(&self, device: u64, evidence: &Evidence) {
        let mut state = lock(&self.state);
        if !state.is_walking && !state.devices.contains(&device) {
            return;
        }
        match evidence {
            Evidence::Written(inodes) => state.written.extend(inodes),
            // With no catalog, only a look at every file tells which paths they have.
            Evidence::Linked(_) => {
                _ = state.doubts.note(&Evidence::Doubt(Reason::OtherNames), self.clock.now())
            }
            _ => _ = state.doubts.note(evidence, self.clock.now()),
        }
        state.has_news = true;
        self.signal.notify_one();
    }
}

impl Changes {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, state: Mutex::default(), signal: Condvar::new() }
    }

    pub(super) fn begin_walk(&self) {
        lock(&self.state).is_walking = true;
    }

    /// `folders` is `None` if the walk left them as they were.
    pub(super) fn end_walk(
        &self,
        folders: Option<BTreeSet<PathBuf>>,
        devices: &[u64],
        has_mount_points: bool,
    ) {
        let mut state = lock(&self.state);
        state.is_walking = false;
        state.has_mount_points = has_mount_points;
        devices.clone_into(&mut state.devices);
        // A live query watches a folder only when its walk gets there, if it is there by then.
        if std::mem::take(&mut state.walks_new_folders) || folders.is_some() {
            state.doubts.note(&Evidence::Doubt(Reason::NewFolder), self.clock.now());
        }
        folders.into_iter().for_each(|folders| state.folders = folders);
    }

    /// Whether a file has been made or linked since the last call.
    pub(super) fn take_has_new_files(&self) -> bool {
        std::mem::take(&mut lock(&self.state).has_new_files)
    }

    /// The shared files that have been written to since the last call.
    pub(super) fn take_written(&self) -> Inodes {
        std::mem::take(&mut lock(&self.state).written)
    }

    pub(super) fn with_doubts<T>(&self, act: impl FnOnce(&mut Doubts) -> T) -> T {
        act(&mut lock(&self.state).doubts)
    }

    /// Waits up to `limit` for a change, and then for the changes to pause. Returns the changed
    /// paths, or `None` if anything may have changed.
    pub(super) fn next(&self, limit: Duration) -> Option<Vec<PathBuf>> {
        let clock = &*self.clock;
        let has_any = |state: &PendingChanges| state.is_everything || !state.paths.is_empty();
        let is_called = |state: &PendingChanges| has_any(state) || state.has_news;
        let mut state = clock.wait_until(&self.signal, &self.state, limit, is_called);
        let began = clock.now();
        while has_any(&state) && clock.since(began) < MAX_DELAY {
            let quiet = state.quiet();
            let events = state.events;
            drop(state);
            state =
                clock.wait_until(&self.signal, &self.state, quiet, |state| state.events != events);
            if state.events == events {
                break;
            }
        }
        state.has_news = false;
        state.walks_new_folders |= std::mem::take(&mut state.has_new_folders);
        let paths = std::mem::take(&mut state.paths);
        (!std::mem::take(&mut state.is_everything)).then(|| paths.into_keys().collect())
    }
}

#[cfg(test)]
mod tests {
    use super::Event::*;
    use super::*;
    use crate::clock::SimulatedClock;

    /// Plays events, each some milliseconds after the last. Returns when each batch closed.
    fn batches(events: &[(u64, &'static str, Event)]) -> Vec<u128> {
        let clock = SimulatedClock::new();
        let changes = Arc::new(Changes::new(clock.clone()));
        changes.begin_walk();
        let mut at = Duration::ZERO;
        for &(pause, path, event) in events {
            let changes = changes.clone();
            at += Duration::from_millis(pause);
            clock.after(at, move || changes.on_event(path.as_ref(), event));
        }
        let next =
            || changes.next(Duration::from_secs(1))?.first().map(|_| clock.elapsed().as_millis());
        std::iter::from_fn(next).collect()
    }

    fn made(pause: u64, path: &'static str) -> [(u64, &'static str, Event); 3] {
        [(pause, path, Created), (0, path, Written), (0, path, Closed)]
    }

    #[test]
    fn a_save_with_a_pause_half_way_is_one_batch() {
        let renamed = [&made(0, "f.tmp")[..], &[(100, "f.tmp", Left), (0, "f", MovedIn)]];
        assert_eq!(batches(&renamed.concat()), [106]);
        let backed_up =
            [&[(0, "f", Left), (0, "f~", MovedIn)], &made(100, "f")[..], &[(100, "f~", Left)]];
        assert_eq!(batches(&backed_up.concat()), [216]);
    }

    #[test]
    fn a_slower_save_is_two() {
        let renamed = [&made(0, "f.tmp")[..], &[(130, "f.tmp", Left), (0, "f", MovedIn)]];
        assert_eq!(batches(&renamed.concat()).len(), 2);
    }

    #[test]
    fn a_new_file_of_any_name_is_given_a_moment_to_be_renamed() {
        assert_eq!(batches(&made(0, "t")), [16]);
        assert_eq!(batches(&[(0, "f", Written), (0, "f", Closed)]), [6]);
    }

    #[test]
    fn changes_that_never_pause_are_still_reported() {
        assert_eq!(batches(&[(5, "log", Written); 100]), [305, 506]);
    }
}
