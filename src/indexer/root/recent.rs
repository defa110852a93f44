//! How many of a root's searches have had to check stamps lately, for `karpc status`.

use std::collections::VecDeque;

use crate::freshness::{Reason, ReasonCounts};

const MINUTES: u64 = 60;

#[derive(Clone, Copy, Default)]
pub(super) struct SearchCounts {
    pub(super) all: u64,
    /// Those that checked stamps, each under its main reason.
    pub(super) checking: ReasonCounts,
}

/// The counts of each minute of the last hour that had a search, with that minute's number.
#[derive(Default)]
pub(crate) struct RecentSearches(VecDeque<(u64, SearchCounts)>);

impl RecentSearches {
    /// `now` is in milliseconds since 1970.
    pub(super) fn note(&mut self, reason: Option<Reason>, now: u64) {
        let minute = now / 60_000;
        if self.0.back().is_none_or(|&(last, _)| last != minute) {
            self.0.retain(|&(earlier, _)| minute.abs_diff(earlier) < MINUTES);
            self.0.push_back((minute, SearchCounts::default()));
        }
        if let Some((_, counts)) = self.0.back_mut() {
            counts.all += 1;
            reason.into_iter().for_each(|reason| counts.checking.add(reason, 1));
        }
    }

    pub(super) fn last_hour(&self, now: u64) -> SearchCounts {
        let mut sum = SearchCounts::default();
        for (_, counts) in
            self.0.iter().filter(|(minute, _)| minute.abs_diff(now / 60_000) < MINUTES)
        {
            sum.all += counts.all;
            sum.checking += counts.checking;
        }
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn searches_count_for_an_hour() {
        let mut recent = RecentSearches::default();
        let minutes = |count: u64| count * 60_000;
        recent.note(Some(Reason::Dormant), minutes(100));
        recent.note(None, minutes(130));
        recent.note(Some(Reason::NewFolder), minutes(130));
        let counts = |now| {
            let SearchCounts { all, checking } = recent.last_hour(minutes(now));
            (all, Vec::from_iter(checking.iter()))
        };
        assert_eq!(counts(159), (3, vec![(Reason::NewFolder, 1), (Reason::Dormant, 1)]));
        assert_eq!(counts(160), (2, vec![(Reason::NewFolder, 1)]));
    }
}
