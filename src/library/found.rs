//! What the library's searches yield, and how workers make it.

use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{Error, ErrorKind};
use crate::paths::as_path;
use crate::search::{FileOutput, FileSummary, Page, Record, Renderer, Stop};

/// A line that matches, or a line of context. For a snippet, all the lines that it matches in.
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

    /// The line without its last line feed. It need not be UTF-8.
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

/// A file with a match, and how many it has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileCount {
    pub(super) path: PathBuf,
    count: u64,
}

impl FileCount {
    /// The file, starting with the path that the search was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The number of its matching lines, or of a snippet's occurrences.
    pub fn count(&self) -> u64 {
        self.count
    }
}

/// A part of a file that has much of a text. See [`like`](super::SearchBuilder::like).
#[derive(Clone, Debug, PartialEq)]
pub struct SimilarRegion {
    pub(super) path: PathBuf,
    pub(super) lines: RangeInclusive<u64>,
    pub(super) share: f64,
}

impl SimilarRegion {
    /// The file, starting with the path that the search was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Counted from 1.
    pub fn lines(&self) -> RangeInclusive<u64> {
        self.lines.clone()
    }

    /// The share of the text's non-blank bytes that it has, from 0 to 1.
    pub fn share(&self) -> f64 {
        self.share
    }
}

/// What goes from a search's thread to its iterator.
#[derive(Debug)]
pub(super) enum Found {
    Line(Match),
    File(FileCount),
    Region(SimilarRegion),
    Hint(String),
    Error(Error),
}

pub(super) struct MakeMatches {
    /// Files are wanted, and not their lines.
    pub(super) is_by_file: bool,
}

impl Renderer for MakeMatches {
    type Item = Found;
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
        out.page.items.push(Found::Line(found));
        Ok(())
    }

    fn end_file(out: &mut FileOutput<'_, Self>, summary: &mut FileSummary) {
        let path = as_path(out.path);
        let count = summary.count;
        if out.renderer.is_by_file {
            out.page
                .items
                .extend((count > 0).then(|| Found::File(FileCount { path: path.into(), count })));
        } else if let Some(note) = summary.binary_note() {
            out.page.items.push(Found::Error(Error::new(ErrorKind::Binary, note).at(path)));
        }
    }

    fn list_file(&self, page: &mut Page<Self>, folder: &[u8], name: &[u8]) {
        let path = as_path(&[folder, name].concat()).into();
        page.items.push(Found::File(FileCount { path, count: 0 }));
    }
}
