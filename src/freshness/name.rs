//! What is known of one name that events have touched.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::event::{Event, Heard};
use super::new_folder::Coming;
use super::shared::{FileKey, SharedFiles};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NameOrigin {
    /// It was made, or linked, and is no folder.
    NewFile,
    NewFolder,
    /// It was renamed from a place that is not watched.
    MovedIn,
    /// It was renamed from a watched place, where it had been all along.
    Renamed,
    /// It was found in a new folder, so anything may have been done to it.
    Listed,
}

/// How a name came to a watched place.
#[derive(Debug)]
pub(super) struct Arrival {
    pub(super) origin: NameOrigin,
    pub(super) coming: Coming,
    /// Where it came first, if it has been renamed since.
    first_path: Option<PathBuf>,
}

impl Arrival {
    pub(super) fn new(origin: NameOrigin, not_before: i64) -> Self {
        let was_just_moved = matches!(origin, NameOrigin::MovedIn | NameOrigin::Renamed);
        Self { origin, coming: Coming { not_before, was_just_moved }, first_path: None }
    }
}

/// What a look found.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Look {
    /// Anything but a folder.
    File(FileKey),
    Folder,
    Missing,
}

/// It follows its file through renames, and ends when the file loses the name.
#[derive(Debug, Default)]
pub(super) struct Name {
    /// That of its first event that has not been dealt with.
    pub(super) serial: u64,
    /// Set until a look is confirmed. `None` too for a name that was there all along.
    pub(super) arrival: Option<Arrival>,
    /// The file that it stands for, by a confirmed look.
    pub(super) file: Option<FileKey>,
    /// The file had other names at the last look, or had had them lately.
    pub(super) has_other_names: bool,

    /// A descriptor may be open for writing under it.
    pub(super) is_open: bool,
    /// It was made, and nobody has closed it since. So it may be a link.
    pub(super) is_never_closed: bool,
    pub(super) has_been_written: bool,
    /// It has been written to, or closed by a writer.
    pub(super) has_been_used: bool,
    /// It has had a write since its last look, no earlier than this time of day.
    pub(super) written_after: Option<i64>,
    /// The name has gone, but events still come under it from a descriptor.
    pub(super) is_deleted: bool,

    /// An event has come since its last look.
    pub(super) needs_look: bool,
    /// The queue in which it waits for that look.
    pub(super) queue: Option<usize>,
    /// Its last look, until that is confirmed.
    pub(super) look: Option<Look>,
    /// When it was first found missing, with no event to say where it went.
    pub(super) missed_at: Option<Instant>,
}

impl Name {
    /// One that was there before its first event.
    pub(super) fn old(serial: u64) -> Self {
        Self { serial, ..Self::default() }
    }

    pub(super) fn new(serial: u64, arrival: Arrival) -> Self {
        Self { serial, arrival: Some(arrival), needs_look: true, ..Self::default() }
    }

    pub(super) fn listed(serial: u64, not_before: i64) -> Self {
        Self::new(serial, Arrival::new(NameOrigin::Listed, not_before))
    }

    /// The same name, once it has been renamed from `from` by the event numbered `serial`.
    pub(super) fn renamed(mut self, from: &Path, serial: u64, not_before: i64) -> Self {
        if !self.needs_look && self.file.is_some() {
            self.serial = serial;
        }
        match &mut self.arrival {
            Some(arrival) => {
                arrival.coming.was_just_moved = false;
                arrival.first_path.get_or_insert_with(|| from.into());
            }
            None if self.file.is_none() => {
                self.arrival = Some(Arrival::new(NameOrigin::Renamed, not_before));
            }
            None => {}
        }
        let needs_look = self.needs_look || self.file.is_none();
        Self { needs_look, queue: None, missed_at: None, ..self }
    }

    /// Takes in a write or a close.
    pub(super) fn note_use(&mut self, heard: &Heard, shared: &SharedFiles) {
        self.needs_look = true;
        self.has_been_used = true;
        // To set a folder's modification time counts as a write, and sets its change time too.
        self.arrival.iter_mut().for_each(|arrival| arrival.coming.was_just_moved = false);
        self.is_open = heard.event == Event::Written;
        if heard.event == Event::Written {
            self.has_been_written = true;
            self.written_after = Some(heard.not_before);
        } else if std::mem::take(&mut self.is_never_closed) {
            let seen = self.look.and_then(Look::file);
            self.file.or(seen).into_iter().for_each(|file| shared.note_closed(file));
        }
    }

    /// Takes its last look as confirmed, and returns it.
    pub(super) fn accept_look(&mut self) -> Option<Look> {
        let look = self.look.take()?;
        if let Look::File(file) = look {
            self.file = Some(file);
            self.arrival = None;
        }
        Some(look)
    }

    /// Whether something would be lost if it went now, so that its look cannot wait.
    pub(super) fn is_unseen(&self) -> bool {
        self.file.is_none() && (self.arrival.is_some() || self.has_been_written)
    }

    pub(super) fn has_unconfirmed_sighting(&self) -> bool {
        self.look.is_some_and(|look| look != Look::Missing)
    }

    pub(super) fn is_listed(&self) -> bool {
        self.arrival.as_ref().is_some_and(|arrival| arrival.origin == NameOrigin::Listed)
    }

    pub(super) fn may_be_folder(&self) -> bool {
        // A folder can seem to be written to, but is never closed.
        let is_file = self.has_been_used && !self.is_open || self.is_never_closed;
        !is_file
            && self.arrival.as_ref().is_some_and(|arrival| arrival.origin != NameOrigin::NewFile)
    }

    /// `path`, which it has now, and the one that it had first, if that is another.
    pub(super) fn paths(&self, path: &Path) -> Vec<PathBuf> {
        let first = self.arrival.as_ref().and_then(|arrival| arrival.first_path.clone());
        [path.into()].into_iter().chain(first).collect()
    }
}

impl Look {
    fn file(self) -> Option<FileKey> {
        if let Self::File(file) = self { Some(file) } else { None }
    }
}
