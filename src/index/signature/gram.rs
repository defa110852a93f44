//! Grams: the short pieces of text that a signature records, and lists of them.

use super::repeats::{BATCH, RepeatFilter, keep_nonzero, room};
use crate::matcher::Isa;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum GramKind {
    /// The first five are [text grams](super::text_grams).
    Two,
    Three,
    ThreeAsWritten,
    Four,
    FourAsWritten,
    /// A [word gram](super::word_grams) of this length.
    Word(u32),
    WholeWord,
    /// It stands for a kind of [stand-in](super::stand_ins).
    Marker,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Gram {
    pub(super) kind: GramKind,
    /// What its fingerprint is taken of. Its kind says how its text is packed into this.
    pub(super) number: u32,
}

/// The numbers of some grams, filled up to a whole batch with 0, which stands for no gram.
#[derive(Default)]
pub(super) struct GramList {
    numbers: Vec<u32>,
    pub(super) len: usize,
}

impl GramList {
    #[inline(always)]
    pub(super) fn room(&mut self, len: usize) -> &mut [u32] {
        room(&mut self.numbers, len + BATCH)
    }

    #[inline(always)]
    pub(super) fn set_len(&mut self, len: usize) {
        self.len = len;
        self.room(len)[len..].fill(0);
    }

    pub(super) fn push(&mut self, number: u32) {
        let len = self.len;
        self.room(len)[len] = number;
        self.set_len(len + 1);
    }

    #[inline(always)]
    pub(super) fn padded(&self) -> &[u32] {
        &self.numbers[..self.len.next_multiple_of(BATCH)]
    }

    /// Appends those of `numbers` that get through `repeats`.
    #[inline(always)]
    pub(super) fn extend_new<const BITS: u32>(
        &mut self,
        repeats: &mut RepeatFilter<BITS>,
        isa: Isa,
        numbers: &[u32],
    ) {
        let len = self.len;
        let count = repeats.sift(isa, numbers, &mut self.room(len + numbers.len())[len..]);
        self.set_len(len + count);
    }

    /// Drops the numbers that are not `is_kept`. What `spare` holds is lost.
    #[inline(always)]
    pub(super) fn retain(&mut self, isa: Isa, spare: &mut Self, is_kept: impl Fn(u32) -> bool) {
        let kept = spare.derive(self.padded(), |number| number & mask(is_kept(number)));
        let count = keep_nonzero(isa, kept, self.room(kept.len()));
        self.set_len(count);
    }

    /// Becomes what `derive` makes of each of `numbers`, which are whole batches.
    #[inline(always)]
    pub(super) fn derive(&mut self, numbers: &[u32], derive: impl Fn(u32) -> u32) -> &[u32] {
        for (derived, &number) in self.room(numbers.len()).iter_mut().zip(numbers) {
            *derived = derive(number);
        }
        self.len = numbers.len();
        self.padded()
    }
}

/// All ones if `holds`. Code that chooses by masks and not by branches compiles to vector code.
#[inline(always)]
pub(super) fn mask(holds: bool) -> u32 {
    u32::from(holds).wrapping_neg()
}
