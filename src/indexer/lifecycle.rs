//! Opening and closing a root, waking it, and answering its bell.
//!
//! A *dormant* root has only its stored index and its bell. A search there sweeps, and wakes it.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::{Builder, JoinHandle};

use super::bells::BellOwner;
use super::publish::hang_bell;
use super::root::{LastUse, Requests, Root, SharedState};
use super::thread::Indexer;
use crate::freshness::Reason;
use crate::index::{BellAnswer, RootFile, RootRecord};
use crate::log::log;
use crate::sync::lock;
use crate::text::show;

impl Root {
    /// It is dormant at first. Queries are answered in full from this moment. Nothing in the root
    /// is touched, since that may be slow to answer.
    pub(crate) fn open(path: PathBuf, shared: &Arc<SharedState>, last_use: LastUse) -> Arc<Self> {
        let root = Self::new(path, shared.clone());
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
        if let Err(error) = self.try_wake() {
            log(&format!("{}: cannot start indexing: {error}", show(&self.path)));
        }
    }

    fn try_wake(&self) -> io::Result<()> {
        // Held throughout, so that each indexer knows of the one before it.
        let mut indexer = lock(&self.indexer);
        let Some(root) = self.itself.upgrade().filter(|root| root.begin_waking()) else {
            return Ok(());
        };
        let last = indexer.take();
        let run = move || {
            let _ = last.map(JoinHandle::join);
            Indexer::new(&root).run();
        };
        let spawned = Builder::new().name("indexer".into()).spawn(run);
        *indexer = Some(spawned.inspect_err(|_| self.become_dormant(lock(&self.state)))?);
        Ok(())
    }

    /// Returns whether it was dormant, and so needs an indexer.
    pub(super) fn begin_waking(&self) -> bool {
        let mut state = lock(&self.state);
        state.requests.sleep = false;
        let was_dormant = state.is_dormant && state.requests.close != Some(false);
        if was_dormant {
            state.is_dormant = false;
            state.requests.tickets += 1;
            state.blind_spot = Some(self.shared.watcher.blind_spot());
        }
        was_dormant
    }

    /// Has it go dormant, once its index is stored.
    pub(crate) fn sleep(&self) {
        self.request(|requests| {
            requests.tickets += u64::from(!requests.sleep);
            requests.sleep = true;
        });
    }

    pub(crate) fn last_use(&self) -> LastUse {
        lock(&self.state).last_use
    }

    pub(crate) fn note_search(&self) {
        let mut state = lock(&self.state);
        let now = self.shared.watcher.clock.wall_millis();
        state.last_use.searched_before = state.last_use.searched_at.replace(now);
        if state.is_dormant || state.requests.sleep {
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
        self.request(|requests| requests.reindex = true);
        self.note_wanted();
        self.catch_up();
    }

    /// Asks the indexer to end. [`Self::join`] waits for that.
    pub(crate) fn close(&self, deletes_index: bool) {
        self.request(|requests| requests.close = Some(deletes_index));
        if deletes_index {
            self.wake();
        }
        let blind_spot = lock(&self.state).blind_spot.take();
        drop(blind_spot);
    }

    /// Waits for the indexer, and leaves the root to the next daemon. A process that ends may lose
    /// its connections before its locks, and `karpc restart` waits only for the former.
    pub(crate) fn join(&self) {
        let indexer = lock(&self.indexer).take();
        let _ = indexer.map(JoinHandle::join);
        *lock(&self.bell) = None;
    }

    /// Hangs a dormant root's bell again, if it has been deleted.
    pub(crate) fn mend_bell(&self) {
        let mut state = lock(&self.state);
        if state.is_dormant && std::mem::take(&mut state.requests.has_damage) {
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

impl BellOwner for Root {
    fn answer(&self, passed_barrier: bool) -> BellAnswer {
        if self.is_dormant() {
            return BellAnswer::default();
        }
        self.check_identity();
        // Asked first, because a doubt is settled only after the log has its marks.
        let doubt = self.is_in_doubt().then_some(Reason::UnknownWrite);
        let state = lock(&self.state);
        let (catalog, edits) = state.logged.first().map_or((0, 0), |own| (own.id, own.log.len));
        BellAnswer { catalog, edits, passed_barrier, doubt }
    }

    fn on_answered(&self) {
        self.note_search();
        if !self.is_intact() {
            self.on_bell_deleted();
        }
    }

    fn on_bell_deleted(&self) {
        self.request(|requests: &mut Requests| {
            (requests.has_damage, requests.has_events) = (true, true)
        });
    }
}
