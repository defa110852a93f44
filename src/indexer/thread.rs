//! The thread that keeps one root's index up with its tree.

use std::collections::{BTreeSet, HashMap};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Requests, Root, RootState, SharedState};
use crate::clock::Clock;
use crate::index::{Marks, SegmentFile, Snapshot, Store};
use crate::log::log;
use crate::sync::lock;
use crate::text::{amount, show};
use crate::walk::FolderId;
use crate::watcher::{BlindSpot, Listener, WatchSet, WhyUnwatched};

/// Events are left to gather for this long. Their marks are not.
const DEBOUNCE: Duration = Duration::from_millis(150);
/// The least time between the sweeps that queries ask for.
const SWEEP_GAP: Duration = Duration::from_secs(3);
/// Doubts that no query is waiting on are settled in at most one part in this many of the time.
const DOUBT_DUTY: u32 = 50;
/// How soon a missing root or a failed write is tried again.
const RETRY: Duration = Duration::from_secs(5);
const FOREVER: Duration = Duration::from_secs(86_400);

pub(super) struct Indexer {
    pub(super) root: Arc<Root>,
    pub(super) shared: Arc<SharedState>,
    pub(super) watches: WatchSet,
    pub(super) store: Store,
    /// Why each folder that has [`Marks::UNWATCHED`] has it.
    pub(super) refusals: HashMap<FolderId, WhyUnwatched>,
    pub(super) root_problem: Option<String>,
    pub(super) disk_problem: Option<String>,
    /// Held by the survey in progress.
    pub(super) blind_spot: Option<BlindSpot>,
    swept_at: Instant,
    /// When a doubt may next be settled.
    settles_at: Instant,
    pub(super) tickets_met: u64,
}

impl Indexer {
    pub(super) fn new(root: Arc<Root>, shared: Arc<SharedState>) -> Self {
        Self {
            watches: WatchSet::new(&shared.watcher),
            store: Store::new(&shared.cache, &root.path),
            refusals: HashMap::new(),
            root_problem: None,
            disk_problem: None,
            swept_at: shared.watcher.clock.now(),
            settles_at: shared.watcher.clock.now(),
            blind_spot: None,
            tickets_met: 0,
            root,
            shared,
        }
    }

    pub(super) fn clock(&self) -> &(dyn Clock + 'static) {
        &*self.shared.watcher.clock
    }

    pub(super) fn log(&self, text: &str) {
        log(&format!("{}: {text}", show(&self.root.path)));
    }

    pub(super) fn run(mut self) {
        let began = Instant::now();
        let name = show(&self.root.path);
        let files = self
            .store
            .load(|error| log(&format!("{name}: damaged index, to be rebuilt: {error:#}")));
        self.root.update(|snapshot| files.into_iter().for_each(|file| snapshot.add_segment(file)));
        let mut rest = Duration::ZERO;
        let deletes_index = loop {
            let requests = self.await_requests(rest);
            if let Some(deletes_index) = requests.close {
                break deletes_index;
            }
            rest = panic::catch_unwind(AssertUnwindSafe(|| self.round(requests))).unwrap_or_else(
                |_| {
                    self.root.events_lost();
                    self.clock().sleep(RETRY);
                    RETRY
                },
            );
            if self.tickets_met == 0 && !self.is_closing() {
                let totals = self.root.snapshot().totals;
                self.log(&format!(
                    "ready: {} files, {}, in {:.2?}",
                    totals.files,
                    amount(totals.bytes),
                    began.elapsed()
                ));
            }
            self.tickets_met = requests.tickets;
            self.report();
        };
        // Queries that already have this root must not trust it once its watches are gone.
        self.root.events_lost();
        if deletes_index {
            self.watches.release_all();
            self.store
                .delete()
                .unwrap_or_else(|error| log(&format!("{name}: cannot delete its index: {error}")));
        } else {
            // The process is ending, which frees the watches all at once.
            std::mem::forget(self.watches);
        }
    }

    pub(super) fn is_closing(&self) -> bool {
        lock(&self.root.state).requests.close.is_some()
    }

    /// The time left until the next sweep.
    fn sweep_in(&self, has_drift: bool) -> Duration {
        let interval = match lock(&self.shared.settings).sweep_interval {
            _ if has_drift => SWEEP_GAP,
            0 => return FOREVER,
            seconds => Duration::from_secs(seconds.into()),
        };
        interval.saturating_sub(self.clock().since(self.swept_at))
    }

    /// The time left until the next check of all stamps that a doubt calls for.
    fn settle_in(&self, requests: Requests) -> Duration {
        match requests {
            Requests { has_doubt: false, .. } => FOREVER,
            Requests { is_doubt_urgent: true, .. } => Duration::ZERO,
            _ => self.settles_at.saturating_duration_since(self.clock().now()),
        }
    }

