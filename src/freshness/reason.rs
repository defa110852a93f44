//! Why an index is not simply trusted.

use std::ops::AddAssign;

/// The bell's answer stores a reason by its number, so new ones go at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reason {
    UnknownWrite = 1,
    NewFolder,
    EventsLost,
    NoBarrier,
    WatchLimit,
    Unwatched,
    Unlisted,
    OtherNames,
    HintsOnly,
    Dormant,
    NoDaemon,
    NotIndexed,
}

impl Reason {
    const ALL: [Self; 12] = [
        Self::UnknownWrite,
        Self::NewFolder,
        Self::EventsLost,
        Self::NoBarrier,
        Self::WatchLimit,
        Self::Unwatched,
        Self::Unlisted,
        Self::OtherNames,
        Self::HintsOnly,
        Self::Dormant,
        Self::NoDaemon,
        Self::NotIndexed,
    ];

    /// `None` for 0. A number from a later release is still a reason for doubt.
    pub(crate) fn from_number(number: u32) -> Option<Self> {
        let known = Self::ALL.get(number.checked_sub(1)? as usize);
        Some(known.copied().unwrap_or(Self::UnknownWrite))
    }

    /// It follows the word "because".
    pub(crate) fn text(self) -> &'static str {
        match self {
            Self::UnknownWrite => "a name that may have been a hard link went before karp saw it",
            Self::NewFolder => "a new folder may have held hard links before karp could watch it",
            Self::EventsLost => "events were lost",
            Self::NoBarrier => "the watcher did not answer",
            Self::WatchLimit => "some folders are past the limit on watches",
            Self::Unwatched => "some folders cannot be watched",
            Self::Unlisted => "a folder may have been replaced, and has not been listed again yet",
            Self::OtherNames => "some files can be written to under other names",
            Self::HintsOnly => "events are only hints here",
            Self::Dormant => "the root was dormant",
            Self::NoDaemon => "no daemon answered",
            Self::NotIndexed => "it has changed, or is not indexed",
        }
    }
}

/// A number for each reason.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ReasonCounts([u32; Reason::ALL.len()]);

impl ReasonCounts {
    #[inline]
    pub(crate) fn add(&mut self, reason: Reason, count: u32) {
        let sum = &mut self.0[reason as usize - 1];
        *sum = sum.saturating_add(count);
    }

    /// Those that are not 0.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Reason, u32)> {
        Reason::ALL.into_iter().zip(self.0).filter(|&(_, count)| count > 0)
    }
}

impl AddAssign for ReasonCounts {
    fn add_assign(&mut self, other: Self) {
        other.iter().for_each(|(reason, count)| self.add(reason, count));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_reason_comes_back_from_its_number() {
        for reason in Reason::ALL {
            assert_eq!(Reason::from_number(reason as u32), Some(reason));
        }
        assert_eq!(Reason::from_number(0), None);
        assert_eq!(Reason::from_number(1000), Some(Reason::UnknownWrite));
    }
}
