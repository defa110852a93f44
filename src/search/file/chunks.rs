//! Searching one chunk of a large file, which is how such a file gets all cores.
//!
//! The file is cut at fixed offsets. For literals, a worker reads its chunk and m − 1 bytes more,
//! and owns the matches that start inside it. For a regex it takes the lines that lie wholly
//! inside, and leaves the one that crosses its start to the merge. It counts the chunk's lines, so
//! that the merge can number them.
//!
//! The matching lines that lie wholly inside are handed over as they are, or only counted. A line
//! that crosses an edge, or that needs context, is named as a region for the merge to read.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::matcher::{Matcher, Terminator};
use crate::platform::Mapping;
use crate::search::input::{Input, Source};
use crate::search::options::Detail;
use crate::search::outcome::Work;
use crate::search::query::Query;

/// The longest character, which a word boundary looks at on either side of a match.
pub(super) const MARGIN: usize = 4;
/// Reads start at a multiple of this. A copy between cache lines that do not line up is slower.
const CACHE_LINE: u64 = 64;
/// Matches closer than this share a region: reading between them costs less than another call.
const NEAR: usize = 4096;

/// Where a NUL byte would end the search of a file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NulCheck {
    Nowhere,
    InMatchingLines,
    Everywhere,
}

pub(crate) struct Chunk {
    pub(super) file: Arc<File>,
    /// It holds all that is read for the chunk.
    pub(super) mapping: Option<Arc<Mapping>>,
    pub(crate) range: Range<u64>,
    pub(super) nul_check: NulCheck,
}

/// A region whose place among the file's lines is not known yet.
pub(super) struct PartialRegion {
    /// `None` if its first line began in an earlier chunk.
    pub(super) start: Option<u64>,
    pub(super) end: u64,
    pub(super) lines_before: u64,
}

pub(super) struct FoundLine {
    /// In [`FoundLines::text`].
    pub(super) text: Range<usize>,
    pub(super) lines_before: u64,
}

/// The matching lines that lie wholly inside a chunk.
#[derive(Default)]
pub(super) struct FoundLines {
    /// How many of the chunk's regions start before them.
    pub(super) regions_before: usize,
    /// From the chunk's start.
    pub(super) starts: Vec<u32>,
    /// Empty where a count is all that is needed.
    pub(super) lines: Vec<FoundLine>,
    pub(super) text: Vec<u8>,
}

/// What a worker found in a chunk.
#[derive(Default)]
pub(crate) struct ChunkResult {
    /// How much of the chunk the file had. It is less than all if the file has shrunk.
    pub(super) len: u64,
    pub(super) regions: Vec<PartialRegion>,
    pub(super) found: Option<FoundLines>,
    pub(super) lines: u64,
    /// The start of the line that is still open at the chunk's end, if it began here.
    pub(super) open_line: Option<u64>,
    pub(super) has_nul: bool,
    /// From the chunk's start. Where a count is all that is needed, they are not collected.
    pub(super) shifts: Vec<u32>,
    pub(super) uncollected_shifts: u64,
    pub(super) work: Work,
}

/// Gathers the regions and lines of one chunk.
struct Collector<'a> {
    result: &'a mut ChunkResult,
    bytes: &'a [u8],
    offset: u64,
    terminator: Terminator,
    numbers_lines: bool,
    nul_check: NulCheck,
    counted: usize,
}

impl Collector<'_> {
    fn count_to(&mut self, at: usize) -> u64 {
        if self.numbers_lines {
            self.result.lines += self.terminator.count(&self.bytes[self.counted..at]);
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
                last.end = last.end.max(offset + self.bytes.len().min(at + NEAR) as u64);
                (last.end - offset) as usize
            }
            None => {
                let start = self.terminator.line_start(self.bytes, at);
                let lines_before = self.count_to(start);
                let start = (start > 0).then_some(offset + start as u64);
                let end = offset + at as u64 + 1;
                self.result.regions.push(PartialRegion { start, end, lines_before });
                at + 1
            }
        };
        self.terminator.line_end(self.bytes, end - 1)
    }

    /// Takes the matching lines among the whole ones at `inner`.
    fn take_lines(
        &mut self,
        query: &Query,
        matcher: &Matcher,
        inner: Range<usize>,
    ) -> io::Result<()> {
        let bytes = self.bytes;
        let mut counts = Default::default();
        let mut found =
            FoundLines { regions_before: self.result.regions.len(), ..FoundLines::default() };
        let may_stop =
            query.selection.max_count.is_some() || self.nul_check == NulCheck::InMatchingLines;
        let only_counts =
            query.needs.detail == Detail::Count && !query.needs.submatches && !may_stop;
        matcher.lines(&bytes[inner.clone()], &mut counts, &mut |line| {
            let line = inner.start + line.start..inner.start + line.end;
            found.starts.push(line.start as u32);
            if !only_counts {
                let text = found.text.len()..found.text.len() + line.len();
                found.lines.push(FoundLine { text, lines_before: self.count_to(line.start) });
                found.text.extend_from_slice(&bytes[line]);
            }
            query.needs.detail != Detail::Presence
        })?;
        self.result.work.counts += counts;
        self.result.found = Some(found);
        Ok(())
    }
}

