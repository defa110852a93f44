//! Counting one file's records, and handing the renderer those that the sink needs.

use std::ops::Range;
use std::time::Instant;

use super::flow::Flow;
use crate::matcher::Matcher;
use crate::search::options::{Binary, Detail, Needs, Tool};
use crate::search::outcome::Outcome;
use crate::search::query::Query;
use crate::search::sink::{
    FileOutput, FileSummary, PlacedDefinition, Record, Renderer, Stop, Submatches,
};

use crate::walk::{Notice, Severity};

struct Annotation {
    definition: PlacedDefinition,
    names: Option<Vec<Range<usize>>>,
}

pub(crate) struct Reporter<'a, R: Renderer> {
    pub(crate) out: FileOutput<'a, R>,
    pub(crate) summary: FileSummary,
    needs: &'a Needs,
    is_inverted: bool,
    tool: Tool,
    matcher: &'a Matcher,
    submatches: &'a mut Submatches,
    /// The most selected lines or shifts that this file may add to the search.
    allowance: u64,
    started: Option<Instant>,
    /// See [`Self::annotate`]. It is boxed so that an ordinary search has little to set up.
    annotation: Option<Box<Annotation>>,
}

impl<'a, R: Renderer> Reporter<'a, R> {
    #[inline]
    pub(crate) fn new(
        query: &'a Query,
        matcher: &'a Matcher,
        out: FileOutput<'a, R>,
        submatches: &'a mut Submatches,
        allowance: u64,
    ) -> Self {
        submatches.clear();
        let needs = &query.needs;
        let is_inverted = query.selection.invert;
        let summary = FileSummary { binary: query.binary, ..FileSummary::default() };
        let started = needs.stats.then(Instant::now);
        let allowance = if needs.detail == Detail::Records { allowance } else { u64::MAX };
        let tool = query.tool;
        Self {
            out,
            summary,
            needs,
            is_inverted,
            tool,
            matcher,
            submatches,
            allowance,
            started,
            annotation: None,
        }
    }

    /// Whether the search has reached its limit in this file.
    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.summary.count >= self.allowance
    }

    pub(crate) fn allowance(&self) -> u64 {
        self.allowance
    }

    /// `line`, if the sink needs line numbers.
    pub(crate) fn number(&self, line: u64) -> Option<u64> {
        self.needs.line_numbers.then_some(line)
    }

    /// Gives the next record a definition. If there are `names`, they are its only matches.
    pub(crate) fn annotate(
        &mut self,
        definition: Option<PlacedDefinition>,
        names: Option<Vec<Range<usize>>>,
    ) {
        self.annotation = definition.map(|definition| Annotation { definition, names }.into());
    }

    pub(crate) fn outline_entry(&mut self, entry: &PlacedDefinition) -> Result<Flow, Stop> {
        self.summary.count += 1;
        self.summary.stats.matches += 1;
        if self.needs.detail == Detail::Records {
            R::outline_entry(&mut self.out, entry);
            self.out.drain_if_full()?;
        }
        Ok(Flow::continue_if(self.needs.detail != Detail::Presence && !self.is_full()))
    }

    /// Finds the matches in selected lines.
    #[inline]
    fn locate_selected(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        template: Option<&[u8]>,
    ) -> Result<(), Stop> {
        self.submatches.locate(self.matcher, text, range, template, self.needs.matches_at_end)?;
        if let Some(names) =
            self.annotation.as_ref().and_then(|annotation| annotation.names.as_ref())
        {
            self.submatches.spans.clone_from(names);
        }
        Ok(())
    }

    /// Takes the lines at `range` of `text`, which start at `offset` in the file.
    #[inline(always)]
    pub(crate) fn record(
        &mut self,
        text: &[u8],
        range: Range<usize>,
        offset: u64,
        line: Option<u64>,
        is_match: bool,
    ) -> Result<Flow, Stop> {
        if self.needs.detail != Detail::Records {
            return if is_match { self.count_only(text, range) } else { Ok(Flow::Continue) };
        }
        if self.needs.submatches {
            self.locate(text, range.clone(), is_match)?;
        }
        self.summary.count += u64::from(is_match);
        if self.summary.nul_offset.is_some()
            && self.summary.binary == Binary::Summarize
            && !self.needs.binary_lines
        {
            self.summary.has_withheld_match = is_match;
            return Ok(Flow::continue_if(self.tool == Tool::Grep && !is_match));
        }
        let text = &text[range.start..];
        let len = range.len();
        let submatches = &*self.submatches;
        let definition = self.annotation.as_ref().map(|annotation| &annotation.definition);
        R::record(
            &mut self.out,
            &Record { text, len, offset, line, is_match, submatches, definition },
        )?;
        self.out.drain_if_full().map(|()| Flow::Continue)
    }

    fn locate(&mut self, text: &[u8], range: Range<usize>, is_match: bool) -> Result<(), Stop> {
        let template = self.needs.replacement.as_deref();
        if is_match {
            self.locate_selected(text, range.clone(), template)?;
            self.add_stats(text, range, self.submatches.spans.len());
        } else if self.is_inverted {
            // A context line is searched by itself. A selected one can see the text around it.
            self.submatches.locate(
                self.matcher,
                &text[range.clone()],
                0..range.len(),
                template,
                false,
            )?;
        } else {
            self.submatches.clear();
        }
        Ok(())
    }

    fn count_only(&mut self, text: &[u8], range: Range<usize>) -> Result<Flow, Stop> {
        let mut matches = 1;
        if self.needs.submatches || self.matcher.spans_lines {
            self.locate_selected(text, range.clone(), None)?;
            matches = self.submatches.spans.len().max(1);
        }
        self.summary.count += if self.matcher.spans_lines { matches as u64 } else { 1 };
        self.add_stats(text, range, matches);
        Ok(Flow::continue_if(self.needs.detail != Detail::Presence))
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
    pub(crate) fn shift(&mut self, offset: u64) -> Result<Flow, Stop> {
        self.summary.count += 1;
        if self.needs.detail == Detail::Records {
            R::shift(&mut self.out, offset);
            self.out.drain_if_full()?;
        }
        Ok(Flow::continue_if(self.needs.detail != Detail::Presence && !self.is_full()))
    }

    /// Ends the file. Returns whether it is one that the search is for.
    #[inline]
    pub(crate) fn finish(&mut self, bytes_searched: u64, outcome: &mut Outcome) -> bool {
        let summary = &mut self.summary;
        if let Some(started) = self.started {
            let stats = &mut summary.stats;
            stats.elapsed = started.elapsed();
            stats.bytes_searched = bytes_searched;
            stats.searches = 1;
            stats.searches_with_match = summary.count.min(1);
        }
        let is_one_record = self.needs.detail != Detail::Records;
        if (is_one_record || self.tool == Tool::Grep) && summary.is_skipped() {
            summary.count = 0;
        }
        let is_wanted = (summary.count > 0) != self.needs.seeks_misses;
        let is_counted_anyway =
            self.needs.misses && self.needs.detail == Detail::Count && !self.needs.seeks_misses;
        outcome.records += match is_one_record {
            true => u64::from((is_wanted || is_counted_anyway) && !summary.is_skipped()),
            false => summary.count,
        };
        R::end_file(&mut self.out, summary);
        if let Some(complaint) = summary.complaint.take() {
            outcome.notices.push(Notice::new(Severity::Warning, self.out.path, complaint));
        }
        outcome.stats += summary.stats;
        outcome.matched |= is_wanted;
        is_wanted
    }
}
