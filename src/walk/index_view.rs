//! All that a walk knows of an index: listings from memory, and which entries it can pass over.

use std::path::Path;

use super::folder::Folder;
use crate::freshness::{Marks, Standing};
use crate::platform::Stamp;

/// An index's handles for a folder and for a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct FolderId(pub(crate) u32);
#[derive(Clone, Copy, Debug)]
pub(crate) struct FileId {
    pub(crate) folder: FolderId,
    pub(crate) index: u32,
}

/// Whole lines of a file: the bytes from `start`, where line `line` begins, up to the end of the
/// line that holds byte `end - 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Region {
    pub(crate) start: u64,
    pub(crate) end: u64,
    pub(crate) line: u64,
}

pub(crate) struct CachedFolder<'a> {
    pub(crate) listing: &'a Folder,
    /// If the folder still has this stamp, it has the same names.
    pub(crate) stamp: Option<Stamp>,
    /// Its device and inode.
    pub(crate) identity: (u64, u64),
    pub(crate) marks: Marks,
}

/// What an index has for an entry of a cached folder.
#[derive(Clone, Copy)]
pub(crate) enum Indexed {
    No,
    Folder(FolderId),
    /// A shared file has other names, so it is ruled out only if its stamp is unchanged.
    File {
        id: FileId,
        may_match: bool,
        is_shared: bool,
    },
}

/// The kinds of entry, beyond those that an index covers, that a walk may search.
#[derive(Clone, Copy)]
pub(crate) struct Extras {
    pub(crate) ignored: bool,
    /// Those of the ignored entries that a glob includes.
    pub(crate) included: bool,
    pub(crate) links: bool,
    pub(crate) archives: bool,
}

/// How the files that an index rules out are counted.
#[derive(Clone, Copy, Hash)]
pub(crate) struct Counting {
    /// A UTF-8 byte-order mark does not count as searched.
    pub(crate) strips_mark: bool,
}

/// One root's index, as it bears on one query.
pub(crate) trait IndexView: Send + Sync {
    /// The folder at a real path, and the standing of the place that it lies in.
    fn locate(&self, path: &Path) -> Option<(FolderId, Standing)>;
    fn folder(&self, id: FolderId) -> CachedFolder<'_>;
    /// A number that the folder has for as long as the index's entries for it stay the same, and that
    /// it never has again.
    fn version(&self, id: FolderId) -> u64;

    fn entry(&self, id: FolderId, index: usize) -> Indexed;
    /// The places of a folder's entries that may lead to a match. `None` for all.
    fn worth_visiting(&self, id: FolderId, extras: Extras) -> Option<Vec<usize>>;
    /// The stamp that the file had when it was indexed.
    fn stamp(&self, id: FileId) -> Stamp;
    /// The bytes that a search of the file would count as searched.
    fn searched_len(&self, id: FileId, counting: Counting) -> u64;
    /// The only parts of the file that may match the query's pattern, or else the file condition at
    /// the place `condition`. `None` if it is to be read whole.
    fn regions(&self, id: FileId, condition: Option<usize>) -> Option<Vec<Region>>;
    /// Tells the index that the disk differs from it in a way that no event told.
    fn report_drift(&self);
}
