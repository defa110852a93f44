//! The library's matches, and how workers make them.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use super::error::{Error, ErrorKind};
use crate::paths::as_path;
use crate::search::{FileOutput, FileSummary, Record, Renderer, Stop};

/// A line that matches, or a line of context.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Match {
    path: Arc<Path>,
    line_number: u64,
    byte_offset: u64,
    text: Vec<u8>,
    ranges: Vec<Range<usize>>,
    is_context: bool,
}

impl Match {
    /// The file, starting with the path that the search was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Counted from 1.
    pub fn line_number(&self) -> u64 {
        self.line_number
    }

    /// Of the line's start. In a file with a byte-order mark it counts the decoded text.
    pub fn byte_offset(&self) -> u64 {
        self.byte_offset
    }

    /// The line without its line feed. It need not be UTF-8.
    pub fn text(&self) -> &[u8] {
        &self.text
    }

    /// Where in [`text`](Self::text) the patterns match, in order. A line of context has none.
    pub fn ranges(&self) -> &[Range<usize>] {
        &self.ranges
    }

    /// Whether the line is only near one that matches.
    pub fn is_context(&self) -> bool {
        self.is_context
    }
}

pub(super) struct MakeMatches;

impl Renderer for MakeMatches {
    type Item = Result<Match, Error>;
    type FileState = Option<Arc<Path>>;

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        let found = Match {
            path: out.state.get_or_insert_with(|| as_path(out.path).into()).clone(),
            line_number: record.line.unwrap_or_default(),
            byte_offset: record.offset,
            text: record.bytes().strip_suffix(b"\n").unwrap_or(record.bytes()).into(),
            ranges: record.submatches.spans.clone(),
            is_context: !record.is_match,
        };
        out.page.heap += found.text.len() + size_of_val(&found.ranges[..]);
        out.page.items.push(Ok(found));
        Ok(())
    }

    fn end_file(out: &mut FileOutput<'_, Self>, summary: &mut FileSummary) {
        if let Some(note) = summary.binary_note() {
            out.page.items.push(Err(Error::new(ErrorKind::Binary, note).at(as_path(out.path))));
        }
    }
}
