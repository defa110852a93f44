//! The matches within a record, and what replaces them.

use std::io;
use std::ops::Range;

use super::Record;
use crate::matcher::Matcher;

/// How far past its last line a multi-line match may look, as in ripgrep.
const LOOK_AHEAD: usize = 128;

/// Buffers that are reused from record to record.
#[derive(Default)]
pub(crate) struct Submatches {
    /// From the start of the record.
    pub(super) spans: Vec<Range<usize>>,
    /// The record with each match replaced, and where the replacements lie in it.
    pub(super) replaced: Vec<u8>,
    pub(super) replaced_spans: Vec<Range<usize>>,
}

impl Submatches {
    pub(super) fn clear(&mut self) {
        self.spans.clear();
        self.replaced.clear();
        self.replaced_spans.clear();
    }

    pub(super) fn locate(
        &mut self,
        matcher: &Matcher,
        record: &Record<'_>,
        template: Option<&[u8]>,
    ) -> io::Result<()> {
        self.clear();
        // A context line is searched by itself. A matching one can see the text around it.
        let (text, range) = match record.is_match {
            true => (record.text, record.range.clone()),
            false => (record.bytes(), 0..record.range.len()),
        };
        let (text, ending) = match matcher.spans_lines {
            true => (&text[..text.len().min(range.end + LOOK_AHEAD)], &[][..]),
            false => {
                let content = matcher.syntax.terminator.strip(&text[range.clone()]);
                text[..range.end].split_at(range.start + content.len())
            }
        };
        matcher.spans(text, range.clone(), &mut self.spans)?;
        if let Some(template) = template.filter(|_| !self.spans.is_empty()) {
            let mut copied = range.start;
            for span in &self.spans {
                self.replaced.extend_from_slice(&text[copied..span.start.max(copied)]);
                let start = self.replaced.len();
                matcher.expand(text, copied, span.clone(), template, &mut self.replaced)?;
                self.replaced_spans.push(start..self.replaced.len());
                copied = span.end;
            }
            let end = if copied > range.end { text.len() } else { text.len().min(range.end) };
            self.replaced.extend_from_slice(&text[copied..end]);
            self.replaced.extend_from_slice(ending);
        }
        for span in &mut self.spans {
            *span = span.start.saturating_sub(range.start)..span.end - range.start;
        }
        Ok(())
    }
}
