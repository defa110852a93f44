//! The usual output: matching lines and their context.
//!
//! Where ripgrep's output depends on whether colour is on, or on whether matches had to be
//! located, so does this.

use std::ops::Range;

use bstr::ByteSlice;

use super::line_writer::{LineWriter, Place};
use crate::matcher::is_blank;
use crate::search::{Record, Stop};

type Spans<'a> = &'a [Range<usize>];

/// One record on its way out.
struct RecordWriter<'a, 'p> {
    writer: &'a mut LineWriter<'p>,
    bytes: &'a [u8],
    spans: Spans<'a>,
    origin: Place,
}

pub(super) fn write(writer: &mut LineWriter<'_>, record: &Record<'_>) -> Result<(), Stop> {
    let found = record.submatches;
    let (bytes, spans) = match found.replaced_spans.is_empty() {
        true => (record.bytes(), &found.spans[..]),
        false => (&found.replaced[..], &found.replaced_spans[..]),
    };
    let origin = Place {
        offset: record.offset,
        line: record.line,
        column: None,
        is_match: record.is_match,
        is_header: record.definition.is_some(),
    };
    let format = writer.renderer;
    let mut record_writer = RecordWriter { writer, bytes, spans, origin };
    match (format.spans_lines && record.is_match, spans.is_empty()) {
        (false, true) => record_writer.plain(origin, bytes),
        (false, false) => record_writer.one_line(),
        (true, true) => record_writer.block_plain(),
        (true, false) if format.only_matching => record_writer.block_only_matches(),
        (true, false) if format.per_match => record_writer.block_per_match(),
        (true, false) => record_writer.block(),
    }
}

