//! A live query's matches, and how they travel to a client that may have to carry on with them.

use std::io;
use std::ops::Range;

use crate::protocol::{Decoder, Encoder, malformed};
use crate::search::{Record, Submatches};

/// A [`Record`] that owns its text.
#[derive(PartialEq, Eq)]
pub(crate) struct LiveMatch {
    text: Vec<u8>,
    len: usize,
    offset: u64,
    line: Option<u64>,
    submatches: Submatches,
}

impl LiveMatch {
    pub(super) fn new(record: &Record<'_>) -> Self {
        let Record { text, len, offset, line, submatches, .. } = *record;
        let text = text[..submatches.spans.last().map_or(len, |last| last.end.max(len))].to_vec();
        Self { text, len, offset, line, submatches: submatches.clone() }
    }

    pub(super) fn record(&self) -> Record<'_> {
        let Self { ref text, len, offset, line, ref submatches } = *self;
        Record { text, len, offset, line, is_match: true, submatches, definition: None }
    }

    /// A match is known by its text. This says whether it has moved.
    pub(super) fn text_and_place(&self) -> (&[u8], u64) {
        (self.record().bytes(), self.line.unwrap_or(self.offset))
    }
}

/// It starts with the path, which is all that a client reads until it has to carry on.
pub(super) fn encode(path: &[u8], matches: &[LiveMatch]) -> Vec<u8> {
    let span =
        |out: Encoder, span: &Range<usize>| out.number(span.start as u64).number(span.end as u64);
    let encode_match = |out: Encoder, found: &LiveMatch| {
        let Submatches { spans, replaced, replaced_spans } = &found.submatches;
        let out = out
            .bytes(&found.text)
            .number(found.len as u64)
            .number(found.offset)
            .number(found.line.unwrap_or(0));
        out.list(spans, span).bytes(replaced).list(replaced_spans, span)
    };
    Encoder::new(0).bytes(path).list(matches, encode_match).into_payload()
}

pub(super) fn decode(state: &[u8]) -> io::Result<(Vec<u8>, Vec<LiveMatch>)> {
    let spans = |fields: &mut Decoder<'_>, text: &[u8]| {
        fields.list(|fields| {
            let span = fields.number()? as usize..fields.number()? as usize;
            text.get(span.clone())
                .map(|_| span)
                .ok_or_else(|| malformed("a match lies outside its line"))
        })
    };
    let decode_match = |fields: &mut Decoder<'_>| {
        let text = fields.bytes()?.to_vec();
        let len = (fields.number()? as usize).min(text.len());
        let offset = fields.number()?;
        let line = Some(fields.number()?).filter(|&line| line > 0);
        let found = spans(fields, &text)?;
        let replaced = fields.bytes()?.to_vec();
        let submatches =
            Submatches { spans: found, replaced_spans: spans(fields, &replaced)?, replaced };
        Ok(LiveMatch { text, len, offset, line, submatches })
    };
    let mut fields = Decoder(state);
    Ok((fields.bytes()?.to_vec(), fields.list(decode_match)?))
}
