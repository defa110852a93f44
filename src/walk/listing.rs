//! What a walk yields for each folder.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use rustix::fs::OFlags;

use super::index_view::{FileId, FolderId, IndexView};
use super::location::Location;
use super::rules::Rules;
use super::totals::{RuledOut, TotalsKey};
use crate::freshness::{Cached, Reason, Standing, Trust, trust};
use crate::platform::{FOLDER_HANDLE, FolderStamps, Stamp, open_on_same_mount, stamps_in_folder};

/// The number of files whose shorter paths pay for opening their folder.
const ENOUGH_TO_ANCHOR: usize = 4;
/// The number of stamps that pay for listing those of their whole folder, where that can be done.
const ENOUGH_TO_LIST_STAMPS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Target {
    File {
        indexed: Option<FileId>,
    },
    /// A file that the caller named, which no filter applies to.
    NamedFile {
        is_regular: bool,
    },
    Stdin,
    Folder {
        known: Option<FolderId>,
        is_link: bool,
    },
    NamedFolder {
        start: usize,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Item {
    name: Range<u32>,
    pub(crate) target: Target,
}

/// A file that the index rules out, provided that it still has its stamp.
pub(super) struct UncheckedFile<'a> {
    pub(super) name: &'a [u8],
    pub(super) stamp: Stamp,
    pub(super) reason: Reason,
    pub(super) counted: RuledOut,
}

/// The entries of one folder that a search goes on to.
#[derive(Default)]
pub(crate) struct Listing {
    pub(crate) location: Location,
    /// The caller's name for the folder: empty, or ending in a slash.
    pub(crate) shown: Vec<u8>,
    pub(super) names: Vec<u8>,
    pub(crate) items: Vec<Item>,
    pub(crate) index: Option<Arc<dyn IndexView>>,
    /// See [`is_local`](crate::platform::is_local).
    pub(super) is_local: bool,
    pub(crate) was_read_from_disk: bool,
    pub(crate) ruled_out: RuledOut,
    pub(super) rules: Arc<Rules>,
    pub(super) depth: usize,
    pub(super) totals_key: TotalsKey,
    pub(super) standing: Standing,
    /// How many stamps were checked to make it, and why.
    pub(crate) stamps_checked: Option<(Reason, u32)>,
    /// The device that `--one-file-system` keeps to.
    pub(super) device: u64,
    /// The device and inode of this folder and of those above it, when links are followed.
    pub(super) ancestors: Vec<(u64, u64)>,
}

impl Listing {
    #[inline]
    pub(crate) fn name(&self, item: &Item) -> &[u8] {
        &self.names[item.name.start as usize..item.name.end as usize]
    }

    #[inline]
    pub(crate) fn shown_name(&self, item: &Item) -> &[u8] {
        if matches!(item.target, Target::Stdin) { b"<stdin>" } else { self.name(item) }
    }

    /// Opens a file to be read, and says whether it [is local](crate::platform::is_local). A link
    /// or a mount can lead from a local folder to a file that is not.
    #[inline]
    pub(crate) fn open(&self, item: &Item, flags: OFlags) -> io::Result<(File, bool)> {
        let name = self.name(item);
        // Unless stamps have to be checked, the index would have heard of a mount over it.
        let is_indexed =
            matches!(item.target, Target::File { indexed: Some(_) }) && !self.checks_stamps();
        if self.is_local
            && !is_indexed
            && !self.location.refuses_links
            && let Ok(fd) =
                self.location.resolve(name, |at, path| open_on_same_mount(at, path, flags))
        {
            return Ok((fd.into(), true));
        }
        Ok((self.location.open(name, flags)?.into(), self.is_local && is_indexed))
    }

    /// Whether even a file with only one name may have changed with no event.
    #[inline]
    pub(super) fn checks_stamps(&self) -> bool {
        trust(self.standing, Cached::File { is_shared: false }) != Trust::Index
    }

    fn count_stamps(&mut self, reason: Reason, count: usize) {
        self.stamps_checked.get_or_insert((reason, 0)).1 += count as u32;
    }

    pub(super) fn reserve(&mut self, items: usize, name_bytes: usize) {
        self.items.reserve(items);
        self.names.reserve(name_bytes);
    }

    /// Opens the folder if enough of its files are to be read.
    pub(super) fn anchor_if_busy(&mut self) {
        let mut files = self.items.iter().filter(|item| matches!(item.target, Target::File { .. }));
        if files.nth(ENOUGH_TO_ANCHOR - 1).is_some() {
            self.location.anchor();
        }
    }

    /// Whether the folder itself has this stamp on the disk.
    pub(super) fn has_stamp(&mut self, stamp: Option<Stamp>, reason: Reason) -> bool {
        let Some(fd) = stamp.and_then(|_| self.location.open(b".", FOLDER_HANDLE).ok()) else {
            return false;
        };
        let on_disk = rustix::fs::fstat(&fd).ok().map(|stat| Stamp::from(&stat));
        self.location = std::mem::take(&mut self.location).maybe_anchored_at(fd);
        self.count_stamps(reason, 1);
        on_disk == stamp
    }

    /// Lists those of `files` that have changed, and counts the others as ruled out. Returns whether
    /// any has changed. One loop of nothing but system calls is quicker than a call among other work.
    pub(super) fn check_stamps(&mut self, files: &[UncheckedFile<'_>]) -> bool {
        let Some(first) = files.first() else { return false };
        self.count_stamps(first.reason, files.len());
        if files.len() > 1 {
            self.location.anchor();
        }
        // Where only the files with several names are checked, most of a listing would go unused.
        let listed = match files.len() >= ENOUGH_TO_LIST_STAMPS && self.checks_stamps() {
            true => stamps_in_folder(|| self.location.open_to_list()),
            false => FolderStamps::new(),
        };
        let items_before = self.items.len();
        for &UncheckedFile { name, stamp, counted, .. } in files {
            if listed.get(name) == Some(&stamp) || self.location.stamp(name) == Some(stamp) {
                self.ruled_out += counted;
            } else {
                self.push(name, Target::File { indexed: None });
            }
        }
        let has_changes = self.items.len() > items_before;
        if has_changes {
            let Self { items, names, .. } = self;
            items.sort_by_key(|item| &names[item.name.start as usize..item.name.end as usize]);
        }
        has_changes
    }

    pub(crate) fn push(&mut self, name: &[u8], target: Target) {
        let start = self.names.len() as u32;
        self.names.extend_from_slice(name);
        self.items.push(Item { name: start..self.names.len() as u32, target });
    }
}
