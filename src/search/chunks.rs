//! One large file on all cores.
//!
//! The file is cut at fixed offsets. For literals, a worker reads its chunk and m − 1 bytes more,
//! and owns the matches that start inside it. For a regex it takes the lines that lie wholly
//! inside, and leaves the one that crosses its start to the merge. Either way it reports only
//! where matching lines are and how many lines it saw. The merge adds up the line numbers and has
//! those few regions reported, so memory stays flat whatever the file holds.

use std::collections::VecDeque;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::input::{Input, Source};
use super::options::Detail;
use super::outcome::Work;
use super::query::Query;
use super::reader::FileReader;
use super::reporter::Flow;
use super::ripgrep_buffers::{FIRST_READ, NUL_REACH};
use super::selector::proceed;
use super::sink::Renderer;
use crate::matcher::{Matcher, Terminator};
use crate::walk::Region;

/// The longest character, which a word boundary looks at on either side of a match.
const MARGIN: usize = 4;
/// Matches closer than this share a region: reading between them costs less than another call.
const NEAR: usize = 4096;

pub(super) struct Chunk {
    pub(super) file: Arc<File>,
    pub(super) range: Range<u64>,
    pub(super) checks_nul: bool,
}

/// A region whose place among the file's lines is not known yet.
struct PartialRegion {
    /// `None` if its first line began in an earlier chunk.
    start: Option<u64>,
    end: u64,
    lines_before: u64,
}

/// What a worker found in a chunk.
#[derive(Default)]
pub(super) struct ChunkResult {
    regions: Vec<PartialRegion>,
    lines: u64,
    /// The start of the line that is still open at the chunk's end, if it began here.
    open_line: Option<u64>,
    has_nul: bool,
    /// From the chunk's start. Where a count is all that is needed, they are not collected.
    shifts: Vec<u32>,
    uncollected_shifts: u64,
    work: Work,
}

/// The threads that search a file's chunks.
pub(super) trait ChunkWorkers {
    /// The result for the chunk at `offset`, which is the next. It draws chunks from `upcoming`.
    fn result(
        &mut self,
        offset: u64,
        upcoming: &mut dyn Iterator<Item = Chunk>,
    ) -> io::Result<ChunkResult>;
    /// Withdraws the chunks that nobody has taken, and waits out the others.
    fn abandon(&mut self);
}

/// Gathers the regions of one chunk.
struct RegionCollector<'a> {
    result: &'a mut ChunkResult,
    own: &'a [u8],
    offset: u64,
    terminator: Terminator,
    numbers_lines: bool,
    counted: usize,
}

impl RegionCollector<'_> {
    fn count_to(&mut self, at: usize) -> u64 {
        if self.numbers_lines {
            self.result.lines += self.terminator.count(&self.own[self.counted..at]);
            self.counted = at;
        }
        self.result.lines
    }

    /// Has the merge look at the line that holds `at`. Returns how far that covers the chunk.
    fn note(&mut self, at: usize) -> usize {
        let offset = self.offset;
        let is_near = |last: &&mut PartialRegion| offset + at as u64 <= last.end + NEAR as u64;
        let end = match self.result.regions.last_mut().filter(is_near) {
            Some(last) => {
                last.end = last.end.max(offset + self.own.len().min(at + NEAR) as u64);
                (last.end - offset) as usize
            }
            None => {
                let start = self.terminator.line_start(self.own, at);
                let lines_before = self.count_to(start);
                let start = (start > 0).then_some(offset + start as u64);
                let end = offset + at as u64 + 1;
                self.result.regions.push(PartialRegion { start, end, lines_before });
                at + 1
            }
        };
        self.terminator.line_end(self.own, end - 1)
    }
}

impl Chunk {
    pub(super) fn search(
        &self,
        query: &Query,
        matcher: &Matcher,
        buffer: &mut Vec<u8>,
    ) -> io::Result<ChunkResult> {
        let margin = self.range.start.min(MARGIN as u64) as usize;
        let size = (self.range.end - self.range.start) as usize;
        let overlap = matcher.max_match_len().map(|len| len - 1);
        let mut input =
            Input::new(Source::File { file: &self.file, next: 0, is_local: false }, buffer);
        input.seek(self.range.start - margin as u64);
        let len = input.fill_fully(margin + size + overlap.unwrap_or(0) + MARGIN)?;
        let text = &input.window()[..len];
        let own = margin.min(len)..len.min(margin + size);
        let mut result = ChunkResult::default();
        let mut work = Work { chunks: 1, bytes_read: input.bytes_read, ..Work::default() };
        if query.reads_raw_bytes() {
            matcher.scan(text, own.start, false, &mut work.counts, &mut |span| {
                (span.start < own.end).then_some(())?;
                match query.needs.detail {
                    Detail::Count => result.uncollected_shifts += 1,
                    _ => result.shifts.push((span.start - margin) as u32),
                }
                Some(span.start + 1)
            })?;
        } else if !own.is_empty() {
            self.find_regions(query, matcher, text, own, &mut result, &mut work)?;
        }
        Ok(ChunkResult { work, ..result })
    }

