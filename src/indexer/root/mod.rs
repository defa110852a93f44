//! One indexed tree: the state that events, queries and its indexer share.

mod events;
mod logged;
mod recent;
mod requests;
mod rules;
mod searches;
mod status;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

use super::pools::Pools;
use super::store::{Bell, Bells, Store, Stores};
use super::turns::Turns;
use crate::config::{Caller, Settings};
use crate::freshness::{Doubts, Evidence, Inodes, Marks, Reason};
use crate::index::{Catalog, Change, PathKey, Snapshot};
use crate::platform::{Kind, inspect};
use crate::sync::lock;
use crate::watcher::{BlindSpot, WatchSet, Watcher};
use crate::worker::Watchdog;
use logged::write_logs;
pub(crate) use logged::{CatalogFiles, HEAVY_LAG, LoggedCatalog};
use recent::RecentSearches;
pub(crate) use requests::{IndexerRequest, IndexerRequests, Phase};
pub(crate) use rules::RootRules;

/// If more paths than this change during one step of the indexer, the whole root is checked.
const MAX_JOURNAL: usize = 100_000;

/// What all roots share.
pub(crate) struct SharedState {
    pub(crate) watcher: Arc<Watcher>,
    pub(crate) settings: Mutex<Settings>,
    pub(crate) stores: Stores,
    /// `None` if the kernel has no inotify instance left for them.
    pub(crate) bells: Option<Arc<Bells>>,
    /// The folders that the daemon writes to, whose events would feed back.
    pub(crate) own_folders: Vec<PathBuf>,
    /// The daemon's own environment, by whose ignore rules trees are listed.
    pub(crate) caller: Caller,
    pub(crate) pools: Pools,
    pub(crate) large_builds: Turns,
    /// The microseconds of processor time that it takes to check the stamps of every awake root.
    pub(crate) check_cost: AtomicU64,
    /// How often a root has gone dormant, and so has given up its watches.
    pub(crate) sleeps: AtomicU64,
}

/// What the indexer publishes for `karpc status` and `karpc wait`.
#[derive(Clone, Default)]
pub(super) struct IndexerReport {
    /// How many tickets it has dealt with.
    pub(super) tickets_met: u64,
    /// The bytes that are indexed, and those that will be.
    pub(super) progress: (u64, u64),
    pub(super) watches: usize,
    pub(super) problems: Vec<String>,
    pub(super) is_unsaved: bool,
    pub(super) is_deaf: bool,
}

/// When a root was last of use, in milliseconds since 1970.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct LastUse {
    /// When it was added or noticed.
    pub(crate) wanted_at: u64,
    pub(crate) searched_at: Option<u64>,
    /// The search before that one.
    pub(crate) searched_before: Option<u64>,
}

impl LastUse {
    pub(crate) fn latest(self) -> u64 {
        self.wanted_at.max(self.searched_at.unwrap_or(0))
    }
}

/// What has happened since the indexer took its copy of the snapshot.
#[derive(Default)]
pub(super) struct Journal {
    changes: HashMap<PathBuf, Change>,
    /// Files that were reached by another name. The copy may have paths for them that the shared
    /// snapshot lacks.
    pub(super) linked: Inodes,
    pub(super) written: Inodes,
}

/// What stands in for the watches of folders that the indexer has yet to list. It is dropped once
/// the next refresh is done, and never under the root's lock.
#[derive(Default)]
pub(super) struct Interim {
    pub(super) watches: Vec<WatchSet>,
    /// For the folders that could not be watched.
    pub(super) blind_spots: Vec<BlindSpot>,
}

