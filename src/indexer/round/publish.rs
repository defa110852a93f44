//! Keeping a root's index where searches in other processes find it.
//!
//! Events are logged as they come, so the stored catalog is always right. It is written again only
//! to make searches quicker: soon if they have much to read, and otherwise so seldom that saving
//! a file costs next to nothing.

use std::fs::OpenOptions;
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::config::private_folder;
use crate::index::{CatalogReader, Change, ChangeLog, FileKind, PathKey, Snapshot};
use crate::indexer::root::{CatalogFiles, HEAVY_LAG, LoggedCatalog, Root};
use crate::indexer::store::{
    Bell, BellOwner, Store, StoreWriter, Unused, compact, new_id, report_damage,
};
use crate::sync::lock;
use crate::text::show;

/// The most bytes of catalog written in a second, over time, with little lag and with much.
const SLOW_PACE: u64 = 8 << 10;
const QUICK_PACE: u64 = 1 << 20;

pub(super) struct Publisher {
    root: Arc<Root>,
    pub(super) store: Arc<Store>,
    written_at: Instant,
    /// When the stored catalog was first found to lag.
    lags_since: Option<Instant>,
}

fn join(root: &Arc<Root>, key: PathKey) -> Arc<Store> {
    let store = root.shared.stores.get(key);
    let weak = Arc::downgrade(root);
    store.join(root.key, Arc::new(move || _ = weak.upgrade().map(|root| root.catch_up())));
    let mut state = lock(&root.state);
    state.store = Some(store.clone());
    state.logged.clear();
    store
}

/// Lets searches find the root, and ring, unless they can already.
pub(super) fn hang_bell(root: &Root) -> Result<()> {
    let mut bell = lock(&root.bell);
    if bell.as_ref().is_some_and(Bell::is_in_place) || root.phase().is_closing() {
        return Ok(());
    }
    *bell = None;
    let shared = &root.shared;
    let owner = root.itself.clone() as Weak<dyn BellOwner>;
    let cache = &shared.stores.cache;
    let place = (&*root.path, *lock(&root.store_key));
    let hung =
        private_folder(cache).and_then(|()| Bell::hang(shared.bells.as_ref(), cache, place, owner));
    *bell = Some(hung.with_context(|| show(cache))?);
    Ok(())
}

impl Publisher {
    pub(super) fn new(root: &Arc<Root>) -> Self {
        let key = *lock(&root.store_key);
        let written_at = root.shared.watcher.clock.now();
        Self { root: root.clone(), store: join(root, key), written_at, lags_since: None }
    }

    /// Takes up the index that the root had last, if there is one.
    pub(super) fn load(&mut self) {
        self.choose_store();
        let mut writer = self.store.writer();
        if let Err(error) = self.load_catalog(&writer) {
            report_damage(&error);
            writer.state.catalogs.remove(&self.root.key);
        }
    }

    fn load_catalog(&self, writer: &StoreWriter<'_>) -> Result<()> {
        let root = &self.root;
        let folder = &self.store.folder;
        let Some(&(id, _)) = writer.state.catalogs.get(&root.key) else { return Ok(()) };
        let open = |blocks| Snapshot::open(root.path.clone(), blocks, CatalogReader::Daemon);
        let mut stored = folder.open(FileKind::Catalog, id, open)?;
        let path = folder.path(FileKind::ChangeLog, id);
        let file = OpenOptions::new().read(true).write(true).open(&path);
        let log = file
            .map_err(Into::into)
            .and_then(|file| ChangeLog::replay(file, id, &mut stored.catalog));
        let log = log.with_context(|| show(&path))?;
        let mut adopted = stored.clone();
        adopted.adopt().with_context(|| show(&folder.path(FileKind::Catalog, id)))?;
        // It is marked before any ring can be answered with it, since nothing is watched yet.
        let mut logged = LoggedCatalog::new(CatalogFiles::new(folder, id, log), stored.catalog);
        logged.touch(&root.path, Change::Replaced);
        lock(&root.state).logged.push(logged);
        root.update(|snapshot| *snapshot = adopted);
        Ok(())
    }

