//! The leading bits of every window's fingerprint, with no chain of multiplications.
//!
//! Give the byte at place i of a stretch the weight b^(L−i). The weighted sum of a window is then
//! its fingerprint times a power of b that depends only on the shift. Write each weight modulo q as
//! a 32-bit fraction of q. Wrapping arithmetic then reduces modulo q for free, and a window's sum
//! is the difference of two prefix sums. Rounding costs the last few bits, so this can only tell
//! which shifts need no exact fingerprint: all but about m in 10^7.

use super::Fingerprinter;

/// The tables for one pattern.
#[derive(Clone, Debug)]
pub(crate) struct DenseFilter {
    len: usize,
    weights: Vec<u32>,
    /// For each shift, the sum that a window with the pattern's fingerprint has there.
    sums: Vec<u32>,
}

impl DenseFilter {
    /// For up to `shifts` windows of `len` bytes at a time, and the fingerprint `target`.
    pub(crate) fn new(
        fingerprinter: &Fingerprinter,
        len: usize,
        target: u64,
        shifts: usize,
    ) -> Self {
        let q = fingerprinter.modulus;
        let reciprocal = (1u128 << 96) / u128::from(fingerprinter.modulus());
        // Each is less than 1.25 below the true fraction.
        let fractions = |last: u64, count: usize| {
            let values = std::iter::successors(Some(last), |&value| {
                Some(q.mul(value, fingerprinter.powers[1]))
            });
            let mut fractions: Vec<u32> = values
                .take(count)
                .map(|value| ((u128::from(value) * reciprocal) >> 64) as u32)
                .collect();
            fractions.reverse();
            fractions
        };
        // The lowest powers of 256 are tiny fractions, which would tell nothing.
        let lowest = fingerprinter.powers[8];
        let weights = fractions(lowest.value(), shifts + len - 1);
        Self { len, weights, sums: fractions(q.mul(target, lowest), shifts) }
    }

    pub(crate) fn max_shifts(&self) -> usize {
        self.sums.len()
    }

    /// Calls `each`, last first, with every shift in `text` whose fingerprint may be the target.
    /// `prefixes` is scratch space.
    #[inline(always)]
    pub(crate) fn run<const FOLD: bool>(
        &self,
        text: &[u8],
        prefixes: &mut Vec<u32>,
        mut each: impl FnMut(usize),
    ) {
        let digit = |byte: u8| u32::from(if FOLD { byte.to_ascii_lowercase() } else { byte });
        prefixes.resize(text.len() + 1, 0);
        // Apart, the products are vector code and the running sum is one addition a byte.
        for ((product, &byte), weight) in prefixes[1..].iter_mut().zip(text).zip(&self.weights) {
            *product = digit(byte).wrapping_mul(*weight);
        }
        let mut sum: u32 = 0;
        for prefix in &mut prefixes[1..] {
            sum = sum.wrapping_add(*prefix);
            *prefix = sum;
        }
        let tolerance =
            u32::try_from(self.len.saturating_mul(320).saturating_add(4)).unwrap_or(u32::MAX);
        let is_near = |((end, start), sum): ((&u32, &u32), &u32)| {
            sum.wrapping_add(2).wrapping_sub(end.wrapping_sub(*start)) <= tolerance
        };
        let shifts = text.len() + 1 - self.len;
        for first in (0..shifts).step_by(128).rev() {
            let block = first..shifts.min(first + 128);
            let ends = &prefixes[self.len..][block.clone()];
            let starts = &prefixes[block.clone()];
            let windows = || ends.iter().zip(starts).zip(&self.sums[block.clone()]);
            if windows().fold(false, |any, window| any | is_near(window)) {
                let near = windows().enumerate().rev().filter(|&(_, window)| is_near(window));
                near.for_each(|(at, _)| each(first + at));
            }
        }
    }
}
