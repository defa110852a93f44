//! The verdict: how far to trust what an index has for a path.

use super::marks::Marks;
use super::reason::Reason;

/// How far events vouch for a root, or for a folder and all below it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Standing {
    /// Every change has left its mark.
    #[default]
    Current,
    /// The listings hold, but any file may have been written to under another name.
    InDoubt(Reason),
    /// Anything may have changed.
    Suspect(Reason),
}

impl Standing {
    /// That of a root. `barrier` fails if some events may not have been heard yet, and `marks` are
    /// those of all the root's folders together.
    pub(crate) fn of_root(
        barrier: Result<(), Reason>,
        doubt: Option<Reason>,
        marks: Marks,
    ) -> Self {
        match (barrier, doubt) {
            (Err(reason), _) => Self::Suspect(reason),
            (_, Some(reason)) => Self::InDoubt(reason),
            _ if marks.any(Marks::OVER_LIMIT) => Self::InDoubt(Reason::WatchLimit),
            _ => Self::Current,
        }
    }

    /// That of a folder with `marks`, which lies in a place of this standing.
    #[inline]
    pub(crate) fn within(self, marks: Marks) -> Self {
        match self {
            Self::Suspect(_) => self,
            _ if !marks.any(Marks::UNWATCHED | Marks::SUSPECT) => self,
            _ if marks.any(Marks::OVER_LIMIT) => Self::Suspect(Reason::WatchLimit),
            _ if marks.any(Marks::UNWATCHED) => Self::Suspect(Reason::Unwatched),
            _ => Self::Suspect(Reason::Unlisted),
        }
    }

    /// Why every stamp is checked here, if it is.
    #[inline]
    pub(crate) fn reason(self) -> Option<Reason> {
        match self {
            Self::Current => None,
            Self::InDoubt(reason) | Self::Suspect(reason) => Some(reason),
        }
    }
}

/// What an index has for a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cached {
    /// The names in a folder that has these marks.
    Listing(Marks),
    /// The ignore files of such a folder.
    Rules(Marks),
    /// A file's contents. A shared file can be written to under other names.
    File { is_shared: bool },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trust {
    /// Use the index, with no look at the disk.
    Index,
    /// Use the index if the path's stamp is unchanged, and otherwise go to the disk.
    CheckStamp(Reason),
    /// Go to the disk.
    Disk(Reason),
}

/// The one place that decides, for searches by every route and for live queries. `standing` is that
/// of the folder, or of the folder that holds the file.
#[inline]
pub(crate) fn trust(standing: Standing, cached: Cached) -> Trust {
    use Standing::{InDoubt, Suspect};
    match (cached, standing) {
        (Cached::Listing(marks) | Cached::Rules(marks), _) if marks.any(Marks::STALE) => {
            Trust::Disk(Reason::NotIndexed)
        }
        (Cached::Listing(_), Suspect(reason)) => Trust::CheckStamp(reason),
        (Cached::Rules(_), InDoubt(reason) | Suspect(reason)) => Trust::Disk(reason),
        (Cached::Rules(marks), _) if marks.any(Marks::RECHECK) => Trust::Disk(Reason::OtherNames),
        (Cached::File { .. }, InDoubt(reason) | Suspect(reason)) => Trust::CheckStamp(reason),
        (Cached::File { is_shared: true }, _) => Trust::CheckStamp(Reason::OtherNames),
        _ => Trust::Index,
    }
}

#[cfg(test)]
mod tests {
    use super::Reason::*;
    use super::Trust::*;
    use super::*;

    #[test]
    fn each_kind_of_evidence_costs_only_what_it_must() {
        let none = Marks::NONE;
        let over = Marks::UNWATCHED | Marks::OVER_LIMIT;
        let every = |why| [CheckStamp(why), Disk(why), CheckStamp(why), CheckStamp(why)];
        let files = |why| [Index, Disk(why), CheckStamp(why), CheckStamp(why)];
        let shared = CheckStamp(OtherNames);
        // The barrier, the doubt, the marks elsewhere in the root, and the folder's own. Then the
        // verdicts on its listing, its rules, a plain file and a shared file.
        let table = [
            (Ok(()), None, none, none, [Index, Index, Index, shared]),
            (Ok(()), None, Marks::SUSPECT | Marks::UNWATCHED, none, [Index, Index, Index, shared]),
            (Ok(()), None, none, Marks::STALE, [Disk(NotIndexed), Disk(NotIndexed), Index, shared]),
            (Ok(()), None, none, Marks::RECHECK, [Index, Disk(OtherNames), Index, shared]),
            (Ok(()), None, none, Marks::SUSPECT, every(Unlisted)),
            (Ok(()), None, none, Marks::UNWATCHED, every(Unwatched)),
            (Ok(()), None, none, over, every(WatchLimit)),
            (Ok(()), None, over, none, files(WatchLimit)),
            (Ok(()), Some(UnknownWrite), none, none, files(UnknownWrite)),
            (Ok(()), Some(UnknownWrite), none, Marks::SUSPECT, every(Unlisted)),
            (Err(NoBarrier), Some(UnknownWrite), none, none, every(NoBarrier)),
        ];
        for (row, (barrier, doubt, elsewhere, marks, expected)) in table.into_iter().enumerate() {
            let standing = Standing::of_root(barrier, doubt, elsewhere | marks).within(marks);
            let cached = [
                Cached::Listing(marks),
                Cached::Rules(marks),
                Cached::File { is_shared: false },
                Cached::File { is_shared: true },
            ];
            assert_eq!(cached.map(|cached| trust(standing, cached)), expected, "row {row}");
        }
    }
}
