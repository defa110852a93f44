//! The one printer: from the records of a file to the bytes that ripgrep would print for it.
//!
//! It takes line numbers and offsets as given, so it can be fed from any part of a file.

mod event;
mod format;
mod found;
mod json;
mod line_writer;
mod lines;
mod links;
mod palette;
mod stats;

use std::io;
use std::ops::Range;
use std::time::Instant;

use crate::matcher::Matcher;
pub(crate) use event::Event;
pub(crate) use format::{Format, Mode};
pub(crate) use found::Submatches;
use line_writer::LineWriter;
pub(crate) use line_writer::{Outlet, Page};
pub(crate) use links::Links;
pub(crate) use palette::Palette;
pub(crate) use stats::Stats;

/// Why the search of a file ended early.
#[derive(Debug)]
pub(crate) enum Halt {
    /// It could not be read or matched. The other files are still searched.
    Input(io::Error),
    /// Nobody is listening any more.
    Output(io::Error),
    /// It is too much for a worker, and is left to the merge, which can stream.
    Deferred,
}

impl From<io::Error> for Halt {
    fn from(error: io::Error) -> Self {
        Self::Input(error)
    }
}

/// What a NUL byte in a file means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Binary {
    /// The search of the file ends.
    #[default]
    Skip,
    /// The search goes on, but only says that the file matches.
    Summarize,
    /// Nothing.
    Text,
}

/// A selected line or run of lines, or a line of context.
pub(crate) struct Record<'a> {
    /// The text around it.
    pub(crate) text: &'a [u8],
    pub(crate) range: Range<usize>,
    /// Of its first byte in the file.
    pub(crate) offset: u64,
    pub(crate) line: Option<u64>,
    pub(crate) is_match: bool,
}

impl<'a> Record<'a> {
    fn bytes(&self) -> &'a [u8] {
        &self.text[self.range.clone()]
    }
}

fn push_number(writer: &mut Vec<u8>, number: u64) {
    writer.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}

/// Prints a line of `--files`.
#[inline]
pub(crate) fn list_file(format: &Format, folder: &[u8], name: &[u8], page: &mut Page) {
    if format.palette.is_on() || format.path_separator.is_some() {
        let outlet = Outlet { page, drain: &mut |_| Ok(()), limit: usize::MAX };
        return LineWriter::new(format, &[folder, name].concat(), outlet).path_then(b"\n");
    }
    page.bytes.extend_from_slice(folder);
    page.bytes.extend_from_slice(name);
    page.bytes.push(if format.null { 0 } else { b'\n' });
}

/// Prints what is found in one file.
pub(crate) struct Printer<'a> {
    writer: LineWriter<'a>,
    matcher: &'a Matcher,
    found: &'a mut Submatches,
    pub(crate) binary: Binary,
    /// Where the first NUL byte was seen.
    pub(crate) binary_offset: Option<u64>,
    /// See [`Format::is_bare`].
    is_bare: bool,
    count: u64,
    stats: Stats,
    started: Option<Instant>,
}

impl<'a> Printer<'a> {
    #[inline]
    pub(crate) fn new(
        format: &'a Format,
        matcher: &'a Matcher,
        path: &'a [u8],
        binary: Binary,
        found: &'a mut Submatches,
        outlet: Outlet<'a>,
    ) -> Self {
        Self {
            writer: LineWriter::new(format, path, outlet),
            started: format.stats.then(Instant::now),
            binary_offset: None,
            is_bare: format.is_bare() && !matcher.spans_lines,
            count: 0,
            stats: Stats::default(),
            matcher,
            found,
            binary,
        }
    }

    pub(crate) fn has_match(&self) -> bool {
        self.count > 0
    }

    /// Passes on what has been printed so far.
    pub(crate) fn flush(&mut self) -> Result<(), Halt> {
        self.writer.drain()
    }

    /// Returns whether to go on with the file.
    #[inline(always)]
    pub(crate) fn record(&mut self, record: &Record<'_>) -> Result<bool, Halt> {
        if !(self.is_bare && record.is_match && self.binary_offset.is_none()) {
            return self.dress(record);
        }
        self.count += 1;
        self.writer.open_file();
        self.writer.bare_line(record.line, record.bytes()).map(|()| true)
    }

    fn dress(&mut self, record: &Record<'_>) -> Result<bool, Halt> {
        let format = self.writer.format;
        if !format.shows_lines() {
            return if record.is_match { self.count_match(record) } else { Ok(true) };
        }
        if format.needs_spans() && (record.is_match || format.invert) {
            self.found.locate(self.matcher, record, format.replacement.as_deref())?;
        } else {
            self.found.clear();
        }
        if record.is_match {
            self.count += 1;
            self.add_stats(record, self.found.spans.len() as u64);
        }
        if format.mode == Mode::Lines
            && self.binary == Binary::Summarize
            && self.binary_offset.is_some()
        {
            return Ok(false);
        }
        if format.live {
            self.event(record)?;
        } else if format.mode == Mode::Json {
            let (path, is_first) = (self.writer.path, self.writer.written() == 0);
            let writer = self.writer.buffer();
            if is_first {
                json::begin(writer, path);
            }
            json::open_message(writer, if record.is_match { "match" } else { "context" });
            json::lines(writer, path, record, self.found);
            json::close_message(writer);
            self.writer.drain_if_full()?;
        } else {
            self.writer.open_file();
            lines::write(&mut self.writer, record, self.found, self.matcher.spans_lines)?;
        }
        Ok(true)
    }

