//! A folder's entries, as read from the disk or kept by an index.

use std::io;
use std::ops::Range;
use std::os::fd::BorrowedFd;

use super::ignore_file::Verdict;
use super::rules::{FolderRules, Present, RulesDigest, rank_among_rules};
use crate::platform::{self, Kind};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Entry {
    name_start: u32,
    name_len: u16,
    pub(crate) kind: Kind,
    /// Under all the rules that the folder's digest stands for.
    pub(crate) verdict: Verdict,
    /// Under the ignore files in folders alone.
    pub(crate) local_verdict: Verdict,
    /// The two verdicts have been filled in.
    pub(super) has_verdicts: bool,
    pub(crate) inode: u64,
}

impl Entry {
    /// Where its name lies among its folder's.
    #[inline]
    pub(super) fn name_range(&self) -> Range<usize> {
        self.name_start as usize..self.name_start as usize + usize::from(self.name_len)
    }

    pub(crate) fn set_verdicts(&mut self, verdict: Verdict, local_verdict: Verdict) {
        self.verdict = verdict;
        self.local_verdict = local_verdict;
        self.has_verdicts = true;
    }
}

/// The entries are in byte order of their names. Only an index fills in the rules and verdicts.
#[derive(Clone, Default)]
pub(crate) struct Folder {
    pub(super) names: Vec<u8>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) present: Present,
    pub(crate) rules: FolderRules,
    pub(crate) digest: RulesDigest,
}

impl Folder {
    /// From the names, one after another, and each entry's length of name, kind, inode and two
    /// verdicts. `None` if the lengths do not add up.
    #[inline]
    pub(crate) fn from_parts(
        names: Vec<u8>,
        entries: impl Iterator<Item = (u16, Kind, u64, [Verdict; 2])>,
    ) -> Option<Self> {
        let mut end = 0;
        let entries = entries.map(|(name_len, kind, inode, [verdict, local_verdict])| {
            let name_start = end as u32;
            let has_verdicts = true;
            end += usize::from(name_len);
            Entry { name_start, name_len, kind, verdict, local_verdict, has_verdicts, inode }
        });
        let mut folder = Self { entries: entries.collect(), names, ..Self::default() };
        (end == folder.names.len()).then_some(())?;
        // Names with a dot in front come first, but for a few rare ones.
        let early = folder.entries.iter().map(|entry| folder.name(entry));
        let early = early.take_while(|name| name.first() <= Some(&b'.'));
        let mut present = Present::default();
        early.filter_map(rank_among_rules).for_each(|rank| present[rank] = true);
        folder.present = present;
        Some(folder)
    }

    pub(crate) fn read(fd: BorrowedFd<'_>) -> io::Result<Self> {
        let mut folder = Self::default();
        platform::list(fd, |name, kind, inode| folder.push(name, kind, inode))?;
        let name = |entry: &Entry| &folder.names[entry.name_range()];
        folder.entries.sort_unstable_by(|a, b| name(a).cmp(name(b)));
        // A folder that changes while it is read can list one name twice.
        folder.entries.dedup_by(|a, b| name(a) == name(b));
        Ok(folder)
    }

    fn push(&mut self, name: &[u8], kind: Kind, inode: u64) {
        if let Some(rank) = rank_among_rules(name) {
            self.present[rank] = true;
        }
        let name_start = self.names.len() as u32;
        let name_len = name.len() as u16;
        self.names.extend_from_slice(name);
        self.entries.push(Entry {
            name_start,
            name_len,
            kind,
            verdict: Verdict::Silent,
            local_verdict: Verdict::Silent,
            has_verdicts: false,
            inode,
        });
    }

    /// Takes over the verdicts of the entries that an earlier listing of the folder had too.
    pub(super) fn inherit_verdicts(&mut self, earlier: &Self) {
        let mut olds = earlier.entries.iter().peekable();
        for entry in &mut self.entries {
            let name = &self.names[entry.name_range()];
            while olds.next_if(|old| earlier.name(old) < name).is_some() {}
            if let Some(old) =
                olds.next_if(|old| earlier.name(old) == name && old.kind == entry.kind)
            {
                entry.set_verdicts(old.verdict, old.local_verdict);
            }
        }
        self.digest = earlier.digest;
    }

    pub(crate) fn shrink(&mut self) {
        self.names.shrink_to_fit();
        self.entries.shrink_to_fit();
    }

    #[inline]
    pub(crate) fn name(&self, entry: &Entry) -> &[u8] {
        &self.names[entry.name_range()]
    }

    /// All the names, one after another.
    #[inline]
    pub(crate) fn names(&self) -> &[u8] {
        &self.names
    }

    pub(crate) fn find(&self, name: &[u8]) -> Option<usize> {
        self.entries.binary_search_by(|entry| self.name(entry).cmp(name)).ok()
    }

    /// The place of the entry of this name, if it is of this kind.
    pub(crate) fn find_kind(&self, name: &[u8], kind: Kind) -> Option<usize> {
        self.find(name).filter(|&index| self.entries[index].kind == kind)
    }
}
