//! Telling the listeners of events and of doubts.

use std::path::Path;
use std::sync::{Arc, Mutex, Weak};

use super::aliases::Aliases;
use super::event::{Event, Listener};
use crate::clock::Clock;
use crate::sync::lock;

/// See [`aliases`](super::aliases) for what doubts and blind spots are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Doubts {
    /// How many have been raised so far.
    pub(crate) raised: u64,
    pub(crate) blind_spots: usize,
}

/// Keeps a doubt open while folders wait for their watches. Dropping it calls the listeners.
pub(crate) struct BlindSpot(pub(super) Arc<Dispatcher>);

impl Drop for BlindSpot {
    fn drop(&mut self) {
        self.0.raise_doubt();
        lock(&self.0.doubts).blind_spots -= 1;
    }
}

pub(super) struct Dispatcher {
    pub(super) listeners: Mutex<Vec<Weak<dyn Listener>>>,
    pub(super) aliases: Aliases,
    pub(super) doubts: Mutex<Doubts>,
}

impl Dispatcher {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        Self { listeners: Mutex::default(), aliases: Aliases::new(clock), doubts: Mutex::default() }
    }

    pub(super) fn each(&self, tell: impl Fn(&dyn Listener)) {
        // Upgraded under the lock but dropped outside it.
        let listeners: Vec<Arc<dyn Listener>> =
            lock(&self.listeners).iter().filter_map(Weak::upgrade).collect();
        listeners.iter().for_each(|listener| tell(&**listener));
    }

    pub(super) fn deliver(&self, path: &Path, event: Event, rename: Option<usize>) {
        if self.aliases.note(path, event, rename) {
            self.raise_doubt();
        }
        self.each(|listener| listener.on_event(path, event));
    }

    pub(super) fn raise_doubt(&self) {
        lock(&self.doubts).raised += 1;
        self.each(|listener| listener.on_doubt());
    }

    pub(super) fn events_lost(&self) {
        self.each(|listener| listener.events_lost());
    }
}
