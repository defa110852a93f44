//! git's rule for a text in any other language: a function starts at each line that starts with a
//! letter, `_` or `$`.

use bstr::ByteSlice;

use super::definition::Definition;

/// Each lasts until the next, less the blank lines before that. Its name is its first word.
pub(super) fn definitions(text: &[u8]) -> Vec<Definition> {
    let line_starts = [0].into_iter().chain(memchr::memchr_iter(b'\n', text).map(|end| end + 1));
    let is_header = |&start: &usize| {
        text.get(start).is_some_and(|&b| b.is_ascii_alphabetic() || b == b'_' || b == b'$')
    };
    let starts = Vec::from_iter(line_starts.filter(is_header).chain([text.len()]));
    let definition = |pair: &[usize]| {
        let body = text[pair[0]..pair[1]].trim_ascii_end();
        let header = body.lines().next().unwrap_or_default();
        let name = header.fields().next().unwrap_or_default();
        let start = pair[0];
        Definition::new(
            "function",
            name,
            start..start + name.len(),
            start..start + body.len(),
            header,
        )
    };
    starts.windows(2).map(definition).collect()
}
