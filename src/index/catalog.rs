//! The catalog: a copy of a root's folder listings, with the document that each file has.
//!
//! A walk reads it in place of the disk, but never trusts it beyond its marks. An event does no I/O
//! here. It only marks what may have changed, and a walk goes to the disk for exactly that. Copies
//! of a catalog share their folders, so a query can hold one for as long as it likes.

use std::collections::HashSet;
use std::ops::{BitAnd, BitOr, BitOrAssign};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::paths::{as_bytes, as_path};
use crate::platform::{Kind, Stamp};
use crate::walk::{Entry, Folder, FolderId, RULE_NAMES, Verdict};

/// One version of one file in the index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DocId {
    pub(crate) segment: u32,
    pub(crate) doc: u32,
}

/// What is known about an entry's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Known {
    /// Ignored, changed or not reached yet.
    Nothing,
    /// The index tried and will not try again until it changes.
    Unindexable,
    Doc(DocId),
    /// Indexed, but it has other names, through which it can change with no event here.
    SharedDoc(DocId),
    Folder(FolderId),
}

impl Known {
    pub(crate) fn doc(self) -> Option<DocId> {
        match self {
            Self::Doc(doc) | Self::SharedDoc(doc) => Some(doc),
            _ => None,
        }
    }

    /// Whether `entry` is a file that the index has yet to read.
    pub(crate) fn is_pending(self, entry: &Entry) -> bool {
        entry.kind == Kind::File && self == Self::Nothing && entry.verdict != Verdict::Exclude
    }
}

/// Flags on a folder, each a reason why a walk may have to enter it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marks(u16);

impl Marks {
    pub(crate) const NONE: Self = Self(0);
    /// Names have come or gone, or its rules have changed: list it again.
    pub(crate) const STALE: Self = Self(1);
    /// Anything in or below it may have changed: list everything, and check every stamp.
    pub(crate) const SUSPECT: Self = Self(1 << 1);
    /// No events come from it or below it, so it is always suspect.
    pub(crate) const UNWATCHED: Self = Self(1 << 2);
    /// It has an entry that a walk must check or read, whatever the query.
    pub(crate) const UNINDEXED: Self = Self(1 << 3);
    /// Its rules can change with no event, or have faults to report: read them again.
    pub(crate) const RECHECK: Self = Self(1 << 4);
    pub(crate) const HAS_IGNORED: Self = Self(1 << 5);
    pub(crate) const HAS_LINKS: Self = Self(1 << 6);
    pub(crate) const HAS_ARCHIVES: Self = Self(1 << 7);
    /// It has a file that the query at hand may match.
    pub(crate) const CANDIDATE: Self = Self(1 << 8);
    /// It is unwatched only for lack of watches, so it may hide a link to any file of the root.
    pub(crate) const OVER_LIMIT: Self = Self(1 << 9);
    pub(crate) const MOUNT_POINT: Self = Self(1 << 10);

    pub(crate) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn when(self, condition: bool) -> Self {
        if condition { self } else { Self::NONE }
    }
}