    /// Sleeps for at most `rest`, and takes the orders that have come.
    pub(super) fn await_requests(&self, rest: Duration) -> Requests {
        let root = &*self.root;
        let is_urgent = |state: &RootState| {
            state.requests.tickets > self.tickets_met || state.requests.close.is_some()
        };
        let schedule =
            |requests: Requests| (requests.has_drift, requests.has_doubt, requests.is_doubt_urgent);
        let before = lock(&root.state).requests;
        let rest = rest.min(self.sweep_in(before.has_drift)).min(self.settle_in(before));
        let is_called = |state: &RootState| {
            is_urgent(state)
                || state.requests.has_events
                || schedule(state.requests) != schedule(before)
        };
        drop(self.clock().wait_until(&root.signal, &root.state, rest, is_called));
        let mut state = self.clock().wait_until(&root.signal, &root.state, DEBOUNCE, is_urgent);
        let requests = state.requests;
        (state.requests.has_events, state.requests.reindex, state.requests.rewatch) =
            (false, false, false);
        requests
    }

    /// Returns how long to rest if nothing more happens.
    pub(super) fn round(&mut self, requests: Requests) -> Duration {
        let is_urgent = requests.tickets > self.tickets_met;
        self.drop_segments(requests.reindex);
        if requests.reindex || requests.rewatch {
            self.root.events_lost();
            self.watches.release_all();
        }
        let is_behind = requests.has_drift || !self.refusals.is_empty();
        let sweeps = self.sweep_in(requests.has_drift).is_zero() || is_urgent && is_behind;
        if sweeps {
            lock(&self.root.state).requests.has_drift = false;
            self.check_listings();
            self.swept_at = self.clock().now();
        }
        self.update_tree();
        let requests = lock(&self.root.state).requests;
        if sweeps || self.settle_in(requests).is_zero() || is_urgent && requests.has_doubt {
            self.settle_doubts();
        }
        if self.root.snapshot().identity.is_none() {
            return RETRY;
        }
        self.report();
        let rest = self.build(is_urgent).unwrap_or(FOREVER);
        self.save_segments();
        if self.disk_problem.is_some() { rest.min(RETRY) } else { rest }
    }

    /// Lists and watches the folders that events have put in doubt.
    fn update_tree(&mut self) {
        let (root, watcher) = (self.root.clone(), self.shared.watcher.clone());
        watcher.catch_up(&watcher.cookie());
        let blind_spot = lock(&root.state).blind_spot.take();
        root.update(|snapshot| self.refresh(snapshot));
        drop((blind_spot, self.blind_spot.take()));
        // Every file that was listed must have had its name looked up before it is indexed.
        watcher.catch_up(&watcher.cookie());
    }

    /// Finds the files that were written to under another name.
    fn settle_doubts(&mut self) {
        self.root
            .request(|requests| (requests.has_doubt, requests.is_doubt_urgent) = (false, false));
        let (raised, began) = (self.shared.watcher.doubts().raised, self.clock().now());
        let has_changes = self.check_stamps();
        lock(&self.root.state).doubts_settled = raised;
        self.settles_at = began + DOUBT_DUTY * self.clock().since(began);
        if has_changes {
            self.update_tree();
        }
    }

    /// Forgets the segments whose files have been tampered with, or all of them.
    fn drop_segments(&mut self, all: bool) {
        let snapshot = self.root.snapshot();
        let mut places = Vec::new();
        for (place, entry) in
            snapshot.segments().filter(|(_, entry)| all || !entry.file.is_intact())
        {
            if let Some(path) = entry.file.path().filter(|_| !all) {
                self.log(&format!(
                    "damaged index, to be rebuilt: {} was changed or deleted",
                    show(path)
                ));
            }
            places.push(place);
        }
        if !places.is_empty() {
            self.root.update(|snapshot| snapshot.discard(&places));
        }
    }

    /// Writes the segments that had to stay in memory, and then the manifest.
    fn save_segments(&mut self) {
        let (root, mut result) = (self.root.clone(), Ok(()));
        for (place, entry) in
            root.snapshot().segments().filter(|(_, entry)| entry.file.path().is_none())
        {
            let replace = |snapshot: &mut Snapshot, file: SegmentFile| {
                entry.file.retired().into_iter().for_each(|doc| file.retire(doc));
                snapshot.segments[place as usize].as_mut().map(|own| own.file = Arc::new(file))
            };
            result = result
                .and_then(|()| self.store.save(entry.file.bytes()))
                .map(|file| _ = root.update(|own| replace(own, file)));
        }
        let committed = self.store.commit(&root.snapshot().files());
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
        self.refusals.retain(|&id, _| snapshot.catalog.marks(id).any(Marks::UNWATCHED));
        let refusals: BTreeSet<WhyUnwatched> = self.refusals.values().copied().collect();
        let unwatched = refusals
            .iter()
            .map(|refusal| format!("some folders are swept on every query: {}", refusal.remedy()));
        let problems: Vec<String> =
            self.root_problem.iter().chain(&self.disk_problem).cloned().chain(unwatched).collect();
        let mut state = lock(&self.root.state);
        let old = std::mem::replace(&mut state.report.problems, problems.clone());
        (state.report.watches, state.report.tickets_met) = (self.watches.len(), self.tickets_met);
        drop(state);
        self.root.signal.notify_all();
        problems
            .iter()
            .filter(|problem| !old.contains(problem))
            .for_each(|problem| self.log(problem));
    }
}
