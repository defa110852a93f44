//! The matches within a record, and what replaces them.

use std::io;
use std::ops::Range;

use crate::matcher::Matcher;
use crate::search::ripgrep_buffers::LOOK_AHEAD;

/// It is reused from record to record.
#[derive(Clone, Default, PartialEq, Eq)]
pub(crate) struct Submatches {
    /// From the start of the record.
    pub(crate) spans: Vec<Range<usize>>,
    /// The record with each match replaced, and where the replacements lie in it.
    pub(crate) replaced: Vec<u8>,
    pub(crate) replaced_spans: Vec<Range<usize>>,
}

impl Submatches {
    pub(crate) fn clear(&mut self) {
        self.spans.clear();
        self.replaced.clear();
        self.replaced_spans.clear();
    }

    pub(crate) fn locate(
        &mut self,
        matcher: &Matcher,
        text: &[u8],
        range: Range<usize>,
        template: Option<&[u8]>,
        matches_at_end: bool,
    ) -> io::Result<()> {
        self.clear();
        let (text, ending) = match matcher.spans_lines {
            true => (&text[..text.len().min(range.end + LOOK_AHEAD)], &[][..]),
            false => {
                let content = matcher.syntax.terminator.strip(&text[range.clone()]);
                text[..range.end].split_at(range.start + content.len())
            }
        };
        let is_open = matches_at_end
            && range.end == text.len()
            && text.last() != Some(&matcher.syntax.terminator.byte);
        matcher.spans(text, range.start..range.end + usize::from(is_open), &mut self.spans)?;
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
