//! Finding out which file each event was about.
//!
//! An event gives a name, and not a file. A write through a hard link, or through a descriptor whose
//! name has gone, also changes paths that no event names, and making a link raises no event at the
//! old name. So each name that appears or is written to gets a *look*, as soon as can be.
//!
//! A look races with the program that made the name. It may find nothing, or the next file to have
//! that name. So it counts only once it is *confirmed*: all the events from before the look have
//! been taken in, and none of them gave the name to another file.
//!
//! The caller goes round these steps: [`Names::hear`] for each event, [`Names::next_look`] and
//! [`Names::see`] for each name, a barrier, `hear` again, and [`Names::confirm`].

use std::collections::{HashMap, HashSet, VecDeque};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::event::{Event, Heard};
use super::evidence::Evidence;
use super::name::{Arrival, Look, Name, NameOrigin};
use super::new_folder::Coming;
use super::reason::Reason;
use super::shared::{MEMORY, SharedFiles};
use crate::clock::Clock;
use crate::platform::{Inode, Kind};

/// A name that is missing may have been renamed by a program that has yet to raise the event, so
/// that is waited for this long.
const PATIENCE: Duration = Duration::from_millis(10);
/// So many names that need no look are remembered, at the least.
const REMEMBERED: usize = 2048;

/// A folder that has come to a watched place, and is not watched itself.
#[derive(Debug)]
pub(crate) struct NewFolder {
    /// Where it is now. Then where it came first, if it was renamed before it was seen.
    pub(crate) paths: Vec<PathBuf>,
    pub(crate) coming: Coming,
    /// The serial number of the event that led to it.
    pub(crate) serial: u64,
}

/// What has been found out since it was last taken.
#[derive(Debug, Default)]
pub(crate) struct Findings {
    linked: Vec<u64>,
    written: Vec<u64>,
    doubt: Option<Reason>,
    has_gap: bool,
    /// Folders, or names that may have been folders, that went before they were seen. Each is a
    /// doubt unless it is ignored.
    pub(crate) lost_folders: Vec<PathBuf>,
}

impl Findings {
    pub(crate) fn evidence(&self) -> impl Iterator<Item = Evidence> {
        let inodes = |all: &[u64]| (!all.is_empty()).then(|| all.iter().copied().collect());
        let all = [
            inodes(&self.linked).map(Evidence::Linked),
            inodes(&self.written).map(Evidence::Written),
            self.doubt.map(Evidence::Doubt),
            self.has_gap.then_some(Evidence::Gap),
        ];
        all.into_iter().flatten()
    }
}

/// A name that went unseen while a descriptor may have been open under it.
struct Orphan {
    gone_at: Instant,
    /// Another file has had the name since, so a close may be either's.
    is_reused: bool,
}

/// The names on one device.
pub(crate) struct Names {
    device: u64,
    clock: Arc<dyn Clock>,
    shared: Arc<SharedFiles>,
    /// Those with events that no confirmed look has dealt with.
    pending: HashMap<Arc<Path>, Name>,
    /// Those whose files are known, so that further writes need no prompt look.
    known: HashMap<Arc<Path>, Name>,
    prune_at: usize,
    /// The paths to look at, by priority. One that needs no look any more is passed over.
    queues: [VecDeque<Arc<Path>>; 3],
    /// The paths of the looks to confirm.
    looked_at: Vec<Arc<Path>>,
    /// The names that have been deleted since such a look.
    deleted: HashMap<Arc<Path>, (Name, Event)>,
    /// The new folders that have been listed since the last confirmation.
    listed: HashSet<PathBuf>,
    /// By the number of the rename, the names that have left one path and come to no other yet.
    in_transit: HashMap<usize, (Arc<Path>, Name)>,
    orphans: HashMap<Arc<Path>, Orphan>,
    findings: Findings,
}

/// The queue of the names that events have just brought, which may not last.
const URGENT: usize = 0;
const SOON: usize = 1;
/// That of known files that are still being written to. One look, when a search waits for it, serves
/// for all their writes.
const DEFERRED: usize = 2;

impl Names {
    pub(crate) fn new(device: u64, clock: Arc<dyn Clock>, shared: Arc<SharedFiles>) -> Self {
        Self {
            device,
            clock,
            shared,
            pending: HashMap::new(),
            known: HashMap::new(),
            prune_at: REMEMBERED,
            queues: Default::default(),
            looked_at: Vec::new(),
            deleted: HashMap::new(),
            listed: HashSet::new(),
            in_transit: HashMap::new(),
            orphans: HashMap::new(),
            findings: Findings::default(),
        }
    }

