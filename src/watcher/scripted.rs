//! A source of events for tests, which says only what the test tells it to.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use super::dispatcher::Dispatcher;
use super::lookout::Threading;
use super::service::Watcher;
use super::source::{EventSource, Watch, WhyUnwatched};
use crate::clock::SimulatedClock;
use crate::freshness::Event;
use crate::sync::lock;

pub(crate) struct Script {
    dispatcher: Arc<Dispatcher>,
    /// Every folder that has been watched, in order.
    pub(crate) watched: Mutex<Vec<PathBuf>>,
    /// While it is set, every barrier fails.
    pub(crate) loses_cookies: AtomicBool,
    /// That of the last of them, which events are reported on.
    device: AtomicU64,
}

impl Script {
    pub(crate) fn start(clock: &Arc<SimulatedClock>) -> (Arc<Watcher>, Arc<Self>) {
        let dispatcher = Arc::new(Dispatcher::new(clock.clone(), Threading::OnCaller));
        let script = Arc::new(Self {
            dispatcher: dispatcher.clone(),
            watched: Mutex::default(),
            loses_cookies: AtomicBool::default(),
            device: AtomicU64::default(),
        });
        (Watcher::new(script.clone(), dispatcher), script)
    }

    pub(crate) fn report(&self, path: &Path, happenings: &[Event]) {
        let device = self.device.load(Relaxed);
        happenings.iter().for_each(|&event| self.dispatcher.deliver(path, event, None, device));
    }
}

impl EventSource for Script {
    fn watch(&self, folders: &[Watch<'_>]) -> HashMap<PathBuf, WhyUnwatched> {
        for &(folder, device) in folders {
            lock(&self.watched).push(folder.into());
            self.device.store(device, Relaxed);
        }
        HashMap::new()
    }

    fn unwatch(&self, _: &[&Path]) {}

    fn has_barrier(&self) -> bool {
        true
    }

    fn issue_cookie(&self) -> Option<u64> {
        Some(0)
    }

    fn await_cookie(&self, _: u64) -> bool {
        !self.loses_cookies.load(Relaxed)
    }

    fn discard_cookie(&self, _: u64) {}
}
