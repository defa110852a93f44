//! The thread that keeps one root's index up with its tree.

use std::collections::{BTreeSet, HashMap};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Commons, Orders, Root, State};
use crate::clock::Clock;
use crate::index::{Snapshot, Store, Volume};
use crate::log::log;
use crate::sync::lock;
use crate::text::{amount, show};
use crate::walk::{FolderId, Marks};
use crate::watcher::{BlindSpot, Lease, Listener, Refusal};

/// Events are left to gather for this long. Their marks are not.
const DEBOUNCE: Duration = Duration::from_millis(150);
/// The least time between the sweeps that queries ask for.
const SWEEP_GAP: Duration = Duration::from_secs(3);
/// Doubts that no query is waiting on are settled in at most one part in this many of the time.
const DOUBT_DUTY: u32 = 50;
/// How soon a missing root or a failed write is tried again.
const RETRY: Duration = Duration::from_secs(5);
const FOREVER: Duration = Duration::from_secs(86_400);

pub(super) struct Keeper {
    pub(super) root: Arc<Root>,
    pub(super) commons: Arc<Commons>,
    pub(super) lease: Lease,
    pub(super) store: Store,
    /// Why each folder that has [`Marks::UNWATCHED`] has it.
    pub(super) refusals: HashMap<FolderId, Refusal>,
    pub(super) root_problem: Option<String>,
    pub(super) disk_problem: Option<String>,
    /// Held by the survey in progress.
    pub(super) blind_spot: Option<BlindSpot>,
    swept_at: Instant,
    /// When a doubt may next be settled.
    settles_at: Instant,
    pub(super) requests_met: u64,
}

impl Keeper {
    pub(super) fn new(root: Arc<Root>, commons: Arc<Commons>) -> Self {
        Self {
            lease: Lease::new(&commons.hub),
            store: Store::new(&commons.cache, &root.path),
            refusals: HashMap::new(),
            root_problem: None,
            disk_problem: None,
            swept_at: commons.hub.clock.now(),
            settles_at: commons.hub.clock.now(),
            blind_spot: None,
            requests_met: 0,
            root,
            commons,
        }
    }

    pub(super) fn clock(&self) -> &(dyn Clock + 'static) {
        &*self.commons.hub.clock
    }

    pub(super) fn log(&self, text: &str) {
        log(&format!("{}: {text}", show(&self.root.path)));
    }

    pub(super) fn run(mut self) {
        let began = Instant::now();
        let name = show(&self.root.path);
        let volumes = self
            .store
            .load(|error| log(&format!("{name}: damaged index, to be rebuilt: {error:#}")));
        self.root.revise(|snapshot| volumes.into_iter().for_each(|volume| snapshot.shelve(volume)));
        let mut rest = Duration::ZERO;
        let deletes_index = loop {
            let orders = self.await_orders(rest);
            if let Some(deletes_index) = orders.close {
                break deletes_index;
            }
            rest =
                panic::catch_unwind(AssertUnwindSafe(|| self.round(orders))).unwrap_or_else(|_| {
                    self.root.lose_track();
                    self.clock().sleep(RETRY);
                    RETRY
                });
            if self.requests_met == 0 && !self.is_closing() {
                let census = self.root.snapshot().census;
                self.log(&format!(
                    "ready: {} files, {}, in {:.2?}",
                    census.files,
                    amount(census.bytes),
                    began.elapsed()
                ));
            }
            self.requests_met = orders.requests;
            self.report();
        };
        // Queries that already have this root must not trust it once its watches are gone.
        self.root.lose_track();
        if deletes_index {
            self.lease.release_all();
            self.store
                .delete()
                .unwrap_or_else(|error| log(&format!("{name}: cannot delete its index: {error}")));
        } else {
            // The process is ending, which frees the watches all at once.
            std::mem::forget(self.lease);
        }
    }

    pub(super) fn is_closing(&self) -> bool {
        lock(&self.root.state).orders.close.is_some()
    }

    /// The time left until the next sweep.
    fn sweep_in(&self, has_drift: bool) -> Duration {
        let interval = match lock(&self.commons.settings).sweep_interval {
            _ if has_drift => SWEEP_GAP,
            0 => return FOREVER,
            seconds => Duration::from_secs(seconds.into()),
        };
        interval.saturating_sub(self.clock().since(self.swept_at))
    }

    /// The time left until the next check of all stamps that a doubt calls for.
    fn settle_in(&self, orders: Orders) -> Duration {
        match orders {
            Orders { has_doubt: false, .. } => FOREVER,
            Orders { is_doubt_urgent: true, .. } => Duration::ZERO,
            _ => self.settles_at.saturating_duration_since(self.clock().now()),
        }
    }

    /// Sleeps for at most `rest`, and takes the orders that have come.
    pub(super) fn await_orders(&self, rest: Duration) -> Orders {
        let root = &*self.root;
        let is_urgent = |state: &State| {
            state.orders.requests > self.requests_met || state.orders.close.is_some()
        };
        let schedule =
            |orders: Orders| (orders.has_drift, orders.has_doubt, orders.is_doubt_urgent);
        let before = lock(&root.state).orders;
        let rest = rest.min(self.sweep_in(before.has_drift)).min(self.settle_in(before));
        let is_called = |state: &State| {
            is_urgent(state) || state.orders.has_news || schedule(state.orders) != schedule(before)
        };
        drop(self.clock().wait_until(&root.signal, &root.state, rest, is_called));
        let mut state = self.clock().wait_until(&root.signal, &root.state, DEBOUNCE, is_urgent);
        let orders = state.orders;
        (state.orders.has_news, state.orders.reindex, state.orders.rewatch) = (false, false, false);
        orders
    }