impl<'a> RecordWriter<'a, '_> {
    /// The place `offset` bytes and `row` lines into the record.
    fn place(&self, offset: usize, row: usize, column: Option<usize>) -> Place {
        Place {
            offset: self.origin.offset + offset as u64,
            line: self.origin.line.map(|line| line + row as u64),
            column: column.map(|column| column as u64 + 1),
            ..self.origin
        }
    }

    fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a> {
        self.writer.renderer.terminator.lines(self.bytes, 0..self.bytes.len()).enumerate()
    }

    #[inline]
    fn trimmed(&self, bytes: &[u8], line: Range<usize>) -> Range<usize> {
        let format = self.writer.renderer;
        let is_indent =
            |byte: &&u8| is_blank(**byte) && !format.terminator.as_bytes().contains(byte);
        match format.trim {
            true => line.start + bytes[line.clone()].iter().take_while(is_indent).count()..line.end,
            false => line,
        }
    }

    fn content(&self, bytes: &[u8], line: Range<usize>) -> Range<usize> {
        line.start..line.start + self.writer.renderer.terminator.strip(&bytes[line]).len()
    }

    #[inline]
    fn is_too_long(&self, len: usize) -> bool {
        self.writer.renderer.max_columns.is_some_and(|max| len > max)
    }

    #[inline]
    fn plain(&mut self, place: Place, line: &[u8]) -> Result<(), Stop> {
        self.writer.prefix(place);
        let line = &line[self.trimmed(line, 0..line.len())];
        if self.is_too_long(line.len()) {
            return self.too_long(line, 0..line.len(), self.spans);
        }
        self.writer.line(line)
    }

    fn marked(&mut self, place: Place, line: &[u8], spans: Spans<'_>) -> Result<(), Stop> {
        if self.writer.renderer.palette.matched.is_empty() {
            return self.plain(place, line);
        }
        self.writer.prefix(place);
        let shown = self.trimmed(line, 0..line.len());
        if self.is_too_long(line.len()) {
            return self.too_long(line, shown, spans);
        }
        self.paint(line, shown, spans);
        self.writer.end_line()
    }

    fn one_line(&mut self) -> Result<(), Stop> {
        let format = self.writer.renderer;
        let bytes = self.bytes;
        let spans = self.spans;
        if !format.only_matching && !format.per_match {
            return self.marked(self.place(0, 0, Some(spans[0].start)), bytes, spans);
        }
        for span in spans {
            let place = self.place(span.start, 0, Some(span.start));
            let (line, span) = match format.only_matching {
                true => (bytes.get(span.clone()).unwrap_or_default(), 0..span.len()),
                false => (bytes, span.clone()),
            };
            self.marked(place, line, &[span])?;
        }
        Ok(())
    }

    fn block_plain(&mut self) -> Result<(), Stop> {
        self.rows().try_for_each(|(row, line)| {
            self.plain(self.place(line.start, row, None), &self.bytes[line])
        })
    }

    fn block(&mut self) -> Result<(), Stop> {
        for (row, line) in self.rows() {
            self.writer.prefix(self.place(line.start, row, Some(self.spans[0].start)));
            let line = self.trimmed(self.bytes, line);
            if self.is_too_long(line.len()) {
                self.too_long(self.bytes, line, self.spans)?;
            } else {
                self.paint(self.bytes, line, self.spans);
                self.writer.end_line()?;
            }
        }
        Ok(())
    }

    fn block_only_matches(&mut self) -> Result<(), Stop> {
        for (row, line) in self.rows() {
            let line = self.trimmed(self.bytes, self.content(self.bytes, line));
            for (span, piece) in pieces(self.spans, line).filter(|(_, piece)| !piece.is_empty()) {
                self.writer.prefix(self.place(span.start, row, Some(span.start)));
                if self.is_too_long(piece.len()) {
                    self.too_long(self.bytes, piece, self.spans)?;
                } else {
                    self.writer
                        .paint(self.writer.renderer.palette.match_style(), &self.bytes[piece]);
                    self.writer.end_line()?;
                }
            }
        }
        Ok(())
    }

    /// Each match gets the first of its lines that is not too long.
    fn block_per_match(&mut self) -> Result<(), Stop> {
        let rows: Vec<(usize, Range<usize>)> = self.rows().collect();
        for span in self.spans {
            let only = std::slice::from_ref(span);
            let first = rows.partition_point(|(_, line)| line.end <= span.start);
            for (row, line) in rows[first..].iter().take_while(|(_, line)| line.start < span.end) {
                let column = span.start.saturating_sub(line.start);
                self.writer.prefix(self.place(line.start, *row, Some(column)));
                let line = self.trimmed(self.bytes, self.content(self.bytes, line.clone()));
                if self.is_too_long(line.len()) {
                    self.too_long(self.bytes, line, only)?;
                    continue;
                }
                let piece = pieces(only, line.clone()).next().map(|(_, piece)| piece);
                let piece = piece.filter(|piece| !piece.is_empty()).unwrap_or(line.end..line.end);
                self.writer.push(&self.bytes[line.start..piece.start]);
                if !piece.is_empty() {
                    self.writer.paint(
                        self.writer.renderer.palette.match_style(),
                        &self.bytes[piece.clone()],
                    );
                }
                self.writer.push(&self.bytes[piece.end..line.end]);
                self.writer.end_line()?;
                break;
            }
        }
        Ok(())
    }

    /// Writes a line without its terminator, with the matches coloured. Adjacent ones share a run.
    fn paint(&mut self, bytes: &[u8], line: Range<usize>, spans: Spans<'_>) {
        let line = self.content(bytes, line);
        let palette = &self.writer.renderer.palette;
        let is_highlighted =
            self.origin.is_match && !spans.is_empty() && !palette.highlight.is_empty();
        let between: &[u8] = if is_highlighted { &palette.highlight } else { palette.reset };
        if is_highlighted {
            self.writer.escape(between);
        }
        let mut at = line.start;
        let mut runs = pieces(spans, line.clone())
            .map(|(_, run)| run)
            .filter(|run| !run.is_empty())
            .peekable();
        while let Some(mut run) = runs.next() {
            while let Some(next) = runs.next_if(|next| next.start == run.end) {
                run.end = next.end;
            }
            self.writer.push(&bytes[at..run.start]);
            self.writer.escape(palette.match_style());
            self.writer.push(&bytes[run.clone()]);
            self.writer.escape(between);
            at = run.end;
        }
        self.writer.push(&bytes[at..line.end]);
        if is_highlighted {
            self.writer.escape(palette.reset);
        }
    }

    #[cold]
    fn too_long(&mut self, bytes: &[u8], line: Range<usize>, spans: Spans<'_>) -> Result<(), Stop> {
        let format = self.writer.renderer;
        let note = if format.preview {
            let kept = bytes[line.clone()].grapheme_indices().take(format.max_columns.unwrap_or(0));
            let cut = line.start + kept.last().map_or(0, |(_, end, _)| end);
            self.paint(bytes, line.start..cut, spans);
            match spans.iter().filter(|span| (cut..line.end).contains(&span.start)).count() {
                _ if spans.is_empty() => " [... omitted end of long line]".into(),
                1 => " [... 1 more match]".into(),
                more => format!(" [... {more} more matches]"),
            }
        } else if self.spans.is_empty() || format.only_matching {
            format!(
                "[Omitted long {} line]",
                if self.origin.is_match { "matching" } else { "context" }
            )
        } else {
            format!("[Omitted long line with {} matches]", self.spans.len())
        };
        self.writer.push(note.as_bytes());
        self.writer.end_line()
    }
}

/// The matches that reach into `line`, each with the part of it that lies there.
fn pieces(
    spans: Spans<'_>,
    line: Range<usize>,
) -> impl Iterator<Item = (&Range<usize>, Range<usize>)> {
    let first = spans.partition_point(|span| span.end <= line.start);
    let inside = spans[first..].iter().take_while(move |span| span.start < line.end);
    inside.map(move |span| (span, span.start.max(line.start)..span.end.min(line.end)))
}
