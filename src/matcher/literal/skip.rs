//! Skipping shifts that cannot match one pattern.
//!
//! Four bytes of the pattern are compared with the text at 64 shifts at once: the two rarest
//! always, the other two only where those agree. What survives goes to the fingerprint.
//!
//! Where candidates are frequent, to stop at each costs a mispredicted branch or two. There a whole
//! batch of blocks is tested on all four bytes, with no branch.

use memchr::arch::all::packedpair::Pair;

use crate::matcher::vector::{BLOCK, Isa, Simd, with_simd};

/// At a matching shift s, `text[s + offset] | case == byte`.
#[derive(Clone, Copy, Debug)]
struct ByteTest {
    offset: usize,
    byte: u8,
    case: u8,
}

impl ByteTest {
    #[inline]
    fn passes(self, byte: u8) -> bool {
        byte | self.case == self.byte
    }
}

/// The candidates of up to 64 successive blocks.
#[derive(Clone, Debug)]
pub(super) struct Batch {
    base: usize,
    /// A bit for each block with candidates that has not been taken.
    left: u64,
    masks: [u64; 64],
}

impl Batch {
    pub(super) const EMPTY: Self = Self { base: 0, left: 0, masks: [0; _] };

    /// The next block with candidates, as [`Skip::next`] gives it.
    #[inline]
    pub(super) fn pop(&mut self) -> Option<(usize, u64)> {
        let block = self.left.trailing_zeros() as usize;
        let mask = *self.masks.get(block)?;
        self.left &= self.left - 1;
        Some((self.base + block * BLOCK, mask))
    }
}

#[derive(Clone, Debug)]
pub(super) struct Skip {
    tests: [ByteTest; 4],
    len: usize,
    pub(super) isa: Isa,
}

impl Skip {
    /// `pattern` is not empty, and is in lower case if `fold` is set.
    pub(super) fn new(pattern: &[u8], fold: bool, isa: Isa) -> Self {
        let mut offsets = Vec::with_capacity(4);
        if let Some(pair) = Pair::new(pattern) {
            offsets.extend([pair.index1(), pair.index2()].map(usize::from));
        }
        // Bytes not tested yet tell the most, and those near the end are furthest from the pair.
        for want_new_byte in [true, false] {
            for (offset, byte) in pattern.iter().enumerate().rev() {
                let is_new = |&o: &usize| o != offset && !(want_new_byte && pattern[o] == *byte);
                if offsets.len() < 4 && offsets.iter().all(is_new) {
                    offsets.push(offset);
                }
            }
        }
        let tests = std::array::from_fn(|i| {
            let offset = offsets[i % offsets.len()];
            let byte = pattern[offset];
            ByteTest {
                offset,
                byte,
                case: if fold && byte.is_ascii_lowercase() { 0x20 } else { 0 },
            }
        });
        Self { tests, len: pattern.len(), isa }
    }

    /// The next possible shifts from `from` on, as a base and a mask with bit i for shift
    /// base + i. No shift between `from` and base + 64 is possible but those in the mask.
    #[inline]
    pub(super) fn next<const FOLD: bool>(&self, text: &[u8], from: usize) -> Option<(usize, u64)> {
        let shifts = (text.len() + 1).saturating_sub(self.len);
        if from >= shifts {
            return None;
        }
        if shifts < BLOCK {
            let passes = |s: usize| self.tests.iter().all(|p| p.passes(text[s + p.offset]));
            let mask = (from..shifts).filter(|&s| passes(s)).fold(0, |mask, s| mask | 1 << s);
            return (mask != 0).then_some((0, mask));
        }
        // SAFETY: `shifts` is the number required.
        with_simd!(self.isa, simd => unsafe { self.next_block::<FOLD, _>(simd, text, from, shifts) })
    }

