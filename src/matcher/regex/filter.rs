//! Passing over the lines that a regex cannot match.
//!
//! There are three ways through a text, each slower than the last and less easily fooled:
//! Karp-Rabin for the literals that a match must hold, the [`ClassFilter`], and the engine itself.
//! A search takes the first that the regex allows, and falls back to the next for a stretch
//! whenever it hands the engine too many lines in vain.

use std::io;
use std::ops::Range;

use regex_syntax::hir::Hir;
use regex_syntax::hir::literal::Extractor;

use super::class_filter::{ClassFilter, PIECE};
use super::required::{self, Required};
use super::steps::Steps;
use crate::fingerprint::Fingerprinter;
use crate::matcher::literal::{Finder, FingerprintCounts, SetFinder, Shifts};
use crate::matcher::pattern::PatternList;
use crate::matcher::text::Terminator;
use crate::matcher::vector::Isa;

const LINES: Terminator = Terminator::LF;
/// What a line that has the literals and no match costs, as the bytes that the class filter does in
/// its time.
const MISS_COST: usize = 500;
/// How far the literals may fall behind the class filter, in the same unit.
const MAX_DEBT: usize = 4 * MISS_COST;
/// The engine's share of the text after a piece that the class filter was no use for.
const UNFILTERED: usize = 8 * PIECE;

/// Runs the engine over some whole lines. Says whether any matched, or `None` to stop.
type RunEngine<'a> = &'a mut dyn FnMut(Range<usize>) -> io::Result<Option<bool>>;

pub(super) struct LineFilter {
    /// For the two rarest literals that a match must hold.
    finders: Vec<Finder>,
    /// If there is no such literal: for some of which it must hold one.
    alternatives: Option<SetFinder>,
    /// They cannot be relied on in a text that has a dotless i, a Kelvin sign or a long s.
    has_odd_case: bool,
    steps: Option<Steps>,
    isa: Isa,
}

/// Whether every match starts with one of a few words, which the engine is quick to find.
fn starts_with_words(hir: &Hir) -> bool {
    let starts = Extractor::new().limit_total(64).extract(hir);
    starts.min_literal_len().is_some_and(|len| len >= 4)
}

impl LineFilter {
    /// `None` if the engine is better off alone.
    pub(super) fn new(hir: &Hir, fingerprinter: &Fingerprinter, isa: Isa) -> Option<Self> {
        if required::literals(hir).is_empty() && starts_with_words(hir) {
            return None;
        }
        Self::build(hir, Steps::of(hir), fingerprinter, isa)
    }

    /// For an engine of which it is only known that it needs the literals of `hir`.
    pub(super) fn of_literals(hir: &Hir, fingerprinter: &Fingerprinter, isa: Isa) -> Option<Self> {
        Self::build(hir, None, fingerprinter, isa)
    }

    fn build(
        hir: &Hir,
        steps: Option<Steps>,
        fingerprinter: &Fingerprinter,
        isa: Isa,
    ) -> Option<Self> {
        let mut literals = required::literals(hir);
        literals.truncate(2);
        let finder =
            |literal: &Required| Finder::build(&literal.text, literal.folds, fingerprinter, isa);
        let finders = Vec::from_iter(literals.iter().map(finder));
        let mut alternatives = None;
        if literals.is_empty()
            && let Some(found) = required::alternatives(hir)
        {
            let mut texts = PatternList::default();
            found.iter().try_for_each(|literal| texts.push(&literal.text)).ok()?;
            let folds = found.iter().any(|literal| literal.folds);
            alternatives = Some(SetFinder::new(texts, folds, fingerprinter, isa));
            literals = found;
        }
        let has_odd_case = literals.iter().any(|literal| literal.has_odd_case);
        (steps.is_some() || !literals.is_empty()).then_some(Self {
            finders,
            alternatives,
            has_odd_case,
            steps,
            isa,
        })
    }

    /// Gives `engine` every line of `text` that may match, in order.
    pub(super) fn run(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
        engine: RunEngine<'_>,
    ) -> io::Result<()> {
        // These are the last bytes of the three characters.
        let is_odd = self.has_odd_case && memchr::memchr3(0xb1, 0xaa, 0xbf, text).is_some();
        let mut from = 0;
        if let Some(set) = self.alternatives.as_ref().filter(|_| !is_odd) {
            let Some(rest) = lines_with_any(set, text, counts, engine)? else { return Ok(()) };
            from = rest;
        }
        let usable = if is_odd { &[][..] } else { &self.finders };
        let mut cursors =
            [0, 1].map(|place| usable.get(place).map(|finder| LiteralSearch::new(finder, text)));
        let result = self.run_with(text, from, &mut cursors, engine);
        cursors.iter().flatten().for_each(|cursor| *counts += cursor.shifts.counts);
        result
    }

