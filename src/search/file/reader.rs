//! Moving the window over one input, and feeding what it holds to the selector.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::matcher::FingerprintCounts;
use crate::platform::read_ahead;
use crate::search::grep_buffers::rest_of_read;
use crate::search::input::Input;
use crate::search::lines::{Admission, Flow, LineSelector, proceed};
use crate::search::options::{Binary, Detail, Tool};
use crate::search::outcome::Work;
use crate::search::query::{MissCause, Query};
use crate::search::ripgrep_buffers::{GROWTH, WINDOW, joins_last_line};
use crate::search::sink::{Renderer, Stop};
use crate::walk::Region;

/// Read past the end of a region, in the hope that it finishes the line.
const OVERSHOOT: usize = 256;
/// A region is likely to match this near its start.
const FIRST_LOOK: usize = 8 << 10;
/// A binary file's line is cut at a NUL byte once it is this long.
const LONGEST_BINARY_LINE: usize = 8 << 20;

pub(super) struct FileReader<'a, R: Renderer> {
    pub(super) query: &'a Query,
    pub(super) input: Input<'a>,
    pub(super) selector: LineSelector<'a, R>,
    pub(super) cancel: &'a AtomicBool,
    /// Someone may be waiting for output before writing more input.
    pub(super) is_interactive: bool,
    /// The input is probably not in the page cache.
    pub(super) is_cold: bool,
    pub(super) hint: Option<MissCause>,
    /// The searched text ends inside a line, where that was cut.
    pub(super) is_mid_line: bool,
}

impl<'a, R: Renderer> FileReader<'a, R> {
    #[inline]
    pub(super) fn new(
        query: &'a Query,
        input: Input<'a>,
        selector: LineSelector<'a, R>,
        cancel: &'a AtomicBool,
    ) -> Self {
        Self {
            query,
            input,
            selector,
            cancel,
            is_interactive: false,
            is_cold: false,
            hint: None,
            is_mid_line: false,
        }
    }

    /// What has been read on this thread.
    #[inline]
    pub(super) fn work(&self) -> Work {
        Work {
            files: 0,
            chunks: self.input.reads,
            bytes_read: self.input.bytes_read,
            counts: self.selector.counts,
            ..Work::default()
        }
    }

    /// The figure for `--stats`. A file that fails a condition counts whole, as it does when an index
    /// rules it out.
    #[inline]
    pub(super) fn bytes_searched(&self) -> u64 {
        let selector = &self.selector;
        let is_refused = matches!(selector.admission, Admission::Refused) && self.query.needs.stats;
        let nul = selector.reporter.summary.nul_offset.filter(|_| selector.as_mapped);
        let whole = is_refused.then(|| self.input.text_len()).flatten();
        whole.unwrap_or(selector.searched.min(nul.unwrap_or(u64::MAX)))
    }

    #[inline]
    pub(super) fn check_cancel(&self) -> Result<(), Stop> {
        if self.cancel.load(Relaxed) {
            Err(Stop::Output(std::io::ErrorKind::BrokenPipe.into()))
        } else {
            Ok(())
        }
    }

    /// Whether a NUL byte anywhere in the input makes it binary.
    pub(super) fn checks_every_byte(&self) -> bool {
        self.selector.reporter.summary.binary != Binary::Text && !self.selector.as_mapped
    }

    /// Whether it matters where GNU grep's reads end.
    #[inline]
    pub(super) fn reads_as_grep(&self) -> bool {
        self.query.tool == Tool::Grep && self.checks_every_byte()
    }

    /// Fills the window towards `want` bytes, of which `seen` have been looked at.
    #[inline]
    fn fill(&mut self, seen: usize, want: usize) -> Result<usize, Stop> {
        self.check_cancel()?;
        let available = self.input.window().len();
        if self.input.file().is_none() && available > seen {
            return Ok(available.min(want));
        }
        if self.is_interactive {
            self.selector.reporter.out.drain()?;
        }
        Ok(self.input.fill(want)?)
    }

    /// Searches on from the window, until past `until` and the context that it calls for.
    /// `first` is the most to take in the first step.
    #[inline]
    pub(super) fn lines(&mut self, first: usize, until: u64) -> Result<Flow, Stop> {
        let terminator = self.selector.terminator.byte;
        let mut most = first;
        let mut capacity = WINDOW;
        let mut seen = 0;
        loop {
            if seen >= capacity {
                capacity *= GROWTH;
            }
            let needed =
                until.saturating_sub(self.input.offset).min(capacity as u64) as usize + OVERSHOOT;
            let want = match self.reads_as_grep() {
                true => seen + rest_of_read(self.input.offset + seen as u64),
                false => needed.max(2 * seen + OVERSHOOT).min(capacity).min(most),
            };
            most = usize::MAX;
            let len = self.fill(seen, want)?;
            let offset = self.input.offset;
            if !self.selector.as_mapped && self.handle_nul(seen, len) == Flow::EndFile {
                self.selector.searched = offset;
                return Ok(Flow::EndFile);
            }
            let window = &self.input.window()[..len];
            let is_last = self.input.ends_at(len);
            let cuts_at_nul =
                len >= LONGEST_BINARY_LINE && self.selector.reporter.summary.binary != Binary::Text;
            let fresh = &window[seen..];
            let end = memchr::memrchr(terminator, fresh)
                .or_else(|| cuts_at_nul.then(|| memchr::memrchr(0, fresh))?);
            let end = end
                .map(|end| seen + end + 1)
                .filter(|_| !(is_last && joins_last_line(self.selector.as_mapped)));
            let Some(whole) = end.or(is_last.then_some(len)) else {
                seen = len;
                continue;
            };
            self.selector.is_fed_whole_file = offset == 0 && is_last && whole == len;
            proceed!(self.selector.feed(&window[..whole], offset));
            self.is_mid_line = window[..whole].last() != Some(&terminator);
            let is_last = is_last && whole == len;
            self.look_for_hint(whole);
            if is_last || self.selector.searched >= until && !self.selector.has_context_left() {
                return Ok(Flow::continue_if(!is_last));
            }
            let released = self.selector.release(&self.input.window()[..whole]);
            self.input.consume(released);
            seen = len - released;
        }
    }

