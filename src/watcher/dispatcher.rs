//! Handing each event to the listeners, and to the lookout of its device.

use std::collections::HashMap;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::hub::Hub;
use super::lookout::{Lookout, Threading};
use crate::clock::Clock;
use crate::freshness::Event;
use crate::sync::lock;

pub(super) struct Dispatcher {
    pub(super) hub: Arc<Hub>,
    threading: Threading,
    lookouts: Mutex<HashMap<u64, Arc<Lookout>>>,
}

impl Dispatcher {
    pub(super) fn new(clock: Arc<dyn Clock>, threading: Threading) -> Self {
        Self { hub: Arc::new(Hub::new(clock)), threading, lookouts: Mutex::default() }
    }

    pub(super) fn lookout(&self, device: u64) -> Arc<Lookout> {
        let start = || Lookout::new(device, &self.hub, self.threading);
        lock(&self.lookouts).entry(device).or_insert_with(start).clone()
    }

    /// Both events of a rename have the same number in `rename`.
    pub(super) fn deliver(&self, path: &Path, event: Event, rename: Option<usize>, device: u64) {
        // A new folder is marked before it is watched, so that the next refresh is sure to list it.
        self.hub.each(|listener| listener.on_event(path, event));
        self.lookout(device).receive(path, event, rename);
    }

    pub(super) fn events_lost(&self) {
        self.hub.each(|listener| listener.on_events_lost());
    }
}
