//! What one search is to do, with no trace of how it was asked.

use std::sync::LazyLock;

use encoding_rs::Encoding;

use super::{Commands, HintFinder};
use crate::matcher::{Form, Matcher};
use crate::platform::FileTime;
use crate::printer::{Binary, Format};

const MAX_THREADS: usize = 128;
const CHUNK: usize = 256 << 10;
/// A file of more chunks than this is shared out among the workers.
const LARGE: u64 = 16;

/// How a file's bytes become text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Decoding {
    /// By its byte-order mark, if it has one.
    #[default]
    Marked,
    Raw,
    As(&'static Encoding),
    /// By whatever it appears to be.
    Detected,
}

/// An order other than that of the walk, which means that all files are listed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Order {
    /// `None` sorts by path.
    pub(crate) time: Option<FileTime>,
    pub(crate) reverse: bool,
}

/// Which lines of a file are printed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Selection {
    pub(crate) before: usize,
    pub(crate) after: usize,
    /// Every line that is not selected is context.
    pub(crate) passthru: bool,
    pub(crate) max_count: Option<u64>,
    pub(crate) stop_on_nonmatch: bool,
}

impl Selection {
    #[inline]
    pub(crate) fn has_context(self) -> bool {
        self.before > 0 || self.after > 0
    }
}

#[derive(Default)]
pub(crate) struct Query {
    /// `None` when files are only listed.
    pub(crate) matcher: Option<Matcher>,
    pub(crate) format: Format,
    pub(crate) selection: Selection,
    /// For files that a walk finds. One that is named is never skipped.
    pub(crate) binary: Binary,
    /// Look for NUL bytes only in the head of a file and in printed lines, as ripgrep does in the
    /// files that it maps.
    pub(crate) as_mapped: bool,
    pub(crate) decoding: Decoding,
    pub(crate) commands: Commands,
    pub(crate) order: Option<Order>,
    pub(crate) hint_finder: Option<HintFinder>,
    pub(crate) threads: Option<usize>,
    pub(crate) chunk_size: Option<usize>,
    /// No path was named, so to find no file at all is an error.
    pub(crate) expects_files: bool,
    pub(crate) mutes_errors: bool,
    pub(crate) mutes_ignore_errors: bool,
    pub(crate) explain: bool,
}

/// The number of processors that this process may use.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}

impl Query {
    pub(super) fn threads(&self) -> usize {
        self.threads.unwrap_or_else(cores).min(MAX_THREADS)
    }

    /// By default a chunk is long beside the overlap, so that no byte is read often.
    pub(super) fn chunk_size(&self) -> usize {
        let longest = self.matcher.as_ref().and_then(Matcher::max_match_len).unwrap_or(0);
        self.chunk_size.unwrap_or(CHUNK.max(4 * longest))
    }

    pub(super) fn large_size(&self) -> u64 {
        LARGE * self.chunk_size() as u64
    }

    /// Whether a file's output can be had from the lines around its matches alone.
    pub(crate) fn is_local_to_matches(&self) -> bool {
        !self.heeds_other_lines() && !self.matcher.as_ref().is_some_and(Matcher::heeds_text_start)
    }

    /// Whether lines that do not match have a bearing on the output, other than as context.
    pub(super) fn heeds_other_lines(&self) -> bool {
        self.format.invert || self.selection.passthru || self.selection.stop_on_nonmatch
    }

    pub(crate) fn reads_raw_bytes(&self) -> bool {
        self.matcher.as_ref().is_some_and(|matcher| matcher.syntax.form == Form::Bytes)
    }

    /// Whether the first match anywhere settles the answer.
    pub(super) fn ends_at_match(&self) -> bool {
        self.format.quiet && !self.format.stats
    }
}