    fn find_regions(
        &self,
        query: &Query,
        matcher: &Matcher,
        text: &[u8],
        own: Range<usize>,
        result: &mut ChunkResult,
        work: &mut Work,
    ) -> io::Result<()> {
        let (terminator, offset, bytes) =
            (matcher.syntax.terminator, self.range.start, &text[own.clone()]);
        result.has_nul = self.checks_nul && memchr::memchr(0, bytes).is_some();
        let last = terminator.line_start(bytes, bytes.len());
        result.open_line = (last > 0).then_some(offset + last as u64);
        let inner = if last > 0 { terminator.line_end(bytes, 0)..last } else { 0..0 };
        let numbers_lines = query.needs.line_numbers;
        let mut collector =
            RegionCollector { result, own: bytes, offset, terminator, numbers_lines, counted: 0 };
        let hints = query.hints().filter(|finder| finder.reads_lines());
        let is_literal = matcher.max_match_len().is_some();
        if !is_literal || hints.is_some() {
            collector.note(0);
        }
        if hints.is_some_and(|finder| finder.look(matcher, &bytes[inner.clone()]).is_some()) {
            collector.result.regions[0].end = offset + bytes.len() as u64;
        } else if is_literal {
            matcher.scan(text, own.start, false, &mut work.counts, &mut |span| {
                (span.start < own.end).then(|| own.start + collector.note(span.start - own.start))
            })?;
        } else {
            matcher.lines(&bytes[inner.clone()], &mut work.counts, &mut |line| {
                collector.note(inner.start + line.start);
                true
            })?;
        }
        collector.count_to(bytes.len());
        Ok(())
    }
}

impl<R: Renderer> FileReader<'_, R> {
    /// Searches a file of `size` bytes, and then whatever has been added to it since.
    pub(super) fn chunks(
        &mut self,
        file: &File,
        size: u64,
        workers: &mut dyn ChunkWorkers,
        work: &mut Work,
    ) -> Flow {
        let checks_nul = self.checks_every_byte();
        let (file, step) = (Arc::new(file.try_clone()?), self.query.chunk_size());
        let range = |start: u64| start..size.min(start + step as u64);
        let chunk = |start: u64| Chunk { file: file.clone(), range: range(start), checks_nul };
        let mut chunks = (0..size).step_by(step).map(chunk);
        let flow = self.merge_chunks(size, work, |offset| workers.result(offset, &mut chunks));
        workers.abandon();
        flow
    }

    fn merge_chunks(
        &mut self,
        size: u64,
        work: &mut Work,
        mut result_at: impl FnMut(u64) -> io::Result<ChunkResult>,
    ) -> Flow {
        let wait = if self.checks_every_byte() { NUL_REACH } else { 0 };
        let mut waiting: VecDeque<Region> = VecDeque::new();
        let mut open = Region { start: 0, end: u64::MAX, line: 1 };
        let step = self.query.chunk_size();
        for offset in (0..size).step_by(step) {
            self.check_cancel()?;
            let result = result_at(offset)?;
            *work += result.work;
            if result.has_nul {
                self.input.seek(0);
                return self.lines(FIRST_READ, u64::MAX);
            }
            self.selector.reporter.summary.count += result.uncollected_shifts;
            for shift in result.shifts {
                proceed!(self.selector.reporter.shift(offset + u64::from(shift)));
            }
            for PartialRegion { start, end, lines_before } in result.regions {
                let (start, line) = (start.unwrap_or(open.start), open.line + lines_before);
                waiting.push_back(Region { start, end, line });
            }
            open.start = result.open_line.unwrap_or(open.start);
            open.line += result.lines;
            while let Some(region) =
                waiting.pop_front_if(|region| region.end + wait <= offset + step as u64)
            {
                proceed!(self.region(region));
            }
        }
        for region in waiting {
            proceed!(self.region(region));
        }
        self.input.seek(size);
        if self.query.reads_raw_bytes() {
            return self.shifts();
        }
        // Literals have been looked for in the last line, which may be too long to hold.
        if self.selector.matcher.max_match_len().is_some() && self.input.fill(1)? == 0 {
            self.selector.searched = size;
            return Ok(false);
        }
        self.region(open)
    }
}
