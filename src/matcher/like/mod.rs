//! Finding where much of a text occurs, though lines have been added, changed or removed.
//!
//! White space is dropped from the text and from the file. The [`runs`] that the two share are
//! joined into [`chains`], and a chain that covers enough of the text is a *similar region*.

mod chains;
mod runs;

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::literal::FingerprintCounts;
use super::pattern::has_capital;
use super::text::{SqueezePosition, squeeze};
use super::{Case, PatternList, Terminator};
use crate::fingerprint::Fingerprinter;
pub(crate) use runs::MIN_RUN;
use runs::RunFinder;

const MAX_TEXT: usize = 4 << 20;
/// A thread keeps a buffer of up to this size from file to file.
const MAX_KEPT: usize = 2 << 20;

thread_local! {
    static SQUEEZED: Cell<Vec<u8>> = Cell::default();
}

#[derive(Clone, Debug)]
pub(crate) struct SimilarRegion {
    /// Its bytes in the file.
    pub(crate) span: Range<usize>,
    pub(crate) first_line: u64,
    pub(crate) last_line: u64,
    /// The parts of the text that it has, in order, by their places among the non-blank bytes.
    pub(crate) covered: Vec<Range<usize>>,
}

impl SimilarRegion {
    pub(crate) fn covered_len(&self) -> usize {
        self.covered.iter().map(Range::len).sum()
    }
}

/// How much of the text a region has to cover.
#[derive(Clone)]
pub(crate) struct Goal {
    /// For each place in the text, how many of the bytes before it count.
    counted_before: Arc<[u32]>,
    /// A region that covers fewer of them is not reported.
    pub(crate) least: usize,
    /// An index may rule out the regions that cover fewer.
    pub(crate) least_for_index: usize,
}

impl Goal {
    /// `counts` says of each byte of the text whether it does. A region has to cover one in `parts`.
    pub(crate) fn new(counts: impl Iterator<Item = bool>, parts: usize) -> Self {
        let mut counted_before = vec![0];
        counts.for_each(|is_counted| {
            counted_before.push(counted_before[counted_before.len() - 1] + u32::from(is_counted))
        });
        let least = (counted_before[counted_before.len() - 1] as usize).div_ceil(parts);
        Self { counted_before: counted_before.into(), least, least_for_index: least }
    }

    /// How many bytes count in a part of the text.
    pub(crate) fn counted(&self, part: &Range<usize>) -> usize {
        let before = |place: usize| self.counted_before[place.min(self.counted_before.len() - 1)];
        before(part.end).saturating_sub(before(part.start)) as usize
    }

    pub(crate) fn counted_in(&self, parts: &[Range<usize>]) -> usize {
        parts.iter().map(|part| self.counted(part)).sum()
    }
}

#[derive(Clone)]
pub(crate) struct LikeFinder {
    runs: Arc<RunFinder>,
    ignores_case: bool,
    /// The most bytes of a file, white space included, that one region spans.
    pub(crate) max_span: usize,
    pub(crate) goal: Goal,
}

impl LikeFinder {
    /// The text is all of `pieces`. A region has to cover a quarter of it.
    pub(super) fn new(
        pieces: &PatternList,
        case: Case,
        fingerprinter: &Fingerprinter,
    ) -> Result<Self> {
        let mut text = Vec::new();
        squeeze(pieces.bytes(), &mut text);
        ensure!(
            text.len() >= MIN_RUN,
            "the text has fewer than {MIN_RUN} bytes that are not white space, which is too few to \
             compare; --snippet finds it exactly"
        );
        ensure!(text.len() <= MAX_TEXT, "the text exceeds the limit of {} MiB", MAX_TEXT >> 20);
        let ignores_case = case == Case::Insensitive || case == Case::Smart && !has_capital(pieces);
        if ignores_case {
            text.make_ascii_lowercase();
        }
        Ok(Self {
            max_span: (5 * text.len() + 1024).max(2 * pieces.bytes().len()),
            goal: Goal::new(text.iter().map(|_| true), 4),
            runs: Arc::new(RunFinder::new(text, fingerprinter)),
            ignores_case,
        })
    }

    pub(crate) fn with_goal(&self, goal: Goal) -> Self {
        Self { goal, ..self.clone() }
    }

    /// Without its white space, and in lower case if case is ignored.
    pub(crate) fn text(&self) -> &[u8] {
        &self.runs.text
    }

    /// In the order of the file.
    pub(super) fn regions(
        &self,
        file: &[u8],
        terminator: Terminator,
        counts: &mut FingerprintCounts,
    ) -> Vec<SimilarRegion> {
        let runs = self.runs_in(file, counts);
        if runs.iter().map(|run| run.len).sum::<usize>() < self.goal.least {
            return Vec::new();
        }
        let mut starts = SqueezePosition::at(0);
        let mut ends = SqueezePosition::at(0);
        let spans = runs.iter().map(|run| {
            starts.seek(file, run.in_file)..ends.seek(file, run.in_file + run.len - 1) + 1
        });
        let chains = chains::best(&runs, &spans.collect::<Vec<_>>(), self.max_span, |chain| {
            self.goal.counted_in(&chain.covered) >= self.goal.least
        });
        let mut counted = 0;
        let mut first_line = 1;
        let regions = chains.into_iter().map(|chains::Chain { span, covered }| {
            first_line += terminator.count(&file[counted..span.start]);
            counted = span.start;
            let last_line = first_line + terminator.count(&file[span.clone()]);
            SimilarRegion { span, first_line, last_line, covered }
        });
        regions.collect()
    }

    fn runs_in(&self, file: &[u8], counts: &mut FingerprintCounts) -> Vec<runs::SharedRun> {
        let mut squeezed = SQUEEZED.take();
        squeezed.clear();
        squeeze(file, &mut squeezed);
        if self.ignores_case {
            squeezed.make_ascii_lowercase();
        }
        let runs = self.runs.runs(&squeezed, counts);
        if squeezed.capacity() <= MAX_KEPT {
            SQUEEZED.set(squeezed);
        }
        runs
    }
}
