//! Noticing that a file may have been written under another name.
//!
//! An event names the path that was used, and not the file. A write through a hard link, or through
//! a descriptor whose name is gone, also changes paths that no event names. Making a link raises no
//! event at the old name either. Two things guard against that:
//!
//! - A file that is known to have other names is *shared*, and every search checks its stamp.
//! - Each name that appears or is written to is looked up before the next search. If it is a new
//!   link, or is gone and so might have been one, that raises a *doubt*: every stamp is checked,
//!   until the indexer has found the files that changed. A folder that is not watched yet may hide
//!   such names, so it is a *blind spot*, which keeps the doubt open.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use super::event::Event;
use crate::clock::Clock;
use crate::platform::{Inode, Kind, inspect};
use crate::sync::lock;

/// A descriptor can outlive its name, so a file stays shared for this long after its other names
/// go.
const MEMORY: Duration = Duration::from_secs(15 * 60);
/// Records of files that have not been seen for this long are dropped.
const RETENTION: Duration = Duration::from_secs(24 * 60 * 60);
/// Past this many names, it is quicker to raise a doubt than to look each up.
const MAX_NAMES: usize = 20_000;

/// What events have told of a name since it was last looked up.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Activity {
    is_new: bool,
    /// It was made, and has not been closed under this name.
    is_open: bool,
    /// The time of day at which the last write was heard of.
    written_at: Option<i64>,
    /// Tells a later event from the ones that a look-up has dealt with.
    serial: u64,
}

#[derive(Default)]
struct Names {
    active: HashMap<PathBuf, Activity>,
    /// An active name that has been renamed, with the number of the rename.
    in_transit: Option<(usize, Activity)>,
    /// Names that were removed while still open. Their events may be about some other file.
    orphaned: HashMap<PathBuf, Instant>,
    events: u64,
}

struct SharedFile {
    seen_at: Instant,
    had_links: bool,
}

#[derive(Default)]
struct SharedFiles {
    by_id: HashMap<(u64, u64), SharedFile>,
    /// The size at which old records are next dropped.
    prune_at: usize,
}

/// What looking up the active names found.
#[derive(Default)]
pub(super) struct Lookup {
    pub(super) raises_doubt: bool,
    pub(super) new_folders: Vec<PathBuf>,
    /// The inode numbers of the shared files that were written to.
    pub(super) written: HashSet<u64>,
}

pub(crate) struct Aliases {
    pub(super) clock: Arc<dyn Clock>,
    names: Mutex<Names>,
    shared: Mutex<SharedFiles>,
}

