//! The text that is parsed for some hits: all of a file, or of a huge one the part around them.

use std::io;
use std::ops::Range;

use super::LINES;
use super::hits::Hit;
use crate::matcher::Matcher;
use crate::search::file::conditions::Contents;
use crate::search::input::{Input, prepare_decoding};
use crate::search::query::Query;
use crate::search::ripgrep_buffers::WINDOW;

/// A larger file is not parsed whole.
pub(super) const MAX_WHOLE: usize = 1 << 20;
pub(super) const MAX_WHOLE_FOR_OUTLINE: usize = 4 << 20;
/// How much is read on either side of a hit in such a file.
const REACH: usize = 64 << 10;

pub(super) struct Window {
    /// Whole lines.
    pub(super) text: Vec<u8>,
    pub(super) offset: u64,
    pub(super) is_whole: bool,
}

impl Window {
    /// The file's text, up to about `limit` bytes.
    pub(super) fn head(
        contents: Contents<'_>,
        query: &Query,
        matcher: &Matcher,
        limit: usize,
    ) -> io::Result<Self> {
        Self::read(contents, query, matcher, 0..limit as u64)
    }

    pub(super) fn around(
        contents: Contents<'_>,
        query: &Query,
        matcher: &Matcher,
        hit: &Hit,
    ) -> io::Result<Self> {
        if contents.len()? <= MAX_WHOLE as u64 {
            return Self::read(contents, query, matcher, 0..u64::MAX);
        }
        let start = hit.offset.saturating_sub(REACH as u64);
        let mut window =
            Self::read(contents, query, matcher, start..hit.offset + (hit.len + REACH) as u64)?;
        if start > 0 {
            // It starts at the top level if it can: where a line starts with a letter or a directive.
            let before = &window.text[..((hit.offset - start) as usize).min(window.text.len())];
            let line_starts = || memchr::memchr_iter(b'\n', before).map(|end| end + 1);
            let is_at_top =
                |&at: &usize| before.get(at).is_some_and(|&b| b.is_ascii_alphabetic() || b == b'#');
            let first =
                line_starts().find(is_at_top).or(line_starts().next()).unwrap_or(before.len());
            window.text.drain(..first);
            window.offset += first as u64;
        }
        Ok(window)
    }

    /// `range` is of the decoded text. A last line that is cut short is left out.
    fn read(
        contents: Contents<'_>,
        query: &Query,
        matcher: &Matcher,
        range: Range<u64>,
    ) -> io::Result<Self> {
        let mut buffer = Vec::new();
        let mut input = Input::new(contents.source(), &mut buffer);
        if prepare_decoding(&mut input, query.decoding, matcher)? && range.start > 0 {
            input.seek(range.start);
        }
        while input.offset < range.start && input.fill(WINDOW)? > 0 {
            input.consume(input.window().len().min((range.start - input.offset) as usize));
        }
        let wanted = usize::try_from(range.end - range.start).unwrap_or(usize::MAX);
        let mut len = input.window().len().min(wanted);
        while len < wanted && !input.ends_at(len) {
            len = input.fill_fully(wanted.min(2 * len + WINDOW))?;
        }
        let is_at_end = input.ends_at(len);
        let text = &input.window()[..len];
        let text = if is_at_end { text } else { &text[..LINES.line_start(text, len)] };
        Ok(Self { text: text.into(), offset: range.start, is_whole: is_at_end && range.start == 0 })
    }

    /// Whether the window has enough text after `hit`.
    pub(super) fn serves(&self, hit: &Hit) -> bool {
        self.is_whole
            || hit.offset + (hit.len + REACH / 4) as u64 <= self.offset + self.text.len() as u64
    }

    pub(super) fn range_of(&self, hit: &Hit) -> Option<Range<usize>> {
        let start = usize::try_from(hit.offset.checked_sub(self.offset)?).ok()?;
        self.text.get(start..start + hit.len).map(|_| start..start + hit.len)
    }
}