    /// In a binary file that is searched, NUL bytes end lines.
    #[inline]
    fn handle_nul(&mut self, seen: usize, len: usize) -> Flow {
        let flow = self
            .selector
            .check_for_nul(&self.input.window()[seen..len], self.input.offset + seen as u64);
        if flow == Flow::Continue && self.selector.reporter.summary.nul_offset.is_some() {
            let terminator = self.selector.terminator.byte;
            for byte in &mut self.input.window_mut()[seen..len] {
                *byte = if *byte == 0 { terminator } else { *byte };
            }
        }
        flow
    }

    #[inline]
    fn look_for_hint(&mut self, len: usize) {
        let summary = &self.selector.reporter.summary;
        if let Some(finder) = self.query.hints().filter(|finder| finder.reads_lines())
            && self.hint.is_none()
            && summary.count == 0
            && summary.nul_offset.is_none()
        {
            self.hint = finder.look(self.selector.matcher, &self.input.window()[..len]);
        }
    }

    pub(super) fn whole(&mut self) -> Result<Flow, Stop> {
        self.input.fill_to_end()?;
        let flow = self.selector.feed_whole(self.input.window());
        self.look_for_hint(self.input.window().len());
        flow
    }

    /// Has the disk start on all of `regions` at once. Left to itself, the kernel would read them in
    /// turn, and far beyond their ends.
    pub(super) fn read_ahead(&self, regions: &[Region]) {
        let Some(file) = self.input.file() else { return };
        let wanted = if self.query.needs.detail == Detail::Presence { 1 } else { regions.len() };
        for region in regions.iter().take(wanted) {
            read_ahead(file, region.start..region.end + 2 * OVERSHOOT as u64);
        }
    }

    /// Searches one region of a file. Regions come in order, and may overlap.
    pub(super) fn region(&mut self, mut region: Region) -> Result<Flow, Stop> {
        if region.end <= self.selector.searched {
            return Ok(Flow::Continue);
        }
        let start = if self.is_mid_line {
            region.start = region.start.max(self.selector.searched);
            region.start
        } else {
            self.context_start(region.start)?
        };
        self.input.seek(start);
        self.selector.jump(region.start, region.line);
        let first =
            if self.query.needs.detail == Detail::Presence { FIRST_LOOK } else { usize::MAX };
        self.lines(first, region.end)
    }

    /// Where the context before the line at `start` begins.
    fn context_start(&mut self, start: u64) -> Result<u64, Stop> {
        let before = self.selector.selection.before;
        let floor = self.selector.reported.unwrap_or(0);
        let mut reach: u64 = 4096;
        if before == 0 || floor >= start {
            return Ok(start);
        }
        loop {
            let from = start.saturating_sub(reach).max(floor);
            self.input.seek(from);
            let len = self.input.fill_fully((start - from) as usize)?;
            let first = self.selector.terminator.lines_back(self.input.window(), 0, len, before);
            if first > 0 || from == floor {
                return Ok(from + first as u64);
            }
            reach *= 4;
        }
    }

    /// Reports every occurrence from the window on. Successive windows overlap by m − 1 bytes.
    pub(super) fn shifts(&mut self) -> Result<Flow, Stop> {
        let matcher = self.selector.matcher;
        let overlap = matcher.max_match_len().unwrap_or(1) - 1;
        let mut seen = 0;
        let mut next = self.input.offset;
        loop {
            let len = self.fill(seen, overlap + WINDOW.max(4 * overlap))?;
            let offset = self.input.offset;
            let mut counts = FingerprintCounts::default();
            let mut flow = Ok(Flow::Continue);
            let from = next.saturating_sub(offset) as usize;
            matcher.scan(&self.input.window()[..len], from, false, &mut counts, &mut |span| {
                next = offset + span.start as u64 + 1;
                flow = self.selector.reporter.shift(next - 1);
                matches!(flow, Ok(Flow::Continue)).then_some(span.start + 1)
            })?;
            self.selector.counts += counts;
            self.selector.searched = offset + len as u64;
            proceed!(flow);
            if self.input.ends_at(len) {
                return Ok(Flow::EndFile);
            }
            seen = len.min(overlap);
            self.input.consume(len - seen);
        }
    }
}
