//! Taking a root from one [`Phase`] to the next.

use std::io;
use std::path::PathBuf;
use std::sync::{Arc, Weak};
use std::thread::{Builder, JoinHandle};
use std::time::{Duration, Instant};

use super::publish::hang_bell;
use super::thread::Indexer;
use crate::index::{RootFile, RootRecord};
use crate::indexer::root::{IndexerRequest, LastUse, Phase, Root, SharedState};
use crate::log::log;
use crate::sync::lock;
use crate::text::show;
use crate::watcher::Listener;

impl Root {
    /// It is dormant at first. Queries are answered in full from this moment. Nothing in the root
    /// is touched, since that may be slow to answer.
    pub(crate) fn open(path: PathBuf, shared: &Arc<SharedState>, last_use: LastUse) -> Arc<Self> {
        let root = Self::new(path, shared.clone());
        shared.watcher.listen(Arc::downgrade(&root) as Weak<dyn Listener>);
        lock(&root.state).last_use = last_use;
        if let Ok(Some(last)) =
            RootFile::open(root.key.file_in(&shared.stores.cache, RootRecord::EXTENSION))
        {
            *lock(&root.store_key) = last.record.store;
        }
        // The indexer reports a failure, when it tries again.
        let _ = hang_bell(&root);
        root
    }

    /// Starts its indexer, unless that runs.
    pub(crate) fn wake(&self) {
        self.change_phase(|phase| match phase {
            Phase::Dormant | Phase::FallingAsleep => Phase::Awake,
            phase => phase,
        });
    }

    /// Has it go dormant, once its index is stored.
    pub(crate) fn sleep(&self) {
        self.change_phase(|phase| if phase == Phase::Awake { Phase::FallingAsleep } else { phase });
    }

    /// Asks the indexer to end. [`Self::join`] waits for that.
    pub(crate) fn close(&self, deletes_index: bool) {
        self.change_phase(|phase| match phase {
            _ if deletes_index => Phase::Removing,
            Phase::Dormant | Phase::Stopped => Phase::Stopped,
            _ => Phase::Stopping,
        });
        // The indexer may be stuck, and other roots must not stay in doubt for its sake.
        let _blind_spots = std::mem::take(&mut lock(&self.state).interim.blind_spots);
    }

    /// Starts an indexer if the new phase has one and the old had none.
    fn change_phase(&self, next: impl FnOnce(Phase) -> Phase) {
        // Held throughout, so that each indexer knows of the one before it.
        let mut indexer = lock(&self.indexer);
        let mut state = lock(&self.state);
        let before = state.phase;
        state.phase = next(before);
        let needs_indexer = state.phase.is_active() && !before.is_active();
        if needs_indexer || state.phase != before && state.phase != Phase::Awake {
            self.push_request(&mut state, IndexerRequest::CatchUp);
            self.signal.notify_all();
        }
        drop(state);
        if needs_indexer && let Err(error) = self.start_indexer(&mut indexer) {
            self.become_dormant(lock(&self.state));
            log(&format!("{}: cannot start indexing: {error}", show(&self.path)));
        }
    }

    fn start_indexer(&self, indexer: &mut Option<JoinHandle<()>>) -> io::Result<()> {
        let Some(root) = self.itself.upgrade() else { return Ok(()) };
        let last = indexer.take();
        let run = move || {
            let _ = last.map(JoinHandle::join);
            Indexer::new(&root).run();
        };
        *indexer = Some(Builder::new().name("indexer".into()).spawn(run)?);
        Ok(())
    }

    pub(crate) fn last_use(&self) -> LastUse {
        lock(&self.state).last_use
    }

    pub(crate) fn note_search(&self) {
        let mut state = lock(&self.state);
        let now = self.shared.watcher.clock.wall_millis();
        state.last_use.searched_before = state.last_use.searched_at.replace(now);
        if matches!(state.phase, Phase::Dormant | Phase::FallingAsleep) {
            drop(state);
            self.wake();
        }
    }

    /// Notes that someone has asked for it by name.
    pub(crate) fn note_wanted(&self) {
        lock(&self.state).last_use.wanted_at = self.shared.watcher.clock.wall_millis();
        self.wake();
    }

    pub(crate) fn reindex(&self) {
        self.request(IndexerRequest::Reindex);
        self.note_wanted();
        self.catch_up();
    }

    /// Waits for the indexer, and leaves the root to the next daemon. A process that ends may lose
    /// its connections before its locks, and `karpc restart` waits only for the former.
    pub(crate) fn join(&self) {
        let indexer = lock(&self.indexer).take();
        let _ = indexer.map(JoinHandle::join);
        *lock(&self.bell) = None;
    }

    /// As [`Self::join`], but returns `false` if the indexer does not end within `limit`.
    pub(crate) fn join_within(&self, limit: Duration) -> bool {
        const PAUSE: Duration = Duration::from_millis(1);
        let began = Instant::now();
        while lock(&self.indexer).as_ref().is_some_and(|indexer| !indexer.is_finished()) {
            if began.elapsed() >= limit {
                return false;
            }
            std::thread::sleep(PAUSE);
        }
        self.join();
        true
    }

    /// Hangs a dormant root's bell again, if it has been deleted.
    pub(crate) fn mend_bell(&self) {
        let mut state = lock(&self.state);
        if state.phase == Phase::Dormant && state.requests.remove(IndexerRequest::Repair) {
            drop(state);
            // It is tried again when the root wakes.
            let _ = hang_bell(self);
        }
    }

    /// Deletes a dormant root's catalog. A search there then scans, and has it made again.
    pub(crate) fn drop_catalog(&self) {
        let store = self.shared.stores.get(*lock(&self.store_key));
        let mut writer = store.writer();
        if self.is_dormant() && writer.state.catalogs.remove(&self.key).is_some() {
            // The next commit tries again.
            let _ = writer.commit();
        }
    }
}
