//! Signs that a file has changed, or can change, with no event under its own name.

use super::reason::Reason;

/// Each bears on one device only, since a hard link cannot leave its file system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Evidence {
    /// These files have been given another name. From now on they are shared.
    Linked(Inodes),
    /// These shared files have been written to, perhaps with no change to their stamps.
    Written(Inodes),
    /// Some file may have been written to, and nothing says which. Every search checks every stamp,
    /// until that has been done once in the background.
    Doubt(Reason),
    /// Something happened unseen, with no sign of a write or a link. Searches pay no heed, and the
    /// stamps are checked in the background.
    Gap,
}

/// A set of inode numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Inodes(Vec<u64>);

impl Inodes {
    #[inline]
    pub(crate) fn contains(&self, inode: u64) -> bool {
        self.0.binary_search(&inode).is_ok()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl Extend<u64> for Inodes {
    fn extend<I: IntoIterator<Item = u64>>(&mut self, inodes: I) {
        self.0.extend(inodes);
        self.0.sort();
        self.0.dedup();
    }
}

impl FromIterator<u64> for Inodes {
    fn from_iter<I: IntoIterator<Item = u64>>(inodes: I) -> Self {
        let mut set = Self::default();
        set.extend(inodes);
        set
    }
}

impl<'a> IntoIterator for &'a Inodes {
    type Item = u64;
    type IntoIter = std::iter::Copied<std::slice::Iter<'a, u64>>;

    fn into_iter(self) -> Self::IntoIter {
        self.0.iter().copied()
    }
}
