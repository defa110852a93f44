//! A sieve for any number of patterns, which reads at most one gram in every `stride` bytes.
//!
//! An occurrence of a pattern of at least g + stride − 1 bytes holds one of the sampled grams, at
//! an offset below `stride`. A blocked Bloom filter of the patterns' gram hashes turns down
//! most samples. For the rest, a table says at which offsets the gram occurs in some pattern.
//! Samples are taken only where the patterns' [`Alphabet`] allows a match.

use std::ops::Range;

use super::alphabet::Alphabet;
use super::stretch::ShiftMask;
use crate::fingerprint::Fingerprinter;
use crate::matcher::vector::Isa;

/// One bit per offset in a `u16`.
const MAX_STRIDE: usize = 16;
/// Beyond this many grams the filter falls out of the cache, and a shorter stride is faster.
const MAX_GRAMS: usize = 3 << 20;
const FILTER_BITS_PER_GRAM: usize = 24;

pub(super) struct StridedSieve {
    alphabet: Alphabet,
    isa: Isa,
    stride: usize,
    /// Keeps a gram's bytes of a little-endian word.
    keep: u64,
    /// Set in every byte, to make the cases of a letter equal.
    case: u64,
    multiplier: u64,
    filter: Vec<u64>,
    offsets: Vec<u16>,
}

impl StridedSieve {
    pub(super) fn new<'a>(
        patterns: impl ExactSizeIterator<Item = &'a [u8]> + Clone,
        shortest: usize,
        fold: bool,
        fingerprinter: &Fingerprinter,
        isa: Isa,
    ) -> Self {
        // The more patterns there are, the longer a gram must be to stay rare in the text.
        let wanted = if patterns.len() > 500 { shortest * 3 / 4 } else { shortest / 2 + 1 };
        let gram = wanted.clamp(4, 8).min(shortest);
        let stride = (shortest - gram + 1).min(MAX_STRIDE).min(MAX_GRAMS / patterns.len()).max(1);
        let grams = (patterns.len() * stride).max(512);
        let mut sieve = Self {
            alphabet: Alphabet::new(patterns.clone(), shortest, fold, isa),
            isa,
            stride,
            keep: u64::MAX >> (64 - 8 * gram),
            case: if fold { u64::from_ne_bytes([0x20; 8]) } else { 0 },
            multiplier: fingerprinter.gram_multiplier(0),
            filter: vec![0; grams * FILTER_BITS_PER_GRAM / 64],
            offsets: vec![0; grams * 2],
        };
        for pattern in patterns {
            for offset in 0..stride {
                let print = sieve.fingerprint(word_at(pattern, offset));
                let word = scale(print, &sieve.filter);
                let slot = scale(print, &sieve.offsets);
                sieve.filter[word] |= filter_bits(print);
                sieve.offsets[slot] |= 1 << offset;
            }
        }
        sieve
    }

    #[inline]
    fn fingerprint(&self, word: u64) -> u64 {
        ((word | self.case) & self.keep).wrapping_mul(self.multiplier)
    }

    pub(super) fn mark(&self, text: &[u8], shifts: Range<usize>, marks: &mut ShiftMask) {
        let text = &text[shifts.start..];
        self.isa.run(
            #[inline(always)]
            || {
                let starts = self.alphabet.starts(text, shifts.len());
                // A sample at p covers the shifts from p − stride + 1 to p.
                let mut samples = [0u16; 128];
                let mut count = 0;
                let mut words = starts
                    .iter()
                    .rev()
                    .fold(0u64, |words, &word| words << 1 | u64::from(word != 0));
                while words != 0 {
                    let word = words.trailing_zeros() as usize;
                    words &= words - 1;
                    let mut pending = starts[word];
                    while pending != 0 {
                        let first = pending.trailing_zeros() as usize;
                        pending &= !(((1 << self.stride) - 1) << first);
                        samples[count % 128] = (word * 64 + first + self.stride - 1) as u16;
                        count += 1;
                    }
                    if count >= 64 || words == 0 {
                        samples[..std::mem::take(&mut count)]
                            .chunks(64)
                            .for_each(|samples| self.test(text, samples, marks));
                    }
                }
                marks.iter_mut().zip(starts).for_each(|(marks, starts)| *marks &= starts);
            },
        );
    }

    #[inline(always)]
    fn test(&self, text: &[u8], samples: &[u16], marks: &mut ShiftMask) {
        // The samples that pass are noted with no branch and no store, so that the filter's cache
        // misses overlap.
        let mut passed: u64 = 0;
        for &at in samples.iter().rev() {
            let print = self.fingerprint(word_at(text, at.into()));
            let bits = filter_bits(print);
            passed =
                passed << 1 | u64::from(self.filter[scale(print, &self.filter)] & bits == bits);
        }
        while passed != 0 {
            let at = usize::from(samples[passed.trailing_zeros() as usize]);
            passed &= passed - 1;
            let mut offsets =
                self.offsets[scale(self.fingerprint(word_at(text, at)), &self.offsets)];
            while offsets != 0 {
                let shift = at - offsets.trailing_zeros() as usize;
                offsets &= offsets - 1;
                if let Some(word) = marks.get_mut(shift / 64) {
                    *word |= 1 << (shift % 64);
                }
            }
        }
    }
}

/// The eight bytes at `at`, padded with zeros at the end of `bytes`.
#[inline]
fn word_at(bytes: &[u8], at: usize) -> u64 {
    let rest = bytes.get(at..).unwrap_or_default();
    match rest.first_chunk::<8>() {
        Some(word) => u64::from_le_bytes(*word),
        None => rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte)),
    }
}

/// The place of a hash in a table, from its top bits.
#[inline]
fn scale<T>(print: u64, table: &[T]) -> usize {
    (((print >> 32) * table.len() as u64) >> 32) as usize
}

/// Two bits of a filter word, from the bits below those that chose the word.
#[inline]
fn filter_bits(print: u64) -> u64 {
    1 << (print >> 32 & 63) | 1 << (print >> 38 & 63)
}