    /// Returns how long to rest if nothing more happens.
    pub(super) fn round(&mut self, orders: Orders) -> Duration {
        let is_urgent = orders.requests > self.requests_met;
        self.drop_volumes(orders.reindex);
        if orders.reindex || orders.rewatch {
            self.root.lose_track();
            self.lease.release_all();
        }
        let is_behind = orders.has_drift || !self.refusals.is_empty();
        let sweeps = self.sweep_in(orders.has_drift).is_zero() || is_urgent && is_behind;
        if sweeps {
            lock(&self.root.state).orders.has_drift = false;
            self.check_listings();
            self.swept_at = self.clock().now();
        }
        self.update_tree();
        let orders = lock(&self.root.state).orders;
        if sweeps || self.settle_in(orders).is_zero() || is_urgent && orders.has_doubt {
            self.settle_doubts();
        }
        if self.root.snapshot().identity.is_none() {
            return RETRY;
        }
        self.report();
        let rest = self.build(is_urgent).unwrap_or(FOREVER);
        self.save_stragglers();
        if self.disk_problem.is_some() { rest.min(RETRY) } else { rest }
    }

    /// Lists and watches the folders that events have put in doubt.
    fn update_tree(&mut self) {
        let (root, hub) = (self.root.clone(), self.commons.hub.clone());
        hub.catch_up(&hub.cookie());
        let blind_spot = lock(&root.state).blind_spot.take();
        root.revise(|snapshot| self.survey(snapshot));
        drop((blind_spot, self.blind_spot.take()));
        // Every file that was listed must have had its name looked up before it is indexed.
        hub.catch_up(&hub.cookie());
    }

    /// Finds the files that were written to under another name.
    fn settle_doubts(&mut self) {
        self.root.order(|orders| (orders.has_doubt, orders.is_doubt_urgent) = (false, false));
        let (raised, began) = (self.commons.hub.doubts().raised, self.clock().now());
        let has_changes = self.check_stamps();
        lock(&self.root.state).doubts_settled = raised;
        self.settles_at = began + DOUBT_DUTY * self.clock().since(began);
        if has_changes {
            self.update_tree();
        }
    }

    /// Forgets the segments whose files have been tampered with, or all of them.
    fn drop_volumes(&mut self, all: bool) {
        let snapshot = self.root.snapshot();
        let mut places = Vec::new();
        for (place, shelf) in
            snapshot.shelves().filter(|(_, shelf)| all || !shelf.volume.is_intact())
        {
            if let Some(path) = shelf.volume.path().filter(|_| !all) {
                self.log(&format!(
                    "damaged index, to be rebuilt: {} was changed or deleted",
                    show(path)
                ));
            }
            places.push(place);
        }
        if !places.is_empty() {
            self.root.revise(|snapshot| snapshot.discard(&places));
        }
    }

    /// Writes the segments that had to stay in memory, and then the manifest.
    fn save_stragglers(&mut self) {
        let (root, mut result) = (self.root.clone(), Ok(()));
        for (place, shelf) in
            root.snapshot().shelves().filter(|(_, shelf)| shelf.volume.path().is_none())
        {
            let replace = |snapshot: &mut Snapshot, volume: Volume| {
                shelf.volume.retired().into_iter().for_each(|doc| volume.retire(doc));
                snapshot.shelves[place as usize].as_mut().map(|own| own.volume = Arc::new(volume))
            };
            result = result
                .and_then(|()| self.store.save(shelf.volume.bytes()))
                .map(|volume| _ = root.revise(|own| replace(own, volume)));
        }
        let committed = self.store.commit(&root.snapshot().volumes());
        self.disk_problem = result.and(committed).err().map(|error| {
            format!(
                "the index cannot be saved, so it is held in memory; free or unlock the \
                 cache folder: {error:#}"
            )
        });
    }

    /// Updates what `karpc status` shows, and logs the problems that are new.
    fn report(&mut self) {
        let snapshot = self.root.snapshot();
        self.refusals.retain(|&id, _| snapshot.tree.marks(id).any(Marks::UNWATCHED));
        let refusals: BTreeSet<Refusal> = self.refusals.values().copied().collect();
        let unwatched = refusals
            .iter()
            .map(|refusal| format!("some folders are swept on every query: {}", refusal.remedy()));
        let problems: Vec<String> =
            self.root_problem.iter().chain(&self.disk_problem).cloned().chain(unwatched).collect();
        let mut state = lock(&self.root.state);
        let old = std::mem::replace(&mut state.report.problems, problems.clone());
        (state.report.watches, state.report.requests_met) = (self.lease.len(), self.requests_met);
        drop(state);
        self.root.signal.notify_all();
        problems
            .iter()
            .filter(|problem| !old.contains(problem))
            .for_each(|problem| self.log(problem));
    }
}
