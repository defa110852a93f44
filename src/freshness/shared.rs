//! The files that can be written to with no event under their names.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use crate::clock::Clock;
use crate::platform::Inode;
use crate::sync::lock;

/// A descriptor can outlive its name, so a file stays shared for this long after its other names
/// go.
pub(super) const MEMORY: Duration = Duration::from_secs(15 * 60);
/// Records of files that have not been seen for this long are dropped.
const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);

/// A file's device and inode.
pub(super) type FileKey = (u64, u64);

#[derive(Clone, Copy, PartialEq, Eq)]
enum SharingCause {
    /// It had several names when it was last seen.
    Links,
    /// A descriptor that was opened under another name may still be open.
    Descriptor,
    /// It is new, and nobody has closed it yet. So it may have been linked in, from a descriptor.
    NeverClosed,
}

#[derive(Default)]
struct Records {
    by_file: HashMap<FileKey, (SharingCause, Instant)>,
    /// The size at which old records are next dropped.
    prune_at: usize,
}

pub(crate) struct SharedFiles {
    clock: Arc<dyn Clock>,
    records: Mutex<Records>,
}

impl SharedFiles {
    pub(crate) fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, records: Mutex::default() }
    }

    /// Whether every search must check the stamp of a file, which has just been inspected.
    pub(crate) fn is_shared(&self, file: &Inode) -> bool {
        file.is_mount_point || self.cause(file).is_some()
    }

    /// Whether it has, or has lately had, another name.
    pub(super) fn has_had_other_names(&self, file: &Inode) -> bool {
        self.cause(file).is_some_and(|cause| cause != SharingCause::NeverClosed)
    }

    fn cause(&self, file: &Inode) -> Option<SharingCause> {
        if file.link_count > 1 {
            self.note_links(file);
            return Some(SharingCause::Links);
        }
        let mut records = lock(&self.records);
        let record = records.by_file.get_mut(&file.id())?;
        if record.0 == SharingCause::Links {
            *record = (SharingCause::Descriptor, self.clock.now());
        }
        (self.clock.since(record.1) < MEMORY).then_some(record.0)
    }

    /// Takes in a file with several names. Returns whether that is news.
    pub(crate) fn note_links(&self, file: &Inode) -> bool {
        self.record(file.id(), SharingCause::Links) != Some(SharingCause::Links)
    }

    /// Takes in a file that may be written to through a descriptor with another name, or with none.
    pub(crate) fn note_descriptor(&self, file: FileKey) {
        self.record(file, SharingCause::Descriptor);
    }

    /// Takes in a new file that has not been closed under its name.
    pub(super) fn note_never_closed(&self, file: &Inode) {
        if self.cause(file).is_none() {
            self.record(file.id(), SharingCause::NeverClosed);
        }
    }

    /// Undoes [`Self::note_never_closed`].
    pub(super) fn note_closed(&self, file: FileKey) {
        let records = &mut lock(&self.records).by_file;
        if records.get(&file).is_some_and(|&(cause, _)| cause == SharingCause::NeverClosed) {
            records.remove(&file);
        }
    }

    /// Returns the cause that it had before.
    fn record(&self, file: FileKey, cause: SharingCause) -> Option<SharingCause> {
        let mut records = lock(&self.records);
        if records.by_file.len() >= records.prune_at {
            records.by_file.retain(|_, &mut (cause, at)| {
                self.clock.since(at) < if cause == SharingCause::Links { RETENTION } else { MEMORY }
            });
            records.prune_at = 2 * records.by_file.len() + 1024;
        }
        records.by_file.insert(file, (cause, self.clock.now())).map(|(cause, _)| cause)
    }
}
