//! A folder's entries, as read from the disk or kept by an index.

use std::io;
use std::os::fd::BorrowedFd;

use super::ignore_file::Verdict;
use super::rules::{FolderRules, Present, RULE_NAMES, RulesDigest};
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
    pub(crate) inode: u64,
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
    pub(crate) fn read(fd: BorrowedFd<'_>) -> io::Result<Self> {
        let mut folder = Self::default();
        platform::list(fd, |name, kind, inode| folder.push(name, kind, inode))?;
        let name =
            |entry: &Entry| &folder.names[entry.name_start as usize..][..entry.name_len.into()];
        folder.entries.sort_unstable_by(|a, b| name(a).cmp(name(b)));
        // A folder that changes while it is read can list one name twice.
        folder.entries.dedup_by(|a, b| name(a) == name(b));
        Ok(folder)
    }

    fn push(&mut self, name: &[u8], kind: Kind, inode: u64) {
        if name.starts_with(b".")
            && let Some(rank) = RULE_NAMES.iter().position(|&rule| rule == name)
        {
            self.present[rank] = true;
        }
        let (name_start, name_len) = (self.names.len() as u32, name.len() as u16);
        let (verdict, local_verdict) = (Verdict::Silent, Verdict::Silent);
        self.names.extend_from_slice(name);
        self.entries.push(Entry { name_start, name_len, kind, verdict, local_verdict, inode });
    }

    pub(crate) fn shrink(&mut self) {
        self.names.shrink_to_fit();
        self.entries.shrink_to_fit();
    }

    #[inline]
    pub(crate) fn name(&self, entry: &Entry) -> &[u8] {
        &self.names[entry.name_start as usize..][..entry.name_len.into()]
    }

    pub(crate) fn find(&self, name: &[u8]) -> Option<usize> {
        self.entries.binary_search_by(|entry| self.name(entry).cmp(name)).ok()
    }

    /// The place of the entry of this name, if it is of this kind.
    pub(crate) fn find_kind(&self, name: &[u8], kind: Kind) -> Option<usize> {
        self.find(name).filter(|&index| self.entries[index].kind == kind)
    }
}
