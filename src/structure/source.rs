//! Making a definition from what was found in an excerpt.

use std::ops::Range;

use bstr::ByteSlice;

use super::definition::Definition;
use super::excerpt::{Excerpt, subtract};
use super::layout::{Layout, range_at};

/// No more of a header is read than this.
const MAX_HEADER: usize = 2000;
/// Nor are the keywords before it longer than this.
const MAX_KEYWORDS: usize = 40;

/// An excerpt, with the text that it is from.
pub(super) struct Source<'a> {
    pub(super) excerpt: &'a Excerpt,
    pub(super) text: &'a [u8],
    pub(super) layout: &'a Layout,
}

impl Source<'_> {
    /// All the places are in the excerpt. With no `header_end`, the header ends with the name's line.
    pub(super) fn definition(
        &self,
        kind: &'static str,
        name: Range<usize>,
        span: Range<usize>,
        header_end: Option<usize>,
    ) -> Definition {
        let header = header_end.map(|end| self.excerpt.span_in_text(span.start..end.max(name.end)));
        let [name, span] = [name, span].map(|range| self.excerpt.span_in_text(range));
        let rest = &self.text[name.end..span.end.clamp(name.end, name.end + MAX_HEADER)];
        let line_end = name.end + rest.find_byte(b'\n').unwrap_or(rest.len());
        let end = header.map_or(line_end, |header| header.end.min(name.end + MAX_HEADER));
        let header = self.header(self.keywords_start(span.start)..end, name.start);
        Definition::new(kind, &self.text[name.clone()], name, span, &header)
    }

    /// Whether the byte at `at` of the excerpt is in a string.
    pub(super) fn is_in_string(&self, at: usize) -> bool {
        range_at(&self.layout.strings, self.excerpt.span_in_text(at..at + 1).start).is_some()
    }

    /// A grammar may leave words such as `export` or `type` out of a definition that starts at `start`.
    fn keywords_start(&self, start: usize) -> usize {
        let before = &self.text[start.saturating_sub(MAX_KEYWORDS)..start];
        let is_in_keywords = |byte: &&u8| byte.is_ascii_lowercase() || matches!(byte, b' ' | b'\t');
        let first = start - before.iter().rev().take_while(is_in_keywords).count();
        if first == 0 || self.text[first - 1] == b'\n' { first } else { start }
    }

    /// The text of `range`, less its comments and any long block before the name, as a `typedef` has.
    fn header(&self, range: Range<usize>, name_start: usize) -> Vec<u8> {
        let before = &self.text[range.start..name_start.max(range.start)];
        let block = before.find_byte(b'{').zip(before.rfind_byte(b'}'));
        let pieces = match block
            .filter(|&(open, close)| open < close && before[open..close].contains(&b'\n'))
        {
            Some((open, close)) => {
                vec![range.start..range.start + open + 1, range.start + close..range.end]
            }
            None => vec![range],
        };
        let pieces = subtract(pieces, &self.layout.comments).into_iter();
        let bytes = pieces.flat_map(|piece| self.text[piece].iter().chain(b" "));
        bytes.copied().take(MAX_HEADER).collect()
    }
}
