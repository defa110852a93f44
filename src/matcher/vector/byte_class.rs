//! Sets of bytes, and finding their members a block at a time.

use std::ops::BitOr;

use super::{BLOCK, Simd};

/// Any set of ASCII bytes, with either all the other bytes or none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct ByteClass {
    /// For each low half-byte, a bit for each high one that makes an ASCII member with it.
    ascii: [u8; 16],
    pub(crate) has_non_ascii: bool,
}

impl ByteClass {
    pub(crate) fn of(bytes: impl IntoIterator<Item = u8>) -> Self {
        let mut class = Self::default();
        for byte in bytes {
            match byte.is_ascii() {
                true => class.ascii[usize::from(byte & 15)] |= 1 << (byte >> 4),
                false => class.has_non_ascii = true,
            }
        }
        class
    }

    /// Sets bit i of each mask if byte i of its block is a member. Returns whether all the bytes
    /// that it read are ASCII.
    #[inline(always)]
    pub(crate) fn mark<S: Simd>(self, simd: S, blocks: &[[u8; BLOCK]], masks: &mut [u64]) -> bool {
        if let Some(only) = self.only_member() {
            let only = simd.splat(only);
            return mark_by(
                simd,
                blocks,
                masks,
                0,
                #[inline(always)]
                |bytes| simd.equal(bytes, only),
            );
        }
        // A look-up finds no byte above 127. So where those are members, it looks for the others.
        let (sought, flip) = match self.has_non_ascii {
            true => (self.ascii.map(|bits| !bits), 0),
            false => (self.ascii, u64::MAX),
        };
        let by_low = simd.table(&sought);
        let by_high = simd.table(&[1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0]);
        mark_by(
            simd,
            blocks,
            masks,
            flip,
            #[inline(always)]
            |bytes| {
                let high = simd.look_up(by_high, simd.high_halves(bytes));
                simd.equal(simd.and(simd.look_up(by_low, bytes), high), simd.splat(0))
            },
        )
    }

    #[inline]
    fn only_member(self) -> Option<u8> {
        let bits = u128::from_le_bytes(self.ascii);
        let place = bits.trailing_zeros() as u8;
        (bits.is_power_of_two() && !self.has_non_ascii).then_some((place % 8) << 4 | (place / 8))
    }
}

/// Each mask gets the top bits of what `test` makes of its block, with those in `flip` inverted.
#[inline(always)]
fn mark_by<S: Simd>(
    simd: S,
    blocks: &[[u8; BLOCK]],
    masks: &mut [u64],
    flip: u64,
    test: impl Fn(S::Vector) -> S::Vector,
) -> bool {
    let mut all = simd.splat(0);
    for (mask, block) in masks.iter_mut().zip(blocks) {
        let mut bits = 0;
        for index in 0..BLOCK / S::BYTES {
            let bytes = simd.part(block, index);
            bits |= simd.top_bits(test(bytes)) << (index * S::BYTES);
            all = simd.or(all, bytes);
        }
        *mask = bits ^ flip;
    }
    simd.top_bits(all) == 0
}

impl BitOr for ByteClass {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self {
            ascii: std::array::from_fn(|low| self.ascii[low] | other.ascii[low]),
            has_non_ascii: self.has_non_ascii || other.has_non_ascii,
        }
    }
}
