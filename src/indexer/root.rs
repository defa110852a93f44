//! One indexed tree: the state that events, queries and its indexer share.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, Weak};
use std::thread::JoinHandle;
use std::time::Duration;

use super::bells::{Bell, Bells};
use super::logged::LoggedCatalog;
use super::pools::Pools;
use super::store::Store;
use super::stores::Stores;
use super::turns::Turns;
use crate::config::{Caller, Settings};
use crate::freshness::{Marks, Reason, Standing};
use crate::index::traits::WEAK_STAMP;
use crate::index::{Candidates, Catalog, Change, IndexState, PathKey, Snapshot};
use crate::platform::{Kind, inspect};
use crate::search::Query;
use crate::sync::lock;
use crate::walk::is_rule_name;
use crate::watcher::{BlindSpot, Event, Listener, Watcher};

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
    /// How often a root has gone dormant, and so has given up its watches.
    pub(crate) sleeps: AtomicU64,
}

/// What the indexer is asked to do next.
#[derive(Clone, Copy, Default)]
pub(super) struct Requests {
    pub(super) has_events: bool,
    /// Something may have changed with no event.
    pub(super) has_drift: bool,
    /// A doubt has been raised since the stamps were last checked.
    pub(super) has_doubt: bool,
    /// That doubt has slowed a query, so it is to be settled at once.
    pub(super) is_doubt_urgent: bool,
    /// A stored file has been changed or deleted.
    pub(super) has_damage: bool,
    pub(super) reindex: bool,
    /// The limits on watches have changed.
    pub(super) rewatch: bool,
    /// The root is to go dormant, once its index is stored.
    pub(super) sleep: bool,
    /// Set when the indexer is to end. `true` deletes the index too.
    pub(super) close: Option<bool>,
    /// How many tickets have been issued. Each asks it to catch up at once.
    pub(super) tickets: u64,
}

/// What the indexer publishes for `karpc status` and `karpc wait`.
#[derive(Clone, Default)]
pub(super) struct Report {
    /// How many tickets it has dealt with.
    pub(super) tickets_met: u64,
    /// The bytes that are indexed, and those that will be.
    pub(super) progress: (u64, u64),
    pub(super) watches: usize,
    pub(super) problems: Vec<String>,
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

pub(super) struct RootState {
    /// It has no indexer, watches or catalog in memory, and pays no heed to events.
    pub(super) is_dormant: bool,
    pub(super) last_use: LastUse,
    pub(super) snapshot: Arc<Snapshot>,
    /// `None` unless its indexer runs.
    pub(super) store: Option<Arc<Store>>,
    /// The stored catalog, and then the one that is being written to replace it.
    pub(super) logged: Vec<LoggedCatalog>,
    /// The changes since the indexer took its copy, while it has one.
    pub(super) journal: Option<HashMap<PathBuf, Change>>,
    pub(super) requests: Requests,
    pub(super) report: Report,
    /// How many doubts had been raised when the indexer last began a check of all stamps.
    pub(super) doubts_settled: u64,
    pub(super) blind_spot: Option<BlindSpot>,
}

impl RootState {
    /// Logs an event for the stored catalog. Returns whether the indexer has to know.
    fn log(&mut self, path: &Path, change: Change) -> bool {
        let summary = |all: &[LoggedCatalog]| (all.len(), all.first().map(|own| own.log.len));
        let before = summary(&self.logged);
        self.logged.retain_mut(|own| own.touch(path, change));
        summary(&self.logged) != before
    }
}

pub(crate) struct Root {
    /// Absolute, and free of links when it was added.
    pub(crate) path: PathBuf,
    pub(super) key: PathKey,
    pub(super) shared: Arc<SharedState>,
    pub(super) state: Mutex<RootState>,
    pub(super) signal: Condvar,
    pub(super) bell: Mutex<Option<Bell>>,
    /// The store that its file names.
    pub(super) store_key: Mutex<PathKey>,
    pub(super) itself: Weak<Self>,
    pub(super) indexer: Mutex<Option<JoinHandle<()>>>,
}

pub(super) fn identity(path: &Path) -> Option<[u64; 3]> {
    inspect(path).ok().filter(|own| own.kind == Kind::Folder).map(|own| own.id_in_mount())
}

impl Listener for Root {
    fn on_event(&self, path: &Path, event: Event) {
        if path.starts_with(&self.path) {
            let change = match event {
                Event::Closed => Change::Closed,
                Event::Written => Change::Contents,
                Event::Left => Change::Replaced,
                _ => Change::Entry,
            };
            self.touch(path, change);
            // New rules can bring in folders that have not been watched.
            let name = path.file_name().unwrap_or_default();
            if is_rule_name(name.as_encoded_bytes()) {
                self.await_watches();
            }
        } else if event == Event::Left && self.path.starts_with(path) {
            self.events_lost();
        }
    }

    fn events_lost(&self) {
        self.touch(&self.path, Change::Replaced);
        self.await_watches();
    }

