//! The catalog: a copy of a root's folder listings, with the document that each file has.
//!
//! A walk reads it in place of the disk, but never trusts it beyond its marks. An event does no I/O
//! here. It only marks what may have changed, and a walk goes to the disk for exactly that. Copies
//! of a catalog share their folders, so a query can hold one for as long as it likes.

mod change_log;
mod file;
mod snapshot;

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use super::document::Doc;
use super::traits::{RESTRICTED, Traits, WEAK_STAMP};
use crate::freshness::{Inodes, Marks};
use crate::paths::{as_bytes, as_path};
use crate::platform::{Kind, Stamp, prefetch};
use crate::walk::{Entry, Folder, FolderId, Verdict, is_rule_name};
pub(crate) use change_log::ChangeLog;
#[cfg(any(test, fuzzing))]
pub(crate) use change_log::apply_log;
pub(crate) use file::CatalogReader;
pub(crate) use snapshot::{DocRun, Snapshot, indexing_cost};

/// What is known about an entry's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Known {
    /// Ignored, changed or not reached yet.
    Nothing,
    /// The index tried and will not try again until it changes.
    Unindexable,
    Doc(Doc),
    /// Indexed, but it has other names, through which it can change with no event here.
    SharedDoc(Doc),
    Folder(FolderId),
}

impl Known {
    pub(crate) fn doc(self) -> Option<Doc> {
        match self {
            Self::Doc(doc) | Self::SharedDoc(doc) => Some(doc),
            _ => None,
        }
    }

    pub(crate) fn folder(self) -> Option<FolderId> {
        if let Self::Folder(id) = self { Some(id) } else { None }
    }

    /// Whether `entry` is a file that the index has yet to read.
    pub(crate) fn is_pending(self, entry: &Entry) -> bool {
        entry.kind == Kind::File && self == Self::Nothing && entry.verdict != Verdict::Exclude
    }
}

#[derive(Clone, Default)]
pub(crate) struct CatalogFolder {
    pub(crate) listing: Folder,
    /// For each entry of the listing.
    pub(crate) known: Vec<Known>,
    /// For each entry that has a document, the stamp that it had when it was read.
    pub(crate) stamps: Vec<Stamp>,
    /// Those that its ignore files had when they were read.
    pub(crate) rule_stamps: Vec<Stamp>,
    /// Its own device and inode.
    pub(crate) identity: (u64, u64),
    /// Its own stamp when it was listed, if any change to its names is sure to change that.
    pub(crate) stamp: Option<Stamp>,
    /// Its stored copy could not be used, so nothing is known of what is in it.
    pub(crate) is_lost: bool,
}

impl CatalogFolder {
    pub(crate) fn entries(&self) -> impl Iterator<Item = (&Entry, Known)> {
        self.listing.entries.iter().zip(self.known.iter().copied())
    }

    /// What is known of the entry of this name, if it is of this kind.
    pub(crate) fn known(&self, name: &[u8], kind: Kind) -> Known {
        self.listing.find_kind(name, kind).map_or(Known::Nothing, |index| self.known[index])
    }

    pub(crate) fn children(&self) -> impl Iterator<Item = (&[u8], FolderId)> {
        self.entries().filter_map(|(entry, known)| match known {
            Known::Folder(id) => Some((self.listing.name(entry), id)),
            _ => None,
        })
    }
}

/// What an event says happened to a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Change {
    /// A writer closed it, and may have changed it through a mapping with no change to its stamp.
    Closed,
    /// It was written to.
    Contents,
    /// Its times, owner or permissions changed.
    Attributes,
    /// It came, or was renamed.
    Entry,
    /// It went, or another file system may have taken its place.
    Replaced,
}

/// One thing that an event does to a catalog.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Edit {
    Mark(FolderId, Marks),
    /// The entry at this place loses its document.
    Forget(FolderId, usize),
}

/// Reads a folder of a stored catalog.
pub(super) type FolderLoader = Arc<dyn Fn(FolderId) -> Option<CatalogFolder> + Send + Sync>;

#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) path: PathBuf,
    /// One that is not set yet comes from `loader`.
    folders: Vec<OnceLock<Arc<CatalogFolder>>>,
    loader: Option<FolderLoader>,
    parents: Arc<Vec<FolderId>>,
    marks: Vec<Marks>,
    free: Vec<FolderId>,
    /// See [`IndexView::version`](crate::walk::IndexView::version).
    pub(super) versions: Vec<u64>,
}

fn next_version() -> u64 {
    static LAST: AtomicU64 = AtomicU64::new(0);
    LAST.fetch_add(1, Relaxed)
}

impl Catalog {
    pub(crate) const ROOT: FolderId = FolderId(0);

