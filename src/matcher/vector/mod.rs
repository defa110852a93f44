//! The vector instructions that the kernels need, behind one trait.
//!
//! A kernel is a function that is generic over [`Simd`], and [`with_simd`] runs it with the
//! processor's best instruction set. Everything between that macro and the instructions must be
//! `#[inline(always)]`, or it is compiled without them and is many times slower.

mod byte_class;

#[cfg(target_arch = "aarch64")]
mod neon;
mod portable;
#[cfg(target_arch = "x86_64")]
mod x86;

pub(crate) use byte_class::ByteClass;
#[cfg(target_arch = "aarch64")]
use neon::Neon;
use portable::Portable;
#[cfg(target_arch = "x86_64")]
use x86::{Avx2, Sse};

/// The number of bytes that one mask covers.
pub(crate) const BLOCK: usize = 64;

/// One instruction set. To have a value of such a type proves that the processor has it.
pub(crate) trait Simd: Copy {
    type Vector: Copy;
    /// In a vector. It divides [`BLOCK`].
    const BYTES: usize;

    /// Lets the compiler use these instructions in whatever of `work` it inlines.
    #[inline(always)]
    fn run<T>(self, work: impl FnOnce() -> T) -> T {
        work()
    }

    fn splat(self, byte: u8) -> Self::Vector;

    /// # Safety
    ///
    /// [`Self::BYTES`] bytes must be readable from `start`.
    unsafe fn load(self, start: *const u8) -> Self::Vector;

    /// A table for [`Self::look_up`].
    fn table(self, entries: &[u8; 16]) -> Self::Vector;

    /// The entry for each index's low half-byte, or 0 for an index above 127.
    fn look_up(self, table: Self::Vector, indexes: Self::Vector) -> Self::Vector;

    fn and(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    fn or(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// 255 where the bytes are equal, and 0 elsewhere.
    fn equal(self, a: Self::Vector, b: Self::Vector) -> Self::Vector;

    /// Each byte's high half, as a number under 16.
    fn high_halves(self, bytes: Self::Vector) -> Self::Vector;

    /// Bit i is the top bit of byte i.
    fn top_bits(self, bytes: Self::Vector) -> u64;

    /// The bytes of `word` at the places that `order` lists, each of which is under 8.
    fn shuffle_word(self, word: [u8; 8], order: [u8; 8]) -> [u8; 8];

    /// Vector number `index` of `bytes`.
    #[inline(always)]
    fn part(self, bytes: &[u8], index: usize) -> Self::Vector {
        let part = &bytes[index * Self::BYTES..][..Self::BYTES];
        // SAFETY: the slice is one vector long.
        unsafe { self.load(part.as_ptr()) }
    }
}

/// An instruction set that this processor has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    Portable(Portable),
    #[cfg(target_arch = "x86_64")]
    Sse(Sse),
    #[cfg(target_arch = "x86_64")]
    Avx2(Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(Neon),
}

/// Evaluates `$body` with `$simd` as the [`Simd`] that `$isa` stands for.
macro_rules! with_simd {
    ($isa:expr, $simd:ident => $body:expr) => {{
        use $crate::matcher::vector::{Isa, Simd};
        match $isa {
            Isa::Portable($simd) => $simd.run(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            Isa::Sse($simd) => $simd.run(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2($simd) => $simd.run(
                #[inline(always)]
                || $body,
            ),
            #[cfg(target_arch = "aarch64")]
            Isa::Neon($simd) => $simd.run(
                #[inline(always)]
                || $body,
            ),
        }
    }};
}
pub(crate) use with_simd;

impl Isa {
    pub(crate) const PORTABLE: Self = Self::Portable(Portable);

    /// The fastest first.
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let vectors: [Option<Self>; _] = [
            #[cfg(target_arch = "x86_64")]
            Avx2::detect().map(Self::Avx2),
            #[cfg(target_arch = "x86_64")]
            Sse::detect().map(Self::Sse),
            #[cfg(target_arch = "aarch64")]
            Neon::detect().map(Self::Neon),
        ];
        vectors.into_iter().flatten().chain([Self::PORTABLE])
    }

    pub(crate) fn detect() -> Self {
        Self::all().next().unwrap_or(Self::PORTABLE)
    }

    /// As [`Simd::run`], for plain loops that the compiler vectorises by itself.
    #[inline(always)]
    pub(crate) fn run<T>(self, work: impl FnOnce() -> T) -> T {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => simd.run(work),
            _ => work(),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// Every bit of every operation's result, for one block.
    fn results<S: Simd>(simd: S, a: &[u8; BLOCK], b: &[u8; BLOCK]) -> Vec<u64> {
        let table = simd.table(b.first_chunk().unwrap());
        let mut masks = vec![0; 5 * 8];
        for index in 0..BLOCK / S::BYTES {
            let a = simd.part(a, index);
            let b = simd.part(b, index);
            let vectors = [
                simd.and(a, b),
                simd.or(a, b),
                simd.equal(a, b),
                simd.high_halves(a),
                simd.look_up(table, a),
            ];
            for (place, mask) in masks.iter_mut().enumerate() {
                let bit = simd.splat(1 << (place % 8));
                let is_set = simd.equal(simd.and(vectors[place / 8], bit), bit);
                *mask |= simd.top_bits(is_set) << (index * S::BYTES);
            }
        }
        let order = b.first_chunk::<8>().unwrap().map(|byte| byte % 8);
        masks.push(u64::from_le_bytes(simd.shuffle_word(*a.first_chunk().unwrap(), order)));
        masks.push(simd.top_bits(simd.part(a, 0)) & 0xffff);
        masks
    }

    #[test]
    fn every_instruction_set_equals_plain_code() {
        let mut rng = StdRng::seed_from_u64(1);
        assert!(Isa::all().count() > 1 || !cfg!(target_arch = "aarch64"));
        for _ in 0..200 {
            let a: [u8; BLOCK] = rng.random();
            let b = a.map(|byte| if rng.random() { byte } else { rng.random() });
            for isa in Isa::all() {
                let found = with_simd!(isa, simd => results(simd, &a, &b));
                assert_eq!(found, results(Portable, &a, &b), "{isa:?}");
            }
        }
    }
}