    fn on_mounts(&self, points: &[PathBuf]) {
        if points.iter().any(|point| self.path.starts_with(point)) {
            return self.events_lost();
        }
        let snapshot = self.snapshot();
        let mut mounted = Vec::new();
        if snapshot.catalog.has(Marks::MOUNT_POINT) {
            mounted = snapshot.catalog.descend(Catalog::ROOT, self.path.clone());
            mounted.retain(|&(id, _)| snapshot.catalog.marks(id).any(Marks::MOUNT_POINT));
        }
        drop(snapshot);
        let inside = points.iter().filter(|point| point.starts_with(&self.path));
        for point in inside.chain(mounted.iter().map(|(_, path)| path)) {
            self.touch(point, Change::Replaced);
        }
    }

    fn on_new_folder(&self, path: &Path) {
        if path.starts_with(&self.path) {
            self.await_watches();
        }
    }

    fn on_shared_writes(&self, inodes: &HashSet<u64>) {
        let paths = self.snapshot().catalog.paths_of(inodes);
        paths.iter().for_each(|path| self.touch(path, Change::Closed));
    }

    fn on_doubt(&self) {
        if !std::mem::replace(&mut lock(&self.state).requests.has_doubt, true) {
            self.signal.notify_all();
        }
    }
}

impl Root {
    /// It is dormant.
    pub(super) fn new(path: PathBuf, shared: Arc<SharedState>) -> Arc<Self> {
        let state = Mutex::new(RootState {
            is_dormant: true,
            last_use: LastUse::default(),
            snapshot: Arc::new(Snapshot::new(path.clone())),
            store: None,
            logged: Vec::new(),
            journal: None,
            requests: Requests::default(),
            report: Report::default(),
            doubts_settled: 0,
            blind_spot: None,
        });
        let ((signal, bell, indexer), key) = (Default::default(), PathKey::of(&path));
        let root = Arc::new_cyclic(|itself| {
            let (itself, store_key) = (itself.clone(), Mutex::new(key));
            Self { path, key, shared, state, signal, bell, store_key, itself, indexer }
        });
        root.shared.watcher.listen(Arc::downgrade(&root) as Weak<dyn Listener>);
        root
    }

    pub(crate) fn is_dormant(&self) -> bool {
        lock(&self.state).is_dormant
    }

    pub(super) fn is_closing(&self) -> bool {
        lock(&self.state).requests.close.is_some()
    }

    pub(super) fn touch(&self, path: &Path, change: Change) {
        let mut state = lock(&self.state);
        if state.is_dormant {
            return;
        }
        if let Some(journal) = &mut state.journal {
            let is_full = journal.len() >= MAX_JOURNAL;
            let (path, change) =
                if is_full { (&*self.path, Change::Replaced) } else { (path, change) };
            let noted = journal.entry(path.into()).or_insert(change);
            *noted = change.max(*noted);
        }
        let is_news = !Arc::make_mut(&mut state.snapshot).catalog.touch(path, change).is_empty();
        if (state.log(path, change) || is_news)
            && !std::mem::replace(&mut state.requests.has_events, true)
        {
            self.signal.notify_all();
        }
    }

    /// Holds a blind spot until the indexer's next refresh is done.
    fn await_watches(&self) {
        let mut state = lock(&self.state);
        if state.blind_spot.is_none() && state.requests.close.is_none() && !state.is_dormant {
            (state.blind_spot, state.requests.has_events) =
                (Some(self.shared.watcher.blind_spot()), true);
            self.signal.notify_all();
        }
    }

    /// Whether any indexed file may have been written to under a name that is not known yet.
    pub(super) fn is_in_doubt(&self) -> bool {
        let doubts = self.shared.watcher.doubts();
        let is_in_doubt =
            doubts.blind_spots > 0 || doubts.raised > lock(&self.state).doubts_settled;
        if is_in_doubt {
            self.request(|requests| requests.is_doubt_urgent = true);
        }
        is_in_doubt
    }

    /// Nothing is trusted from here on, so the watches can then be given up.
    pub(super) fn become_dormant(&self, mut state: MutexGuard<'_, RootState>) {
        let totals = state.snapshot.totals;
        let snapshot = Arc::new(Snapshot { totals, ..Snapshot::new(self.path.clone()) });
        (state.is_dormant, state.report.watches, state.requests.sleep) = (true, 0, false);
        let dropped = (
            std::mem::replace(&mut state.snapshot, snapshot),
            std::mem::take(&mut state.logged),
            state.store.take(),
            state.blind_spot.take(),
        );
        drop(state);
        drop(dropped);
        self.signal.notify_all();
    }

    /// Marks a folder for the queries that come before the indexer's copy is shared.
    pub(super) fn distrust(&self, folder: &Path) {
        let mut state = lock(&self.state);
        Arc::make_mut(&mut state.snapshot).catalog.touch(folder, Change::Entry);
        state.log(folder, Change::Entry);
    }