/// No I/O is done under its lock, which every event in the root has to take.
pub(crate) struct RootState {
    pub(super) phase: Phase,
    pub(super) requests: IndexerRequests,
    pub(super) snapshot: Arc<Snapshot>,
    /// `None` unless its indexer runs.
    pub(super) store: Option<Arc<Store>>,
    /// The stored catalog, and then the one that is being written to replace it.
    pub(super) logged: Vec<LoggedCatalog>,
    /// `None` unless the indexer has a copy of the snapshot.
    pub(super) journal: Option<Journal>,
    /// Those that its watched folders lie on. Evidence from any other is no concern of its.
    pub(super) devices: Vec<u64>,
    pub(super) doubts: Doubts,
    pub(super) interim: Interim,
    pub(super) report: IndexerReport,
    pub(super) last_use: LastUse,
    pub(super) recent_searches: RecentSearches,
}

impl RootState {
    /// Takes in a change for the stored catalog. Returns whether it was news.
    fn log(&mut self, path: &Path, change: Change) -> bool {
        self.logged.iter_mut().map(|logged| logged.touch(path, change)).fold(false, |a, b| a | b)
    }
}

pub(crate) struct Root {
    /// Absolute, and free of links when it was added.
    pub(crate) path: PathBuf,
    watchdog: Watchdog,
    pub(super) key: PathKey,
    pub(super) shared: Arc<SharedState>,
    pub(super) state: Mutex<RootState>,
    pub(super) signal: Condvar,
    pub(super) bell: Mutex<Option<Bell>>,
    /// The store that its file names.
    pub(super) store_key: Mutex<PathKey>,
    pub(super) itself: Weak<Self>,
    pub(super) indexer: Mutex<Option<JoinHandle<()>>>,
    /// Held from the taking of edits until they are in the log.
    writing_logs: Mutex<()>,
    must_be_mounted: AtomicBool,
}

/// What tells the folder at `path` from any other. `None` if there is none, or if it has to be a
/// mount point and is not.
fn identity(path: &Path, must_be_mounted: bool) -> Option<[u64; 3]> {
    let found = inspect(path).ok().filter(|found| found.kind == Kind::Folder)?;
    (found.is_mount_point || !must_be_mounted).then(|| found.id_in_mount())
}

impl Root {
    /// It is dormant.
    pub(super) fn new(path: PathBuf, shared: Arc<SharedState>) -> Arc<Self> {
        let state = RootState {
            phase: Phase::Dormant,
            requests: IndexerRequests::default(),
            snapshot: Arc::new(Snapshot::new(path.clone())),
            store: None,
            logged: Vec::new(),
            journal: None,
            devices: Vec::new(),
            doubts: Doubts::default(),
            interim: Interim::default(),
            report: IndexerReport::default(),
            last_use: LastUse::default(),
            recent_searches: RecentSearches::default(),
        };
        let key = PathKey::of(&path);
        Arc::new_cyclic(|itself| Self {
            path,
            watchdog: Watchdog::default(),
            key,
            shared,
            state: Mutex::new(state),
            signal: Condvar::new(),
            bell: Mutex::default(),
            store_key: Mutex::new(key),
            itself: itself.clone(),
            indexer: Mutex::default(),
            writing_logs: Mutex::default(),
            must_be_mounted: AtomicBool::new(false),
        })
    }

