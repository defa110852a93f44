//! A sieve for a few patterns, on their first bytes.
//!
//! The patterns are dealt into eight buckets. For each of the first four positions, two 16-entry
//! tables say which buckets have a pattern with a given low or high half-byte there. A shift is
//! marked when some bucket passes all the look-ups, which one shuffle does for a vector of shifts.

use std::ops::Range;

use super::stretch::ShiftMask;
use crate::matcher::vector::{Isa, Simd, with_simd};

const POSITIONS: usize = 4;

pub(super) struct NibbleSieve {
    /// Per position, the buckets allowed by each low and by each high half-byte.
    tables: [[[u8; 16]; 2]; POSITIONS],
    isa: Isa,
}

impl NibbleSieve {
    /// Whether this sieve beats the strided one, which gains from long patterns and takes any
    /// number of them.
    pub(super) fn suits(count: usize, shortest: usize, isa: Isa) -> bool {
        let most = if shortest < 8 { 64 } else { 24 };
        isa != Isa::PORTABLE && count <= most
    }

    pub(super) fn new<'a>(
        patterns: impl Iterator<Item = &'a [u8]>,
        shortest: usize,
        fold: bool,
        isa: Isa,
    ) -> Self {
        // Neighbours in sorted order share half-bytes, so a bucket of them lets the least through.
        let mut heads: Vec<&[u8]> = patterns.map(|p| &p[..shortest.min(POSITIONS)]).collect();
        heads.sort_unstable();
        heads.dedup();
        let mut tables = [[[0; 16]; 2]; POSITIONS];
        tables[shortest.min(POSITIONS)..].fill([[0xff; 16]; 2]);
        for (rank, head) in heads.iter().enumerate() {
            let bucket = 1 << (rank * 8 / heads.len());
            for ([low, high], &byte) in tables.iter_mut().zip(*head) {
                for byte in [byte, if fold { byte.to_ascii_uppercase() } else { byte }] {
                    low[usize::from(byte & 15)] |= bucket;
                    high[usize::from(byte >> 4)] |= bucket;
                }
            }
        }
        Self { tables, isa }
    }

    pub(super) fn mark(&self, text: &[u8], shifts: Range<usize>, marks: &mut ShiftMask) {
        let text = &text[shifts.start..];
        let done = with_simd!(self.isa, simd => self.mark_vectors(simd, text, shifts.len(), marks));
        for shift in done..shifts.len() {
            let buckets =
                self.tables.iter().zip(&text[shift..]).fold(0xff, |all, (table, byte)| {
                    all & table[0][usize::from(byte & 15)] & table[1][usize::from(byte >> 4)]
                });
            marks[shift / 64] |= u64::from(buckets != 0) << (shift % 64);
        }
    }

    /// Marks whole vectors of the first `count` shifts, and returns how many shifts that was.
    #[inline(always)]
    fn mark_vectors<S: Simd>(
        &self,
        simd: S,
        text: &[u8],
        count: usize,
        marks: &mut ShiftMask,
    ) -> usize {
        let zero = simd.splat(0);
        let low_half = simd.splat(15);
        let mut tables = [[zero; 2]; POSITIONS];
        for (loaded, [low, high]) in tables.iter_mut().zip(&self.tables) {
            *loaded = [simd.table(low), simd.table(high)];
        }
        let vectors = count.min(text.len().saturating_sub(POSITIONS - 1)) / S::BYTES;
        for vector in 0..vectors {
            let shift = vector * S::BYTES;
            let mut buckets = simd.splat(255);
            for (position, &[low, high]) in tables.iter().enumerate() {
                // SAFETY: `vectors` leaves room for a vector at the last position.
                let bytes = unsafe { simd.load(text.as_ptr().add(shift + position)) };
                let low = simd.look_up(low, simd.and(bytes, low_half));
                let high = simd.look_up(high, simd.high_halves(bytes));
                buckets = simd.and(buckets, simd.and(low, high));
            }
            let failed = simd.top_bits(simd.equal(buckets, zero));
            marks[shift / 64] |= (failed ^ u64::MAX >> (64 - S::BYTES)) << (shift % 64);
        }
        vectors * S::BYTES
    }
}