    /// Moves the root to the store that it now belongs in.
    fn choose_store(&mut self) {
        let key = self.root.shared.stores.key_for(&self.root.path);
        if key != self.store.key && self.root.path.is_dir() {
            let old = std::mem::replace(&mut self.store, join(&self.root, key));
            *lock(&self.root.store_key) = key;
            lock(&self.root.bell).iter().for_each(|bell| bell.set_store(key));
            // Whatever cannot be deleted now is at the next start.
            let _ = self.leave(&old);
        }
    }

    /// Follows a change of store, and drops whatever has been damaged.
    pub(super) fn check(&mut self) {
        self.choose_store();
        self.store.writer().check();
        self.root.drop_catalogs(&self.root.damaged_catalogs());
    }

    fn leave(&self, store: &Store) -> Result<()> {
        let mut writer = store.writer();
        if writer.remove_root(self.root.key)? {
            let shared = &self.root.shared;
            compact(&mut writer, &shared.pools, shared.watcher.clock.now(), Unused::Drop)?;
            writer.commit()?;
        }
        Ok(())
    }

    /// Deletes all that only this root has.
    pub(super) fn delete(self) -> Result<()> {
        *lock(&self.root.bell) = None;
        Bell::delete(&self.root.shared.stores.cache, &self.root.path);
        self.leave(&self.store)
    }

    /// Lets go of the store, but leaves the root's catalog in it.
    pub(super) fn rest(self) {
        self.store.part(self.root.key);
    }

    pub(super) fn is_deaf(&self) -> bool {
        lock(&self.root.bell).as_ref().is_some_and(|bell| !bell.is_heard())
    }

    /// The time until the catalog is to be written, if it is to be.
    fn due_in(&mut self, now: Instant) -> Option<Duration> {
        let state = lock(&self.root.state);
        let Some(logged) = state.logged.first() else { return Some(Duration::ZERO) };
        let time = |pace: u64| Duration::from_millis(logged.files.size() * 1000 / pace);
        let due = match logged.lag {
            0 => return None,
            HEAVY_LAG.. => self.written_at + time(QUICK_PACE),
            _ => *self.lags_since.get_or_insert(now) + time(SLOW_PACE),
        };
        Some(due.saturating_duration_since(now))
    }

    /// Saves all that is due, or all if it `is_urgent`. Returns when to come back for the rest.
    pub(super) fn save(&mut self, is_urgent: bool) -> Result<Option<Duration>> {
        hang_bell(&self.root)?;
        let store = self.store.clone();
        let now = self.root.shared.watcher.clock.now();
        let due = self.due_in(now);
        let mut writer = store.writer();
        writer.commit()?;
        if due.is_none_or(|due| !due.is_zero() && !is_urgent) {
            return Ok(due);
        }
        let id = new_id();
        let written = self.write_catalog(&mut writer, id);
        let is_dropped =
            |logged: &mut LoggedCatalog| (logged.files.id == id) != matches!(written, Ok(true));
        let dropped = Vec::from_iter(lock(&self.root.state).logged.extract_if(.., is_dropped));
        drop(dropped);
        if written.is_err() {
            for kind in [FileKind::Catalog, FileKind::ChangeLog] {
                let _ = std::fs::remove_file(store.folder.path(kind, id));
            }
        }
        self.written_at = now;
        self.lags_since = None;
        written.map(|_| None)
    }

    /// Returns `false` if the store has been emptied, which has asked for another round.
    fn write_catalog(&self, writer: &mut StoreWriter<'_>, id: u64) -> Result<bool> {
        let generation = self.root.snapshot().generation;
        if generation != self.store.generation() || generation == 0 {
            return Ok(false);
        }
        let folder = &self.store.folder;
        let files = CatalogFiles::start(folder, id).with_context(|| show(&folder.0))?;
        // From here events go to both logs, until one of the two catalogs is dropped.
        let mut state = lock(&self.root.state);
        let snapshot = state.snapshot.clone();
        let logged = LoggedCatalog::new(files, snapshot.catalog.clone());
        let files = logged.files.clone();
        state.logged.push(logged);
        drop(state);
        writer.write(FileKind::Catalog, id, &snapshot.encode())?;
        files.note_written();
        self.root.write_logs();
        let catalogs = writer.state.catalogs.clone();
        writer.state.catalogs.insert(self.root.key, (id, snapshot.runs.clone()));
        writer.commit().inspect_err(|_| writer.state.catalogs = catalogs).map(|()| true)
    }
}