    /// Asks something of its path, for a caller that looks after all roots. `None` if its file system
    /// does not answer.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(&Path) -> T + Send + 'static,
    ) -> Option<T> {
        let path = self.path.clone();
        self.watchdog.ask(move || question(&path))
    }

    /// Has it count as missing whenever its folder is not a mount point. Otherwise the empty folder
    /// that an unmounted disk leaves would take the place of its index.
    pub(crate) fn require_mount_point(&self, is_required: bool) {
        self.must_be_mounted.store(is_required, Relaxed);
    }

    /// That of the folder at its path now.
    pub(super) fn identity(&self) -> Option<[u64; 3]> {
        identity(&self.path, self.must_be_mounted.load(Relaxed))
    }

    pub(super) fn phase(&self) -> Phase {
        lock(&self.state).phase
    }

    pub(crate) fn is_dormant(&self) -> bool {
        !self.phase().is_active()
    }

    pub(super) fn request(&self, request: IndexerRequest) {
        self.push_request(&mut lock(&self.state), request);
    }

    pub(super) fn push_request(&self, state: &mut RootState, request: IndexerRequest) {
        if state.requests.push(request) {
            self.signal.notify_all();
        }
    }

    /// Marks what may have changed at a path.
    pub(super) fn touch(&self, path: &Path, change: Change) {
        let mut state = lock(&self.state);
        if !state.phase.is_active() {
            return;
        }
        if let Some(Journal { changes, .. }) = &mut state.journal {
            let is_full = changes.len() >= MAX_JOURNAL;
            let (path, change) =
                if is_full { (&*self.path, Change::Replaced) } else { (path, change) };
            let noted = changes.entry(path.into()).or_insert(change);
            *noted = change.max(*noted);
        }
        let is_news = !Arc::make_mut(&mut state.snapshot).catalog.touch(path, change).is_empty();
        if state.log(path, change) || is_news {
            self.push_request(&mut state, IndexerRequest::Refresh);
        }
    }

    /// Has everything listed, watched and checked again.
    pub(super) fn touch_all(&self) {
        self.touch(&self.path, Change::Replaced);
        self.request(IndexerRequest::Refresh);
    }

    /// Nothing is trusted from here on, so the watches can then be given up.
    pub(super) fn become_dormant(&self, mut state: MutexGuard<'_, RootState>) {
        let totals = state.snapshot.totals;
        let empty = Arc::new(Snapshot { totals, ..Snapshot::new(self.path.clone()) });
        state.phase = Phase::Dormant;
        state.report.watches = 0;
        state.devices.clear();
        state.doubts = Doubts::default();
        let _snapshot = std::mem::replace(&mut state.snapshot, empty);
        let _store = state.store.take();
        let _interim = std::mem::take(&mut state.interim);
        let mut logged = std::mem::take(&mut state.logged);
        drop(state);
        let _turn = lock(&self.writing_logs);
        write_logs(logged.iter_mut().filter_map(LoggedCatalog::take_unwritten).collect());
        self.signal.notify_all();
    }

    /// Marks a folder for the queries that come before the indexer's copy is shared.
    pub(super) fn distrust(&self, folder: &Path) {
        let mut state = lock(&self.state);
        Arc::make_mut(&mut state.snapshot).catalog.touch(folder, Change::Entry);
        state.log(folder, Change::Entry);
    }

    /// Takes a file's document away, for the searches of the stored index alone.
    pub(super) fn forget_stored(&self, file: &Path) {
        lock(&self.state).log(file, Change::Contents);
    }

    /// Writes all the marks so far to the stored catalog's log.
    pub(super) fn write_logs(&self) {
        let _turn = lock(&self.writing_logs);
        let mut state = lock(&self.state);
        let unwritten = state.logged.iter_mut().filter_map(LoggedCatalog::take_unwritten).collect();
        drop(state);
        self.drop_catalogs(&write_logs(unwritten));
    }

    /// Gives up on the stored catalogs with these ids, so that a new one is written.
    pub(super) fn drop_catalogs(&self, ids: &[u64]) {
        if !ids.is_empty() {
            let mut state = lock(&self.state);
            state.logged.retain(|logged| !ids.contains(&logged.files.id));
            self.push_request(&mut state, IndexerRequest::Refresh);
        }
    }

    /// The ids of the stored catalogs whose files are not as the daemon left them.
    pub(super) fn damaged_catalogs(&self) -> Vec<u64> {
        let files = || Vec::from_iter(lock(&self.state).logged.iter().map(|one| one.files.clone()));
        let damaged = Vec::from_iter(files().into_iter().filter(|files| !files.is_intact()));
        // Of two catalogs the indexer is about to delete one, and it may have done so just now.
        match &files()[..] {
            [only] if damaged.iter().any(|files| files.id == only.id) => vec![only.id],
            _ => Vec::new(),
        }
    }

    /// Whether the stored files are as the daemon left them.
    pub(super) fn is_intact(&self) -> bool {
        let store = lock(&self.state).store.clone();
        self.damaged_catalogs().is_empty() && store.is_none_or(|store| store.is_intact())
    }

    pub(super) fn snapshot(&self) -> Arc<Snapshot> {
        lock(&self.state).snapshot.clone()
    }

    /// Lets `work` change a copy of the snapshot, and then shares the copy.
    pub(super) fn update<T>(&self, work: impl FnOnce(&mut Snapshot) -> T) -> T {
        let mounts = self.shared.watcher.check_mounts();
        let mut state = lock(&self.state);
        state.journal = Some(Journal::default());
        let mut copy = Snapshot::clone(&state.snapshot);
        drop(state);
        let result = work(&mut copy);
        copy.count_documents();
        // A mount that came and went may have been read, and the table no longer says where.
        if self.shared.watcher.check_mounts() != mounts {
            self.touch_all();
        }
        let mut state = lock(&self.state);
        let Journal { changes, linked, written } = state.journal.take().unwrap_or_default();
        let reached = copy.catalog.paths_of(&linked, &written).into_iter();
        for (path, change) in changes.into_iter().chain(reached.map(|path| (path, Change::Closed)))
        {
            if !copy.catalog.touch(&path, change).is_empty() {
                self.push_request(&mut state, IndexerRequest::Refresh);
            }
        }
        let _old = std::mem::replace(&mut state.snapshot, Arc::new(copy));
        state.store.iter().for_each(|store| store.note_use(self.key, &state.snapshot.runs));
        drop(state);
        result
    }

    /// A folder above the root can be moved or replaced with no event here. `find` gives the
    /// [`identity`] of what is at its path now.
    pub(super) fn check_identity(&self, find: impl FnOnce(&Path) -> Option<[u64; 3]>) {
        let state = lock(&self.state);
        let known = state.snapshot.identity;
        let is_suspect = state.snapshot.catalog.marks(Catalog::ROOT).any(Marks::SUSPECT);
        // Nothing is trusted until the first listing is shared, and that need not be made twice.
        let is_being_listed = known.is_none() && state.journal.is_some() && is_suspect;
        let is_exempt = !state.phase.is_active() || is_being_listed;
        drop(state);
        if !is_exempt && find(&self.path) != known {
            self.touch_all();
        }
    }

    /// Returns once every change so far has left its marks, under any name.
    pub(super) fn await_events(&self) -> Result<(), Reason> {
        let watcher = &self.shared.watcher;
        watcher.pass_barrier(&watcher.cookie())?;
        let devices = lock(&self.state).devices.clone();
        watcher.await_looks(&devices)
    }

    /// Tells all the roots and live queries on its devices of something that its indexer has found.
    pub(super) fn report(&self, evidence: &Evidence) {
        let devices = lock(&self.state).devices.clone();
        devices.into_iter().for_each(|device| self.shared.watcher.report(device, evidence));
    }

    /// Has the indexer deal at once with all that it knows of. Returns a ticket to wait with.
    pub(crate) fn catch_up(&self) -> u64 {
        let mut state = lock(&self.state);
        self.push_request(&mut state, IndexerRequest::CatchUp);
        state.requests.tickets
    }

    /// Has the indexer give up its watches and ask for them again, in its next round.
    pub(crate) fn rewatch(&self) {
        self.request(IndexerRequest::Rewatch);
    }

    /// Whether the ticket's request has been met within `limit`.
    pub(crate) fn await_ticket(&self, ticket: u64, limit: Duration) -> bool {
        let is_met = |state: &RootState| {
            state.report.tickets_met >= ticket
                || state.phase.is_closing()
                || !state.phase.is_active()
        };
        is_met(&self.shared.watcher.clock.wait_until(&self.signal, &self.state, limit, is_met))
    }

    /// The bytes that are indexed, and those that will be once the current round is done.
    pub(crate) fn progress(&self) -> (u64, u64) {
        lock(&self.state).report.progress
    }
}