    pub(crate) fn take_findings(&mut self) -> Findings {
        std::mem::take(&mut self.findings)
    }

    /// The serial number of the first event that has not been dealt with.
    pub(crate) fn first_pending(&self) -> Option<u64> {
        let moving = self.in_transit.values().map(|(_, name)| name).filter(|name| name.is_unseen());
        self.pending.values().chain(moving).map(|name| name.serial).min()
    }

    pub(crate) fn hear(&mut self, heard: &Heard) {
        let path = &heard.path;
        match (heard.event, heard.rename) {
            (Event::Created | Event::FolderCreated, _) => self.hear_creation(heard),
            (Event::MovedIn, _) => self.hear_move_in(heard),
            (Event::Written | Event::Closed, _) => self.hear_use(heard),
            (Event::Altered, _) => {
                let arrival = self.pending.get_mut(path).and_then(|name| name.arrival.as_mut());
                arrival.into_iter().for_each(|arrival| arrival.coming.was_just_moved = false);
            }
            (Event::Left, Some(rename)) => {
                let mut name = self.take_departed(heard).unwrap_or_else(|| Name::old(heard.serial));
                name.look = None;
                // A folder that is mounted twice reports each rename twice.
                if !self.in_transit.get(&rename).is_some_and(|(_, first)| first.is_unseen()) {
                    self.in_transit.insert(rename, (path.clone(), name));
                }
            }
            (Event::Left | Event::Deleted, _) => match self.take_departed(heard) {
                Some(name) if name.has_unconfirmed_sighting() => {
                    self.deleted.insert(path.clone(), (name, heard.event));
                }
                Some(name) => self.bury(path, name, heard.event),
                None => {}
            },
        }
    }

    fn take(&mut self, path: &Path) -> Option<Name> {
        self.pending.remove(path).or_else(|| self.known.remove(path))
    }

    fn take_departed(&mut self, heard: &Heard) -> Option<Name> {
        let name = self.take(&heard.path).filter(|name| !name.is_deleted);
        // It went between the watching of its folder and the listing.
        let was_missed = heard.path.parent().is_some_and(|parent| self.listed.contains(parent));
        let was_missed = was_missed && !self.deleted.contains_key(&heard.path);
        name.or_else(|| was_missed.then(|| Name::listed(heard.serial, heard.not_before)))
    }

    fn hear_creation(&mut self, heard: &Heard) {
        let is_file = heard.event == Event::Created;
        let mut name = match self.take(&heard.path) {
            // It came between the watching of its folder and the listing, so both told of it.
            Some(name) if name.is_listed() => name,
            before => {
                self.replace(&heard.path, before);
                let origin = if is_file { NameOrigin::NewFile } else { NameOrigin::NewFolder };
                Name::new(heard.serial, Arrival::new(origin, heard.not_before))
            }
        };
        name.is_open = is_file;
        name.is_never_closed = is_file;
        name.needs_look |= is_file;
        self.put(&heard.path, name);
    }

    fn hear_move_in(&mut self, heard: &Heard) {
        let before = self.take(&heard.path).filter(|name| !name.is_listed());
        self.replace(&heard.path, before);
        let name = match heard.rename.and_then(|rename| self.in_transit.remove(&rename)) {
            Some((from, name)) => name.renamed(&from, heard.serial, heard.not_before),
            None => Name::new(heard.serial, Arrival::new(NameOrigin::MovedIn, heard.not_before)),
        };
        self.put(&heard.path, name);
    }

    fn hear_use(&mut self, heard: &Heard) {
        let path = &heard.path;
        if let Some(orphan) = self.orphans.get(path) {
            if heard.event == Event::Closed && !orphan.is_reused {
                self.orphans.remove(path);
                return;
            } else if heard.event == Event::Written && self.clock.since(orphan.gone_at) < MEMORY {
                self.findings.doubt = Some(Reason::UnknownWrite);
            }
        }
        // A descriptor is still in use whose name went a moment ago.
        if let Some((name, _)) = self.deleted.get_mut(path) {
            return name.note_use(heard, &self.shared);
        }
        let known = || self.known.remove(path).map(|name| Name { serial: heard.serial, ..name });
        let mut name =
            self.pending.remove(path).or_else(known).unwrap_or_else(|| Name::old(heard.serial));
        name.note_use(heard, &self.shared);
        self.put(path, name);
    }

