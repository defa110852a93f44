//! One inotify instance, shared by every root and live query.
//!
//! Folders are watched one by one, and before they are listed, so that ignored folders cost
//! nothing and a file made just after a `mkdir` is either listed or reported.

mod barrier;
mod inotify;
mod lease;
mod mounts;
#[cfg(test)]
pub(crate) mod scripted;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use anyhow::Result;

use crate::clock::Clock;
use crate::sync::lock;
use crate::walk::Change;
use inotify::Inotify;
use lease::Registry;
pub(crate) use lease::{Lease, Refusal};
pub(crate) use mounts::Mounts;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Happening {
    Created,
    Written,
    /// A writer closed it.
    Closed,
    /// Its attributes changed, or something was renamed to its name.
    Altered,
    /// It was deleted or renamed, which also ends the watches below it.
    Left,
}

impl Happening {
    pub(crate) fn change(self) -> Change {
        if matches!(self, Self::Written | Self::Closed) { Change::Contents } else { Change::Entry }
    }
}

/// Called on the watcher's thread, which must never wait for long or ask for a watch.
pub(crate) trait Listener: Send + Sync {
    fn hear(&self, path: &Path, happening: Happening);
    /// Events were lost, so anything may have changed.
    fn lose_track(&self);
}

/// Where events come from. It delivers them to an [`Inbox`], in the order that they happened.
trait EventSource: Send + Sync {
    /// Returns the folders that it could not watch.
    fn watch(&self, folders: &[&Path]) -> HashMap<PathBuf, Refusal>;
    fn unwatch(&self, folder: &Path);
    /// Puts a marker behind all the events so far. `None` if it cannot.
    fn issue_cookie(&self) -> Option<u64>;
    /// Whether all the events before the marker were delivered in time.
    fn await_cookie(&self, cookie: u64) -> bool;
    fn discard_cookie(&self, cookie: u64);
}

#[derive(Default)]
struct Inbox {
    listeners: Mutex<Vec<Weak<dyn Listener>>>,
}

impl Inbox {
    fn each(&self, tell: impl Fn(&dyn Listener)) {
        // Upgraded under the lock but dropped outside it.
        let listeners: Vec<Arc<dyn Listener>> =
            lock(&self.listeners).iter().filter_map(Weak::upgrade).collect();
        listeners.iter().for_each(|listener| tell(&**listener));
    }

    fn deliver(&self, path: &Path, happening: Happening) {
        self.each(|listener| listener.hear(path, happening));
    }

    fn lose_track(&self) {
        self.each(|listener| listener.lose_track());
    }
}

pub(crate) struct Hub {
    pub(crate) clock: Arc<dyn Clock>,
    source: Arc<dyn EventSource>,
    registry: Mutex<Registry>,
    inbox: Arc<Inbox>,
}

impl Hub {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(crate) fn start(cookies: Option<PathBuf>) -> Result<Arc<Self>> {
        let inbox = Arc::new(Inbox::default());
        let source = Arc::new(Inotify::start(inbox.clone(), cookies)?);
        Ok(Self::new(source, inbox, <dyn Clock>::system()))
    }

    fn new(source: Arc<dyn EventSource>, inbox: Arc<Inbox>, clock: Arc<dyn Clock>) -> Arc<Self> {
        Arc::new(Self { clock, source, registry: Mutex::default(), inbox })
    }

    /// Applies to the folders that are watched from now on.
    pub(crate) fn restrict(&self, limit: Option<usize>, is_forced_off: bool) {
        let mut registry = lock(&self.registry);
        (registry.limit, registry.is_forced_off) = (limit, is_forced_off);
    }

    /// The listener hears of every folder that anyone watches, until it is dropped.
    pub(crate) fn listen(&self, listener: Weak<dyn Listener>) {
        let mut listeners = lock(&self.inbox.listeners);
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(listener);
    }

    /// Starts a barrier, which the cookie's `wait` ends.
    pub(crate) fn cookie(&self) -> Cookie<'_> {
        Cookie { source: &*self.source, number: self.source.issue_cookie() }
    }
}

/// A marker on its way through the queue of events. Dropping it deletes a file, which can wait
/// until the query has been answered.
pub(crate) struct Cookie<'a> {
    source: &'a dyn EventSource,
    number: Option<u64>,
}

impl Cookie<'_> {
    /// Returns once the listeners have heard of every change made before the cookie was. `false`
    /// if that could not be ensured.
    pub(crate) fn wait(&self) -> bool {
        self.number.is_some_and(|number| self.source.await_cookie(number))
    }
}

impl Drop for Cookie<'_> {
    fn drop(&mut self) {
        self.number.into_iter().for_each(|number| self.source.discard_cookie(number));
    }
}
