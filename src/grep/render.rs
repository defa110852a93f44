//! From a file's records to grep's lines, on the workers.

use std::ops::Range;
use std::sync::Arc;

use bstr::ByteSlice;

use super::options::{Options, Output};
use super::surroundings::{Flavor, Surroundings};
use crate::matcher::Matcher;
use crate::search::{Binary, FileOutput, FileSummary, Record, Renderer, Stop};

const PATH_COLOR: &str = "35";
const NUMBER_COLOR: &str = "32";
const SEPARATOR_COLOR: &str = "36";
const MATCH_COLOR: &str = "01;31";

pub(super) enum Piece {
    Text(Vec<u8>),
    /// A group of lines starts, which a separator sets apart from any earlier one.
    Group,
    /// A file matches, but is binary.
    BinaryMatch(Vec<u8>),
    /// Only the other grep knows what it would print here. This says why.
    Oddity(&'static str),
}

/// What the files may turn out to have, for which karp would not print what the other grep does.
#[derive(Clone, Copy, Default)]
pub(super) struct Oddities {
    /// A line to print that is not UTF-8. GNU grep then loses its place in the context.
    invalid_line: bool,
    /// A selected line that is not ASCII.
    wide_line: bool,
    binary_match: bool,
}

impl Oddities {
    pub(super) fn new(options: &Options, surroundings: Surroundings, needs_ascii: bool) -> Self {
        if !surroundings.can_refuse || options.output != Output::Lines {
            return Self::default();
        }
        let is_bsd = surroundings.flavor == Flavor::Bsd;
        Self {
            invalid_line: hides_invalid_lines(options, surroundings)
                && (options.has_context() || is_bsd),
            wide_line: needs_ascii,
            binary_match: needs_ascii || is_bsd,
        }
    }

    pub(super) fn are_possible(self) -> bool {
        self.invalid_line || self.wide_line || self.binary_match
    }
}

fn hides_invalid_lines(options: &Options, surroundings: Surroundings) -> bool {
    surroundings.locale.is_utf8()
        && surroundings.flavor != Flavor::ClaudeCode
        && options.binary != Some(Binary::Text)
}

/// What a grep prints, and how.
pub(super) struct Layout {
    pub(super) options: Options,
    pub(super) flavor: Flavor,
    pub(super) oddities: Oddities,
    /// The line between groups. It is empty if there is none.
    pub(super) separator: Vec<u8>,
    matcher: Arc<Matcher>,
    with_path: bool,
    has_color: bool,
    hides_invalid_lines: bool,
}

#[derive(Default)]
pub(super) struct FileState {
    /// The end of the last record.
    end: Option<u64>,
    has_invalid_line: bool,
    spans: Vec<Range<usize>>,
}

impl Layout {
    pub(super) fn new(
        options: Options,
        surroundings: Surroundings,
        with_path: bool,
        matcher: Arc<Matcher>,
        oddities: Oddities,
    ) -> Self {
        let mut layout = Self {
            hides_invalid_lines: hides_invalid_lines(&options, surroundings),
            flavor: surroundings.flavor,
            has_color: surroundings.has_color,
            separator: Vec::new(),
            options,
            oddities,
            matcher,
            with_path,
        };
        let Options { before, after, context, group_separator, .. } = &layout.options;
        let has_groups = match layout.flavor {
            Flavor::ClaudeCode => [before, after, context].iter().any(|lines| **lines > Some(0)),
            _ => layout.options.has_context(),
        };
        if let Some(text) =
            group_separator.clone().unwrap_or(Some(b"--".into())).filter(|_| has_groups)
        {
            let mut separator = Vec::new();
            layout.paint(&mut separator, SEPARATOR_COLOR, &text);
            separator.push(b'\n');
            layout.separator = separator;
        }
        layout
    }

    fn paint(&self, out: &mut Vec<u8>, color: &str, text: &[u8]) {
        if !self.has_color {
            return out.extend_from_slice(text);
        }
        for part in [b"\x1b[", color.as_bytes(), b"m\x1b[K", text, b"\x1b[m\x1b[K"] {
            out.extend_from_slice(part);
        }
    }

    fn name<'a>(&'a self, path: &'a [u8]) -> &'a [u8] {
        match path {
            b"<stdin>" if self.options.reads_stdin() => {
                self.options.label.as_deref().unwrap_or(b"(standard input)")
            }
            _ => path,
        }
    }

    /// `separator` is `None` at the end of a line.
    fn write_path(&self, out: &mut Vec<u8>, path: &[u8], separator: Option<u8>) {
        self.paint(out, PATH_COLOR, self.name(path));
        match separator {
            _ if self.options.null_after_path => out.push(0),
            Some(separator) => self.paint(out, SEPARATOR_COLOR, &[separator]),
            None => out.push(b'\n'),
        }
    }

