//! The vectors of x86-64.

use std::arch::x86_64::*;

use super::Simd;

/// SSE up to SSSE3, with a count of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Sse(());

/// AVX2, with the bit instructions of its time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Avx2(Sse);

impl Sse {
    pub(super) fn detect() -> Option<Self> {
        (is_x86_feature_detected!("ssse3") && is_x86_feature_detected!("popcnt"))
            .then_some(Self(()))
    }
}

impl Avx2 {
    pub(super) fn detect() -> Option<Self> {
        let has_all = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2");
        Sse::detect().filter(|_| has_all).map(Self)
    }
}

impl Simd for Sse {
    type Vector = __m128i;
    const BYTES: usize = 16;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "ssse3,popcnt")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `self` proves the features.
        unsafe { enabled(work) }
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { _mm_set1_epi8(byte as i8) }
    }

    #[inline(always)]
    unsafe fn load(self, start: *const u8) -> __m128i {
        // SAFETY: `self` proves the features, and the caller vouches for the length.
        unsafe { _mm_loadu_si128(start.cast()) }
    }

    #[inline(always)]
    fn table(self, entries: &[u8; 16]) -> __m128i {
        // SAFETY: `self` proves the features, and the table is 16 bytes long.
        unsafe { _mm_loadu_si128(entries.as_ptr().cast()) }
    }

    #[inline(always)]
    fn look_up(self, table: __m128i, indexes: __m128i) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { _mm_shuffle_epi8(table, indexes) }
    }

    #[inline(always)]
    fn and(self, a: __m128i, b: __m128i) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { _mm_and_si128(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m128i, b: __m128i) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { _mm_or_si128(a, b) }
    }

    #[inline(always)]
    fn equal(self, a: __m128i, b: __m128i) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { _mm_cmpeq_epi8(a, b) }
    }

    #[inline(always)]
    fn high_halves(self, bytes: __m128i) -> __m128i {
        // SAFETY: `self` proves the features.
        unsafe { self.and(_mm_srli_epi16(bytes, 4), self.splat(15)) }
    }

    #[inline(always)]
    fn top_bits(self, bytes: __m128i) -> u64 {
        // SAFETY: `self` proves the features.
        unsafe { u64::from(_mm_movemask_epi8(bytes) as u32) }
    }

    #[inline(always)]
    fn shuffle_word(self, word: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        // SAFETY: `self` proves the features.
        unsafe {
            let word = _mm_cvtsi64_si128(i64::from_le_bytes(word));
            let order = _mm_cvtsi64_si128(i64::from_le_bytes(order));
            _mm_cvtsi128_si64(_mm_shuffle_epi8(word, order)).to_le_bytes()
        }
    }
}

impl Simd for Avx2 {
    type Vector = __m256i;
    const BYTES: usize = 32;

    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "avx2,popcnt,bmi1,bmi2")]
        fn enabled<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: `self` proves the features.
        unsafe { enabled(work) }
    }

    #[inline(always)]
    fn splat(self, byte: u8) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_set1_epi8(byte as i8) }
    }

    #[inline(always)]
    unsafe fn load(self, start: *const u8) -> __m256i {
        // SAFETY: `self` proves the features, and the caller vouches for the length.
        unsafe { _mm256_loadu_si256(start.cast()) }
    }

    #[inline(always)]
    fn table(self, entries: &[u8; 16]) -> __m256i {
        // SAFETY: `self` proves the features, and the table is 16 bytes long.
        unsafe { _mm256_broadcastsi128_si256(_mm_loadu_si128(entries.as_ptr().cast())) }
    }

    #[inline(always)]
    fn look_up(self, table: __m256i, indexes: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_shuffle_epi8(table, indexes) }
    }

    #[inline(always)]
    fn and(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_and_si256(a, b) }
    }

    #[inline(always)]
    fn or(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_or_si256(a, b) }
    }

    #[inline(always)]
    fn equal(self, a: __m256i, b: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { _mm256_cmpeq_epi8(a, b) }
    }

    #[inline(always)]
    fn high_halves(self, bytes: __m256i) -> __m256i {
        // SAFETY: `self` proves the features.
        unsafe { self.and(_mm256_srli_epi16(bytes, 4), self.splat(15)) }
    }

    #[inline(always)]
    fn top_bits(self, bytes: __m256i) -> u64 {
        // SAFETY: `self` proves the features.
        unsafe { u64::from(_mm256_movemask_epi8(bytes) as u32) }
    }

    #[inline(always)]
    fn shuffle_word(self, word: [u8; 8], order: [u8; 8]) -> [u8; 8] {
        self.0.shuffle_word(word, order)
    }
}