    /// Takes in a name that was found by listing a new folder.
    pub(crate) fn hear_listed(&mut self, path: &Path, serial: u64, not_before: i64) {
        if !self.pending.contains_key(path) {
            self.known.remove(path);
            self.put(&path.into(), Name::listed(serial, not_before));
        }
    }

    /// Notes that a new folder has been watched, and is being listed.
    pub(crate) fn note_listing(&mut self, folder: &Path) {
        self.listed.insert(folder.into());
    }

    fn put(&mut self, path: &Arc<Path>, mut name: Name) {
        if !name.needs_look && name.look.is_none() {
            return self.remember(path.clone(), name);
        }
        let queue = match name.is_unseen() {
            true if !name.is_listed() => URGENT,
            false if name.is_open => DEFERRED,
            _ => SOON,
        };
        // One with a look to confirm is queued by `confirm`, which knows how urgent it is.
        if name.needs_look && name.look.is_none() && name.queue.replace(queue) != Some(queue) {
            self.queues[queue].push_back(path.clone());
        }
        self.pending.insert(path.clone(), name);
    }

    fn remember(&mut self, path: Arc<Path>, name: Name) {
        if self.known.len() >= self.prune_at {
            // A hard link is never closed, so being open is no reason to keep it.
            self.known.retain(|_, name| name.is_open && name.has_been_written);
            self.prune_at = REMEMBERED + self.known.len();
            if self.prune_at > 16 * REMEMBERED {
                self.known = HashMap::new();
            }
        }
        if name.file.is_some() {
            self.known.insert(path, name);
        }
    }

    /// Deals with whatever had a path before the name that has just come to it.
    fn replace(&mut self, path: &Arc<Path>, before: Option<Name>) {
        // Any look that is not confirmed may have seen the newcomer.
        let deleted = self.deleted.remove(path);
        for (name, event) in deleted.into_iter().chain(before.map(|name| (name, Event::Left))) {
            self.bury(path, name, event);
        }
        self.known.remove(path);
        self.orphans.entry(path.clone()).and_modify(|orphan| orphan.is_reused = true);
    }

    /// Draws the conclusions from a name's end. No look of its own counts any more.
    fn bury(&mut self, path: &Arc<Path>, name: Name, event: Event) {
        if let Some(file) = name.file {
            if name.needs_look {
                // Only a file with other names has anything to lose, and its stamp may not show it.
                self.findings.written.extend(name.has_other_names.then_some(file.1));
            }
            if name.is_open {
                self.shared.note_descriptor(file);
                let ghost = Name { is_deleted: true, needs_look: false, queue: None, ..name };
                self.remember(path.clone(), Name { look: None, ..ghost });
            }
            return;
        }
        if event != Event::Deleted && name.may_be_folder() {
            self.findings.lost_folders.extend(name.paths(path));
            if !name.has_been_written {
                return;
            }
        }
        if name.is_never_closed {
            if self.orphans.len() >= REMEMBERED {
                self.orphans.retain(|_, orphan| self.clock.since(orphan.gone_at) < MEMORY / 15);
            }
            let orphan = Orphan { gone_at: self.clock.now(), is_reused: false };
            self.orphans.insert(path.clone(), orphan);
        }
        // Making a link raises no close, which making a file always does in the end.
        if name.has_been_written || name.is_never_closed || name.is_listed() {
            self.findings.doubt = Some(Reason::UnknownWrite);
        } else if name.arrival.is_none_or(|arrival| arrival.origin != NameOrigin::Renamed) {
            self.findings.has_gap = true;
        }
    }

    /// The next path to inspect for [`Self::see`].
    pub(crate) fn next_look(&mut self, is_search_waiting: bool) -> Option<Arc<Path>> {
        for queue in URGENT..=if is_search_waiting { DEFERRED } else { SOON } {
            while let Some(path) = self.queues[queue].pop_front() {
                if self.pending.get(&path).is_some_and(|name| name.queue == Some(queue)) {
                    return Some(path);
                }
            }
        }
        None
    }

