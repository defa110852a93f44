//! A sieve for a few patterns, on their first bytes.
//!
//! The patterns are dealt into eight buckets. For each of the first four positions, two 16-entry
//! tables say which buckets have a pattern with a given low or high half-byte there. A shift is
//! marked when some bucket passes all the look-ups, which one shuffle does for 32 shifts.

use std::ops::Range;

use super::stretch::ShiftMask;
use crate::matcher::skip::Isa;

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
        isa != Isa::Portable && count <= most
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
        let done = match self.isa {
            Isa::Portable => 0,
            // SAFETY: `Isa::Avx2` proves the feature.
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => unsafe { self.avx2(text, shifts.len(), marks) },
        };
        for shift in done..shifts.len() {
            let buckets =
                self.tables.iter().zip(&text[shift..]).fold(0xff, |all, (table, byte)| {
                    all & table[0][usize::from(byte & 15)] & table[1][usize::from(byte >> 4)]
                });
            marks[shift / 64] |= u64::from(buckets != 0) << (shift % 64);
        }
    }

    /// Marks whole vectors of the first `count` shifts, and returns how many shifts that was.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn avx2(&self, text: &[u8], count: usize, marks: &mut ShiftMask) -> usize {
        use std::arch::x86_64::*;
        let tables = self.tables.map(|halves| {
            // SAFETY: each table is 16 bytes long.
            halves
                .map(|t| _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(t.as_ptr().cast()) }))
        });
        let half = _mm256_set1_epi8(15);
        let vectors = count.min(text.len().saturating_sub(POSITIONS - 1)) / 32;
        for vector in 0..vectors {
            let mut buckets = _mm256_set1_epi8(-1);
            for (position, [low, high]) in tables.into_iter().enumerate() {
                // SAFETY: `vectors` leaves room for 32 bytes at the last position.
                let bytes =
                    unsafe { _mm256_loadu_si256(text.as_ptr().add(vector * 32 + position).cast()) };
                let low = _mm256_shuffle_epi8(low, _mm256_and_si256(bytes, half));
                let high =
                    _mm256_shuffle_epi8(high, _mm256_and_si256(_mm256_srli_epi16(bytes, 4), half));
                buckets = _mm256_and_si256(buckets, _mm256_and_si256(low, high));
            }
            let failed = _mm256_movemask_epi8(_mm256_cmpeq_epi8(buckets, _mm256_setzero_si256()));
            marks[vector / 2] |= u64::from(!failed as u32) << (vector % 2 * 32);
        }
        vectors * 32
    }
}
