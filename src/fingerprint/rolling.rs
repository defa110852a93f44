//! Moving a window's fingerprint along a text.
//!
//! One step is `t' = b·t + in − out·b^m`. Each step waits for the last one's multiplications, so
//! [`Roller::advance`] takes eight bytes a step, and [`Roller::sweep`], which must see every shift,
//! rolls four distant windows side by side.

use std::ops::Range;

use super::{Factor, Fingerprinter, tail};

const LANES: usize = 4;

/// Rolls windows of one length.
#[derive(Clone, Debug)]
pub(crate) struct Roller {
    pub(crate) fingerprinter: Fingerprinter,
    len: usize,
    /// b^len: the weight of a byte that has just left the window.
    leaving: Factor,
}

impl Roller {
    pub(crate) fn new(fingerprinter: Fingerprinter, len: usize) -> Self {
        Self { leaving: fingerprinter.power(len), fingerprinter, len }
    }

    /// The fingerprint at `shift`, from scratch.
    #[inline]
    pub(crate) fn at<const FOLD: bool>(&self, text: &[u8], shift: usize) -> u64 {
        self.fingerprinter.extend::<FOLD>(0, &text[shift..shift + self.len])
    }

    /// Rolls `value`, the fingerprint at shift `from`, on to shift `to`.
    #[inline]
    pub(crate) fn advance<const FOLD: bool>(
        &self,
        mut value: u64,
        text: &[u8],
        mut from: usize,
        to: usize,
    ) -> u64 {
        let f = &self.fingerprinter;
        while from < to {
            let count = (to - from).min(8);
            from += count;
            let digits = |end: usize| {
                f.digits::<FOLD>(match text[..end].last_chunk::<8>() {
                    Some(word) if count == 8 => u64::from_be_bytes(*word),
                    _ => tail(&text[..end], count),
                })
            };
            let change = f.after_prefix(digits(from + self.len), digits(from), self.leaving);
            value = f.append(value, count, change);
        }
        value
    }

    /// Appends to `hits`, in order, every shift in `shifts` whose fingerprint is `target`.
    pub(crate) fn sweep<const FOLD: bool>(
        &self,
        text: &[u8],
        shifts: Range<usize>,
        target: u64,
        hits: &mut Vec<usize>,
    ) {
        let f = &self.fingerprinter;
        let (q, base) = (f.modulus, f.powers[1]);
        let fold = |byte: u8| u64::from(if FOLD { byte.to_ascii_lowercase() } else { byte });
        let drop: [u64; 256] =
            std::array::from_fn(|b| q.get() - q.mul(fold(b as u8), self.leaving));
        let digit: [u8; 256] = std::array::from_fn(|b| fold(b as u8) as u8);
        // Values stay unreduced, below 2^64. The test is on b·t, which the step needs anyway.
        let wanted = q.mul(target, base);

        // The lanes stop short of the last shift, which has no byte to take in.
        let steps = (shifts.len() - 1) / LANES;
        let starts: [usize; LANES] = std::array::from_fn(|lane| shifts.start + lane * steps);
        let outs = starts.map(|start| &text[start..][..steps]);
        let ins = starts.map(|start| &text[start + self.len..][..steps]);
        let mut values = starts.map(|start| self.at::<FOLD>(text, start));
        let mut found: [Vec<usize>; LANES] = Default::default();
        for step in 0..steps {
            for lane in 0..LANES {
                let shifted = q.mul_lazy(values[lane], base);
                if q.settle(shifted) == wanted {
                    self.record(values[lane], target, starts[lane] + step, &mut found[lane]);
                }
                let entering = ins[lane][step];
                let entering = if FOLD { digit[usize::from(entering)] } else { entering };
                values[lane] = shifted + u64::from(entering) + drop[usize::from(outs[lane][step])];
            }
        }
        hits.extend(found.iter().flatten());
        let rest = shifts.start + LANES * steps..shifts.end;
        hits.extend(rest.filter(|&shift| self.at::<FOLD>(text, shift) == target));
    }

    /// b·t can equal b·target for another t when b shares a factor with q, so t itself is checked.
    #[cold]
    #[inline(never)]
    fn record(&self, value: u64, target: u64, shift: usize, found: &mut Vec<usize>) {
        if self.fingerprinter.modulus.mul(value, self.fingerprinter.powers[0]) == target {
            found.push(shift);
        }
    }
}
