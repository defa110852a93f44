//! The thread that keeps one root's index up to date.

use std::collections::BTreeSet;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::publish::{Publisher, hang_bell};
use super::refresh::Refresher;
use super::{build, sweep};
use crate::clock::Clock;
use crate::freshness::Marks;
use crate::indexer::root::{IndexerRequest, IndexerRequests, Phase, Root, RootState};
use crate::log::log;
use crate::sync::lock;
use crate::text::{amount, show};
use crate::watcher::WhyUnwatched;

/// The indexer waits this long for more events. Queries see each at once, through its mark.
const DEBOUNCE: Duration = Duration::from_millis(150);
/// Whoever is deleting the cache is given time to finish.
const DAMAGE_PAUSE: Duration = Duration::from_secs(2);
/// The least time between the sweeps that queries ask for.
const SWEEP_GAP: Duration = Duration::from_secs(3);
/// A check of all stamps that no search waits for comes this many times as long after the last as
/// it takes to check every awake root. So such checks take 2% of a core between them.
const CHECK_REST: u32 = 50;
/// How soon a missing root or a failed write is tried again.
const RETRY: Duration = Duration::from_secs(5);
const FOREVER: Duration = Duration::from_secs(86_400);

pub(super) struct Indexer {
    root: Arc<Root>,
    clock: Arc<dyn Clock>,
    pub(super) refresher: Refresher,
    publisher: Publisher,
    disk_problem: Option<String>,
    swept_at: Instant,
    /// [`IndexerRequest::Sweep`] has been made since then.
    is_sweep_requested: bool,
    /// This root's part of the shared cost of checking stamps.
    check_cost: u64,
    pub(super) tickets_met: u64,
}

impl Indexer {
    pub(super) fn new(root: &Arc<Root>) -> Self {
        let clock = root.shared.watcher.clock.clone();
        Self {
            root: root.clone(),
            refresher: Refresher::new(root),
            publisher: Publisher::new(root),
            disk_problem: None,
            swept_at: clock.now(),
            is_sweep_requested: false,
            check_cost: 0,
            tickets_met: 0,
            clock,
        }
    }

    fn log(&self, text: &str) {
        log(&format!("{}: {text}", show(&self.root.path)));
    }

    pub(super) fn run(mut self) {
        let began = Instant::now();
        if !self.root.phase().is_closing() {
            self.load();
        }
        let mut rest = Duration::ZERO;
        loop {
            let (requests, phase) = self.await_requests(rest);
            if phase.is_closing() {
                return self.end(phase);
            }
            let round = panic::catch_unwind(AssertUnwindSafe(|| self.round(&requests)));
            rest = round.unwrap_or_else(|_| {
                self.root.touch_all();
                self.clock.sleep(RETRY);
                RETRY
            });
            if self.tickets_met == 0 && !self.root.phase().is_closing() {
                let totals = self.root.snapshot().totals;
                let taken = began.elapsed();
                let files = totals.files;
                let bytes = amount(totals.bytes);
                self.log(&format!("ready: {files} files, {bytes}, in {taken:.2?}"));
            }
            self.tickets_met = requests.tickets;
            self.report();
            let state = lock(&self.root.state);
            // An index that could not be stored would be lost.
            if [phase, state.phase] == [Phase::FallingAsleep; 2] && self.disk_problem.is_none() {
                self.root.become_dormant(state);
                return self.end(Phase::Dormant);
            }
        }
    }

    /// Takes up the stored index. One that makes this panic is built anew.
    fn load(&mut self) {
        if panic::catch_unwind(AssertUnwindSafe(|| self.publisher.load())).is_err() {
            self.log("its stored index could not be loaded, and is to be rebuilt");
            self.root.request(IndexerRequest::Reindex);
        }
    }

    /// Gives up all that the root does not need in the phase that it has come to.
    fn end(mut self, phase: Phase) {
        self.set_check_cost(0);
        let Self { root, refresher, publisher, .. } = self;
        if phase == Phase::Dormant {
            drop(refresher);
            publisher.rest();
            root.shared.sleeps.fetch_add(1, Relaxed);
            return crate::platform::release_memory();
        }
        let interim = std::mem::take(&mut lock(&root.state).interim);
        if phase != Phase::Removing {
            root.write_logs();
            // The process is ending, which frees the watches all at once.
            return std::mem::forget((refresher, interim));
        }
        // Queries that already have this root must not trust it once its watches are gone.
        root.touch_all();
        if let Err(error) = publisher.delete() {
            log(&format!("{}: cannot delete its index: {error:#}", show(&root.path)));
        }
    }

    /// The time left until the next sweep.
    fn sweep_in(&self) -> Duration {
        let interval = match lock(&self.root.shared.settings).sweep_interval {
            _ if self.is_sweep_requested => SWEEP_GAP,
            0 => return FOREVER,
            seconds => Duration::from_secs(seconds.into()),
        };
        interval.saturating_sub(self.clock.since(self.swept_at))
    }

    /// The time left until a doubt or a gap has all stamps checked, if there is one.
    fn check_in(&self) -> Option<Duration> {
        lock(&self.root.state).doubts.check_in(self.clock.now())
    }

