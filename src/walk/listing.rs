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
/// Once a folder has needed this many stamps, all its others are asked for together.
const ENOUGH_TO_LIST_STAMPS: u32 = 4;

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
    /// Those that were asked for together, while it is being made.
    pub(super) listed_stamps: Option<FolderStamps>,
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

    /// Returns how many have been checked so far.
    fn count_stamp(&mut self, reason: Reason) -> u32 {
        let (_, count) = self.stamps_checked.get_or_insert((reason, 0));
        *count += 1;
        *count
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
        self.count_stamp(reason);
        on_disk == stamp
    }

    /// Whether an entry has this stamp on the disk.
    #[inline]
    pub(super) fn entry_has_stamp(&mut self, name: &[u8], stamp: Stamp, reason: Reason) -> bool {
        match self.count_stamp(reason) {
            2 => self.location.anchor(),
            // Where only the files with several names are checked, most stamps would go unused.
            ENOUGH_TO_LIST_STAMPS if self.checks_stamps() => {
                let stamps = stamps_in_folder(|| self.location.open_to_list());
                self.listed_stamps = (!stamps.is_empty()).then_some(stamps);
            }
            _ => {}
        }
        self.listed_stamps.as_ref().is_some_and(|stamps| stamps.get(name) == Some(&stamp))
            || self.location.stamp(name) == Some(stamp)
    }

    pub(crate) fn push(&mut self, name: &[u8], target: Target) {
        let start = self.names.len() as u32;
        self.names.extend_from_slice(name);
        self.items.push(Item { name: start..self.names.len() as u32, target });
    }
}
