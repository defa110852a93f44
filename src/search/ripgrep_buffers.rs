//! ripgrep's buffer quirks, and nothing else.
//!
//! ripgrep reads a file through a buffer, and in a few corners its output shows where that buffer
//! ends: how much of a binary file prints before the NUL byte, and what `-v` prints past
//! `--max-count`. karp promises the same output, so it copies the sizes and rules here. None of
//! them is a choice of karp's, and the differential test fails if one is changed.

use super::options::{Selection, Tool};
use crate::matcher::Matcher;

/// The size of the buffer. A buffer that has a NUL byte is dropped whole, matches and all.
pub(super) const WINDOW: usize = 64 << 10;
/// The buffer grows by this factor when one line does not fit.
pub(super) const GROWTH: usize = 3;
/// The first read looks for a byte-order mark, and its bytes are a buffer of their own.
pub(super) const FIRST_READ: usize = 3;
/// A NUL byte this far after a match can still be in the same buffer.
pub(super) const NUL_REACH: u64 = 2 * WINDOW as u64;
/// How far past its last line a multi-line match may look.
pub(super) const LOOK_AHEAD: usize = 128;

/// Whether ripgrep maps the files that it is given. It then has no buffer, and looks for NUL bytes
/// only in the first [`WINDOW`] bytes and in the lines that it prints.
pub(crate) fn maps_files(mut are_regular_files: impl ExactSizeIterator<Item = bool>) -> bool {
    are_regular_files.len() <= 10 && are_regular_files.all(|is_regular| is_regular)
}

/// Whether a search that skips binary files sees no line of a file that starts with `head`.
pub(crate) fn skips_whole_file(head: &[u8]) -> bool {
    memchr::memchr(0, &head[..head.len().min(WINDOW)]).is_some()
        && !head[..head.len().min(FIRST_READ)].contains(&b'\n')
}

/// Whether a last line with no terminator is searched together with the lines before it.
#[inline]
pub(super) fn joins_last_line(as_mapped: bool) -> bool {
    as_mapped
}

/// The lines carried over to the next buffer: one more than context can need.
#[inline]
pub(super) fn lines_kept(selection: Selection) -> usize {
    if selection.has_context() { selection.before.saturating_add(1) } else { 0 }
}

/// What follows from which of its two searches ripgrep would use.
#[derive(Clone, Copy)]
pub(super) struct Quirks {
    /// It searches a whole buffer at once. So at `--max-count` it has already searched up to the
    /// next match, and shows later matches in the context as such. Going line by line, it takes
    /// every later line as one that does not match.
    pub(super) by_buffer: bool,
    /// Under `-v`, the first line that fails does not trigger `--stop-on-nonmatch`.
    pub(super) excuses_first_miss: bool,
    /// Past `--max-count`, every line is mere context. That is grep's way, and none of ripgrep's.
    pub(super) ends_with_plain_context: bool,
    is_inverted: bool,
}

impl Quirks {
    #[inline]
    pub(super) fn new(selection: Selection, matcher: &Matcher, tool: Tool) -> Self {
        let is_ripgrep = tool == Tool::Ripgrep;
        let starts_by_buffer = is_ripgrep && !matcher.line_by_line && !selection.passthru;
        Self {
            ends_with_plain_context: !is_ripgrep,
            by_buffer: starts_by_buffer && !selection.stop_on_nonmatch,
            excuses_first_miss: starts_by_buffer && selection.invert,
            is_inverted: selection.invert,
        }
    }

    /// Whether a stop ends only the current buffer. A later NUL byte then still counts, and past
    /// `--max-count` the first line of each new buffer is selected.
    #[inline]
    pub(super) fn stops_per_buffer(self, as_mapped: bool) -> bool {
        self.is_inverted && self.by_buffer && !as_mapped
    }
}