    /// Takes in what is at a path from [`Self::next_look`]. A folder that it returns is to be watched
    /// and listed now, unless it is ignored.
    pub(crate) fn see(&mut self, path: &Arc<Path>, found: Option<&Inode>) -> Option<NewFolder> {
        let mut name = self.pending.remove(path)?;
        name.needs_look = false;
        name.queue = None;
        let mut new_folder = None;
        let look = match found {
            _ if name.is_deleted => {
                self.findings.written.extend(name.file.map(|(_, inode)| inode));
                name.file.into_iter().for_each(|file| self.shared.note_descriptor(file));
                Look::Missing
            }
            Some(folder) if folder.kind == Kind::Folder => {
                new_folder = name.arrival.as_ref().map(|arrival| NewFolder {
                    paths: name.paths(path),
                    coming: arrival.coming,
                    serial: name.serial,
                });
                Look::Folder
            }
            Some(file) => {
                self.judge(file, &mut name);
                Look::File(file.id())
            }
            None => {
                let file = name.file.filter(|_| name.has_other_names);
                self.findings.written.extend(file.map(|(_, inode)| inode));
                Look::Missing
            }
        };
        if name.file.is_none() {
            name.look = Some(look);
            self.looked_at.push(path.clone());
        }
        self.put(path, name);
        new_folder
    }

    fn judge(&mut self, file: &Inode, name: &mut Name) {
        let written_after = name.written_after.take();
        if file.kind != Kind::File {
            return;
        }
        let is_new =
            name.arrival.as_ref().is_some_and(|arrival| arrival.origin != NameOrigin::Renamed);
        if file.link_count > 1 && (self.shared.note_links(file) || is_new) {
            self.findings.linked.push(file.stamp.inode);
        } else if name.is_never_closed {
            self.shared.note_never_closed(file);
        }
        name.has_other_names = self.shared.has_had_other_names(file);
        if name.has_other_names && name.has_been_used {
            self.findings.written.push(file.stamp.inode);
        }
        // A write that this file's stamp does not show went to a file that had the name before.
        if !name.is_never_closed
            && written_after.is_some_and(|time| time > file.stamp.holds_until())
        {
            self.findings.doubt = Some(Reason::UnknownWrite);
        }
    }

    /// Whether any name waits for its first look, as opposed to another try.
    pub(crate) fn has_fresh_names(&self) -> bool {
        let is_fresh = |path| self.pending.get(path).is_some_and(|name| name.missed_at.is_none());
        self.queues[..DEFERRED].iter().flatten().any(is_fresh)
    }

    /// Whether it takes a barrier and [`Self::confirm`] to go on.
    pub(crate) fn needs_confirming(&self) -> bool {
        !self.looked_at.is_empty() || !self.in_transit.is_empty()
    }

    /// Call it once all the events from before the last look have been heard. Returns whether some
    /// name is missing, and is being waited for.
    pub(crate) fn confirm(&mut self) -> bool {
        self.listed.clear();
        for (path, (mut name, event)) in std::mem::take(&mut self.deleted) {
            if name.accept_look() != Some(Look::Folder) {
                self.bury(&path, name, event);
            }
        }
        let now = self.clock.now();
        let mut is_waiting = false;
        let is_overdue = |name: &mut Name| now - *name.missed_at.get_or_insert(now) >= PATIENCE;
        for path in std::mem::take(&mut self.looked_at) {
            let Some(mut name) = self.pending.remove(&path) else { continue };
            match name.accept_look() {
                Some(Look::Folder) => {}
                Some(Look::Missing)
                    if name.arrival.is_none()
                        && let Some(inode) = nameless(&path) =>
                {
                    name.file = Some((self.device, inode));
                    self.put(&path, Name { is_deleted: true, needs_look: true, ..name });
                }
                Some(Look::Missing) if !name.is_unseen() || is_overdue(&mut name) => {
                    self.bury(&path, name, Event::Left);
                }
                Some(Look::Missing) => {
                    is_waiting = true;
                    self.put(&path, Name { needs_look: true, ..name });
                }
                Some(Look::File(_)) | None => self.put(&path, name),
            }
        }
        let is_given_up = |_: &usize, (_, name): &mut (Arc<Path>, Name)| is_overdue(name);
        for (_, (path, name)) in Vec::from_iter(self.in_transit.extract_if(is_given_up)) {
            if name.is_unseen() || name.file.is_some() {
                self.bury(&path, name, Event::Left);
            }
        }
        is_waiting || self.needs_confirming()
    }
}

/// Linux reports a file that was made with no name, by `O_TMPFILE`, as `#` and its inode number.
fn nameless(path: &Path) -> Option<u64> {
    path.file_name()?.to_str()?.strip_prefix('#')?.parse().ok()
}
