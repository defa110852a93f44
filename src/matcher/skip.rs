//! Skipping shifts that cannot match one pattern.
//!
//! Four bytes of the pattern are compared with the text at 64 shifts at once: the two rarest
//! always, the other two only where those agree. What survives goes to the fingerprint.

use memchr::arch::all::packedpair::Pair;

/// The number of shifts that one mask covers.
pub(super) const BLOCK: usize = 64;

/// The instructions that the vector code may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Isa {
    /// Plain Rust, which the compiler vectorises for the build's baseline.
    Portable,
    /// Only made after the processor was seen to have AVX2 and the bit instructions of its time.
    #[cfg(target_arch = "x86_64")]
    Avx2,
}

impl Isa {
    pub(crate) fn detect() -> Self {
        #[cfg(target_arch = "x86_64")]
        if is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("popcnt")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
        {
            return Self::Avx2;
        }
        Self::Portable
    }

    /// Lets the compiler use these instructions in whatever of `work` it inlines.
    #[inline(always)]
    pub(crate) fn run(self, work: impl FnOnce()) {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,popcnt,bmi1,bmi2")]
        fn avx2(work: impl FnOnce()) {
            work();
        }
        match self {
            Self::Portable => work(),
            // SAFETY: `Isa::Avx2` proves the features.
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => unsafe { avx2(work) },
        }
    }
}

/// At a matching shift s, `text[s + offset] | case == byte`.
#[derive(Clone, Copy, Debug)]
struct Probe {
    offset: usize,
    byte: u8,
    case: u8,
}

impl Probe {
    #[inline]
    fn passes(self, byte: u8) -> bool {
        byte | self.case == self.byte
    }
}

#[derive(Clone, Debug)]
pub(super) struct Skip {
    probes: [Probe; 4],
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
        // Bytes not probed yet tell the most, and those near the end are furthest from the pair.
        for want_new_byte in [true, false] {
            for (offset, byte) in pattern.iter().enumerate().rev() {
                let is_new = |&o: &usize| o != offset && !(want_new_byte && pattern[o] == *byte);
                if offsets.len() < 4 && offsets.iter().all(is_new) {
                    offsets.push(offset);
                }
            }
        }
        let probes = std::array::from_fn(|i| {
            let offset = offsets[i % offsets.len()];
            let byte = pattern[offset];
            Probe { offset, byte, case: if fold && byte.is_ascii_lowercase() { 0x20 } else { 0 } }
        });
        Self { probes, len: pattern.len(), isa }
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
            let passes = |s: usize| self.probes.iter().all(|p| p.passes(text[s + p.offset]));
            let mask = (from..shifts).filter(|&s| passes(s)).fold(0, |mask, s| mask | 1 << s);
            return (mask != 0).then_some((0, mask));
        }
        match self.isa {
            Isa::Portable => blocks(from, shifts, |base| self.portable(text, base)),
            // SAFETY: `Isa::Avx2` proves the feature, and `shifts` is the one required.
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => unsafe { self.avx2::<FOLD>(text, from, shifts) },
        }
    }

    #[inline]
    fn portable(&self, text: &[u8], base: usize) -> u64 {
        let [a, b, c, d] = self.probes;
        let column = |probe: Probe| &text[base + probe.offset..][..BLOCK];
        let pairs = || column(a).iter().zip(column(b)).map(|(&x, &y)| a.passes(x) & b.passes(y));
        if !pairs().fold(false, |any, passes| any | passes) {
            return 0;
        }
        let rest = column(c).iter().zip(column(d)).map(|(&x, &y)| c.passes(x) & d.passes(y));
        pairs().zip(rest).enumerate().fold(0, |mask, (i, (x, y))| mask | u64::from(x & y) << i)
    }

    /// # Safety
    ///
    /// `shifts` must be `text.len() + 1 - self.len`, and at least [`BLOCK`].
    #[cfg(target_arch = "x86_64")]
    #[target_feature(enable = "avx2")]
    unsafe fn avx2<const FOLD: bool>(
        &self,
        text: &[u8],
        from: usize,
        shifts: usize,
    ) -> Option<(usize, u64)> {
        use std::arch::x86_64::*;
        let [a, b, c, d] = self.probes.map(|probe| {
            let splat = |byte: u8| _mm256_set1_epi8(byte as i8);
            (text[probe.offset..].as_ptr(), splat(probe.byte), splat(probe.case))
        });
        let test = |(column, byte, case): (*const u8, __m256i, __m256i), shift: usize| {
            // SAFETY: `blocks` keeps shift + 32 <= shifts, and every offset is below `self.len`.
            let loaded = unsafe { _mm256_loadu_si256(column.add(shift).cast()) };
            _mm256_cmpeq_epi8(if FOLD { _mm256_or_si256(loaded, case) } else { loaded }, byte)
        };
        blocks(from, shifts, |base| {
            let low = _mm256_and_si256(test(a, base), test(b, base));
            let high = _mm256_and_si256(test(a, base + 32), test(b, base + 32));
            if _mm256_movemask_epi8(_mm256_or_si256(low, high)) == 0 {
                return 0;
            }
            let refine = |pair: __m256i, shift: usize| {
                let rest = _mm256_and_si256(test(c, shift), test(d, shift));
                u64::from(_mm256_movemask_epi8(_mm256_and_si256(pair, rest)) as u32)
            };
            refine(low, base) | refine(high, base + 32) << 32
        })
    }
}

/// Steps `mask_at` over whole blocks of `shifts`; the last one overlaps its neighbour.
#[inline(always)]
fn blocks(from: usize, shifts: usize, mask_at: impl Fn(usize) -> u64) -> Option<(usize, u64)> {
    let last = shifts - BLOCK;
    let mut base = from;
    while base <= last {
        let mask = mask_at(base);
        if mask != 0 {
            return Some((base, mask));
        }
        base += BLOCK;
    }
    let mask = if base < shifts { mask_at(last) >> (base - last) } else { 0 };
    (mask != 0).then_some((base, mask))
}
