//! What the library's searches yield, and how workers make it.

use std::cell::OnceCell;
use std::ops::{Range, RangeInclusive};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{Error, ErrorKind};
use crate::paths::as_path;
use crate::search::{FileOutput, FileSummary, Page, PlacedDefinition, Record, Renderer, Stop};
use crate::structure::Language;

/// A line that matches, or a line of context. For a snippet, all the lines that it matches in.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Match {
    path: Arc<Path>,
    line_number: u64,
    byte_offset: u64,
    text: Vec<u8>,
    ranges: Vec<Range<usize>>,
    is_context: bool,
    definition: Option<Box<Definition>>,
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

    /// What the line defines, in a [search for definitions](super::SearchBuilder::definition). On a line
    /// of context, the definition [around a match](super::SearchBuilder::function_context) that it is
    /// the header of.
    pub fn definition(&self) -> Option<&Definition> {
        self.definition.as_deref()
    }

    /// Whether it is worth parsing the file to see if the line defines what it matches.
    #[cfg(feature = "mcp")]
    pub(crate) fn may_define(&self) -> bool {
        may_define(Language::of(crate::paths::as_bytes(&self.path)), &self.text, &self.ranges)
    }
}

/// A function, type, constant or the like.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Definition {
    path: Arc<Path>,
    placed: PlacedDefinition,
}

impl Definition {
    /// The file, starting with the path that the search was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Without any qualifier.
    pub fn name(&self) -> &str {
        &self.placed.definition.name
    }

    /// A word such as `function`, `method`, `class` or `macro`. Later releases may add more.
    pub fn kind(&self) -> &str {
        self.placed.definition.kind
    }

    /// The names of what it lies in or belongs to, outermost first.
    pub fn containers(&self) -> impl DoubleEndedIterator<Item = &str> {
        self.placed.definition.containers.iter().map(String::as_str)
    }

    /// How many other definitions it lies in.
    pub fn depth(&self) -> usize {
        self.placed.definition.depth
    }

    /// Counted from 1, without its doc comment.
    pub fn lines(&self) -> RangeInclusive<u64> {
        self.placed.lines.clone()
    }

    /// What comes before its body, on one line. A long one is cut short.
    pub fn signature(&self) -> &str {
        &self.placed.definition.signature
    }
}

/// A file with a match, and how many it has.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileCount {
    pub(super) path: PathBuf,
    count: u64,
    /// See [`Grouping::Tallies`].
    pub(crate) may_define: bool,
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
    Definition(Definition),
    Hint(String),
    Error(Error),
}

/// What a search's items stand for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Grouping {
    Lines,
    Files,
    /// Files, each with whether any of its matches may be a name that is being defined.
    Tallies,
}

pub(super) struct MakeMatches(pub(super) Grouping);

#[derive(Default)]
pub(super) struct FileState {
    path: Option<Arc<Path>>,
    language: OnceCell<Option<&'static Language>>,
    may_define: bool,
}

impl FileState {
    fn path(&mut self, bytes: &[u8]) -> Arc<Path> {
        self.path.get_or_insert_with(|| as_path(bytes).into()).clone()
    }
}

/// Whether any of `spans` is a whole identifier that `line` may define.
fn may_define(language: Option<&Language>, line: &[u8], spans: &[Range<usize>]) -> bool {
    let is_word =
        |byte: Option<&u8>| byte.is_some_and(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    // A match may be of a qualified name, or have a parenthesis after it.
    let last_name = |span: &Range<usize>| {
        let matched = line.get(span.clone())?;
        let end = span.start + matched.iter().rposition(|byte| is_word(Some(byte)))? + 1;
        let start = end
            - line[span.start..end].iter().rev().take_while(|&byte| is_word(Some(byte))).count();
        (!is_word(line[..start].last()) && !is_word(line.get(end))).then_some(start..end)
    };
    language.is_some_and(|language| {
        spans.iter().filter_map(last_name).any(|name| language.may_define(line, name))
    })
}

impl Renderer for MakeMatches {
    type Item = Found;
    type FileState = FileState;

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        if out.renderer.0 == Grouping::Tallies {
            let language = *out.state.language.get_or_init(|| Language::of(out.path));
            out.state.may_define = out.state.may_define
                || may_define(language, record.bytes(), &record.submatches.spans);
            return Ok(());
        }
        let path = out.state.path(out.path);
        let with_path =
            |placed: &PlacedDefinition| Definition { path: path.clone(), placed: placed.clone() };
        let found = Match {
            definition: record.definition.map(|placed| with_path(placed).into()),
            path,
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

    fn outline_entry(out: &mut FileOutput<'_, Self>, entry: &PlacedDefinition) {
        let path = out.state.path(out.path);
        out.page.heap += entry.definition.signature.len();
        out.page.items.push(Found::Definition(Definition { path, placed: entry.clone() }));
    }

    fn end_file(out: &mut FileOutput<'_, Self>, summary: &mut FileSummary) {
        let path = as_path(out.path);
        let count = summary.count;
        if out.renderer.0 != Grouping::Lines {
            let may_define = out.state.may_define;
            out.page.items.extend(
                (count > 0)
                    .then(|| Found::File(FileCount { path: path.into(), count, may_define })),
            );
        } else if let Some(note) = summary.binary_note() {
            out.page.items.push(Found::Error(Error::new(ErrorKind::Binary, note).at(path)));
        }
    }

    fn list_file(&self, page: &mut Page<Self>, folder: &[u8], name: &[u8]) {
        let path = as_path(&[folder, name].concat()).into();
        page.items.push(Found::File(FileCount { path, count: 0, may_define: false }));
    }
}
