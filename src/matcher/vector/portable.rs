//! Vectors as plain arrays, for any processor.

use std::array::from_fn;

use super::Simd;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Portable;

type Bytes = [u8; 16];

impl Simd for Portable {
    type Vector = Bytes;
    const BYTES: usize = 16;

    /// Its long code would slow the callers down on processors that never run it.
    #[inline(never)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline]
    fn splat(self, byte: u8) -> Bytes {
        [byte; _]
    }

    #[inline]
    unsafe fn load(self, start: *const u8) -> Bytes {
        // SAFETY: the caller vouches for the length.
        unsafe { start.cast::<Bytes>().read() }
    }

    #[inline]
    fn table(self, entries: &[u8; 16]) -> Bytes {
        *entries
    }

    #[inline]
    fn look_up(self, table: Bytes, indexes: Bytes) -> Bytes {
        indexes.map(|index| if index < 128 { table[usize::from(index & 15)] } else { 0 })
    }

    #[inline]
    fn and(self, a: Bytes, b: Bytes) -> Bytes {
        from_fn(|i| a[i] & b[i])
    }

    #[inline]
    fn or(self, a: Bytes, b: Bytes) -> Bytes {
        from_fn(|i| a[i] | b[i])
    }

    #[inline]
    fn equal(self, a: Bytes, b: Bytes) -> Bytes {
        from_fn(|i| if a[i] == b[i] { 255 } else { 0 })
    }

    #[inline]
    fn high_halves(self, bytes: Bytes) -> Bytes {
        bytes.map(|byte| byte >> 4)
    }

    #[inline]
    fn top_bits(self, bytes: Bytes) -> u64 {
        // The product has the eight top bits side by side in its highest byte.
        let gather =
            |word: u64| (word & 0x8080_8080_8080_8080).wrapping_mul(0x2_0408_1020_4081) >> 56;
        let words = u128::from_le_bytes(bytes);
        gather(words as u64) | gather((words >> 64) as u64) << 8
    }

    #[inline]
    fn shuffle_word(self, word: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        order.map(|place| word[usize::from(place % 8)])
    }
}
