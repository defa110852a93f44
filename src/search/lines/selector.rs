//! Deciding which lines of a file to report.
//!
//! The selector is fed whole lines, in order and with gaps if need be, and keeps its place by
//! offsets in the file. A stream, the hits of a large file's chunks and the index's candidates all
//! come through here, so context, `--max-count` and the rules for binary files exist once.

use std::ops::Range;

use super::flow::{Flow, proceed};
use super::reporter::Reporter;
use crate::matcher::{FingerprintCounts, Matcher, Terminator};
use crate::search::options::{Binary, Selection};
use crate::search::query::Query;
use crate::search::ripgrep_buffers::{Quirks, lines_kept};
use crate::search::sink::{Renderer, Stop};

/// Decides whether a file's lines are reported at all.
pub(crate) trait FileTest {
    /// `text` is whole lines of the file, and `is_whole_file` if they are all that it has.
    fn passes(&mut self, text: &[u8], is_whole_file: bool) -> Result<bool, Stop>;
}

/// A file is put to its test only once it has a line to report.
pub(crate) enum Admission<'a> {
    Granted,
    Pending(&'a mut dyn FileTest),
    Refused,
}

pub(crate) struct LineSelector<'a, R: Renderer> {
    pub(crate) reporter: Reporter<'a, R>,
    pub(crate) matcher: &'a Matcher,
    pub(crate) selection: Selection,
    pub(crate) terminator: Terminator,
    pub(crate) counts: FingerprintCounts,
    pub(crate) admission: Admission<'a>,
    pub(crate) is_fed_whole_file: bool,
    /// Each reported line is checked for NUL bytes.
    pub(crate) as_mapped: bool,
    /// The offset of the text being fed.
    base: u64,
    /// Lines before this offset have been searched. Once the search ends, it is where it ended.
    pub(crate) searched: u64,
    /// The end of the last line reported, if any was.
    pub(crate) reported: Option<u64>,
    /// An offset at which a line starts, and its number, if lines are numbered.
    numbered: Option<(u64, u64)>,
    /// Lines of context still owed to the last selected line.
    context_left: usize,
    pub(super) count: u64,
    quirks: Quirks,
    /// The matching lines are selected, and the others have no bearing.
    is_plain: bool,
}

impl<'a, R: Renderer> LineSelector<'a, R> {
    #[inline]
    pub(crate) fn new(query: &Query, matcher: &'a Matcher, reporter: Reporter<'a, R>) -> Self {
        Self {
            reporter,
            matcher,
            selection: query.selection,
            terminator: matcher.syntax.terminator,
            counts: FingerprintCounts::default(),
            admission: Admission::Granted,
            is_fed_whole_file: false,
            as_mapped: false,
            base: 0,
            searched: 0,
            reported: None,
            numbered: query.needs.line_numbers.then_some((0, 1)),
            context_left: 0,
            count: 0,
            is_plain: !query.heeds_other_lines() && !query.selection.has_context(),
            quirks: Quirks::new(query.selection, matcher, query.tool),
        }
    }

    pub(crate) fn has_context_left(&self) -> bool {
        self.context_left > 0
    }

    pub(super) fn is_at_limit(&self) -> bool {
        self.selection.max_count.is_some_and(|max| self.count >= max) || self.reporter.is_full()
    }

    /// Ends the file unless its lines are to be reported. `text` is some of them.
    #[inline(always)]
    pub(crate) fn admit(&mut self, text: &[u8]) -> Result<Flow, Stop> {
        if let Admission::Pending(test) = &mut self.admission {
            let passes = test.passes(text, self.is_fed_whole_file)?;
            self.admission = if passes { Admission::Granted } else { Admission::Refused };
        }
        Ok(Flow::continue_if(matches!(self.admission, Admission::Granted)))
    }

    /// Passes over everything before `offset`, where line `line` starts.
    pub(crate) fn jump(&mut self, offset: u64, line: u64) {
        self.searched = self.searched.max(offset);
        self.numbered = self.numbered.map(|_| (offset, line));
    }

    /// The index in the text being fed of an offset in the file, or 0 for an earlier one.
    fn index(&self, offset: u64) -> usize {
        offset.saturating_sub(self.base) as usize
    }

    fn unreported(&self) -> usize {
        self.index(self.reported.unwrap_or(0))
    }

