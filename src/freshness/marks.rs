//! Flags on the folders of a catalog.

use std::ops::{BitAnd, BitOr, BitOrAssign};

/// Each is a reason why a walk may have to enter a folder. The upper half has the traits of its
/// files. Stored catalogs hold these bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Marks(pub(crate) u32);

impl Marks {
    pub(crate) const NONE: Self = Self(0);
    /// Names have come or gone, or its rules or attributes have changed. An event sets it, and the
    /// indexer clears it by listing the folder. Until then every search lists the folder.
    pub(crate) const STALE: Self = Self(1);
    /// Anything in or below it may have changed. A move, a mount, lost events or a restart set it,
    /// and the indexer clears it. Until then every search checks each stamp in and below it.
    pub(crate) const SUSPECT: Self = Self(1 << 1);
    /// No events come from it or below it, so it costs what a suspect folder does. The indexer sets
    /// it when a watch is refused, and asks again at each sweep.
    pub(crate) const UNWATCHED: Self = Self(1 << 2);
    /// It has an entry that a walk must check or read, whatever the query. A write sets it, and
    /// the indexer clears it once the file has a document again and is not shared.
    pub(crate) const UNINDEXED: Self = Self(1 << 3);
    /// Its rules can change with no event, or have faults to report. The indexer sets and clears it
    /// when it lists the folder. Every search reads the folder's ignore files.
    pub(crate) const RECHECK: Self = Self(1 << 4);
    pub(crate) const HAS_IGNORED: Self = Self(1 << 5);
    pub(crate) const HAS_LINKS: Self = Self(1 << 6);
    pub(crate) const HAS_ARCHIVES: Self = Self(1 << 7);
    /// It has a file that the query at hand may match.
    pub(crate) const CANDIDATE: Self = Self(1 << 8);
    /// It is unwatched only for lack of watches, so it may hide a link to any file of the root. It
    /// comes and goes with [`Self::UNWATCHED`]. Every search checks each stamp in the root.
    pub(crate) const OVER_LIMIT: Self = Self(1 << 9);
    pub(crate) const MOUNT_POINT: Self = Self(1 << 10);
    /// The daemon may list it only by a group or a privilege, which another process may lack.
    pub(crate) const RESTRICTED: Self = Self(1 << 11);

    pub(crate) const fn of_traits(traits: u16) -> Self {
        Self((traits as u32) << 16)
    }

    pub(crate) fn any(self, of: Self) -> bool {
        self.0 & of.0 != 0
    }

    pub(crate) fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }

    pub(crate) fn inverted(self) -> Self {
        Self(!self.0)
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
