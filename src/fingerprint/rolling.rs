//! Moving a window's fingerprint along a text.
//!
//! One step is `t' = b·t + in − out·b^m`. Each step waits for the last one's multiplications, so
//! [`Roller::advance`] takes eight bytes a step.

use super::{Factor, Fingerprinter, tail};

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
    #[inline(always)]
    pub(crate) fn at<const FOLD: bool>(&self, text: &[u8], shift: usize) -> u64 {
        match text[shift..].first_chunk::<8>() {
            Some(word) if (1..=8).contains(&self.len) => {
                self.fingerprinter.digits::<FOLD>(u64::from_be_bytes(*word) >> (64 - 8 * self.len))
            }
            _ => self.fingerprinter.extend::<FOLD>(0, &text[shift..shift + self.len]),
        }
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
}