    /// A tree of which nothing is known yet.
    pub(crate) fn new(path: PathBuf) -> Self {
        let loader = Arc::new(|_| Some(CatalogFolder::default()));
        Self::lazy(path, Arc::new(vec![Self::ROOT]), vec![Marks::SUSPECT], loader)
    }

    /// A tree whose folders are read when they are first needed.
    pub(super) fn lazy(
        path: PathBuf,
        parents: Arc<Vec<FolderId>>,
        marks: Vec<Marks>,
        loader: FolderLoader,
    ) -> Self {
        let folders = marks.iter().map(|_| OnceLock::new()).collect();
        let versions = vec![next_version(); marks.len()];
        Self { path, folders, loader: Some(loader), parents, marks, free: Vec::new(), versions }
    }

    /// Reads every folder, so that the catalog can be added to. Returns whether none was lost.
    pub(super) fn load_all(&mut self) -> bool {
        let is_whole = self.ids().all(|id| !self.folder(id).is_lost);
        let in_use: HashSet<FolderId> =
            self.descend(Self::ROOT, PathBuf::new()).into_iter().map(|(id, _)| id).collect();
        self.free = self.ids().filter(|id| !in_use.contains(id)).collect();
        self.loader = None;
        is_whole
    }

    #[inline]
    pub(crate) fn folder(&self, id: FolderId) -> &Arc<CatalogFolder> {
        self.folders[id.0 as usize].get_or_init(|| {
            let lost = || CatalogFolder { is_lost: true, ..CatalogFolder::default() };
            Arc::new(self.loader.as_ref().and_then(|load| load(id)).unwrap_or_else(lost))
        })
    }

    pub(super) fn is_loaded(&self) -> bool {
        self.folders.iter().all(|folder| folder.get().is_some())
    }

    /// Starts loading a folder into the processor's cache, if it is in memory.
    #[inline]
    pub(super) fn prefetch(&self, id: FolderId) {
        self.folders[id.0 as usize].get().inspect(|folder| prefetch(&folder.listing));
    }

    pub(super) fn parent(&self, id: FolderId) -> FolderId {
        self.parents[id.0 as usize]
    }

    fn folder_mut(&mut self, id: FolderId) -> &mut CatalogFolder {
        self.folder(id);
        self.versions[id.0 as usize] = next_version();
        Arc::make_mut(self.folders[id.0 as usize].get_mut().expect("it has just been loaded"))
    }

    pub(crate) fn set_known(&mut self, id: FolderId, index: usize, known: Known) {
        self.folder_mut(id).known[index] = known;
    }

    pub(crate) fn set_stamp(&mut self, id: FolderId, index: usize, stamp: Stamp) {
        self.folder_mut(id).stamps[index] = stamp;
    }

    #[inline]
    pub(crate) fn marks(&self, id: FolderId) -> Marks {
        self.marks[id.0 as usize]
    }

    /// Those of all folders together.
    pub(crate) fn all_marks(&self) -> Marks {
        self.marks.iter().fold(Marks::NONE, |all, &marks| all | marks)
    }

    /// Whether any folder has one of `marks`.
    pub(crate) fn has(&self, marks: Marks) -> bool {
        self.all_marks().any(marks)
    }

    /// The folders that have one of `marks`.
    pub(crate) fn marked(&self, marks: Marks) -> impl Iterator<Item = FolderId> {
        self.ids().filter(move |&id| self.marks(id).any(marks))
    }

    /// For every folder, which of `wanted` it or any folder below it has.
    pub(crate) fn marks_below(&self, wanted: Marks) -> Vec<Marks> {
        let mut below = vec![Marks::NONE; self.marks.len()];
        for (id, &marks) in (0..).zip(&self.marks).filter(|(_, marks)| marks.any(wanted)) {
            self.raise(&mut below, FolderId(id), marks & wanted);
        }
        below
    }

    /// Adds `marks` to a folder and its ancestors in the result of [`Self::marks_below`].
    #[inline]
    pub(crate) fn raise(&self, below: &mut [Marks], mut id: FolderId, marks: Marks) {
        while let Some(held) = below.get_mut(id.0 as usize).filter(|held| **held | marks != **held)
        {
            *held |= marks;
            id = self.parents[id.0 as usize];
        }
    }

    /// Makes room for a folder that has not been listed yet.
    pub(crate) fn add(&mut self, parent: FolderId) -> FolderId {
        let parents = Arc::make_mut(&mut self.parents);
        let id = self.free.pop().unwrap_or_else(|| {
            self.folders.push(Arc::<CatalogFolder>::default().into());
            parents.push(parent);
            self.marks.push(Marks::NONE);
            self.versions.push(next_version());
            FolderId(self.folders.len() as u32 - 1)
        });
        parents[id.0 as usize] = parent;
        self.marks[id.0 as usize] = Marks::SUSPECT;
        id
    }

