//! Sets of bytes, and finding their members a block at a time.

use std::ops::BitOr;

use super::vector::{BLOCK, Simd};

/// Any set of ASCII bytes, with either all the other bytes or none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct ByteClass {
    /// For each low half-byte, a bit for each high one that makes an ASCII member with it.
    ascii: [u8; 16],
    pub(super) has_non_ascii: bool,
}

impl ByteClass {
    pub(super) fn of(bytes: impl IntoIterator<Item = u8>) -> Self {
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
    pub(super) fn mark<S: Simd>(self, simd: S, blocks: &[[u8; BLOCK]], masks: &mut [u64]) -> bool {
        // A look-up finds no byte above 127. So where those are members, it looks for the others.
        let (sought, flip) = match self.has_non_ascii {
            true => (self.ascii.map(|bits| !bits), 0),
            false => (self.ascii, u64::MAX),
        };
        let by_low = simd.table(&sought);
        let by_high = simd.table(&[1, 2, 4, 8, 16, 32, 64, 128, 0, 0, 0, 0, 0, 0, 0, 0]);
        let (zero, mut all) = (simd.splat(0), simd.splat(0));
        for (mask, block) in masks.iter_mut().zip(blocks) {
            let mut absent = 0;
            for index in 0..BLOCK / S::BYTES {
                let bytes = simd.part(block, index);
                let high = simd.look_up(by_high, simd.high_halves(bytes));
                let found = simd.and(simd.look_up(by_low, bytes), high);
                absent |= simd.top_bits(simd.equal(found, zero)) << (index * S::BYTES);
                all = simd.or(all, bytes);
            }
            *mask = absent ^ flip;
        }
        simd.top_bits(all) == 0
    }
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
