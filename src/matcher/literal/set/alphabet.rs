//! Ruling out the shifts at which the text soon has a byte that no pattern has.
//!
//! Lists of keys or names use few distinct bytes, and long runs of only those are rare in source.

use super::stretch::{STRETCH, ShiftMask};
use crate::matcher::vector::{ByteClass, Isa, with_simd};

/// A stretch, and the longest run that is looked for past its end.
type Members = [u64; STRETCH / 64 + 1];

pub(super) struct Alphabet {
    class: ByteClass,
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
        let folded = |byte: u8| if fold { byte.to_ascii_lowercase() } else { byte };
        let class = ByteClass::of((0..=255).filter(|&byte| is_member[usize::from(folded(byte))]));
        Self { class, run, isa }
    }

    /// Marks every one of the first `count` shifts of `text` that starts a run, and perhaps others.
    #[inline]
    pub(super) fn starts(&self, text: &[u8], count: usize) -> ShiftMask {
        let mut members: Members = [u64::MAX; _];
        // The words for which the text has no whole block stay as they are.
        with_simd!(self.isa, simd => self.class.mark(simd, text.as_chunks().0, &mut members));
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
}
