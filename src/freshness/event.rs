//! What the kernel says happened to a name.

use std::path::Path;
use std::sync::Arc;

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
    /// Something other than a folder was deleted.
    Deleted,
    /// It was renamed, or was a folder and was deleted. That also ends the watches below it.
    Left,
}

/// An event, as the watcher heard it.
#[derive(Clone, Debug)]
pub(crate) struct Heard {
    pub(crate) path: Arc<Path>,
    pub(crate) event: Event,
    /// Both events of a rename have the same number.
    pub(crate) rename: Option<usize>,
    /// Counts the events of one device, from 1.
    pub(crate) serial: u64,
    /// It happened no earlier than this time of day.
    pub(crate) not_before: i64,
}
