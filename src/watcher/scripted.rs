//! A source of events for tests, which says only what the test tells it to.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::{EventSource, Happening, Hub, Inbox, Refusal};
use crate::clock::SimulatedClock;
use crate::sync::lock;

pub(crate) struct Script {
    inbox: Arc<Inbox>,
    /// Every folder that has been watched, in order.
    pub(crate) watched: Mutex<Vec<PathBuf>>,
}

impl Script {
    pub(crate) fn start(clock: &Arc<SimulatedClock>) -> (Arc<Hub>, Arc<Self>) {
        let inbox = Arc::new(Inbox::new(clock.clone()));
        let script = Arc::new(Self { inbox: inbox.clone(), watched: Mutex::default() });
        (Hub::new(script.clone(), inbox, clock.clone()), script)
    }

    pub(crate) fn report(&self, path: &Path, happenings: &[Happening]) {
        happenings.iter().for_each(|&happening| self.inbox.deliver(path, happening, None));
    }

    pub(crate) fn report_rename(&self, from: &Path, to: &Path) {
        self.inbox.deliver(from, Happening::Left, Some(1));
        self.inbox.deliver(to, Happening::MovedIn, Some(1));
    }
}

impl EventSource for Script {
    fn watch(&self, folders: &[&Path]) -> HashMap<PathBuf, Refusal> {
        lock(&self.watched).extend(folders.iter().map(PathBuf::from));
        HashMap::new()
    }

    fn unwatch(&self, _: &Path) {}

    fn issue_cookie(&self) -> Option<u64> {
        Some(0)
    }

    fn await_cookie(&self, _: u64) -> bool {
        true
    }

    fn discard_cookie(&self, _: u64) {}
}
