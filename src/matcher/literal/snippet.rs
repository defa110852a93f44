//! Finding a block of text whatever its white space.
//!
//! The text is squeezed a piece at a time, and Karp-Rabin runs over the bytes that remain. Each
//! piece is searched together with the end of the one before, so a match across pieces is found.

use super::Literals;
use super::finder::FingerprintCounts;
use crate::matcher::OnMatch;
use crate::matcher::text::{SqueezePosition, squeeze};

/// Small enough for the squeezed copy to stay in the cache.
const PIECE: usize = 16 * 1024;

/// Matches do not overlap, and run from their first non-blank byte to their last.
pub(crate) fn scan_snippet(
    non_blank: &Literals,
    text: &[u8],
    from: usize,
    counts: &mut FingerprintCounts,
    on_match: OnMatch<'_>,
) {
    let overlap = non_blank.max_match_len() - 1;
    let mut squeezed = Vec::new();
    let mut cursor = SqueezePosition::at(from);
    // The number of non-blank bytes dropped from the front of `squeezed`, and the lowest rank at
    // which a match may start.
    let mut dropped = 0;
    let mut floor = 0;
    let mut wanted_from = from;
    for piece in text[from..].chunks(PIECE.max(4 * overlap)) {
        squeeze(piece, &mut squeezed);
        let mut stopped = false;
        non_blank.scan(&squeezed, floor.max(dropped) - dropped, counts, &mut |span| {
            let start = cursor.seek(text, dropped + span.start);
            if start < wanted_from {
                return Some(span.start + 1);
            }
            let end = cursor.seek(text, dropped + span.end - 1) + 1;
            floor = dropped + span.end;
            let next = on_match(start..end);
            stopped = next.is_none();
            wanted_from = next?;
            Some(span.end)
        });
        if stopped {
            return;
        }
        let excess = squeezed.len().saturating_sub(overlap);
        squeezed.drain(..excess);
        dropped += excess;
    }
}