    pub(crate) fn set(&mut self, id: FolderId, folder: CatalogFolder, marks: Marks) {
        self.versions[id.0 as usize] = next_version();
        self.folders[id.0 as usize] = Arc::new(folder).into();
        self.marks[id.0 as usize] = marks;
    }

    /// Forgets a folder and all below it, and returns their paths.
    pub(crate) fn remove(&mut self, id: FolderId, path: PathBuf) -> Vec<PathBuf> {
        let below = self.descend(id, path);
        for (id, _) in &below {
            self.set(*id, CatalogFolder::default(), Marks::NONE);
            self.free.push(*id);
        }
        below.into_iter().map(|(_, path)| path).collect()
    }

    /// A folder and all below it, with their paths, in path order.
    pub(crate) fn descend(&self, id: FolderId, path: PathBuf) -> Vec<(FolderId, PathBuf)> {
        self.descend_into(id, path, |_| true)
    }

    /// The folders that have one of `marks`, with their paths, in path order.
    pub(crate) fn descend_to(&self, marks: Marks) -> Vec<(FolderId, PathBuf)> {
        let below = self.marks_below(marks);
        let mut found =
            self.descend_into(Self::ROOT, self.path.clone(), |id| below[id.0 as usize].any(marks));
        found.retain(|&(id, _)| self.marks(id).any(marks));
        found
    }

    fn descend_into(
        &self,
        id: FolderId,
        path: PathBuf,
        is_entered: impl Fn(FolderId) -> bool,
    ) -> Vec<(FolderId, PathBuf)> {
        let mut found = Vec::new();
        let mut pending = vec![(id, path)];
        while let Some((id, path)) = pending.pop() {
            let first = pending.len();
            let children = self.folder(id).children().filter(|&(_, child)| is_entered(child));
            pending.extend(children.map(|(name, child)| (child, path.join(as_path(name)))));
            pending[first..].reverse();
            found.push((id, path));
        }
        found
    }

    /// The path of some indexed file in or below the folder at `path`.
    pub(crate) fn any_file_in(&self, path: &Path) -> Option<PathBuf> {
        let mut pending = vec![(self.locate(path)?.0, path.to_path_buf())];
        while let Some((id, path)) = pending.pop() {
            let folder = self.folder(id);
            let is_plain =
                |known: Known| known.doc().is_some_and(|doc| doc.traits & RESTRICTED == 0);
            if let Some((entry, _)) = folder.entries().find(|&(_, known)| is_plain(known)) {
                return Some(path.join(as_path(folder.listing.name(entry))));
            }
            pending.extend(folder.children().map(|(name, id)| (id, path.join(as_path(name)))));
        }
        None
    }

    /// `None` if a folder above it is lost.
    pub(super) fn path_of(&self, mut id: FolderId) -> Option<PathBuf> {
        let mut names = Vec::new();
        while id != Self::ROOT && names.len() < self.folders.len() {
            let (name, _) = self.folder(self.parent(id)).children().find(|child| child.1 == id)?;
            names.push(as_path(name));
            id = self.parent(id);
        }
        Some(self.path.join(PathBuf::from_iter(names.iter().rev())))
    }

