//! The vectors of 64-bit ARM.

use std::arch::aarch64::*;

use super::Simd;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Neon(());

impl Neon {
    /// A mask's bits are in the order of memory only on a little-endian processor.
    pub(super) fn detect() -> Option<Self> {
        cfg!(all(target_feature = "neon", target_endian = "little")).then_some(Self(()))
    }
}

impl Simd for Neon {
    type Vector = uint8x16_t;
    const BYTES: usize = 16;

    #[inline(always)]
    fn splat(self, byte: u8) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vdupq_n_u8(byte) }
    }

    #[inline(always)]
    unsafe fn load(self, start: *const u8) -> uint8x16_t {
        // SAFETY: `self` proves the features, and the caller vouches for the length.
        unsafe { vld1q_u8(start) }
    }

    #[inline(always)]
    fn table(self, entries: &[u8; 16]) -> uint8x16_t {
        // SAFETY: `self` proves the features, and the table is 16 bytes long.
        unsafe { vld1q_u8(entries.as_ptr()) }
    }

    #[inline(always)]
    fn look_up(self, table: uint8x16_t, indexes: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vqtbl1q_u8(table, self.and(indexes, self.splat(0x8f))) }
    }

    #[inline(always)]
    fn and(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vandq_u8(a, b) }
    }

    #[inline(always)]
    fn or(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vorrq_u8(a, b) }
    }

    #[inline(always)]
    fn equal(self, a: uint8x16_t, b: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vceqq_u8(a, b) }
    }

    #[inline(always)]
    fn high_halves(self, bytes: uint8x16_t) -> uint8x16_t {
        // SAFETY: `self` proves the features.
        unsafe { vshrq_n_u8::<4>(bytes) }
    }

    #[inline(always)]
    fn top_bits(self, bytes: uint8x16_t) -> u64 {
        // SAFETY: `self` proves the features.
        unsafe {
            // No one instruction does this. Each step joins the bits of neighbouring lanes.
            let bits = vreinterpretq_u16_u8(vshrq_n_u8::<7>(bytes));
            let pairs = vreinterpretq_u32_u16(vsraq_n_u16::<7>(bits, bits));
            let fours = vreinterpretq_u64_u32(vsraq_n_u32::<14>(pairs, pairs));
            let eights = vreinterpretq_u8_u64(vsraq_n_u64::<28>(fours, fours));
            u64::from(vgetq_lane_u8::<0>(eights)) | u64::from(vgetq_lane_u8::<8>(eights)) << 8
        }
    }

    #[inline(always)]
    fn shuffle_word(self, word: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves the features.
        unsafe {
            let word = vcreate_u8(u64::from_le_bytes(word));
            let shuffled = vtbl1_u8(word, vcreate_u8(u64::from_le_bytes(order)));
            vget_lane_u64::<0>(vreinterpret_u64_u8(shuffled)).to_le_bytes()
        }
    }
}
