//! Lines that several patterns must all match, and that others must not.
//!
//! One of the required patterns *leads*: it alone searches the text, and the others are tried on
//! its lines. The rarest should lead. That is not known beforehand, so a pattern that keeps turning
//! down the leader's lines takes over, for all threads.

use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::literal::FingerprintCounts;

/// How many lines of one text may be turned down before the lead changes. It doubles at each change,
/// since to start again has a cost.
const PATIENCE: usize = 6;

pub(super) type OnLine<'a> = &'a mut dyn FnMut(Range<usize>) -> bool;

/// A pattern, with no regard for conditions.
pub(super) trait LinePattern {
    fn own_lines(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
        on_match: OnLine<'_>,
    ) -> io::Result<()>;
}

pub(super) struct LineConditions<P> {
    pub(super) required: Vec<P>,
    excluded: Vec<P>,
    /// A place in `required`. Any other number stands for the search's own pattern.
    leader: AtomicUsize,
    may_change_leader: bool,
}

enum LineResult {
    Passes,
    /// The required pattern at this place does not match.
    Lacks(usize),
    Excluded,
}

fn matches(pattern: &impl LinePattern, line: &[u8]) -> io::Result<bool> {
    let mut is_found = false;
    pattern.own_lines(line, &mut FingerprintCounts::default(), &mut |_| {
        is_found = true;
        false
    })?;
    Ok(is_found)
}

impl<P: LinePattern> LineConditions<P> {
    /// `leader` is the first to lead. With `None`, the search's own pattern always does.
    pub(super) fn new(required: Vec<P>, excluded: Vec<P>, leader: Option<usize>) -> Self {
        let may_change_leader = leader.is_some();
        let leader = leader.unwrap_or(required.len()).into();
        Self { required, excluded, leader, may_change_leader }
    }

    /// Offers `on_match` the lines of `text` that match `main_pattern` and meet the conditions.
    pub(super) fn lines(
        &self,
        main_pattern: &P,
        text: &[u8],
        counts: &mut FingerprintCounts,
        on_match: OnLine<'_>,
    ) -> io::Result<()> {
        let mut from = 0;
        let mut leader = self.leader.load(Relaxed);
        let mut patience = PATIENCE;
        loop {
            let mut turned_down = 0;
            let mut successor = Ok(None);
            self.required.get(leader).unwrap_or(main_pattern).own_lines(
                &text[from..],
                counts,
                &mut |line| {
                    let line = from + line.start..from + line.end;
                    match self.judge(main_pattern, leader, &text[line.clone()]) {
                        Ok(LineResult::Passes) => return on_match(line),
                        Ok(LineResult::Excluded) => {}
                        Ok(LineResult::Lacks(_))
                            if turned_down < patience || !self.may_change_leader =>
                        {
                            turned_down += 1
                        }
                        Ok(LineResult::Lacks(place)) => successor = Ok(Some((place, line.end))),
                        Err(error) => successor = Err(error),
                    }
                    matches!(successor, Ok(None))
                },
            )?;
            let Some((place, end)) = successor?.filter(|&(_, end)| end < text.len()) else {
                return Ok(());
            };
            self.leader.store(place, Relaxed);
            leader = place;
            from = end;
            patience *= 2;
        }
    }

    fn judge(&self, main_pattern: &P, leader: usize, line: &[u8]) -> io::Result<LineResult> {
        for (place, pattern) in self.required.iter().chain([main_pattern]).enumerate() {
            if place != leader && !matches(pattern, line)? {
                return Ok(LineResult::Lacks(place));
            }
        }
        for pattern in &self.excluded {
            if matches(pattern, line)? {
                return Ok(LineResult::Excluded);
            }
        }
        Ok(LineResult::Passes)
    }
}