    /// Searches the whole lines of `text`, which lies at `base`, that have not been searched yet.
    #[inline]
    pub(crate) fn feed(&mut self, text: &[u8], base: u64) -> Result<Flow, Stop> {
        self.base = base;
        let flow = self.search(text)?;
        if flow == Flow::EndFile
            && self.quirks.stops_per_buffer(self.as_mapped)
            && !self.is_at_limit()
            && !matches!(self.admission, Admission::Refused)
        {
            self.searched = base + text.len() as u64;
            self.context_left = 0;
            return Ok(Flow::Continue);
        }
        Ok(flow)
    }

    /// Takes a line that is known to match, in a search that has no use for any other.
    #[inline]
    pub(crate) fn feed_match(&mut self, text: &[u8], offset: u64, line: u64) -> Result<Flow, Stop> {
        self.base = offset;
        self.jump(offset, line);
        proceed!(self.matching(text, 0..text.len()));
        Ok(Flow::continue_if(!self.is_at_limit()))
    }

    #[inline]
    fn search(&mut self, text: &[u8]) -> Result<Flow, Stop> {
        let from = self.index(self.searched);
        if from >= text.len() {
            return Ok(Flow::Continue);
        }
        if self.is_at_limit()
            && self.quirks.stops_per_buffer(self.as_mapped)
            && !self.reporter.is_full()
        {
            proceed!(self.select(text, from..self.terminator.line_end(text, from)));
        } else if !self.is_at_limit() {
            let matcher = self.matcher;
            let mut counts = FingerprintCounts::default();
            let mut flow = Ok(Flow::Continue);
            matcher.lines(&text[from..], &mut counts, &mut |line| {
                flow = self.matching(text, from + line.start..from + line.end);
                matches!(flow, Ok(Flow::Continue)) && !self.is_at_limit()
            })?;
            self.counts += counts;
            proceed!(flow);
        }
        if !self.is_at_limit() {
            proceed!(self.take(text, text.len(), self.selection.invert));
            self.pass_over(text.len());
        }
        if self.is_at_limit() { self.finish_context(text) } else { Ok(Flow::Continue) }
    }

    /// Takes a matching line, and the others since the last one.
    #[inline(always)]
    fn matching(&mut self, text: &[u8], line: Range<usize>) -> Result<Flow, Stop> {
        if self.is_plain {
            self.searched = self.base + line.end as u64;
            self.count += 1;
            return self.emit(text, line, true);
        }
        proceed!(self.take(text, line.start, self.selection.invert));
        if self.is_at_limit() {
            self.pass_over(line.end);
            return Ok(Flow::Continue);
        }
        self.take(text, line.end, !self.selection.invert)
    }

    /// See [`Quirks::by_buffer`].
    fn pass_over(&mut self, end: usize) {
        if self.quirks.by_buffer {
            self.searched = self.base + end as u64;
        }
    }

    /// Takes the lines up to `end`, all of which are selected or all not.
    #[inline]
    fn take(&mut self, text: &[u8], end: usize, are_selected: bool) -> Result<Flow, Stop> {
        let stops = self.selection.stop_on_nonmatch && self.count > 0;
        if are_selected || self.context_left > 0 || self.selection.passthru || stops {
            for line in self.terminator.lines(text, self.index(self.searched)..end) {
                self.searched = self.base + line.end as u64;
                if are_selected {
                    self.count += 1;
                    proceed!(self.context_before(text, line.start));
                    proceed!(self.select(text, line));
                    if self.is_at_limit() {
                        return Ok(Flow::Continue);
                    }
                    continue;
                }
                let is_context = self.context_left > 0 || self.selection.passthru;
                if is_context {
                    proceed!(self.context(text, line));
                }
                if stops && !std::mem::take(&mut self.quirks.excuses_first_miss) {
                    return Ok(Flow::EndFile);
                } else if !is_context && !stops {
                    break;
                }
            }
        }
        self.searched = self.base + end as u64;
        Ok(Flow::Continue)
    }

    /// Reports the context that is still owed once `--max-count` is reached.
    #[cold]
    fn finish_context(&mut self, text: &[u8]) -> Result<Flow, Stop> {
        if self.reporter.is_full() || self.quirks.ends_with_plain_context {
            return self.last_context(text);
        }
        if self.quirks.by_buffer {
            proceed!(self.context_after(text, text.len()));
            if self.context_left > 0 {
                self.searched = self.base + text.len() as u64;
            }
            return Ok(Flow::continue_if(self.has_context_left()));
        }
        for line in self.terminator.lines(text, self.index(self.searched)..text.len()) {
            if !self.has_context_left() && !self.selection.passthru {
                return Ok(Flow::EndFile);
            }
            self.searched = self.base + line.end as u64;
            proceed!(if self.selection.invert {
                self.select(text, line)
            } else {
                self.context(text, line)
            });
            if self.selection.stop_on_nonmatch && !self.selection.invert {
                return Ok(Flow::EndFile);
            }
        }
        Ok(Flow::Continue)
    }

