//! Putting the results of a large file's chunks together, and reporting their lines.

use std::collections::VecDeque;
use std::fs::File;
use std::io;

use super::chunk_source::ChunkSource;
use super::chunks::{Chunk, ChunkResult, FoundLines, NulCheck, PartialRegion};
use super::reader::FileReader;
use crate::search::lines::{Flow, proceed};
use crate::search::options::Binary;
use crate::search::outcome::Work;
use crate::search::ripgrep_buffers::{FIRST_READ, NUL_REACH};
use crate::search::sink::{Renderer, Stop};
use crate::walk::Region;

/// The threads that search a file's chunks.
pub(crate) trait ChunkWorkers {
    /// The result for the chunk at `offset`, which is the next. It draws chunks from `upcoming`.
    fn result(
        &mut self,
        offset: u64,
        upcoming: &mut dyn Iterator<Item = Chunk>,
    ) -> io::Result<ChunkResult>;
    /// Withdraws the chunks that nobody has taken, and waits out the others.
    fn abandon(&mut self);
}

/// What is to be reported once no NUL byte can come soon enough to hide it.
enum HeldOutput {
    Region(Region),
    /// With the offsets of their chunk's start and end, and the number of the line at its start.
    Lines {
        found: FoundLines,
        start: u64,
        end: u64,
        line: u64,
    },
}

impl HeldOutput {
    fn end(&self) -> u64 {
        match *self {
            Self::Region(Region { end, .. }) | Self::Lines { end, .. } => end,
        }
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
    ) -> Result<Flow, Stop> {
        let nul_check = match self.selector.reporter.summary.binary {
            _ if self.checks_every_byte() => NulCheck::Everywhere,
            Binary::Skip => NulCheck::InMatchingLines,
            _ => NulCheck::Nowhere,
        };
        let mut chunks = ChunkSource::new(self.query, file.try_clone()?, size, nul_check);
        let flow = self.merge_chunks(size, work, |offset| workers.result(offset, &mut chunks));
        workers.abandon();
        flow
    }

    fn merge_chunks(
        &mut self,
        mut size: u64,
        work: &mut Work,
        mut result_at: impl FnMut(u64) -> io::Result<ChunkResult>,
    ) -> Result<Flow, Stop> {
        let wait = if self.checks_every_byte() { NUL_REACH } else { 0 };
        let mut waiting: VecDeque<HeldOutput> = VecDeque::new();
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
            let end = offset + step as u64;
            let mut regions =
                result.regions.into_iter().map(|PartialRegion { start, end, lines_before }| {
                    let start = start.unwrap_or(open.start);
                    let line = open.line + lines_before;
                    HeldOutput::Region(Region { start, end, line })
                });
            if let Some(found) = result.found {
                waiting.extend(regions.by_ref().take(found.regions_before));
                waiting.push_back(HeldOutput::Lines { found, start: offset, end, line: open.line });
            }
            waiting.extend(regions);
            open.start = result.open_line.unwrap_or(open.start);
            open.line += result.lines;
            while let Some(pending) = waiting.pop_front_if(|held| held.end() + wait <= end) {
                proceed!(self.report(pending));
            }
            // Later chunks may have been read before the file shrank. Their lines would follow a gap,
            // and have the wrong numbers.
            if offset + result.len < size.min(end) {
                size = offset + result.len;
                break;
            }
        }
        for pending in waiting {
            proceed!(self.report(pending));
        }
        self.input.seek(size);
        if self.query.reads_raw_bytes() {
            return self.shifts();
        }
        // Literals have been looked for in the last line, which may be too long to hold.
        if self.selector.matcher.max_match_len().is_some() && self.input.fill(1)? == 0 {
            self.selector.searched = size;
            return Ok(Flow::EndFile);
        }
        self.region(open)
    }

    fn report(&mut self, pending: HeldOutput) -> Result<Flow, Stop> {
        let (found, start, line) = match pending {
            HeldOutput::Region(region) => return self.region(region),
            HeldOutput::Lines { found, start, line, .. } => (found, start, line),
        };
        // A region is read a little past its end, and the matches there are reported with it.
        let offset = |place: u32| start + u64::from(place);
        let reported =
            found.starts.partition_point(|&place| offset(place) < self.selector.searched);
        let Some(&last) = found.starts[reported..].last() else { return Ok(Flow::Continue) };
        self.is_mid_line = false;
        if found.lines.is_empty() {
            proceed!(self.selector.admit(&[]));
            self.selector.reporter.summary.count += (found.starts.len() - reported) as u64;
            self.selector.searched = offset(last) + 1;
            return Ok(Flow::Continue);
        }
        for (&place, found_line) in found.starts.iter().zip(&found.lines).skip(reported) {
            let text = &found.text[found_line.text.clone()];
            let line = line + found_line.lines_before;
            proceed!(self.selector.feed_match(text, offset(place), line));
        }
        Ok(Flow::Continue)
    }
}
