//! Ruling out the shifts at which the text soon has a byte that no pattern has.
//!
//! Lists of keys or names use few distinct bytes, and long runs of only those are rare in source.

use super::stretch::{STRETCH, ShiftMask};
use crate::matcher::skip::Isa;

/// A stretch, and the longest run that is looked for past its end.
type Members = [u64; STRETCH / 64 + 1];

pub(super) struct Alphabet {
    /// For each low half-byte, a bit for each high one that makes an ASCII member with it.
    ascii: [u8; 16],
    has_wide: bool,
    run: usize,
    isa: Isa,
}

impl Alphabet {
    pub(super) fn new<'a>(
        patterns: impl Iterator<Item = &'a [u8]>,
        shortest: usize,
        fold: bool,
        isa: Isa,
    ) -> Self {
        let run = shortest.min(64);
        let mut is_member = [false; 256];
        patterns
            .flat_map(|pattern| &pattern[..run])
            .for_each(|&byte| is_member[usize::from(byte)] = true);
        let mut ascii = [0; 16];
        for byte in (0..128u8).filter(|&byte| {
            is_member[usize::from(if fold { byte.to_ascii_lowercase() } else { byte })]
        }) {
            ascii[usize::from(byte & 15)] |= 1 << (byte >> 4);
        }
        Self { ascii, has_wide: is_member[128..].contains(&true), run, isa }
    }

    /// Marks every one of the first `count` shifts of `text` that starts a run, and perhaps others.
    #[inline]
    pub(super) fn starts(&self, text: &[u8], count: usize) -> ShiftMask {
        let mut members: Members = [u64::MAX; _];
        match self.isa {
            Isa::Portable => {}
            // SAFETY: `Isa::Avx2` proves the feature.
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => unsafe { self.avx2(text, &mut members) },
        }
        // Each round doubles the length of run that a bit stands for, or nearly.
        let mut len = 1;
        while len < self.run {
            let step = len.min(self.run - len);
            for word in 0..members.len() - 1 {
                members[word] &= members[word] >> step | members[word + 1] << (64 - step);
            }
            members[members.len() - 1] &= members[members.len() - 1] >> step;
            len += step;
        }
        let mut starts = ShiftMask::default();
        starts[..count / 64].copy_from_slice(&members[..count / 64]);
        if !count.is_multiple_of(64) {
            starts[count / 64] = members[count / 64] & ((1 << (count % 64)) - 1);
        }
        starts
    }

    /// Leaves alone the words for which the text has under 64 bytes.
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    fn avx2(&self, text: &[u8], members: &mut Members) {
        use std::arch::x86_64::*;
        // SAFETY: the table is 16 bytes long.
        let by_low =
            _mm256_broadcastsi128_si256(unsafe { _mm_loadu_si128(self.ascii.as_ptr().cast()) });
        let by_high = _mm256_set1_epi64x(0x8040_2010_0804_0201_u64 as i64);
        let wide = if self.has_wide { u32::MAX } else { 0 };
        let test = |bytes: &[u8]| {
            // SAFETY: each half of a block is 32 bytes long.
            let bytes = unsafe { _mm256_loadu_si256(bytes.as_ptr().cast()) };
            let high = _mm256_and_si256(_mm256_srli_epi16(bytes, 4), _mm256_set1_epi8(7));
            // The first shuffle gives 0 for a byte above 127.
            let found = _mm256_and_si256(
                _mm256_shuffle_epi8(by_low, bytes),
                _mm256_shuffle_epi8(by_high, high),
            );
            let absent =
                _mm256_movemask_epi8(_mm256_cmpeq_epi8(found, _mm256_setzero_si256())) as u32;
            u64::from(!absent | _mm256_movemask_epi8(bytes) as u32 & wide)
        };
        for (word, block) in members.iter_mut().zip(text.as_chunks::<64>().0) {
            *word = test(&block[..32]) | test(&block[32..]) << 32;
        }
    }
}
