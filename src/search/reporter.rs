//! Counting one file's records, and handing the renderer those that the sink needs.

use std::ops::Range;
use std::time::Instant;

use super::options::{Binary, Detail, Needs};
use super::outcome::Stats;
use super::query::Query;
use super::sink::{FileOutput, FileSummary, Record, Renderer, Stop};
use super::submatches::Submatches;
use crate::matcher::Matcher;

/// Whether to go on with the file.
pub(super) type Flow = Result<bool, Stop>;

pub(super) struct Reporter<'a, R: Renderer> {
    pub(super) out: FileOutput<'a, R>,
    pub(super) summary: FileSummary,
    needs: &'a Needs,
    is_inverted: bool,
    matcher: &'a Matcher,
    submatches: &'a mut Submatches,
    /// The boundary of the next selected record has been marked.
    has_boundary: bool,
    started: Option<Instant>,
}

impl<'a, R: Renderer> Reporter<'a, R> {
    #[inline]
    pub(super) fn new(
        query: &'a Query,
        matcher: &'a Matcher,
        out: FileOutput<'a, R>,
        submatches: &'a mut Submatches,
    ) -> Self {
        submatches.clear();
        let (needs, is_inverted) = (&query.needs, query.selection.invert);
        let summary = FileSummary { binary: query.binary, ..FileSummary::default() };
        let started = needs.stats.then(Instant::now);
        Self { out, summary, needs, is_inverted, matcher, submatches, has_boundary: false, started }
    }

    /// Marks where the next selected record starts, unless its context has already.
    #[inline]
    pub(super) fn begin_record(&mut self) {
        if self.needs.limit.is_some() && self.needs.detail == Detail::Records && !self.has_boundary
        {
            self.out.page.mark_boundary();
            self.has_boundary = true;
        }
    }

    /// Takes the lines at `range` of `text`, which start at `offset` in the file.
    #[inline(always)]
    pub(super) fn record(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        offset: u64,
        line: Option<u64>,
        is_match: bool,
    ) -> Flow {
        if self.needs.detail != Detail::Records {
            return if is_match { self.count_only(text, range) } else { Ok(true) };
        }
        if self.needs.submatches {
            self.locate(text, range.clone(), is_match)?;
        }
        if is_match {
            self.summary.count += 1;
            self.begin_record();
            self.has_boundary = false;
        }
        if self.summary.nul_offset.is_some()
            && self.summary.binary == Binary::Summarize
            && !self.needs.binary_lines
        {
            return Ok(false);
        }
        let (text, len, submatches) = (&text[range.start..], range.len(), &*self.submatches);
        R::record(&mut self.out, &Record { text, len, offset, line, is_match, submatches })?;
        self.out.drain_if_full().map(|()| true)
    }

    fn locate(&mut self, text: &[u8], range: Range<usize>, is_match: bool) -> Result<(), Stop> {
        let template = self.needs.replacement.as_deref();
        if is_match {
            self.submatches.locate(self.matcher, text, range.clone(), template)?;
            self.add_stats(text, range, self.submatches.spans.len());
        } else if self.is_inverted {
            // A context line is searched by itself. A selected one can see the text around it.
            self.submatches.locate(self.matcher, &text[range.clone()], 0..range.len(), template)?;
        } else {
            self.submatches.clear();
        }
        Ok(())
    }

    fn count_only(&mut self, text: &[u8], range: Range<usize>) -> Flow {
        let mut matches = 1;
        if self.needs.submatches || self.matcher.spans_lines {
            self.submatches.locate(self.matcher, text, range.clone(), None)?;
            matches = self.submatches.spans.len().max(1);
        }
        self.summary.count += if self.matcher.spans_lines { matches as u64 } else { 1 };
        self.add_stats(text, range, matches);
        Ok(self.needs.detail != Detail::Presence)
    }

    #[inline]
    fn add_stats(&mut self, text: &[u8], range: Range<usize>, matches: usize) {
        let stats = &mut self.summary.stats;
        stats.matches += matches as u64;
        if self.needs.stats {
            stats.matched_lines += self.matcher.syntax.terminator.lines(text, range).count() as u64;
        }
    }

    #[inline]
    pub(super) fn shift(&mut self, offset: u64) -> Flow {
        self.summary.count += 1;
        if self.needs.detail == Detail::Records {
            self.begin_record();
            self.has_boundary = false;
            R::shift(&mut self.out, offset);
            self.out.drain_if_full()?;
        }
        Ok(self.needs.detail != Detail::Presence)
    }

    /// Ends the file. Returns whether it is one that the search is for.
    #[inline]
    pub(super) fn finish(&mut self, bytes_searched: u64, total: &mut Stats) -> bool {
        let summary = &mut self.summary;
        if let Some(started) = self.started {
            let stats = &mut summary.stats;
            (stats.elapsed, stats.bytes_searched) = (started.elapsed(), bytes_searched);
            (stats.searches, stats.searches_with_match) = (1, summary.count.min(1));
        }
        let is_one_record = self.needs.detail != Detail::Records;
        if is_one_record && summary.is_skipped() {
            summary.count = 0;
        }
        let is_wanted = (summary.count > 0) != self.needs.seeks_misses;
        if is_one_record && is_wanted && self.needs.limit.is_some() {
            self.out.page.mark_boundary();
        }
        R::end_file(&mut self.out, summary);
        *total += summary.stats;
        is_wanted
    }
}