    /// Reports the context after the last line of a search that has reached its limit. A line in it
    /// that matches is one too many to be shown as such.
    pub(super) fn last_context(&mut self, text: &[u8]) -> Result<Flow, Stop> {
        for line in
            self.terminator.lines(text, self.unreported()..text.len()).take(self.context_left)
        {
            proceed!(self.context(text, line));
        }
        self.searched = self.reported.unwrap_or(self.searched);
        Ok(Flow::continue_if(self.has_context_left()))
    }

    /// Reports the context before the line at `start`.
    #[inline]
    pub(super) fn context_before(&mut self, text: &[u8], start: usize) -> Result<Flow, Stop> {
        if self.selection.before > 0 {
            let first =
                self.terminator.lines_back(text, self.unreported(), start, self.selection.before);
            for line in self.terminator.lines(text, first..start) {
                proceed!(self.emit(text, line, false));
            }
        }
        Ok(Flow::Continue)
    }

    /// Reports the context after the last selected line, short of `end`. Past `--max-count`, a
    /// line in it that would have been selected is shown as such.
    pub(super) fn context_after(&mut self, text: &[u8], end: usize) -> Result<Flow, Stop> {
        for line in self.terminator.lines(text, self.unreported()..end) {
            if self.context_left == 0 && !self.selection.passthru {
                break;
            }
            let checks = self.is_at_limit() && !self.selection.passthru;
            let is_selected =
                checks && self.matcher.is_found(&text[line.clone()])? != self.selection.invert;
            if is_selected {
                self.searched = self.base + line.end as u64;
            }
            self.context_left = self.context_left.saturating_sub(1);
            proceed!(self.emit(text, line, is_selected));
        }
        Ok(Flow::Continue)
    }

    #[inline]
    pub(super) fn select(&mut self, text: &[u8], lines: Range<usize>) -> Result<Flow, Stop> {
        self.context_left = self.selection.after;
        self.emit(text, lines, true)
    }

    fn context(&mut self, text: &[u8], line: Range<usize>) -> Result<Flow, Stop> {
        self.context_left = self.context_left.saturating_sub(1);
        self.emit(text, line, false)
    }

    #[inline(always)]
    fn emit(&mut self, text: &[u8], range: Range<usize>, is_match: bool) -> Result<Flow, Stop> {
        proceed!(self.admit(text));
        let offset = self.base + range.start as u64;
        let follows_gap =
            self.selection.has_context() && self.reported.is_some_and(|reported| reported < offset);
        if follows_gap && !is_match {
            R::gap(&mut self.reporter.out);
        }
        if self.as_mapped && self.check_for_nul(&text[range.clone()], offset) == Flow::EndFile {
            return Ok(Flow::EndFile);
        }
        if follows_gap && is_match {
            R::gap(&mut self.reporter.out);
        }
        self.reported = Some(self.base + range.end as u64);
        let line = self.number(text, range.start);
        self.reporter.record(text, range, offset, line, is_match)
    }

    /// Notes the file's first NUL byte, if it is among `bytes`.
    #[inline]
    pub(crate) fn check_for_nul(&mut self, bytes: &[u8], offset: u64) -> Flow {
        let summary = &mut self.reporter.summary;
        if summary.binary != Binary::Text && summary.nul_offset.is_none() {
            summary.nul_offset = memchr::memchr(0, bytes).map(|at| offset + at as u64);
        }
        Flow::continue_if(!summary.is_skipped())
    }

    /// The number of the line at `at`. Lines are counted only as far as one is needed.
    #[inline]
    fn number(&mut self, text: &[u8], at: usize) -> Option<u64> {
        let (offset, line) = self.numbered?;
        let known = self.index(offset);
        let line = match known <= at {
            _ if known == at => line,
            true => line + self.terminator.count(&text[known..at]),
            false => line.saturating_sub(self.terminator.count(&text[at..known.min(text.len())])),
        };
        self.numbered = Some((self.base + at as u64, line));
        Some(line)
    }

    /// How much of the text last fed is not needed again. The rest may become context.
    pub(crate) fn release(&mut self, text: &[u8]) -> usize {
        let kept = lines_kept(self.selection);
        let released =
            self.terminator.lines_back(text, self.unreported().min(text.len()), text.len(), kept);
        if self.numbered.is_some_and(|(offset, _)| self.index(offset) < released) {
            self.number(text, released);
        }
        released
    }
}