    fn run_with(
        &self,
        text: &[u8],
        mut at: usize,
        cursors: &mut Cursors<'_>,
        engine: RunEngine<'_>,
    ) -> io::Result<()> {
        let mut debt = 0usize;
        let mut classes = None;
        while at < text.len() {
            if cursors[0].is_some() {
                let Some(line) = line_with_all(text, at, cursors) else { break };
                debt = debt.saturating_sub(line.start - at);
                at = line.start;
                if debt < MAX_DEBT {
                    at = line.end;
                    let Some(has_matched) = engine(line)? else { break };
                    debt += if has_matched { 0 } else { MISS_COST };
                    continue;
                }
            }
            let piece = at..piece_end(text, at);
            let mut is_filtered = false;
            if let Some(steps) = self.steps.as_ref().filter(|_| !piece.is_empty()) {
                let classes = classes.get_or_insert_with(|| ClassFilter::new(steps, self.isa));
                let Some(wasted) = filter_piece(classes, text, piece.clone(), engine)? else {
                    break;
                };
                at = piece.end;
                is_filtered = wasted <= piece.len() / 2;
            }
            if !is_filtered && at < text.len() {
                let reach = if piece.is_empty() { at } else { text.len().min(at + UNFILTERED) };
                let stretch = at..LINES.line_end(text, reach);
                at = stretch.end;
                if engine(stretch)?.is_none() {
                    break;
                }
            }
            debt = debt.saturating_sub(MISS_COST);
        }
        Ok(())
    }
}

/// Gives `engine` each line that has one of a set of literals. If too many are in vain, it returns
/// where it gave up.
fn lines_with_any(
    set: &SetFinder,
    text: &[u8],
    counts: &mut FingerprintCounts,
    engine: RunEngine<'_>,
) -> io::Result<Option<usize>> {
    let mut result = Ok(None);
    let mut cost = 0;
    set.scan(text, 0, counts, &|_| true, &mut |found| {
        let line = LINES.widen(text, found.start..found.start);
        match engine(line.clone()) {
            Ok(has_matched) => cost += if has_matched? { 0 } else { MISS_COST / 2 },
            Err(error) => result = Err(error),
        }
        if result.is_ok() && cost > line.end + MAX_DEBT {
            result = Ok(Some(line.end));
        }
        matches!(result, Ok(None)).then_some(line.end)
    });
    result
}

/// The end of the whole lines from `start` that fit in a piece.
fn piece_end(text: &[u8], start: usize) -> usize {
    match text.get(start..start + PIECE) {
        Some(most) => start + LINES.line_start(most, PIECE),
        None => text.len(),
    }
}

/// Returns what the lines that were passed on in vain cost, as bytes of the engine's, or `None` to
/// stop.
fn filter_piece<'a>(
    classes: &mut ClassFilter<'a>,
    text: &'a [u8],
    piece: Range<usize>,
    engine: RunEngine<'_>,
) -> io::Result<Option<usize>> {
    const CALL_COST: usize = 24;
    let start = piece.start;
    let piece = &text[piece];
    let ends = classes.match_ends(piece);
    let mut from = 0;
    let mut wasted = 0;
    while let Some(end) = ends.next(from).filter(|_| from < piece.len()) {
        let line = LINES.widen(piece, end..end);
        if line.is_empty() {
            break;
        }
        from = line.end;
        match engine(start + line.start..start + line.end)? {
            None => return Ok(None),
            Some(true) => {}
            Some(false) => wasted += line.len() + CALL_COST,
        }
    }
    Ok(Some(wasted))
}

/// A search for one literal, which only moves forward.
struct LiteralSearch<'a> {
    shifts: Shifts<'a>,
    last: Option<usize>,
}

type Cursors<'a> = [Option<LiteralSearch<'a>>; 2];

impl<'a> LiteralSearch<'a> {
    fn new(finder: &'a Finder, text: &'a [u8]) -> Self {
        Self { shifts: finder.shifts(text), last: None }
    }

    /// The first occurrence from `from` on.
    #[inline]
    fn seek(&mut self, from: usize) -> Option<usize> {
        if self.last.is_none_or(|last| last < from) {
            self.shifts.skip_to(from);
            self.last = self.shifts.next();
        }
        self.last
    }
}

/// The first line from `from` on that has both literals. Each search jumps to where the other has
/// got, so together they cost about as much as one.
fn line_with_all(text: &[u8], mut from: usize, cursors: &mut Cursors<'_>) -> Option<Range<usize>> {
    let [first, second] = cursors;
    loop {
        let found = first.as_mut()?.seek(from)?;
        let line = LINES.widen(text, found..found);
        let Some(second) = second else { return Some(line) };
        match second.seek(line.start)? {
            other if other < line.end => return Some(line),
            other => from = LINES.line_start(text, other),
        }
    }
}
