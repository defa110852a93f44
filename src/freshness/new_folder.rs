//! Whether a new folder may have hidden a hard link before it was watched.
//!
//! The links that it still holds are found by looking at its names. One that was made, written to
//! and removed again leaves only the folder's times behind.

use std::time::Duration;

use crate::platform::Stamp;

/// A folder that is watched within this time of its coming was seen promptly.
const PROMPT: Duration = Duration::from_millis(50);

/// What is known of how a folder came to a watched place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Coming {
    /// It came no earlier than this time of day.
    pub(crate) not_before: i64,
    /// It was renamed there, and no event has named it since.
    pub(super) was_just_moved: bool,
}

/// A folder as it is once it has been watched and listed.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FolderLook {
    pub(crate) stamp: Stamp,
    /// When it was made, if its file system says.
    pub(crate) birth: Option<i64>,
    pub(crate) is_empty: bool,
    /// The time of day when its watch was in place.
    pub(crate) watched_at: i64,
}

impl Coming {
    /// A rename sets the change time alone, and a change to the names sets both times.
    fn rename_time(self, stamp: Stamp) -> Option<i64> {
        (self.was_just_moved && stamp.ctime > stamp.mtime).then_some(stamp.ctime)
    }

    /// The earliest time at which the folder, and so anything in it, can have come.
    pub(crate) fn earliest(self, look: &FolderLook) -> i64 {
        let times = look.birth.into_iter().chain(self.rename_time(look.stamp));
        times.fold(self.not_before, i64::max)
    }

    /// Whether there is evidence that a name may have come and gone unseen.
    ///
    /// A folder whose times are those of its making counts as changed, because a file system's clock
    /// ticks too slowly to prove otherwise.
    pub(crate) fn raises_doubt(self, look: &FolderLook) -> bool {
        let stamp = look.stamp;
        let earliest = self.earliest(look);
        if stamp.holds_until() < earliest || self.rename_time(stamp).is_some() {
            return false;
        }
        let was_emptied =
            look.is_empty && look.birth.is_some_and(|birth| stamp.mtime.min(stamp.ctime) > birth);
        was_emptied || look.watched_at.saturating_sub(earliest) > PROMPT.as_nanos() as i64
    }
}
