//! One inotify instance, shared by every root and live query.
//!
//! Folders are watched one by one, and before they are listed, so that ignored folders cost
//! nothing and a file made just after a `mkdir` is either listed or reported.

mod aliases;
mod barrier;
mod inotify;
#[cfg(test)]
pub(crate) mod scripted;
mod watch_set;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use anyhow::Result;

use crate::clock::Clock;
use crate::index::Change;
use crate::platform::Mounts;
use crate::sync::lock;
pub(crate) use aliases::Aliases;
use inotify::Inotify;
use watch_set::WatchTable;
pub(crate) use watch_set::{WatchSet, WhyUnwatched};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Event {
    /// Something other than a folder was made, or linked, under this name.
    Created,
    FolderCreated,
    /// Something was renamed to this name.
    MovedIn,
    Written,
    /// A writer closed it.
    Closed,
    /// Its attributes changed.
    Altered,
    /// It was deleted or renamed, which also ends the watches below it.
    Left,
}

impl Event {
    pub(crate) fn change(self) -> Change {
        match self {
            Self::Closed => Change::Closed,
            Self::Written => Change::Contents,
            Self::Left => Change::Replaced,
            _ => Change::Entry,
        }
    }
}

/// Called on the watcher's thread, which must never wait for long or ask for a watch.
pub(crate) trait Listener: Send + Sync {
    fn on_event(&self, path: &Path, event: Event);
    /// Events were lost, so anything may have changed.
    fn events_lost(&self);
    /// Something was mounted or unmounted: at `points`, and perhaps at any other mount point.
    fn on_mounts(&self, points: &[PathBuf]);
    /// A folder has appeared, in which things may have happened before it is watched.
    fn on_new_folder(&self, _path: &Path) {}
    /// The shared files with these inode numbers were written to, under one name or another.
    fn on_shared_writes(&self, inodes: &HashSet<u64>);
    /// [`Watcher::doubts`] has changed.
    fn on_doubt(&self);
}

/// Where events come from. It delivers them to an [`Dispatcher`], in the order that they happened.
trait EventSource: Send + Sync {
    /// Returns the folders that it could not watch.
    fn watch(&self, folders: &[&Path]) -> HashMap<PathBuf, WhyUnwatched>;
    fn unwatch(&self, folder: &Path);
    /// Puts a marker behind all the events so far. `None` if it cannot.
    fn issue_cookie(&self) -> Option<u64>;
    /// Whether all the events before the marker were delivered in time.
    fn await_cookie(&self, cookie: u64) -> bool;
    fn discard_cookie(&self, cookie: u64);
}

/// See [`aliases`] for what doubts and blind spots are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Doubts {
    /// How many have been raised so far.
    pub(crate) raised: u64,
    pub(crate) blind_spots: usize,
}

/// Keeps a doubt open while folders wait for their watches. Dropping it calls the listeners.
pub(crate) struct BlindSpot(Arc<Dispatcher>);

impl Drop for BlindSpot {
    fn drop(&mut self) {
        self.0.raise_doubt();
        lock(&self.0.doubts).blind_spots -= 1;
    }
}

struct Dispatcher {
    listeners: Mutex<Vec<Weak<dyn Listener>>>,
    aliases: Aliases,
    doubts: Mutex<Doubts>,
}

impl Dispatcher {
    fn new(clock: Arc<dyn Clock>) -> Self {
        Self { listeners: Mutex::default(), aliases: Aliases::new(clock), doubts: Mutex::default() }
    }

    fn each(&self, tell: impl Fn(&dyn Listener)) {
        // Upgraded under the lock but dropped outside it.
        let listeners: Vec<Arc<dyn Listener>> =
            lock(&self.listeners).iter().filter_map(Weak::upgrade).collect();
        listeners.iter().for_each(|listener| tell(&**listener));
    }

    fn deliver(&self, path: &Path, event: Event, rename: Option<usize>) {
        if self.aliases.note(path, event, rename) {
            self.raise_doubt();
        }
        self.each(|listener| listener.on_event(path, event));
    }

