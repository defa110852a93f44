//! A source of events for tests, which says only what the test tells it to.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::dispatcher::Dispatcher;
use super::event::{Event, EventSource, WhyUnwatched};
use super::service::Watcher;
use crate::clock::SimulatedClock;
use crate::sync::lock;

pub(crate) struct Script {
    dispatcher: Arc<Dispatcher>,
    /// Every folder that has been watched, in order.
    pub(crate) watched: Mutex<Vec<PathBuf>>,
}

impl Script {
    pub(crate) fn start(clock: &Arc<SimulatedClock>) -> (Arc<Watcher>, Arc<Self>) {
        let dispatcher = Arc::new(Dispatcher::new(clock.clone()));
        let script = Arc::new(Self { dispatcher: dispatcher.clone(), watched: Mutex::default() });
        (Watcher::new(script.clone(), dispatcher), script)
    }

    pub(crate) fn report(&self, path: &Path, happenings: &[Event]) {
        happenings.iter().for_each(|&event| self.dispatcher.deliver(path, event, None));
    }

    pub(crate) fn report_rename(&self, from: &Path, to: &Path) {
        self.dispatcher.deliver(from, Event::Left, Some(1));
        self.dispatcher.deliver(to, Event::MovedIn, Some(1));
    }
}

impl EventSource for Script {
    fn watch(&self, folders: &[&Path]) -> HashMap<PathBuf, WhyUnwatched> {
        lock(&self.watched).extend(folders.iter().map(PathBuf::from));
        HashMap::new()
    }

    fn unwatch(&self, _: &[&Path]) {}

    fn issue_cookie(&self) -> Option<u64> {
        Some(0)
    }

    fn await_cookie(&self, _: u64) -> bool {
        true
    }

    fn discard_cookie(&self, _: u64) {}
}