    /// Fills `batch` from the whole blocks that start at `from`. Returns where they end.
    #[inline]
    pub(super) fn fill<const FOLD: bool>(
        &self,
        text: &[u8],
        from: usize,
        batch: &mut Batch,
    ) -> usize {
        let blocks =
            ((text.len() + 1).saturating_sub(self.len + from) / BLOCK).min(batch.masks.len());
        if blocks == 0 {
            return from;
        }
        let masks = &mut batch.masks[..blocks];
        batch.base = from;
        batch.left = with_simd!(self.isa, simd => {
                   let tests = self.load_tests(simd, text);
        let mut left = 0;
                   for (block, mask) in masks.iter_mut().enumerate() {
                       // SAFETY: the block has only shifts at which the pattern fits.
                       *mask = unsafe { block_mask::<FOLD, false, _>(simd, &tests, from + block * BLOCK) };
                       left |= u64::from(*mask != 0) << block;
                   }
                   left
               });
        from + blocks * BLOCK
    }

    #[inline(always)]
    fn load_tests<S: Simd>(&self, simd: S, text: &[u8]) -> [LoadedByteTest<S>; 4] {
        let [a, b, c, d] = self.tests;
        [
            LoadedByteTest::new(simd, text, a),
            LoadedByteTest::new(simd, text, b),
            LoadedByteTest::new(simd, text, c),
            LoadedByteTest::new(simd, text, d),
        ]
    }

    /// Steps over whole blocks of shifts. The last one overlaps its neighbour.
    ///
    /// # Safety
    ///
    /// `shifts` must be `text.len() + 1 - self.len`, and at least [`BLOCK`].
    #[inline(always)]
    unsafe fn next_block<const FOLD: bool, S: Simd>(
        &self,
        simd: S,
        text: &[u8],
        from: usize,
        shifts: usize,
    ) -> Option<(usize, u64)> {
        let tests = self.load_tests(simd, text);
        let mut base = from;
        let last = shifts - BLOCK;
        while base <= last {
            // SAFETY: the block ends by `shifts`, and every test's offset is below `self.len`.
            let mask = unsafe { block_mask::<FOLD, true, S>(simd, &tests, base) };
            if mask != 0 {
                return Some((base, mask));
            }
            base += BLOCK;
        }
        if base >= shifts {
            return None;
        }
        // SAFETY: as above.
        let mask = unsafe { block_mask::<FOLD, true, S>(simd, &tests, last) } >> (base - last);
        (mask != 0).then_some((base, mask))
    }
}

/// A test, and the text from its offset on.
struct LoadedByteTest<S: Simd> {
    text: *const u8,
    byte: S::Vector,
    case: S::Vector,
}

impl<S: Simd> LoadedByteTest<S> {
    #[inline(always)]
    fn new(simd: S, text: &[u8], test: ByteTest) -> Self {
        let text = text[test.offset..].as_ptr();
        Self { text, byte: simd.splat(test.byte), case: simd.splat(test.case) }
    }

    /// # Safety
    ///
    /// The column must have a vector of bytes from `shift` on.
    #[inline(always)]
    unsafe fn test<const FOLD: bool>(&self, simd: S, shift: usize) -> S::Vector {
        // SAFETY: the caller vouches for the length.
        let bytes = unsafe { simd.load(self.text.add(shift)) };
        simd.equal(if FOLD { simd.or(bytes, self.case) } else { bytes }, self.byte)
    }
}

/// # Safety
///
/// Every column must have a block of bytes from `base` on.
#[inline(always)]
unsafe fn block_mask<const FOLD: bool, const IS_RARE: bool, S: Simd>(
    simd: S,
    [a, b, c, d]: &[LoadedByteTest<S>; 4],
    base: usize,
) -> u64 {
    let mut any = simd.splat(0);
    let mut pairs = [any; BLOCK / 16];
    for (index, pair) in pairs[..BLOCK / S::BYTES].iter_mut().enumerate() {
        let shift = base + index * S::BYTES;
        // SAFETY: the vector lies in the block.
        *pair = unsafe { simd.and(a.test::<FOLD>(simd, shift), b.test::<FOLD>(simd, shift)) };
        any = simd.or(any, *pair);
    }
    if IS_RARE && simd.top_bits(any) == 0 {
        return 0;
    }
    let mut mask = 0;
    for (index, &pair) in pairs[..BLOCK / S::BYTES].iter().enumerate() {
        let shift = base + index * S::BYTES;
        // SAFETY: the vector lies in the block.
        let rest = unsafe { simd.and(c.test::<FOLD>(simd, shift), d.test::<FOLD>(simd, shift)) };
        mask |= simd.top_bits(simd.and(pair, rest)) << (index * S::BYTES);
    }
    mask
}
