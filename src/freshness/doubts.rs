//! Whether a root or a live query is in doubt, and when it is to check all its stamps.

use std::time::{Duration, Instant};

use super::evidence::Evidence;
use super::reason::Reason;

/// The check that a gap calls for waits this long, so that one check serves a burst of them.
const GAP_DELAY: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Doubts {
    /// One that has been raised since the last check began.
    open: Option<Reason>,
    /// The one that the check in progress will settle.
    settling: Option<Reason>,
    /// A search has been slowed by the open doubt.
    is_urgent: bool,
    /// When the first gap came that no check has covered.
    gap_at: Option<Instant>,
    /// No check begins before these, the first for a doubt that slows no search, and the second
    /// for a gap.
    doubts_rest_until: Option<Instant>,
    gaps_rest_until: Option<Instant>,
}

impl Doubts {
    /// Returns whether a check may be due sooner than it was.
    pub(crate) fn note(&mut self, evidence: &Evidence, now: Instant) -> bool {
        match *evidence {
            Evidence::Doubt(reason) => self.open.replace(reason).is_none(),
            Evidence::Gap if self.gap_at.is_none() => self.gap_at.replace(now).is_none(),
            _ => false,
        }
    }

    /// Why any file may have changed unseen, if it may.
    pub(crate) fn reason(&self) -> Option<Reason> {
        self.open.or(self.settling)
    }

    /// Notes that a search is being slowed. Returns whether a check is due sooner than it was.
    pub(crate) fn hurry(&mut self) -> bool {
        self.open.is_some() && !std::mem::replace(&mut self.is_urgent, true)
    }

    /// The time until a check is due, if one is called for.
    pub(crate) fn check_in(&self, now: Instant) -> Option<Duration> {
        let for_doubt = self.doubts_rest_until.filter(|_| !self.is_urgent).unwrap_or(now);
        let for_gap = self.gap_at.map(|at| at + GAP_DELAY);
        let for_gap = for_gap.map(|at| at.max(self.gaps_rest_until.unwrap_or(at)));
        let due = self.reason().map(|_| for_doubt).into_iter().chain(for_gap).min()?;
        Some(due.saturating_duration_since(now))
    }

    /// Call it before the first stamp is read. Evidence that comes later calls for another check.
    pub(crate) fn begin_check(&mut self) {
        self.settling = self.reason();
        self.open = None;
        self.is_urgent = false;
        self.gap_at = None;
    }

    /// Call it once all that the check found has been marked.
    pub(crate) fn end_check(&mut self, rests_until: Instant) {
        self.gaps_rest_until = Some(rests_until);
        if self.settling.take().is_some() {
            self.doubts_rest_until = Some(rests_until);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const DOUBT: Evidence = Evidence::Doubt(Reason::UnknownWrite);
    const REST: Duration = Duration::from_secs(5);

    #[test]
    fn a_gap_slows_no_search_and_is_checked_at_a_bounded_pace() {
        let mut doubts = Doubts::default();
        let now = Instant::now();
        assert!(doubts.note(&Evidence::Gap, now) && !doubts.hurry());
        assert_eq!((doubts.reason(), doubts.check_in(now)), (None, Some(GAP_DELAY)));
        doubts.begin_check();
        doubts.end_check(now + REST);
        assert_eq!(doubts.check_in(now), None);
        doubts.note(&Evidence::Gap, now);
        assert_eq!((doubts.reason(), doubts.check_in(now)), (None, Some(REST)));
        doubts.note(&DOUBT, now);
        assert_eq!(doubts.check_in(now), Some(Duration::ZERO));
    }

    #[test]
    fn a_doubt_lasts_until_a_check_that_began_after_it_has_ended() {
        let mut doubts = Doubts::default();
        let now = Instant::now();
        doubts.note(&DOUBT, now);
        doubts.begin_check();
        assert!(doubts.reason().is_some());
        doubts.note(&DOUBT, now);
        doubts.end_check(now + REST);
        assert!(doubts.reason().is_some());
        assert_eq!(doubts.check_in(now), Some(REST));
        assert!(doubts.hurry());
        assert_eq!(doubts.check_in(now), Some(Duration::ZERO));
        doubts.begin_check();
        doubts.end_check(now + REST);
        assert_eq!((doubts.reason(), doubts.check_in(now)), (None, None));
    }
}
