//! Literal patterns with the meaning that a regex engine would give them: case folding, word and
//! line boundaries, and the first listed among those that start together. For POSIX, the longest.

mod finder;
mod set;
mod skip;
mod snippet;

use std::ops::Range;

use anyhow::Result;
use regex_automata::util::look::{Look, LookMatcher};

use super::text::{CaseMap, posix_cases, unicode_cases, word_boundary_holds};
use super::vector::Isa;
use super::{Boundary, Dialect, OnMatch, PatternList, Syntax};
use crate::fingerprint::Fingerprinter;
pub(crate) use finder::FingerprintCounts;
pub use finder::{Finder, Shifts};
pub(crate) use set::SetFinder;
pub(crate) use snippet::scan_snippet;

enum Kernel {
    One(Box<Finder>, PatternList),
    Many(Box<SetFinder>),
}

pub(crate) struct Literals {
    kernel: Kernel,
    pub(crate) ignores_case: bool,
    case_map: Option<CaseMap>,
    /// What must hold at the start and at the end of a match.
    edges: Option<[Look; 2]>,
    has_posix_words: bool,
    longest: usize,
}

impl Literals {
    /// No pattern may be empty.
    pub(super) fn new(
        mut patterns: PatternList,
        fold: bool,
        syntax: &Syntax,
        fingerprinter: &Fingerprinter,
    ) -> Result<Self> {
        let is_posix = syntax.dialect == Dialect::Posix;
        let cases = if is_posix { posix_cases } else { unicode_cases };
        let case_map = (fold && syntax.unicode)
            .then(|| CaseMap::for_patterns(patterns.bytes(), cases))
            .flatten();
        if let Some(map) = case_map.as_ref().filter(|_| !patterns.bytes().is_ascii()) {
            patterns =
                patterns.map(|p| map.fold(p).map_or_else(|| p.to_vec(), |copy| copy.text))?;
        }
        if is_posix {
            patterns = patterns.longest_first()?;
        }
        let edges = syntax.boundary.map(|boundary| match boundary {
            Boundary::Word if syntax.unicode => {
                [Look::WordStartHalfUnicode, Look::WordEndHalfUnicode]
            }
            Boundary::Word => [Look::WordStartHalfAscii, Look::WordEndHalfAscii],
            Boundary::Line if syntax.terminator.crlf => [Look::StartCRLF, Look::EndCRLF],
            Boundary::Line => [Look::StartLF, Look::EndLF],
        });
        let longest = patterns.iter().map(<[u8]>::len).max().unwrap_or(0);
        let isa = Isa::detect();
        let kernel = match patterns.len() {
            1 => Kernel::One(
                Box::new(Finder::build(patterns.get(0), fold, fingerprinter, isa)),
                patterns,
            ),
            _ => Kernel::Many(Box::new(SetFinder::new(patterns, fold, fingerprinter, isa))),
        };
        Ok(Self { kernel, ignores_case: fold, case_map, edges, has_posix_words: is_posix, longest })
    }

    /// The patterns, with each letter in one of its cases if case is ignored.
    pub(crate) fn patterns(&self) -> &PatternList {
        match &self.kernel {
            Kernel::One(_, patterns) => patterns,
            Kernel::Many(set) => set.patterns(),
        }
    }

    /// Whether a match may differ from its pattern in more than the case of ASCII letters.
    pub(crate) fn folds_unicode(&self) -> bool {
        self.case_map.is_some()
    }

    /// The most bytes that a match can have. No case variant is over three times its folded size.
    pub(super) fn max_match_len(&self) -> usize {
        if self.folds_unicode() { 3 * self.longest } else { self.longest }
    }

    pub(super) fn scan(
        &self,
        text: &[u8],
        from: usize,
        counts: &mut FingerprintCounts,
        on_match: OnMatch<'_>,
    ) {
        let looks = LookMatcher::new();
        let holds = |look: Look, at: usize| {
            let by_posix = self.has_posix_words.then(|| word_boundary_holds(look, text, at));
            by_posix.flatten().unwrap_or_else(|| looks.matches(look, text, at))
        };
        let accept = |span: Range<usize>| {
            self.edges.is_none_or(|[start, end]| holds(start, span.start) && holds(end, span.end))
        };
        match self.case_map.as_ref().and_then(|map| map.fold(&text[from..])) {
            None => self.scan_folded(text, from, counts, &accept, on_match),
            Some(copy) => {
                let back =
                    |span: Range<usize>| from + copy.back(span.start)..from + copy.back(span.end);
                self.scan_folded(&copy.text, 0, counts, &|span| accept(back(span)), &mut |span| {
                    let next = on_match(back(span.clone()))?;
                    Some(copy.forth(next - from).max(span.start + 1))
                });
            }
        }
    }

    #[inline]
    fn scan_folded(
        &self,
        text: &[u8],
        from: usize,
        counts: &mut FingerprintCounts,
        accept: &impl Fn(Range<usize>) -> bool,
        on_match: OnMatch<'_>,
    ) {
        let finder = match &self.kernel {
            Kernel::One(finder, _) => finder,
            Kernel::Many(set) => return set.scan(text, from, counts, accept, on_match),
        };
        let mut shifts = finder.shifts(text);
        shifts.skip_to(from);
        while let Some(shift) = shifts.next() {
            let span = shift..shift + finder.len();
            if accept(span.clone()) {
                let Some(next) = on_match(span) else { break };
                shifts.skip_to(next);
            }
        }
        *counts += shifts.counts;
    }
}
