//! The thread that keeps one root's index up to date.

use std::collections::BTreeSet;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::publish::{Publisher, hang_bell};
use super::refresh::Refresher;
use super::root::{Requests, Root, RootState};
use super::{build, sweep};
use crate::clock::Clock;
use crate::freshness::Marks;
use crate::log::log;
use crate::sync::lock;
use crate::text::{amount, show};
use crate::watcher::{Listener, WhyUnwatched};

/// The indexer waits this long for more events. Queries see each at once, through its mark.
const DEBOUNCE: Duration = Duration::from_millis(150);
/// Whoever is deleting the cache is given time to finish.
const DAMAGE_PAUSE: Duration = Duration::from_secs(2);
/// The least time between the sweeps that queries ask for.
const SWEEP_GAP: Duration = Duration::from_secs(3);
/// Unless a query is slowed by it, a doubt waits this many times as long as the last took to
/// settle.
const DOUBT_DUTY: u32 = 50;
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
    /// When a doubt may next be settled.
    settles_at: Instant,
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
            settles_at: clock.now(),
            tickets_met: 0,
            clock,
        }
    }

    fn log(&self, text: &str) {
        log(&format!("{}: {text}", show(&self.root.path)));
    }

    pub(super) fn run(mut self) {
        let (began, name) = (Instant::now(), show(&self.root.path));
        if !self.root.is_closing() {
            self.publisher.load();
        }
        let mut rest = Duration::ZERO;
        let deletes_index = loop {
            let requests = self.await_requests(rest);
            if let Some(deletes_index) = requests.close {
                break deletes_index;
            }
            let round = panic::catch_unwind(AssertUnwindSafe(|| self.round(requests)));
            rest = round.unwrap_or_else(|_| {
                self.root.events_lost();
                self.clock.sleep(RETRY);
                RETRY
            });
            if self.tickets_met == 0 && !self.root.is_closing() {
                let (totals, taken) = (self.root.snapshot().totals, began.elapsed());
                let (files, bytes) = (totals.files, amount(totals.bytes));
                self.log(&format!("ready: {files} files, {bytes}, in {taken:.2?}"));
            }
            self.tickets_met = requests.tickets;
            self.report();
            let state = lock(&self.root.state);
            // An index that could not be stored would be lost.
            if requests.sleep
                && state.requests.sleep
                && state.requests.close.is_none()
                && self.disk_problem.is_none()
            {
                self.root.become_dormant(state);
                return self.rest();
            }
        };
        if !deletes_index {
            // The process is ending, which frees the watches all at once.
            return std::mem::forget(self.refresher);
        }
        // Queries that already have this root must not trust it once its watches are gone.
        self.root.events_lost();
        if let Err(error) = self.publisher.delete() {
            log(&format!("{name}: cannot delete its index: {error:#}"));
        }
    }

    /// Gives up all that a dormant root does not need.
    fn rest(self) {
        let Self { root, refresher, publisher, .. } = self;
        drop(refresher);
        publisher.rest();
        root.shared.sleeps.fetch_add(1, Relaxed);
        crate::platform::release_memory();
    }

    /// The time left until the next sweep.
    fn sweep_in(&self, has_drift: bool) -> Duration {
        let interval = match lock(&self.root.shared.settings).sweep_interval {
            _ if has_drift => SWEEP_GAP,
            0 => return FOREVER,
            seconds => Duration::from_secs(seconds.into()),
        };
        interval.saturating_sub(self.clock.since(self.swept_at))
    }

    /// The time left until the next check of all stamps that a doubt calls for.
    fn settle_in(&self, requests: Requests) -> Duration {
        match requests {
            Requests { has_doubt: false, .. } => FOREVER,
            Requests { is_doubt_urgent: true, .. } => Duration::ZERO,
            _ => self.settles_at.saturating_duration_since(self.clock.now()),
        }
    }

    /// Sleeps for at most `rest`, and takes the requests that have come.
    pub(super) fn await_requests(&self, rest: Duration) -> Requests {
        let root = &*self.root;
        let is_urgent = |own: Requests| own.tickets > self.tickets_met || own.close.is_some();
        let schedule = |own: Requests| (own.has_drift, own.has_doubt, own.is_doubt_urgent);
        let before = lock(&root.state).requests;
        let rest = rest.min(self.sweep_in(before.has_drift)).min(self.settle_in(before));
        let is_called = |&RootState { requests, .. }: &RootState| {
            is_urgent(requests) || requests.has_events || schedule(requests) != schedule(before)
        };
        drop(self.clock.wait_until(&root.signal, &root.state, rest, is_called));
        let is_urgent = |state: &RootState| is_urgent(state.requests);
        let pause = if lock(&root.state).requests.has_damage { DAMAGE_PAUSE } else { DEBOUNCE };
        let mut state = self.clock.wait_until(&root.signal, &root.state, pause, is_urgent);
        let requests = state.requests;
        state.requests = Requests {
            has_events: false,
            has_damage: false,
            reindex: false,
            rewatch: false,
            ..requests
        };
        requests
    }

    /// Returns how long to rest if nothing more happens.
    pub(super) fn round(&mut self, requests: Requests) -> Duration {
        let is_urgent = requests.tickets > self.tickets_met;
        self.publisher.check();
        if requests.reindex {
            self.publisher.store.writer().empty();
        }
        // A failure is reported when the round tries again at its end.
        let _ = hang_bell(&self.root);
        if requests.reindex || requests.rewatch {
            self.root.events_lost();
            self.refresher.watches.release_all();
        }
        let is_behind = requests.has_drift
            || !self.refresher.unwatched.is_empty()
            || self.root.shared.watcher.misses_changes();
        let sweeps = self.sweep_in(requests.has_drift).is_zero() || is_urgent && is_behind;
        if sweeps {
            lock(&self.root.state).requests.has_drift = false;
            sweep::check_listings(&self.root);
            self.swept_at = self.clock.now();
        }
        self.update_catalog();
        let requests = lock(&self.root.state).requests;
        if sweeps || self.settle_in(requests).is_zero() || is_urgent && requests.has_doubt {
            self.settle_doubts();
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
        let (root, watcher) = (self.root.clone(), self.root.shared.watcher.clone());
        watcher.catch_up(&watcher.cookie());
        let blind_spot = lock(&root.state).blind_spot.take();
        root.update(|snapshot| self.refresher.refresh(snapshot));
        drop((blind_spot, self.refresher.blind_spot.take()));
        // Every file that was listed must have had its name looked up before it is indexed.
        watcher.catch_up(&watcher.cookie());
    }

    /// Finds the files that were written to under another name.
    fn settle_doubts(&mut self) {
        self.root.request(|own| (own.has_doubt, own.is_doubt_urgent) = (false, false));
        let (raised, began) = (self.root.shared.watcher.doubts().raised, self.clock.now());
        let has_changes = sweep::check_stamps(&self.root);
        lock(&self.root.state).doubts_settled = raised;
        self.settles_at = began + DOUBT_DUTY * self.clock.since(began);
        if has_changes {
            self.update_catalog();
        }
    }

    /// Updates what `karpc status` shows, and logs the problems that are new.
    fn report(&mut self) {
        let Refresher { unwatched, root_problem, watches, .. } = &mut self.refresher;
        let snapshot = self.root.snapshot();
        unwatched.retain(|&id, _| snapshot.catalog.marks(id).any(Marks::UNWATCHED));
        let mut problems: Vec<String> =
            root_problem.iter().chain(&self.disk_problem).cloned().collect();
        if self.publisher.is_deaf() {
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
        let old = std::mem::replace(&mut state.report.problems, problems.clone());
        (state.report.watches, state.report.tickets_met) = (watches.len(), self.tickets_met);
        drop(state);
        self.root.signal.notify_all();
        problems.iter().filter(|problem| !old.contains(problem)).for_each(|new| self.log(new));
    }
}