    fn raise_doubt(&self) {
        lock(&self.doubts).raised += 1;
        self.each(|listener| listener.on_doubt());
    }

    fn events_lost(&self) {
        self.each(|listener| listener.events_lost());
    }
}

pub(crate) struct Watcher {
    pub(crate) clock: Arc<dyn Clock>,
    source: Arc<dyn EventSource>,
    table: Mutex<WatchTable>,
    dispatcher: Arc<Dispatcher>,
    /// Each is held until the listeners have been told, so that no other search gets ahead of that.
    mounts: Mutex<Mounts>,
    looking_up: Mutex<()>,
}

impl Watcher {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(crate) fn start(cookies: Option<PathBuf>) -> Result<Arc<Self>> {
        let clock = <dyn Clock>::system();
        let dispatcher = Arc::new(Dispatcher::new(clock.clone()));
        let source = Arc::new(Inotify::start(dispatcher.clone(), cookies)?);
        Ok(Self::new(source, dispatcher, clock))
    }

    fn new(
        source: Arc<dyn EventSource>,
        dispatcher: Arc<Dispatcher>,
        clock: Arc<dyn Clock>,
    ) -> Arc<Self> {
        Arc::new(Self {
            clock,
            source,
            table: Mutex::default(),
            dispatcher,
            mounts: Mutex::new(Mounts::new()),
            looking_up: Mutex::default(),
        })
    }

    /// Applies to the folders that are watched from now on.
    pub(crate) fn restrict(&self, limit: Option<usize>, is_forced_off: bool) {
        let mut table = lock(&self.table);
        (table.limit, table.is_forced_off) = (limit, is_forced_off);
    }

    /// The listener hears of every folder that anyone watches, until it is dropped.
    pub(crate) fn listen(&self, listener: Weak<dyn Listener>) {
        let mut listeners = lock(&self.dispatcher.listeners);
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(listener);
    }

    /// Starts a barrier, which the cookie's `wait` ends.
    pub(crate) fn cookie(&self) -> Cookie<'_> {
        Cookie { source: &*self.source, number: self.source.issue_cookie() }
    }

    /// Tells the listeners of all that had changed before the cookie, under any name. `false` if
    /// some events may not have arrived.
    pub(crate) fn catch_up(&self, cookie: &Cookie<'_>) -> bool {
        self.check_mounts();
        let is_passed = cookie.wait();
        self.look_up_names();
        is_passed
    }

    /// Tells the listeners of any change to the mounts. Returns a number that each change raises.
    pub(crate) fn check_mounts(&self) -> u64 {
        let mut mounts = lock(&self.mounts);
        if let Some(points) = mounts.changes() {
            self.dispatcher.each(|listener| listener.on_mounts(&points));
        }
        mounts.generation
    }

    /// Tells the listeners what the events so far mean for the other names of their files.
    pub(crate) fn look_up_names(&self) {
        let _turn = lock(&self.looking_up);
        let lookup = self.aliases().look_up(|| _ = self.cookie().wait());
        self.dispatcher.each(|listener| {
            lookup.new_folders.iter().for_each(|folder| listener.on_new_folder(folder));
            if !lookup.written.is_empty() {
                listener.on_shared_writes(&lookup.written);
            }
        });
        if lookup.raises_doubt || !lookup.new_folders.is_empty() {
            self.raise_doubt();
        }
    }

    pub(crate) fn aliases(&self) -> &Aliases {
        &self.dispatcher.aliases
    }

    pub(crate) fn doubts(&self) -> Doubts {
        *lock(&self.dispatcher.doubts)
    }

    pub(crate) fn raise_doubt(&self) {
        self.dispatcher.raise_doubt();
    }

    pub(crate) fn blind_spot(&self) -> BlindSpot {
        lock(&self.dispatcher.doubts).blind_spots += 1;
        BlindSpot(self.dispatcher.clone())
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
    fn wait(&self) -> bool {
        self.number.is_some_and(|number| self.source.await_cookie(number))
    }
}

impl Drop for Cookie<'_> {
    fn drop(&mut self) {
        self.number.into_iter().for_each(|number| self.source.discard_cookie(number));
    }
}
