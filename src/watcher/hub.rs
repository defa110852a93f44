//! What the watcher's threads share: the listeners, the barrier and the blind spots.

use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use super::listener::Listener;
use super::source::EventSource;
use crate::clock::Clock;
use crate::freshness::{Evidence, Reason, SharedFiles};
use crate::sync::lock;

pub(super) struct Hub {
    pub(super) clock: Arc<dyn Clock>,
    pub(super) shared_files: Arc<SharedFiles>,
    listeners: Mutex<Vec<Weak<dyn Listener>>>,
    /// With whether it has a barrier.
    source: OnceLock<(Weak<dyn EventSource>, bool)>,
    /// The time of day at which the last cookie to be reached was issued.
    heard_up_to: AtomicI64,
    /// The device and the reason of each.
    blind_spots: Mutex<Vec<(u64, Reason)>>,
}

impl Hub {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        Self {
            shared_files: Arc::new(SharedFiles::new(clock.clone())),
            listeners: Mutex::default(),
            source: OnceLock::new(),
            heard_up_to: AtomicI64::new(clock.wall()),
            blind_spots: Mutex::default(),
            clock,
        }
    }

    pub(super) fn connect(&self, source: &Arc<dyn EventSource>) {
        self.source.get_or_init(|| (Arc::downgrade(source), source.has_barrier()));
    }

    pub(super) fn listen(&self, listener: Weak<dyn Listener>) {
        let mut listeners = lock(&self.listeners);
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(listener);
    }

    pub(super) fn listeners(&self) -> Vec<Arc<dyn Listener>> {
        lock(&self.listeners).iter().filter_map(Weak::upgrade).collect()
    }

    pub(super) fn each(&self, tell: impl Fn(&dyn Listener)) {
        self.listeners().iter().for_each(|listener| tell(&**listener));
    }

    pub(super) fn report(&self, device: u64, evidence: &Evidence) {
        self.each(|listener| listener.on_evidence(device, evidence));
    }

    pub(super) fn cookie<'a>(&'a self, source: &'a dyn EventSource) -> Cookie<'a> {
        let issued_at = self.clock.wall();
        Cookie { hub: self, source, issued_at, number: source.issue_cookie() }
    }

    /// Whether all the events so far have been delivered. `None` if the source has no barrier.
    pub(super) fn pass_barrier(&self) -> Option<bool> {
        let (source, _) = self.source.get().filter(|(_, has_barrier)| *has_barrier)?;
        Some(self.cookie(&*source.upgrade()?).wait())
    }

    /// The earliest time of day at which an event that is delivered now can have happened. Events
    /// have no times of their own, so with no barrier they are taken to be prompt.
    pub(super) fn not_before(&self) -> i64 {
        match self.source.get() {
            Some((_, true)) => self.heard_up_to.load(SeqCst),
            _ => self.clock.wall(),
        }
    }

    pub(super) fn blind_spot_on(&self, devices: &[u64]) -> Option<Reason> {
        let spots = lock(&self.blind_spots);
        spots.iter().find(|(device, _)| devices.contains(device)).map(|&(_, reason)| reason)
    }
}

/// A marker on its way through the queue of events. Dropping it deletes a file, which can wait
/// until the query has been answered.
pub(crate) struct Cookie<'a> {
    hub: &'a Hub,
    source: &'a dyn EventSource,
    issued_at: i64,
    number: Option<u64>,
}

impl Cookie<'_> {
    /// Returns once the listeners have heard of every change made before the cookie was. `false`
    /// if that could not be ensured.
    pub(super) fn wait(&self) -> bool {
        let is_reached = self.number.is_some_and(|number| self.source.await_cookie(number));
        if is_reached {
            self.hub.heard_up_to.store(self.issued_at, SeqCst);
        }
        is_reached
    }
}

impl Drop for Cookie<'_> {
    fn drop(&mut self) {
        self.number.into_iter().for_each(|number| self.source.discard_cookie(number));
    }
}

/// Keeps the roots on a device in doubt while some folders there wait for their watches. Dropping it
/// leaves an ordinary doubt, so the caller must hold no lock that a listener takes.
pub(crate) struct BlindSpot {
    hub: Arc<Hub>,
    pub(crate) device: u64,
    reason: Reason,
}

impl BlindSpot {
    pub(super) fn open(hub: &Arc<Hub>, device: u64, reason: Reason) -> Self {
        lock(&hub.blind_spots).push((device, reason));
        Self { hub: hub.clone(), device, reason }
    }
}

impl Drop for BlindSpot {
    fn drop(&mut self) {
        self.hub.report(self.device, &Evidence::Doubt(self.reason));
        let mut spots = lock(&self.hub.blind_spots);
        let place = spots.iter().position(|&spot| spot == (self.device, self.reason));
        place.into_iter().for_each(|place| _ = spots.swap_remove(place));
    }
}