    /// The paths that no longer have what the catalog has for them, now that the files `linked` have
    /// been given other names, and the files `written` have been written to.
    pub(crate) fn paths_of(&self, linked: &Inodes, written: &Inodes) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        if linked.is_empty() && written.is_empty() {
            return paths;
        }
        let is_reached =
            |stamp: &Stamp| linked.contains(stamp.inode) || written.contains(stamp.inode);
        for id in self.ids() {
            let folder = self.folder(id);
            // An ignore file may itself be ignored, and so have no document.
            let has_reached_rules = folder.rule_stamps.iter().any(is_reached);
            if !has_reached_rules && !folder.stamps.iter().any(is_reached) {
                continue;
            }
            let Some(path) = self.path_of(id) else { continue };
            for ((entry, known), stamp) in folder.entries().zip(&folder.stamps) {
                let name = folder.listing.name(entry);
                let is_outdated = match known {
                    _ if has_reached_rules && is_rule_name(name) => true,
                    Known::Doc(_) => is_reached(stamp),
                    Known::SharedDoc(_) => written.contains(stamp.inode),
                    _ => false,
                };
                paths.extend(is_outdated.then(|| path.join(as_path(name))));
            }
        }
        paths
    }

    /// The folder at `path`, and the marks of all the folders above it.
    pub(crate) fn locate(&self, path: &Path) -> Option<(FolderId, Marks)> {
        let rest = as_bytes(path.strip_prefix(&self.path).ok()?);
        let mut names = rest.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
        names.try_fold((Self::ROOT, Marks::NONE), |(id, above), name| {
            let Known::Folder(child) = self.folder(id).known(name, Kind::Folder) else {
                return None;
            };
            Some((child, above | self.marks(id)))
        })
    }

    /// The folder that holds `path`, and the place of `path` in its listing.
    fn entry_at(&self, path: &Path) -> Option<(FolderId, Option<usize>)> {
        let (id, _) = self.locate(path.parent()?)?;
        Some((id, self.folder(id).listing.find(as_bytes(path.file_name()?.as_ref()))))
    }

    pub(crate) fn known_at(&self, path: &Path) -> Known {
        match self.entry_at(path) {
            Some((id, Some(index))) => self.folder(id).known[index],
            _ => Known::Nothing,
        }
    }

    /// Marks what an event may have changed, and returns the edits that were news. Paths in
    /// folders that the catalog lacks need no mark, since walks read those from the disk.
    pub(crate) fn touch(&mut self, path: &Path, change: Change) -> Vec<Edit> {
        let mut edits = Vec::new();
        if change == Change::Replaced
            && let Some((top, _)) = self.locate(path)
            && self.has(Marks::of_traits(WEAK_STAMP))
        {
            for (id, _) in self.descend(top, PathBuf::new()) {
                let is_weak =
                    |known: &Known| known.doc().is_some_and(|doc| doc.traits & WEAK_STAMP != 0);
                let weak =
                    self.folder(id).known.iter().enumerate().filter(|(_, known)| is_weak(known));
                edits.extend(weak.map(|(index, _)| Edit::Forget(id, index)));
            }
        }
        // tar and rsync set the times of folders, which Linux may report as a write. Whoever lists a
        // folder finds out whether it has been closed to them, unless it was not plainly open before.
        let mark_folder = |id: FolderId| {
            let is_as_before = matches!(change, Change::Contents | Change::Attributes)
                && !self.marks(id).any(Marks::RESTRICTED);
            Edit::Mark(id, if is_as_before { Marks::STALE } else { Marks::SUSPECT })
        };
        match self.entry_at(path) {
            _ if path == self.path => edits.push(mark_folder(Self::ROOT)),
            None => {}
            Some((id, None)) => edits.push(Edit::Mark(id, Marks::STALE)),
            Some((id, Some(index))) => {
                let CatalogFolder { listing, known, .. } = &**self.folder(id);
                let holds_rules = is_rule_name(listing.name(&listing.entries[index]));
                edits.push(Edit::Mark(
                    id,
                    Marks::STALE.when(change >= Change::Attributes || holds_rules),
                ));
                edits.push(match known[index] {
                    Known::Folder(child) => mark_folder(child),
                    _ => Edit::Forget(id, index),
                });
            }
        }
        edits.retain(|&edit| self.apply(edit));
        edits
    }

    /// Returns whether the edit changed anything.
    pub(super) fn apply(&mut self, edit: Edit) -> bool {
        match edit {
            Edit::Mark(id, marks) => self.mark(id, marks),
            Edit::Forget(id, index) => {
                let known = self.folder(id).known.get(index);
                let has_any = !matches!(known, None | Some(Known::Nothing | Known::Folder(_)));
                if has_any {
                    self.set_known(id, index, Known::Nothing);
                }
                self.mark(id, Marks::UNINDEXED.when(has_any || self.folder(id).is_lost));
                has_any
            }
        }
    }

    /// Returns whether the folder lacked any of `marks`.
    pub(crate) fn mark(&mut self, id: FolderId, marks: Marks) -> bool {
        let held = &mut self.marks[id.0 as usize];
        std::mem::replace(held, *held | marks) != *held
    }

    pub(super) fn unmark_all(&mut self, marks: Marks) {
        self.marks.iter_mut().for_each(|held| *held = held.without(marks));
    }

    /// Leaves every file to be indexed again.
    pub(super) fn forget_docs(&mut self) {
        for id in self.ids() {
            for index in 0..self.folder(id).known.len() {
                self.apply(Edit::Forget(id, index));
            }
            self.review(id);
        }
    }

    /// Brings [`Marks::UNINDEXED`] and the marks of traits into line with a folder's entries.
    pub(crate) fn review(&mut self, id: FolderId) {
        let mut marks = self.marks(id).without(Marks::UNINDEXED | Marks::of_traits(Traits::MAX));
        for (entry, known) in self.folder(id).entries() {
            let is_unindexed = matches!(entry.kind, Kind::File | Kind::Folder)
                && entry.verdict != Verdict::Exclude
                && !matches!(known, Known::Doc(_) | Known::Folder(_));
            marks |= Marks::UNINDEXED.when(is_unindexed);
            marks |= Marks::of_traits(known.doc().map_or(0, |doc| doc.traits));
        }
        self.marks[id.0 as usize] = marks;
    }

    /// Every folder, and some unused ids, whose folders are empty.
    pub(crate) fn ids(&self) -> impl ExactSizeIterator<Item = FolderId> + Clone + use<> {
        (0..self.folders.len() as u32).map(FolderId)
    }
}