    /// Sleeps for at most `rest`, and takes the requests that have come, with the root's phase.
    pub(super) fn await_requests(&self, rest: Duration) -> (IndexerRequests, Phase) {
        let root = &*self.root;
        // It only asks for the time of the next check to be worked out again.
        lock(&root.state).requests.remove(IndexerRequest::CheckStamps);
        let rest = rest.min(self.sweep_in()).min(self.check_in().unwrap_or(FOREVER));
        let is_urgent = |state: &RootState| {
            state.requests.has(IndexerRequest::CatchUp) || state.phase.is_closing()
        };
        let is_called = |state: &RootState| is_urgent(state) || !state.requests.is_empty();
        let state = self.clock.wait_until(&root.signal, &root.state, rest, is_called);
        let pause =
            if state.requests.has(IndexerRequest::Repair) { DAMAGE_PAUSE } else { DEBOUNCE };
        drop(state);
        root.write_logs();
        let mut state = self.clock.wait_until(&root.signal, &root.state, pause, is_urgent);
        (state.requests.take(), state.phase)
    }

    /// Returns how long to rest if nothing more happens.
    pub(super) fn round(&mut self, requests: &IndexerRequests) -> Duration {
        let is_urgent = requests.has(IndexerRequest::CatchUp);
        self.is_sweep_requested |= requests.has(IndexerRequest::Sweep);
        self.publisher.check();
        if requests.has(IndexerRequest::Reindex) {
            self.publisher.store.writer().empty();
        }
        // A failure is reported when the round tries again at its end.
        let _ = hang_bell(&self.root);
        if requests.has(IndexerRequest::Reindex) || requests.has(IndexerRequest::Rewatch) {
            self.root.touch_all();
            self.refresher.watches.release_all();
        }
        let is_behind = self.is_sweep_requested
            || !self.refresher.unwatched.is_empty()
            || self.root.shared.watcher.misses_changes();
        let sweeps = self.sweep_in().is_zero() || is_urgent && is_behind;
        if sweeps {
            self.is_sweep_requested = false;
            sweep::check_listings(&self.root);
            self.swept_at = self.clock.now();
        }
        self.update_catalog();
        if sweeps || self.check_in().is_some_and(|left| left.is_zero() || is_urgent) {
            self.check_stamps(is_urgent);
        }
        if self.root.snapshot().identity.is_none() {
            return RETRY;
        }
        self.report();
        let rest = build::run(&self.root, &self.publisher.store, is_urgent).unwrap_or(FOREVER);
        let saved = self.publisher.save(is_urgent);
        self.disk_problem = saved.as_ref().err().map(|error| {
            format!(
                "the index cannot be saved, so it is held in memory; free or unlock the \
                 cache folder: {error:#}"
            )
        });
        saved.unwrap_or(Some(RETRY)).map_or(rest, |due| due.min(rest))
    }

    /// Lists and watches the folders that events have marked.
    fn update_catalog(&mut self) {
        let root = self.root.clone();
        // An event that is late only marks the new snapshot, and calls for another round.
        let _ = root.await_events();
        let interim = std::mem::take(&mut lock(&root.state).interim);
        root.update(|snapshot| self.refresher.refresh(snapshot));
        drop(interim);
        root.write_logs();
    }

    /// Finds the files that were written to under another name.
    fn check_stamps(&mut self, is_urgent: bool) {
        let mut state = lock(&self.root.state);
        let is_awaited = is_urgent || state.doubts.reason().is_some();
        state.doubts.begin_check();
        drop(state);
        let checked = sweep::check_stamps(&self.root, is_awaited);
        let cost_of_all = self.set_check_cost(checked.cost.as_micros() as u64);
        let rests_until = self.clock.now() + CHECK_REST * cost_of_all;
        lock(&self.root.state).doubts.end_check(rests_until);
        if checked.has_changes {
            self.update_catalog();
        }
    }

    /// Returns what it now takes to check every awake root.
    fn set_check_cost(&mut self, micros: u64) -> Duration {
        let change = micros.wrapping_sub(std::mem::replace(&mut self.check_cost, micros));
        let before = self.root.shared.check_cost.fetch_add(change, Relaxed);
        Duration::from_micros(before.wrapping_add(change))
    }

    /// Updates what `karpc status` shows, and logs the problems that are new.
    fn report(&mut self) {
        let Refresher { unwatched, root_problem, watches, .. } = &mut self.refresher;
        let snapshot = self.root.snapshot();
        unwatched.retain(|&id, _| snapshot.catalog.marks(id).any(Marks::UNWATCHED));
        let mut problems: Vec<String> =
            root_problem.iter().chain(&self.disk_problem).cloned().collect();
        let is_deaf = self.publisher.is_deaf();
        if is_deaf {
            problems.push(
                "searches in a sandbox cannot reach the daemon, so they sweep; raise the sysctls \
                 fs.inotify.max_user_instances and max_user_watches, and restart it"
                    .into(),
            );
        }
        for why in unwatched.values().collect::<BTreeSet<&WhyUnwatched>>() {
            problems.push(format!("some folders are swept on every query: {}", why.remedy()));
        }
        let mut state = lock(&self.root.state);
        state.report.is_unsaved = self.disk_problem.is_some();
        state.report.is_deaf = is_deaf;
        let old = std::mem::replace(&mut state.report.problems, problems.clone());
        state.report.watches = watches.len();
        state.report.tickets_met = self.tickets_met;
        drop(state);
        self.root.signal.notify_all();
        problems.iter().filter(|problem| !old.contains(problem)).for_each(|new| self.log(new));
    }
}
