//! Where events come from.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::platform::WATCH_LIMIT_REMEDY;

/// After this long it is quicker to check the files than to wait for their events.
pub(super) const TIMEOUT: Duration = Duration::from_millis(500);

/// A folder to watch, and the device that it lies on.
pub(super) type Watch<'a> = (&'a Path, u64);

/// It delivers events to the dispatcher in the order that they happened, each with the device of
/// its watch.
pub(super) trait EventSource: Send + Sync {
    /// Returns the folders that it could not watch.
    fn watch(&self, folders: &[Watch<'_>]) -> HashMap<PathBuf, WhyUnwatched>;
    fn unwatch(&self, folders: &[&Path]);
    /// Whether changes to the folders that it watches may come late, or not at all.
    fn misses_changes(&self) -> bool {
        false
    }
    /// Whether it is meant to issue cookies.
    fn has_barrier(&self) -> bool;
    /// Puts a marker behind all the events so far. `None` if it cannot.
    fn issue_cookie(&self) -> Option<u64>;
    /// Whether all the events before the marker were delivered in time.
    fn await_cookie(&self, cookie: u64) -> bool;
    fn discard_cookie(&self, cookie: u64);
}

/// Why a folder is not watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WhyUnwatched {
    OwnLimit,
    KernelLimit,
    /// Its file system can change without events.
    Silent,
    /// Its names and contents change, with no event, when it is locked or unlocked.
    Encrypted,
    Forced,
    /// It is gone, is unreadable, or has too long a path.
    Unreachable,
}

impl WhyUnwatched {
    pub(crate) fn is_limit(self) -> bool {
        matches!(self, Self::OwnLimit | Self::KernelLimit)
    }

    pub(crate) fn remedy(self) -> &'static str {
        match self {
            Self::OwnLimit => "the watch limit is reached; raise max_watches in karp's config.toml",
            Self::KernelLimit => WATCH_LIMIT_REMEDY,
            Self::Silent => {
                "the file system may change without events; move the tree to a local disk for speed"
            }
            Self::Encrypted => {
                "a folder is encrypted, and may be locked or unlocked; for speed, add a folder \
                 inside it as a root"
            }
            Self::Forced => "force_sweep is set in karp's config.toml; unset it to use events",
            Self::Unreachable => {
                "a folder cannot be watched; it may be unreadable, covered by a mount, or too deep"
            }
        }
    }
}