impl BitOr for Marks {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Marks {
    type Output = Self;

    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOrAssign for Marks {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

#[derive(Clone, Default)]
pub(crate) struct CatalogFolder {
    pub(crate) listing: Folder,
    /// For each entry of the listing.
    pub(crate) known: Vec<Known>,
    /// Those that its ignore files had when they were read.
    pub(crate) rule_stamps: Vec<Stamp>,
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
    /// It came, was renamed, or its attributes changed.
    Entry,
    /// It went, or another file system may have taken its place.
    Replaced,
}

#[derive(Clone)]
pub(crate) struct Catalog {
    pub(crate) path: PathBuf,
    folders: Vec<Arc<CatalogFolder>>,
    parents: Vec<FolderId>,
    marks: Vec<Marks>,
    free: Vec<FolderId>,
}

impl Catalog {
    pub(crate) const ROOT: FolderId = FolderId(0);

    /// A tree of which nothing is known yet.
    pub(crate) fn new(path: PathBuf) -> Self {
        let (folders, marks) = (vec![Arc::default()], vec![Marks::SUSPECT]);
        Self { path, folders, parents: vec![Self::ROOT], marks, free: Vec::new() }
    }

    #[inline]
    pub(crate) fn folder(&self, id: FolderId) -> &Arc<CatalogFolder> {
        &self.folders[id.0 as usize]
    }

    pub(crate) fn set_known(&mut self, id: FolderId, index: usize, known: Known) {
        Arc::make_mut(&mut self.folders[id.0 as usize]).known[index] = known;
    }

    #[inline]
    pub(crate) fn marks(&self, id: FolderId) -> Marks {
        self.marks[id.0 as usize]
    }

    /// Whether any folder has one of `marks`.
    pub(crate) fn has(&self, marks: Marks) -> bool {
        self.marks.iter().any(|own| own.any(marks))
    }

    /// Every folder's marks, together with those of all the folders below it.
    pub(crate) fn marks_below(&self) -> Vec<Marks> {
        let mut below = vec![Marks::NONE; self.marks.len()];
        for (id, &marks) in (0..).zip(&self.marks).filter(|(_, marks)| **marks != Marks::NONE) {
            self.raise(&mut below, FolderId(id), marks);
        }
        below
    }

    /// Adds `marks` to a folder and its ancestors in the result of [`Self::marks_below`].
    #[inline]
    pub(crate) fn raise(&self, below: &mut [Marks], mut id: FolderId, marks: Marks) {
        while let Some(own) = below.get_mut(id.0 as usize).filter(|own| **own | marks != **own) {
            *own |= marks;
            id = self.parents[id.0 as usize];
        }
    }

    /// Makes room for a folder that has not been listed yet.
    pub(crate) fn add(&mut self, parent: FolderId) -> FolderId {
        let id = self.free.pop().unwrap_or_else(|| {
            self.folders.push(Arc::default());
            self.parents.push(parent);
            self.marks.push(Marks::NONE);
            FolderId(self.folders.len() as u32 - 1)
        });
        (self.parents[id.0 as usize], self.marks[id.0 as usize]) = (parent, Marks::SUSPECT);
        id
    }

    pub(crate) fn set(&mut self, id: FolderId, folder: CatalogFolder, marks: Marks) {
        (self.folders[id.0 as usize], self.marks[id.0 as usize]) = (Arc::new(folder), marks);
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
        let (mut found, mut pending) = (Vec::new(), vec![(id, path)]);
        while let Some((id, path)) = pending.pop() {
            let first = pending.len();
            let children = self.folder(id).children();
            pending.extend(children.map(|(name, child)| (child, path.join(as_path(name)))));
            pending[first..].reverse();
            found.push((id, path));
        }
        found
    }

    /// The paths of the files that have one of these inode numbers.
    pub(crate) fn paths_of(&self, inodes: &HashSet<u64>) -> Vec<PathBuf> {
        let mut paths = Vec::new();
        for (id, path) in self.descend(Self::ROOT, self.path.clone()) {
            // Every folder with a shared file has this mark.
            if self.marks(id).any(Marks::UNINDEXED) {
                let folder = &self.folder(id).listing;
                let files = folder.entries.iter().filter(|entry| inodes.contains(&entry.inode));
                paths.extend(files.map(|entry| path.join(as_path(folder.name(entry)))));
            }
        }
        paths
    }

    /// The folder at `path`, and whether it lies in a suspect one.
    pub(crate) fn locate(&self, path: &Path) -> Option<(FolderId, bool)> {
        let rest = as_bytes(path.strip_prefix(&self.path).ok()?);
        let mut names = rest.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
        names.try_fold((Self::ROOT, false), |(id, is_suspect), name| {
            let Known::Folder(child) = self.folder(id).known(name, Kind::Folder) else {
                return None;
            };
            Some((child, is_suspect || self.marks(id).any(Marks::SUSPECT | Marks::UNWATCHED)))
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

    /// Marks what an event may have changed, and returns whether that is news. Paths in
    /// folders that the catalog lacks need no mark, since walks read those from the disk.
    pub(crate) fn touch(&mut self, path: &Path, change: Change) -> bool {
        if path == self.path {
            return self.mark(Self::ROOT, Marks::SUSPECT);
        }
        let Some((id, index)) = self.entry_at(path) else { return false };
        let Some(index) = index else { return self.mark(id, Marks::STALE) };
        let listing = &self.folder(id).listing;
        let holds_rules = RULE_NAMES.contains(&listing.name(&listing.entries[index]));
        let is_new = self.mark(id, Marks::STALE.when(change >= Change::Entry || holds_rules));
        match self.folder(id).known[index] {
            Known::Folder(child) => self.mark(child, Marks::SUSPECT) || is_new,
            Known::Nothing => is_new,
            _ => {
                self.set_known(id, index, Known::Nothing);
                self.mark(id, Marks::UNINDEXED);
                true
            }
        }
    }

    /// Returns whether the folder lacked any of `marks`.
    pub(crate) fn mark(&mut self, id: FolderId, marks: Marks) -> bool {
        let own = &mut self.marks[id.0 as usize];
        std::mem::replace(own, *own | marks) != *own
    }

    /// Brings [`Marks::UNINDEXED`] into line with a folder's entries.
    pub(crate) fn review(&mut self, id: FolderId) {
        let is_unindexed = self.folder(id).entries().any(|(entry, known)| {
            matches!(entry.kind, Kind::File | Kind::Folder)
                && entry.verdict != Verdict::Exclude
                && !matches!(known, Known::Doc(_) | Known::Folder(_))
        });
        self.marks[id.0 as usize] =
            self.marks(id).without(Marks::UNINDEXED) | Marks::UNINDEXED.when(is_unindexed);
    }

    /// Every folder, and some unused ids, whose folders are empty.
    pub(crate) fn ids(&self) -> impl Iterator<Item = FolderId> + use<> {
        (0..self.folders.len() as u32).map(FolderId)
    }
}
