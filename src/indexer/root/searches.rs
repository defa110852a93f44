//! What a root tells a search, by the socket or by the bell.

use std::sync::Arc;

use super::requests::{IndexerRequest, Phase};
use super::{Root, RootState};
use crate::freshness::{Marks, Reason, Standing};
use crate::index::traits::WEAK_STAMP;
use crate::index::{BellAnswer, Candidates, Catalog, IndexState};
use crate::indexer::store::BellOwner;
use crate::search::Query;
use crate::sync::lock;

/// How far events vouch for a root at the start of a search.
struct Assurance {
    /// It fails if some change may not have been heard of.
    barrier: Result<(), Reason>,
    doubt: Option<Reason>,
}

impl Root {
    /// Waits for what the events before a barrier mean for this root. Call it before the snapshot or
    /// the log is read, because a doubt ends only after they have its marks.
    fn assurance(&self, barrier: Result<(), Reason>) -> Assurance {
        let watcher = &self.shared.watcher;
        self.check_identity(|_| self.identity());
        let devices = lock(&self.state).devices.clone();
        let barrier = barrier.and_then(|()| watcher.await_looks(&devices));
        // Asked first, because a blind spot leaves a doubt before it ends.
        let blind_spot = watcher.blind_spot_on(&devices);
        let mut state = lock(&self.state);
        if state.doubts.hurry() {
            self.push_request(&mut state, IndexerRequest::CheckStamps);
        }
        Assurance { barrier, doubt: blind_spot.or(state.doubts.reason()) }
    }

    /// The root's standing for a search, which is counted.
    fn count_search(&self, state: &mut RootState, assurance: &Assurance) -> Standing {
        let catalog = &state.snapshot.catalog;
        let marks = catalog.all_marks();
        // Any other folder that is suspect has most likely been deleted, and will not be entered.
        let costly = marks.without(Marks::SUSPECT) | catalog.marks(Catalog::ROOT);
        let standing = Standing::of_root(assurance.barrier, assurance.doubt, marks);
        let reason = match state.phase {
            Phase::Dormant => Some(Reason::Dormant),
            _ => standing.within(costly).reason(),
        };
        let of_shared = (state.snapshot.totals.shared > 0).then_some(Reason::OtherNames);
        state.recent_searches.note(reason.or(of_shared), self.shared.watcher.clock.wall_millis());
        standing
    }

    /// The index's view for a query, which has just passed a barrier or failed to.
    pub(crate) fn narrow(
        self: &Arc<Self>,
        query: &Query,
        barrier: Result<(), Reason>,
    ) -> Candidates {
        let assurance = self.assurance(barrier);
        // Whatever a search has seen must be known after a crash too.
        self.write_logs();
        // Taken together, since the store keeps the documents of the current snapshot only.
        let mut state = lock(&self.state);
        let mut index = IndexState {
            standing: self.count_search(&mut state, &assurance),
            snapshot: state.snapshot.clone(),
            segments: state.store.as_ref().and_then(|store| store.current()),
            untrusted: if assurance.barrier.is_ok() { 0 } else { WEAK_STAMP },
        };
        drop(state);
        if index.snapshot.generation == 0 {
            // It is dormant, or has only just woken.
            let store = *lock(&self.store_key);
            index =
                IndexState::stored(&self.shared.stores.cache, &self.path, store).unwrap_or(index);
        }
        let root = self.clone();
        Candidates::new(
            index,
            query.index_lookup(),
            Box::new(move || root.request(IndexerRequest::Sweep)),
        )
    }
}

impl BellOwner for Root {
    fn answer(&self, barrier: Result<(), Reason>) -> BellAnswer {
        let assurance = self.assurance(barrier);
        self.write_logs();
        let mut state = lock(&self.state);
        self.count_search(&mut state, &assurance);
        if !state.phase.is_active() {
            return BellAnswer::default();
        }
        let files = state.logged.first().map(|logged| logged.files.clone());
        drop(state);
        let (catalog, edits) = files.map_or((0, 0), |files| (files.id, files.log_len()));
        let passed_barrier = assurance.barrier.is_ok();
        BellAnswer { catalog, edits, passed_barrier, doubt: assurance.doubt }
    }

    fn on_answered(&self) {
        self.note_search();
        if !self.is_intact() {
            self.request(IndexerRequest::Repair);
        }
    }

    fn on_bell_deleted(&self) {
        self.request(IndexerRequest::Repair);
    }
}
