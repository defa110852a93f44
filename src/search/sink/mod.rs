//! Where matches go.
//!
//! A sink has two halves. Its [`Renderer`] runs on every worker, and turns typed records into items
//! of the sink's choosing: bytes for the printer, owned matches for a live query. The items gather
//! in a [`Page`]. The [`Sink`] itself runs on the caller's thread, takes the pages in order, and
//! can stop the search. So rendering is parallel, and being generic it costs no indirect call.

mod submatches;

use std::io;
use std::ops::{ControlFlow, RangeInclusive};
use std::sync::Arc;

use super::options::Binary;
use super::outcome::Stats;
use crate::matcher::SimilarRegion;
use crate::structure::Definition;
use crate::walk::Notice;
pub(crate) use submatches::Submatches;

pub(crate) trait Sink {
    type Renderer: Renderer;

    fn renderer(&self) -> Arc<Self::Renderer>;
    /// Called before the first page, with what the user should be told if anything matches. A sink
    /// that is sure to see the end of the run can get the same from its [`Report`](super::Report).
    fn begin(&mut self, _remarks_if_matched: &[String]) {}
    /// Takes the next items. The page is emptied afterwards.
    fn take(&mut self, page: &mut Page<Self::Renderer>) -> io::Result<ControlFlow<()>>;
    fn notice(&mut self, notice: Notice) -> io::Result<()>;
    /// The next page may be a long time coming.
    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// A renderer is called only for what the query's [`Needs`](super::Needs) ask for.
pub(crate) trait Renderer: Send + Sync + Sized + 'static {
    type Item: Send;
    /// Kept for the length of one file.
    type FileState: Default;

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop>;
    /// Lines have been left out between two groups of context.
    fn gap(_out: &mut FileOutput<'_, Self>) {}
    fn shift(_out: &mut FileOutput<'_, Self>, _offset: u64) {}
    fn outline_entry(_out: &mut FileOutput<'_, Self>, _entry: &PlacedDefinition) {}
    fn similar_region(_out: &mut FileOutput<'_, Self>, _region: SimilarRegion) {}

    /// It may add the bytes that it printed to the summary's figures.
    fn end_file(_out: &mut FileOutput<'_, Self>, _summary: &mut FileSummary) {}
    /// A file of a query that has no matcher.
    fn list_file(&self, _page: &mut Page<Self>, _folder: &[u8], _name: &[u8]) {}
}

/// A selected line or run of lines, or a line of context.
pub(crate) struct Record<'a> {
    /// It starts with the record. Only a match that spans lines can reach past `len`.
    pub(crate) text: &'a [u8],
    pub(crate) len: usize,
    /// Of its first byte in the file.
    pub(crate) offset: u64,
    pub(crate) line: Option<u64>,
    pub(crate) is_match: bool,
    pub(crate) submatches: &'a Submatches,
    /// What a selected line defines, in a search for definitions. On a line of context, the
    /// definition around a match, whose header that line is.
    pub(crate) definition: Option<&'a PlacedDefinition>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct PlacedDefinition {
    pub(crate) definition: Definition,
    pub(crate) lines: RangeInclusive<u64>,
}

impl<'a> Record<'a> {
    #[inline]
    pub(crate) fn bytes(&self) -> &'a [u8] {
        &self.text[..self.len]
    }
}

/// How the text that was searched differs from the file's bytes.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(crate) enum Recoding {
    #[default]
    None,
    /// It lacks UTF-8's byte-order mark.
    WithoutMark,
    Converted,
}

#[derive(Default)]
pub(crate) struct FileSummary {
    /// Of selected lines, or of shifts.
    pub(crate) count: u64,
    pub(crate) binary: Binary,
    /// Where the first NUL byte was seen.
    pub(crate) nul_offset: Option<u64>,
    /// A selected line was not reported, because it comes from a binary part of the file.
    pub(crate) has_withheld_match: bool,
    pub(crate) recoding: Recoding,
    /// A renderer may set this, for the user to be told.
    pub(crate) complaint: Option<String>,
    pub(crate) stats: Stats,
}

impl FileSummary {
    /// Whether the search of the file ended at a NUL byte.
    pub(crate) fn is_skipped(&self) -> bool {
        self.binary == Binary::Skip && self.nul_offset.is_some()
    }

    /// What to tell of a file that matched, but whose lines were held back as binary.
    pub(crate) fn binary_note(&self) -> Option<String> {
        let offset = self.nul_offset.filter(|_| self.count > 0)?;
        let what = match self.binary {
            Binary::Skip => "WARNING: stopped searching binary file after match",
            _ => "binary file matches",
        };
        Some(format!("{what} (found \"\\0\" byte around offset {offset})"))
    }
}

/// Why the search of a file ended early.
#[derive(Debug)]
pub(crate) enum Stop {
    /// It could not be read or matched. The other files are still searched.
    Input(io::Error),
    /// The sink has failed, or the search was cancelled.
    Output(io::Error),
    /// The sink has ended the search.
    Enough,
    /// It is too much for a worker, and is left to the merge, which can stream.
    Deferred,
}

impl From<io::Error> for Stop {
    fn from(error: io::Error) -> Self {
        Self::Input(error)
    }
}

/// Rendered items that have not been passed on yet.
pub(crate) struct Page<R: Renderer> {
    pub(crate) items: Vec<R::Item>,
    /// The bytes that the items own on the heap.
    pub(crate) heap: usize,
    /// The number of items at the start that only set it apart from earlier output.
    pub(crate) separator: usize,
}

impl<R: Renderer> Default for Page<R> {
    fn default() -> Self {
        Self { items: Vec::new(), heap: 0, separator: 0 }
    }
}

impl<R: Renderer> Page<R> {
    #[inline]
    pub(super) fn size(&self) -> usize {
        size_of_val(&self.items[..]) + self.heap
    }
}

/// A page, and what to do when it fills.
pub(crate) struct Outlet<'a, R: Renderer> {
    pub(crate) page: &'a mut Page<R>,
    /// Empties the page, or fails.
    pub(crate) drain: &'a mut dyn FnMut(&mut Page<R>) -> Result<(), Stop>,
    pub(crate) max_size: usize,
}

/// Where one file's items go.
pub(crate) struct FileOutput<'a, R: Renderer> {
    pub(crate) renderer: &'a R,
    pub(crate) path: &'a [u8],
    pub(crate) page: &'a mut Page<R>,
    pub(crate) state: R::FileState,
    drain: &'a mut dyn FnMut(&mut Page<R>) -> Result<(), Stop>,
    max_size: usize,
    /// Where on the page this file's items began, and how many of them have been drained.
    start: usize,
    drained: usize,
}

impl<'a, R: Renderer> FileOutput<'a, R> {
    #[inline]
    pub(crate) fn new(renderer: &'a R, path: &'a [u8], outlet: Outlet<'a, R>) -> Self {
        let Outlet { page, drain, max_size } = outlet;
        let start = page.items.len();
        let state = R::FileState::default();
        Self { renderer, path, page, state, drain, max_size, start, drained: 0 }
    }

    /// The number of items made for this file so far.
    #[inline]
    pub(crate) fn written(&self) -> usize {
        self.drained + self.page.items.len() - self.start
    }

    pub(super) fn drain(&mut self) -> Result<(), Stop> {
        self.drained = self.written();
        self.start = 0;
        (self.drain)(self.page)
    }

    /// It is called after each record. A renderer that makes much of one should call it meanwhile.
    #[inline]
    pub(crate) fn drain_if_full(&mut self) -> Result<(), Stop> {
        if self.page.size() >= self.max_size { self.drain() } else { Ok(()) }
    }
}
