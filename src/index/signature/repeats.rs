//! Dropping most repeats from a stream of numbers, more cheaply than a true set would.
//!
//! Each number is compared with the last one that had the same hash. This is done in several simple
//! passes, each with its loads ahead of its stores. A processor that may not guess whether a load
//! depends on an earlier store, as in many virtual machines, is twice as fast so.

use crate::matcher::Isa;

/// Numbers are handled this many at a time.
pub(super) const BATCH: usize = 8;

/// The first `len` items of a buffer that only ever grows.
#[inline(always)]
pub(super) fn room<T: Copy + Default>(buffer: &mut Vec<T>, len: usize) -> &mut [T] {
    if buffer.len() < len {
        buffer.resize(len, T::default());
    }
    &mut buffer[..len]
}

/// Only its start is used. With a place for every `u16`, a lookup needs no check of its bounds.
type Recent = [u32; 1 << u16::BITS];

/// It remembers up to 2^`BITS` numbers.
pub(super) struct RepeatFilter<const BITS: u32> {
    /// The numbers that were seen last, each in the place that its hash gives.
    recent: Box<Recent>,
    places: Vec<u16>,
    /// What each number found in its place.
    found: Vec<u32>,
}

impl<const BITS: u32> Default for RepeatFilter<BITS> {
    fn default() -> Self {
        let recent = vec![0; 1 << u16::BITS].try_into().expect("it has that length");
        Self { recent, places: Vec::new(), found: Vec::new() }
    }
}

impl<const BITS: u32> RepeatFilter<BITS> {
    pub(super) fn clear(&mut self) {
        self.recent[..1 << BITS].fill(0);
    }

    /// Puts the new ones of `numbers`, which are whole batches, at the start of `out`, which is as
    /// long. Returns how many there are.
    #[inline(always)]
    pub(super) fn sift(&mut self, isa: Isa, numbers: &[u32], out: &mut [u32]) -> usize {
        let places = room(&mut self.places, numbers.len());
        let found = room(&mut self.found, numbers.len());
        for (place, number) in places.iter_mut().zip(numbers) {
            *place = (number.wrapping_mul(0x9e37_79b1) >> (32 - BITS)) as u16;
        }
        exchange(&mut self.recent, places, numbers, found);
        match isa {
            // SAFETY: `Isa::Avx2` proves the features.
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2(_) => unsafe { avx2::keep_differing(numbers, found, out) },
            _ => keep(numbers, out, |at| numbers[at] != found[at]),
        }
    }
}

/// Not inlined, so that it has all the registers.
#[inline(never)]
fn exchange(recent: &mut Recent, places: &[u16], numbers: &[u32], found: &mut [u32]) {
    let batches = places.as_chunks::<BATCH>().0.iter().zip(numbers.as_chunks::<BATCH>().0);
    for ((places, numbers), found) in batches.zip(found.as_chunks_mut::<BATCH>().0) {
        let places = places.map(usize::from);
        for at in 0..BATCH {
            found[at] = std::mem::replace(&mut recent[places[at]], numbers[at]);
        }
    }
}

/// Puts those of `numbers` that are not 0 at the start of `out`, and returns how many there are.
#[inline(always)]
pub(super) fn keep_nonzero(isa: Isa, numbers: &[u32], out: &mut [u32]) -> usize {
    match isa {
        // SAFETY: `Isa::Avx2` proves the features.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2(_) => unsafe { avx2::keep_nonzero(numbers, out) },
        _ => keep(numbers, out, |at| numbers[at] != 0),
    }
}

fn keep(numbers: &[u32], out: &mut [u32], is_kept: impl Fn(usize) -> bool) -> usize {
    numbers.iter().enumerate().fold(0, |len, (at, &number)| {
        out[len] = number;
        len + usize::from(is_kept(at))
    })
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;

    use super::BATCH;
    use crate::matcher::GATHER;

    type Batch = [u32; BATCH];

    /// Keeps each of `numbers` that differs from its fellow in `others`.
    #[inline]
    #[target_feature(enable = "avx2,popcnt")]
    fn keep<'a>(
        numbers: &[u32],
        others: impl Iterator<Item = &'a Batch>,
        out: &mut [u32],
    ) -> usize {
        assert!(numbers.len() <= out.len());
        // SAFETY: a batch is 32 bytes long.
        let load = |batch: &Batch| unsafe { _mm256_loadu_si256(batch.as_ptr().cast()) };
        let mut len = 0;
        for (batch, other) in numbers.as_chunks::<BATCH>().0.iter().zip(others) {
            let equal = _mm256_cmpeq_epi32(load(batch), load(other));
            let kept = !_mm256_movemask_ps(_mm256_castsi256_ps(equal)) as u8;
            let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(GATHER[usize::from(kept)] as i64));
            let packed = _mm256_permutevar8x32_epi32(load(batch), order);
            // SAFETY: no more has been kept than read, and `out` is as long as `numbers`.
            unsafe { _mm256_storeu_si256(out.as_mut_ptr().add(len).cast(), packed) };
            len += kept.count_ones() as usize;
        }
        len
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn keep_differing(numbers: &[u32], others: &[u32], out: &mut [u32]) -> usize {
        keep(numbers, others.as_chunks().0.iter(), out)
    }

    #[target_feature(enable = "avx2,popcnt")]
    pub(super) fn keep_nonzero(numbers: &[u32], out: &mut [u32]) -> usize {
        keep(numbers, std::iter::repeat(&[0; BATCH]), out)
    }
}
