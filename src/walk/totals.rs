//! Remembering how much of each indexed folder passes a search's filters.
//!
//! The summary of `--json` and `--stats` counts every file in scope, and not only those that are
//! read. To put each name through the filters takes ten times as long as the rest of a search for a
//! rare word. But an editor passes the same filters at every keystroke. So the daemon keeps the
//! totals by folder, and a walk adds them up for the folders that it does not enter.
//!
//! Totals hold for one version of a folder, reached by one path, under one set of rules. A change
//! therefore costs a new count of the folder that changed, and no more.

use std::collections::{HashMap, VecDeque};
use std::hash::{BuildHasherDefault, Hasher};
use std::ops::{AddAssign, RangeInclusive};
use std::sync::{Arc, Mutex};

use super::folder::Folder;
use super::index_view::{FolderId, IndexView};
use super::rules::{RulesDigest, hash};
use crate::sync::lock;

/// The most kinds of search that are remembered.
const MAX_TABLES: usize = 8;
/// Renames and new rules leave totals behind that nothing leads to. A table this large starts over.
const MAX_FOLDERS: usize = 200_000;

/// Files in a search's scope that the index ruled out, so that they were not read.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct RuledOut {
    pub(crate) files: u64,
    pub(crate) bytes: u64,
}

impl AddAssign for RuledOut {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.bytes += other.bytes;
    }
}

/// Stands for the way by which a walk came to a folder: the names, and the rules along it.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(super) struct TotalsKey(pub(super) u64);

impl TotalsKey {
    /// `rules` are those in force around the folder.
    pub(super) fn child(self, rules: RulesDigest, name: &[u8]) -> Self {
        Self(hash(&(self.0, rules, name)))
    }
}

/// For keys that are hashes already.
#[derive(Default)]
struct KeyHasher(u64);

impl Hasher for KeyHasher {
    fn finish(&self) -> u64 {
        self.0
    }

    fn write(&mut self, bytes: &[u8]) {
        self.0 = bytes.first_chunk().map_or(0, |word| u64::from_ne_bytes(*word));
    }
}

/// An indexed folder that passes the filters, at a place in its parent's listing.
pub(super) struct Subfolder {
    pub(super) place: u32,
    pub(super) id: FolderId,
    pub(super) key: TotalsKey,
}

/// What passes the filters among the entries of one folder that a walk has considered.
#[derive(Default)]
pub(super) struct Tally {
    /// Only the files that an index can rule out with no look at the disk.
    pub(super) files: RuledOut,
    pub(super) subfolders: Vec<Subfolder>,
}

struct FolderTotals {
    version: u64,
    rules: RulesDigest,
    inodes: RangeInclusive<u64>,
    tally: Tally,
}

type TotalsTable = HashMap<TotalsKey, FolderTotals, BuildHasherDefault<KeyHasher>>;

/// A table for each recent kind of search, the latest first.
#[derive(Default)]
pub(crate) struct TotalsCache(Mutex<VecDeque<(u64, Arc<Mutex<TotalsTable>>)>>);

impl TotalsCache {
    /// `digest` stands for the filters and the paths. `output` is the inode that output goes to.
    pub(super) fn totals(&self, digest: u64, output: Option<u64>) -> KnownTotals {
        let mut tables = lock(&self.0);
        let known = tables.iter().position(|(key, _)| *key == digest);
        let (_, table) = known.and_then(|place| tables.remove(place)).unwrap_or_default();
        tables.truncate(MAX_TABLES - 1);
        tables.push_front((digest, table.clone()));
        KnownTotals { table, output }
    }
}

/// One search's view of its table.
pub(super) struct KnownTotals {
    table: Arc<Mutex<TotalsTable>>,
    /// This search leaves that file out and others do not, so its folder is always counted anew.
    output: Option<u64>,
}

/// A folder that a walk is in.
#[derive(Clone, Copy)]
pub(super) struct Visited<'a> {
    pub(super) index: &'a dyn IndexView,
    pub(super) id: FolderId,
    pub(super) key: TotalsKey,
    pub(super) rules: RulesDigest,
}

impl KnownTotals {
    fn holds_output(&self, folder: &Folder) -> bool {
        self.output.is_some_and(|output| folder.entries.iter().any(|entry| entry.inode == output))
    }

    fn current<'t>(
        &self,
        table: &'t TotalsTable,
        index: &dyn IndexView,
        id: FolderId,
        key: TotalsKey,
    ) -> Option<&'t FolderTotals> {
        let totals = table.get(&key).filter(|totals| totals.version == index.version(id))?;
        let may_hold_output = self.output.is_some_and(|output| totals.inodes.contains(&output));
        (!may_hold_output || !self.holds_output(index.folder(id).listing)).then_some(totals)
    }

    /// Of a subfolder and all below it. `None` if any of them has to be counted anew.
    fn sum(&self, table: &TotalsTable, index: &dyn IndexView, top: &Subfolder) -> Option<RuledOut> {
        let mut sum = RuledOut::default();
        let mut pending = Vec::new();
        let mut next = Some(top);
        while let Some(folder) = next {
            let tally = &self.current(table, index, folder.id, folder.key)?.tally;
            sum += tally.files;
            pending.extend(&tally.subfolders);
            next = pending.pop();
        }
        Some(sum)
    }

    /// The totals of a folder's own files, and of its subfolders that are not among the sorted places
    /// `kept`. Those whose totals are not known are added to `kept`.
    pub(super) fn recall(&self, folder: Visited<'_>, kept: &mut Vec<usize>) -> Option<RuledOut> {
        let table = lock(&self.table);
        let totals = self.current(&table, folder.index, folder.id, folder.key);
        let tally = &totals.filter(|totals| totals.rules == folder.rules)?.tally;
        let mut sum = tally.files;
        let sorted = kept.len();
        for subfolder in &tally.subfolders {
            let place = subfolder.place as usize;
            if kept[..sorted].binary_search(&place).is_err() {
                match self.sum(&table, folder.index, subfolder) {
                    Some(below) => sum += below,
                    None => kept.push(place),
                }
            }
        }
        kept.sort_unstable();
        Some(sum)
    }

    /// `tally` is of all the folder's entries.
    pub(super) fn remember(&self, folder: Visited<'_>, mut tally: Tally) {
        let listing = folder.index.folder(folder.id).listing;
        if self.holds_output(listing) {
            return;
        }
        let inodes = || listing.entries.iter().map(|entry| entry.inode);
        let inodes = inodes().min().unwrap_or(0)..=inodes().max().unwrap_or(0);
        tally.subfolders.shrink_to_fit();
        let version = folder.index.version(folder.id);
        let rules = folder.rules;
        let mut table = lock(&self.table);
        if table.len() >= MAX_FOLDERS {
            table.clear();
        }
        table.insert(folder.key, FolderTotals { version, rules, inodes, tally });
    }
}