    /// Writes what comes before the text that starts `start` bytes into `record`.
    fn write_prefix(&self, out: &mut Vec<u8>, path: &[u8], record: &Record<'_>, start: usize) {
        let separator = if record.is_match { b':' } else { b'-' };
        if self.with_path {
            self.write_path(out, path, Some(separator));
        }
        let offset = self.options.byte_offsets.then_some(record.offset + start as u64);
        for number in record.line.into_iter().chain(offset) {
            self.paint(out, NUMBER_COLOR, itoa::Buffer::new().format(number).as_bytes());
            self.paint(out, SEPARATOR_COLOR, &[separator]);
        }
    }

    /// `spans` are the matches in `line` that are to be shown as such.
    fn write_line(
        &self,
        out: &mut Vec<u8>,
        path: &[u8],
        record: &Record<'_>,
        spans: &[Range<usize>],
    ) {
        let line = content(record);
        if self.options.only_matching {
            for span in spans {
                self.write_prefix(out, path, record, span.start);
                self.paint(out, MATCH_COLOR, &line[span.clone()]);
                out.push(b'\n');
            }
            return;
        }
        self.write_prefix(out, path, record, 0);
        let mut written = 0;
        for span in spans {
            out.extend_from_slice(&line[written..span.start]);
            self.paint(out, MATCH_COLOR, &line[span.clone()]);
            written = span.end;
        }
        out.extend_from_slice(&line[written..]);
        out.push(b'\n');
    }
}

fn content<'a>(record: &Record<'a>) -> &'a [u8] {
    record.bytes().strip_suffix(b"\n").unwrap_or(record.bytes())
}

/// Adds to the file's last piece of text, or else to a new one.
fn write(out: &mut FileOutput<'_, Layout>, write: impl FnOnce(&mut Vec<u8>, &FileState)) {
    if out.written() == 0 || !matches!(out.page.items.last(), Some(Piece::Text(_))) {
        out.page.items.push(Piece::Text(Vec::new()));
    }
    if let Some(Piece::Text(text)) = out.page.items.last_mut() {
        let before = text.capacity();
        write(text, &out.state);
        out.page.heap += text.capacity() - before;
    }
}

impl Renderer for Layout {
    type Item = Piece;
    type FileState = FileState;

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        let layout = out.renderer;
        let options = &layout.options;
        let line = content(record);
        let last_end = out.state.end.replace(record.offset + record.len as u64);
        // ugrep sets no separator between files.
        let is_first_of_ugrep = last_end.is_none() && layout.flavor == Flavor::ClaudeCode;
        if last_end != Some(record.offset) && !layout.separator.is_empty() {
            match layout.flavor {
                Flavor::ClaudeCode if is_first_of_ugrep => {}
                Flavor::ClaudeCode => write(out, |text, _| text.extend(&layout.separator)),
                _ => out.page.items.push(Piece::Group),
            }
        }
        if layout.oddities.wide_line && record.is_match && !line.is_ascii() {
            out.page.items.push(Piece::Oddity("a range of letters meets text that is not ASCII"));
        }
        if layout.hides_invalid_lines && !options.only_matching && !line.is_utf8() {
            out.state.has_invalid_line = true;
            let oddity = Piece::Oddity("a line to print is not UTF-8");
            out.page.items.extend(layout.oddities.invalid_line.then_some(oddity));
            return Ok(());
        }
        out.state.spans.clear();
        if (options.only_matching || layout.has_color) && record.is_match != options.inverts {
            layout.matcher.spans(line, 0..line.len(), &mut out.state.spans)?;
            out.state.spans.retain(|span| !span.is_empty());
        }
        let path = out.path;
        write(out, |text, state| layout.write_line(text, path, record, &state.spans));
        Ok(())
    }

    fn end_file(out: &mut FileOutput<'_, Self>, summary: &mut FileSummary) {
        let layout = out.renderer;
        let path = out.path;
        let count = summary.count;
        match layout.options.output {
            // ugrep takes a binary file for none at all.
            _ if layout.flavor == Flavor::ClaudeCode && summary.is_skipped() => {}
            Output::Lines if summary.has_withheld_match && layout.oddities.binary_match => {
                out.page.items.push(Piece::Oddity("a binary file matches"));
            }
            Output::Lines if summary.has_withheld_match || out.state.has_invalid_line => {
                let is_told = layout.options.binary != Some(Binary::Skip);
                out.page
                    .items
                    .extend(is_told.then(|| Piece::BinaryMatch(layout.name(path).into())));
            }
            Output::Counts => write(out, |text, _| {
                if layout.with_path {
                    layout.write_path(text, path, Some(b':'));
                }
                text.extend(itoa::Buffer::new().format(count).bytes().chain([b'\n']));
            }),
            Output::FilesWithMatch if count > 0 => {
                write(out, |text, _| layout.write_path(text, path, None))
            }
            Output::FilesWithoutMatch if count == 0 => {
                write(out, |text, _| layout.write_path(text, path, None))
            }
            _ => {}
        }
    }
}
