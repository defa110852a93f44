//! What roots and live queries ask of the watcher.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::dispatcher::Dispatcher;
use super::hub::{BlindSpot, Cookie, Hub};
use super::listener::Listener;
use super::lookout::Threading;
use super::source::EventSource;
use crate::clock::{Clock, SystemClock};
use crate::freshness::{Evidence, Reason, SharedFiles};
use crate::platform::Mounts;
use crate::sync::lock;

#[derive(Default)]
pub(super) struct WatchTable {
    /// How many watch sets have each folder.
    pub(super) holders: HashMap<Arc<Path>, usize>,
    pub(super) limit: Option<usize>,
    pub(super) is_forced_off: bool,
}

pub(crate) struct Watcher {
    pub(crate) clock: Arc<dyn Clock>,
    pub(super) source: Arc<dyn EventSource>,
    pub(super) table: Mutex<WatchTable>,
    dispatcher: Arc<Dispatcher>,
    hub: Arc<Hub>,
    /// It is held until the listeners have been told, so that no other search gets ahead of that.
    mounts: Mutex<Mounts>,
}

impl Watcher {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(crate) fn start(cookies: Option<PathBuf>) -> anyhow::Result<Arc<Self>> {
        let dispatcher = Arc::new(Dispatcher::new(Arc::new(SystemClock), Threading::OwnThread));
        #[cfg(not(portable))]
        let source = super::inotify::Inotify::start(dispatcher.clone(), cookies)?;
        #[cfg(portable)]
        let source = super::portable::PortableEvents::start(dispatcher.clone())?;
        #[cfg(portable)]
        let _ = cookies;
        Ok(Self::new(Arc::new(source), dispatcher))
    }

    pub(super) fn new(source: Arc<dyn EventSource>, dispatcher: Arc<Dispatcher>) -> Arc<Self> {
        let hub = dispatcher.hub.clone();
        hub.connect(&source);
        let mounts = Mutex::new(Mounts::new());
        Arc::new(Self {
            clock: hub.clock.clone(),
            source,
            table: Mutex::default(),
            dispatcher,
            hub,
            mounts,
        })
    }

    /// Applies to the folders that are watched from now on.
    pub(crate) fn restrict(&self, limit: Option<usize>, is_forced_off: bool) {
        let mut table = lock(&self.table);
        table.limit = limit;
        table.is_forced_off = is_forced_off;
    }

    /// The listener hears of every folder that anyone watches, until it is dropped.
    pub(crate) fn listen(&self, listener: Weak<dyn Listener>) {
        self.hub.listen(listener);
    }

    /// Whether its events are only hints, so that only a sweep is sure to find a change.
    pub(crate) fn misses_changes(&self) -> bool {
        self.source.misses_changes()
    }

    /// Whether anyone has a watch on a folder.
    pub(crate) fn is_watched(&self, folder: &Path) -> bool {
        lock(&self.table).holders.contains_key(folder)
    }

    /// Starts a barrier, which [`Self::pass_barrier`] ends.
    pub(crate) fn cookie(&self) -> Cookie<'_> {
        self.hub.cookie(&*self.source)
    }

    /// Tells the listeners of the events and mounts from before the cookie. It fails if some may not
    /// have arrived.
    pub(crate) fn pass_barrier(&self, cookie: &Cookie<'_>) -> Result<(), Reason> {
        self.check_mounts();
        match cookie.wait() {
            true => Ok(()),
            false if self.misses_changes() => Err(Reason::HintsOnly),
            false => Err(Reason::NoBarrier),
        }
    }

    /// Returns once the listeners know what the events so far mean for the other names of the files
    /// on these devices.
    pub(crate) fn await_looks(&self, devices: &[u64]) -> Result<(), Reason> {
        let is_done = |&device: &u64| self.dispatcher.lookout(device).await_looks();
        devices.iter().all(is_done).then_some(()).ok_or(Reason::NoBarrier)
    }

    /// As [`Self::await_looks`], for a listener that can be told later.
    pub(crate) fn hasten_looks(&self, devices: &[u64]) {
        devices.iter().for_each(|&device| _ = self.dispatcher.lookout(device).hasten());
    }

    /// Starts a device's thread ahead of its first event, which would otherwise be looked at late.
    pub(super) fn prepare_lookout(&self, device: u64) {
        self.dispatcher.lookout(device).call();
    }

    /// Tells the listeners of any change to the mounts. Returns a number that each change raises.
    pub(crate) fn check_mounts(&self) -> u64 {
        let mut mounts = lock(&self.mounts);
        if let Some(points) = mounts.changes() {
            self.hub.each(|listener| listener.on_mounts(&points));
        }
        mounts.generation
    }

    pub(crate) fn shared_files(&self) -> &SharedFiles {
        &self.hub.shared_files
    }

    /// Tells the listeners of something that has been found on a device.
    pub(crate) fn report(&self, device: u64, evidence: &Evidence) {
        self.hub.report(device, evidence);
    }

    pub(crate) fn open_blind_spot(&self, device: u64, reason: Reason) -> BlindSpot {
        BlindSpot::open(&self.hub, device, reason)
    }

    /// The reason for a blind spot on any of these devices, if there is one.
    pub(crate) fn blind_spot_on(&self, devices: &[u64]) -> Option<Reason> {
        self.hub.blind_spot_on(devices)
    }
}