    fn event(&mut self, record: &Record<'_>) -> Result<(), Halt> {
        let path = self.writer.path;
        for field in [path, record.bytes()] {
            let start = event::open_field(self.writer.buffer());
            self.writer.push(field);
            event::close_field(self.writer.buffer(), start);
        }
        let start = event::open_field(self.writer.buffer());
        match self.writer.format.mode {
            Mode::Json => json::lines(self.writer.buffer(), path, record, self.found),
            _ => lines::write(&mut self.writer, record, self.found, self.matcher.spans_lines)?,
        }
        event::close_field(self.writer.buffer(), start);
        self.writer.drain_if_full()
    }

    /// Takes a match in a mode that prints no lines.
    fn count_match(&mut self, record: &Record<'_>) -> Result<bool, Halt> {
        let format = self.writer.format;
        let mut matches = 1;
        if format.stats || format.mode == Mode::CountMatches || self.matcher.spans_lines {
            self.found.locate(self.matcher, record, None)?;
            matches = self.found.spans.len().max(1) as u64;
        }
        self.count += if self.matcher.spans_lines { matches } else { 1 };
        self.add_stats(record, matches);
        Ok(!format.stops_at_first_match())
    }

    #[inline]
    fn add_stats(&mut self, record: &Record<'_>, matches: u64) {
        self.stats.matches += matches;
        if self.writer.format.stats {
            self.stats.matched_lines +=
                self.writer.format.terminator.lines(record.text, record.range.clone()).count()
                    as u64;
        }
    }

    /// Marks a break between groups of lines.
    pub(crate) fn gap(&mut self) {
        if self.writer.format.mode == Mode::Lines && !self.writer.format.quiet {
            self.writer.push(&self.writer.format.gap);
        }
    }

    /// Takes occurrences of the pattern that are only to be counted.
    pub(crate) fn count_shifts(&mut self, count: u64) {
        self.count += count;
    }

    pub(crate) fn shift(&mut self, offset: u64) -> Result<(), Halt> {
        self.count += 1;
        let format = self.writer.format;
        if format.with_path {
            self.writer.path_then(b":");
        }
        self.writer.paint(&format.palette.column, itoa::Buffer::new().format(offset).as_bytes());
        self.writer.end_line()
    }

    /// Closes the file's output. Returns whether the file counts towards exit code 0.
    #[inline]
    pub(crate) fn finish(&mut self, bytes_searched: u64, total: &mut Stats) -> bool {
        let format = self.writer.format;
        let had_match = self.count > 0;
        if let Some(offset) = self.binary_offset {
            self.close_binary(offset);
        }
        if let Some(started) = self.started {
            self.stats.elapsed = started.elapsed();
            self.stats.searches = 1;
            self.stats.searches_with_match = had_match.into();
            self.stats.bytes_searched = bytes_searched;
            self.stats.bytes_printed = self.writer.text_written() as u64;
            *total += self.stats;
        }
        let is_skipped = self.binary == Binary::Skip && self.binary_offset.is_some();
        if !format.quiet && (format.shows_lines() || !is_skipped) {
            self.close();
        }
        (self.count > 0) != (format.mode == Mode::WithoutMatch)
    }

    #[cold]
    fn close_binary(&mut self, offset: u64) {
        let format = self.writer.format;
        if !format.shows_lines() && self.binary == Binary::Skip {
            self.count = 0;
        }
        if format.mode != Mode::Lines || format.quiet || format.live || self.count == 0 {
            return;
        }
        if format.with_path {
            self.writer.linked_path();
            self.writer.push(b": ");
        }
        let what = match self.binary {
            Binary::Skip => "WARNING: stopped searching binary file after match",
            _ => "binary file matches",
        };
        self.writer
            .push(format!("{what} (found \"\\0\" byte around offset {offset})\n").as_bytes());
    }

    #[inline]
    fn close(&mut self) {
        let (format, path) = (self.writer.format, self.writer.path);
        let ending = format.terminator.as_bytes();
        match format.mode {
            Mode::Json if !format.live && self.writer.written() > 0 => {
                json::end(self.writer.buffer(), path, self.binary_offset, &self.stats);
            }
            Mode::WithMatch if self.count > 0 => self.writer.path_then(ending),
            Mode::WithoutMatch if self.count == 0 => self.writer.path_then(ending),
            Mode::Count | Mode::CountMatches | Mode::CountShifts
                if self.count > 0 || format.include_zero =>
            {
                if format.with_path {
                    self.writer.path_then(b":");
                }
                let count =
                    if format.mode == Mode::CountMatches { self.stats.matches } else { self.count };
                push_number(self.writer.buffer(), count);
                self.writer.push(ending);
            }
            _ => {}
        }
    }
}