impl Aliases {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        Self { clock, names: Mutex::default(), shared: Mutex::default() }
    }

    /// Whether a file can be written to with no event under its name.
    pub(crate) fn is_shared(&self, file: &Inode) -> bool {
        if file.link_count > 1 {
            self.share(file);
            return true;
        }
        let is_remembered = |record: &mut SharedFile| {
            if record.had_links {
                *record = SharedFile { seen_at: self.clock.now(), had_links: false };
            }
            self.clock.since(record.seen_at) < MEMORY
        };
        file.is_mount_point
            || lock(&self.shared).by_id.get_mut(&file.id()).is_some_and(is_remembered)
    }

    /// Has a file count as shared. Returns whether it has links that were not known of.
    pub(crate) fn share(&self, file: &Inode) -> bool {
        let mut shared = lock(&self.shared);
        if shared.by_id.len() >= shared.prune_at {
            shared.by_id.retain(|_, record| {
                self.clock.since(record.seen_at) < if record.had_links { RETENTION } else { MEMORY }
            });
            shared.prune_at = 2 * shared.by_id.len() + 1024;
        }
        let record = SharedFile { seen_at: self.clock.now(), had_links: file.link_count > 1 };
        let before = shared.by_id.insert(file.id(), record);
        file.link_count > 1 && before.is_none_or(|record| !record.had_links)
    }

    /// Takes in an event, with no I/O. Returns whether it raises a doubt. Both events of a rename
    /// have the same number in `rename`.
    pub(super) fn note(&self, path: &Path, event: Event, rename: Option<usize>) -> bool {
        let names = &mut *lock(&self.names);
        names.events += 1;
        let mut activity = Activity::default();
        let mut raises_doubt = false;
        match event {
            Event::Altered => return false,
            Event::Left => {
                let Some(rename) = rename else { return self.remove(names, path) };
                let Some(moved) = names.active.remove(path) else { return false };
                let before = names.in_transit.replace((rename, moved));
                return before.is_some_and(|(other, _)| other != rename);
            }
            Event::Created | Event::FolderCreated | Event::MovedIn => {
                raises_doubt = self.remove(names, path);
                let moved = names.in_transit.take_if(|(number, _)| Some(*number) == rename);
                activity = moved.map_or(activity, |(_, moved)| moved);
                activity.is_new = true;
                activity.is_open |= event == Event::Created;
            }
            Event::Written | Event::Closed => {
                let is_recent = |at: &Instant| self.clock.since(*at) < MEMORY;
                raises_doubt |= names.orphaned.get(path).is_some_and(is_recent);
                activity = names.active.get(path).copied().unwrap_or_default();
                match event {
                    Event::Written => activity.written_at = Some(self.clock.wall()),
                    _ => activity.is_open = false,
                }
            }
        }
        names.active.insert(path.into(), Activity { serial: names.events, ..activity });
        if names.active.len() > MAX_NAMES {
            names.active = HashMap::new();
            return true;
        }
        raises_doubt
    }

    /// Returns whether the name went before it could be looked up.
    fn remove(&self, names: &mut Names, path: &Path) -> bool {
        let Some(activity) = names.active.remove(path) else { return false };
        if activity.is_open {
            if names.orphaned.len() >= MAX_NAMES {
                names.orphaned.clear();
            }
            names.orphaned.insert(path.into(), self.clock.now());
        }
        true
    }

    /// Looks up the active names. `barrier` must deliver all events so far.
    pub(super) fn look_up(&self, barrier: impl FnOnce()) -> Lookup {
        let mut names = lock(&self.names);
        let mut lookup =
            Lookup { raises_doubt: names.in_transit.take().is_some(), ..Lookup::default() };
        let active = names.active.clone();
        drop(names);
        for (path, activity) in &active {
            match inspect(path) {
                Ok(found) if found.kind == Kind::File => self.judge(&found, activity, &mut lookup),
                Ok(found) if found.kind == Kind::Folder && activity.is_new => {
                    lookup.new_folders.push(path.clone())
                }
                Ok(_) => {}
                Err(_) => lookup.raises_doubt = true,
            }
        }
        // A new name may have been replaced just before it was looked up. Its next event says so,
        // and raises a doubt as long as the name is still active.
        if active.values().any(|activity| activity.is_new) {
            barrier();
        }
        if !active.is_empty() {
            let mut names = lock(&self.names);
            names.active.retain(|path, activity| active.get(path) != Some(activity));
            names.active.shrink_to_fit();
        }
        lookup
    }

    fn judge(&self, file: &Inode, activity: &Activity, lookup: &mut Lookup) {
        // A name that was linked in, and not opened, may belong to a descriptor opened elsewhere.
        if file.link_count > 1 || activity.is_open {
            let has_new_links = self.share(file);
            lookup.raises_doubt |= has_new_links || file.link_count > 1 && activity.is_new;
        }
        if !activity.is_new && self.is_shared(file) {
            lookup.written.insert(file.stamp.inode);
        }
        // A write that this file's stamp does not show went to a file that had the name before.
        let is_elsewhere =
            |at: i64| at > file.stamp.ctime && file.stamp.age(at) > file.stamp.tick();
        lookup.raises_doubt |= activity.written_at.is_some_and(is_elsewhere);
    }
}