impl Chunk {
    /// How far past its end a chunk is read.
    pub(super) fn reach(query: &Query) -> usize {
        query.matcher.as_deref().and_then(Matcher::max_match_len).map_or(0, |len| len - 1) + MARGIN
    }

    pub(crate) fn search(
        &self,
        query: &Query,
        matcher: &Matcher,
        buffer: &mut Vec<u8>,
    ) -> io::Result<ChunkResult> {
        let start = self.range.start.saturating_sub(MARGIN as u64) / CACHE_LINE * CACHE_LINE;
        let margin = (self.range.start - start) as usize;
        let len = (self.range.end - start) as usize + Self::reach(query);
        let mapped = self.mapping.as_ref().and_then(|mapping| {
            mapping.read(&self.file, |bytes| {
                let bytes = &bytes[(start - mapping.offset) as usize..];
                self.search_text(query, matcher, &bytes[..len.min(bytes.len())], margin)
            })
        });
        mapped.unwrap_or_else(|| {
            let mut input =
                Input::new(Source::File { file: &self.file, next: 0, is_local: false }, buffer);
            input.seek(start);
            let len = input.fill_fully(len)?;
            self.search_text(query, matcher, &input.window()[..len], margin)
        })
    }

    /// The chunk starts `margin` bytes into `text`.
    fn search_text(
        &self,
        query: &Query,
        matcher: &Matcher,
        text: &[u8],
        margin: usize,
    ) -> io::Result<ChunkResult> {
        let size = (self.range.end - self.range.start) as usize;
        let owned = margin.min(text.len())..text.len().min(margin + size);
        let work = Work { chunks: 1, bytes_read: text.len() as u64, ..Work::default() };
        let mut result = ChunkResult { len: owned.len() as u64, work, ..ChunkResult::default() };
        if query.reads_raw_bytes() {
            matcher.scan(text, owned.start, false, &mut result.work.counts, &mut |span| {
                (span.start < owned.end).then_some(())?;
                match query.needs.detail {
                    Detail::Count => result.uncollected_shifts += 1,
                    _ => result.shifts.push((span.start - margin) as u32),
                }
                Some(span.start + 1)
            })?;
        } else if !owned.is_empty() {
            self.find_lines(query, matcher, text, owned, &mut result)?;
        }
        Ok(result)
    }

    fn find_lines(
        &self,
        query: &Query,
        matcher: &Matcher,
        text: &[u8],
        owned: Range<usize>,
        result: &mut ChunkResult,
    ) -> io::Result<()> {
        let terminator = matcher.syntax.terminator;
        let offset = self.range.start;
        let bytes = &text[owned.clone()];
        result.has_nul =
            self.nul_check == NulCheck::Everywhere && memchr::memchr(0, bytes).is_some();
        let last = terminator.line_start(bytes, bytes.len());
        result.open_line = (last > 0).then_some(offset + last as u64);
        let inner = terminator.line_end(bytes, 0).min(last)..last;
        let mut collector = Collector {
            result,
            bytes,
            offset,
            terminator,
            numbers_lines: query.needs.line_numbers,
            nul_check: self.nul_check,
            counted: 0,
        };

        let hints = query.hints().filter(|finder| finder.reads_lines());
        let is_literal = matcher.max_match_len().is_some();
        if !is_literal || hints.is_some() {
            collector.note(0);
        }
        // Notes the lines of the literals that start in a part of the chunk.
        let note_literals = |collector: &mut Collector<'_>, part: Range<usize>| {
            let start = owned.start + part.start;
            let end = owned.start + part.end;
            let mut counts = Default::default();
            let text = &text[..text.len().min(end + Self::reach(query))];
            matcher.scan(text, start, false, &mut counts, &mut |span| {
                (span.start < end).then(|| owned.start + collector.note(span.start - owned.start))
            })?;
            collector.result.work.counts += counts;
            io::Result::Ok(())
        };
        if hints.is_some_and(|finder| finder.look(matcher, &bytes[inner.clone()]).is_some()) {
            collector.result.regions[0].end = offset + bytes.len() as u64;
        } else if query.needs_only_matching_lines() {
            if is_literal {
                note_literals(&mut collector, 0..inner.start)?;
            }
            collector.take_lines(query, matcher, inner.clone())?;
            if is_literal {
                note_literals(&mut collector, inner.end..bytes.len())?;
            }
        } else if is_literal {
            note_literals(&mut collector, 0..bytes.len())?;
        } else {
            let mut counts = Default::default();
            matcher.lines(&bytes[inner.clone()], &mut counts, &mut |line| {
                collector.note(inner.start + line.start);
                true
            })?;
            collector.result.work.counts += counts;
        }
        collector.count_to(bytes.len());
        Ok(())
    }
}