    /// Marks a folder for the searches of the stored index alone.
    pub(super) fn distrust_stored(&self, folder: &Path) {
        lock(&self.state).log(folder, Change::Entry);
    }

    /// Whether the stored files are as the daemon left them.
    pub(super) fn is_intact(&self) -> bool {
        let state = lock(&self.state);
        // Of two catalogs, the indexer is about to delete one.
        let has_catalog =
            state.logged.len() > 1 || state.logged.iter().all(LoggedCatalog::is_intact);
        let store = state.store.clone();
        drop(state);
        has_catalog && store.is_none_or(|store| store.is_intact())
    }

    pub(super) fn request(&self, change: impl FnOnce(&mut Requests)) -> Requests {
        let mut state = lock(&self.state);
        change(&mut state.requests);
        self.signal.notify_all();
        state.requests
    }

    pub(super) fn snapshot(&self) -> Arc<Snapshot> {
        lock(&self.state).snapshot.clone()
    }

    /// Lets `work` change a copy of the snapshot, and then shares the copy.
    pub(super) fn update<T>(&self, work: impl FnOnce(&mut Snapshot) -> T) -> T {
        let mounts = self.shared.watcher.check_mounts();
        let mut state = lock(&self.state);
        state.journal = Some(HashMap::new());
        let mut copy = Snapshot::clone(&state.snapshot);
        drop(state);
        let result = work(&mut copy);
        copy.count_documents();
        // A mount that came and went may have been read, and the table no longer says where.
        if self.shared.watcher.check_mounts() != mounts {
            self.events_lost();
        }
        let mut state = lock(&self.state);
        for (path, change) in state.journal.take().unwrap_or_default() {
            state.requests.has_events |= !copy.catalog.touch(&path, change).is_empty();
        }
        let _old = std::mem::replace(&mut state.snapshot, Arc::new(copy));
        state.store.iter().for_each(|store| store.note_use(self.key, &state.snapshot.runs));
        drop(state);
        result
    }

    /// A folder above the root can be moved or replaced with no event here.
    pub(super) fn check_identity(&self) {
        let state = lock(&self.state);
        let (known, marks) = (state.snapshot.identity, state.snapshot.catalog.marks(Catalog::ROOT));
        // Nothing is trusted until the first listing is shared, and that need not be made twice.
        let is_being_listed =
            known.is_none() && state.journal.is_some() && marks.any(Marks::SUSPECT);
        let is_exempt = state.is_dormant || is_being_listed;
        drop(state);
        if !is_exempt && identity(&self.path) != known {
            self.events_lost();
        }
    }

    /// The index's view for a query. Without a barrier just passed, every stamp is checked.
    pub(crate) fn narrow(self: &Arc<Self>, query: &Query, passed_barrier: bool) -> Candidates {
        self.check_identity();
        // Asked first, because a doubt is settled only after the snapshot has its marks.
        let doubt = self.is_in_doubt().then_some(Reason::UnknownWrite);
        let barrier = match passed_barrier {
            true => Ok(()),
            false if self.shared.watcher.misses_changes() => Err(Reason::HintsOnly),
            false => Err(Reason::NoBarrier),
        };
        // Taken together, since the store keeps the documents of the current snapshot only.
        let state = lock(&self.state);
        let (snapshot, segments) =
            (state.snapshot.clone(), state.store.as_ref().and_then(|own| own.current()));
        drop(state);
        let (root, untrusted) = (self.clone(), if passed_barrier { 0 } else { WEAK_STAMP });
        let on_drift = move || _ = root.request(|requests| requests.has_drift = true);
        let standing = Standing::of_root(barrier, doubt, snapshot.catalog.all_marks());
        let mut state = IndexState { snapshot, segments, standing, untrusted };
        if state.snapshot.generation == 0
            && let Ok(stored) =
                IndexState::stored(&self.shared.stores.cache, &self.path, *lock(&self.store_key))
        {
            // It is dormant, or has only just woken.
            state = stored;
        }
        Candidates::new(state, query.index_lookup(), Box::new(on_drift))
    }

    /// Has the indexer deal at once with all that it knows of. Returns a ticket to wait with.
    pub(crate) fn catch_up(&self) -> u64 {
        self.check_identity();
        self.request(|requests| requests.tickets += 1).tickets
    }

    /// Has the indexer give up its watches and ask for them again, in its next round.
    pub(crate) fn rewatch(&self) {
        self.request(|requests| requests.rewatch = true);
    }

    /// Whether the ticket's request has been met within `limit`.
    pub(crate) fn await_ticket(&self, ticket: u64, limit: Duration) -> bool {
        let is_met = |state: &RootState| {
            state.report.tickets_met >= ticket || state.requests.close.is_some() || state.is_dormant
        };
        is_met(&self.shared.watcher.clock.wait_until(&self.signal, &self.state, limit, is_met))
    }

    /// The bytes that are indexed, and those that will be once the current round is done.
    pub(crate) fn progress(&self) -> (u64, u64) {
        lock(&self.state).report.progress
    }
}
