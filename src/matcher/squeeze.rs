//! Dropping the white space from a text, for snippets and for the index.

use super::skip::Isa;

/// ASCII white space: the space, and tab to carriage return.
#[inline]
pub(crate) fn is_blank(byte: u8) -> bool {
    byte == b' ' || (b'\t'..=b'\r').contains(&byte)
}

/// Appends the bytes of `text` that are not blank to `out`.
pub(crate) fn squeeze(text: &[u8], out: &mut Vec<u8>) {
    squeeze_with(Isa::detect(), text, out);
}

fn squeeze_with(isa: Isa, text: &[u8], out: &mut Vec<u8>) {
    let rest = match isa {
        Isa::Portable => text,
        // SAFETY: `Isa::Avx2` proves the features.
        #[cfg(target_arch = "x86_64")]
        Isa::Avx2 => unsafe { avx2(text, out) },
    };
    let mut len = out.len();
    out.resize(len + rest.len(), 0);
    for &byte in rest {
        out[len] = byte;
        len += usize::from(!is_blank(byte));
    }
    out.truncate(len);
}

/// For each set of bytes to keep among eight, the shuffle that moves them to the front.
#[cfg(target_arch = "x86_64")]
pub(crate) static GATHER: [u64; 256] = {
    let mut table = [0; 256];
    let mut keep = 1usize;
    while keep < 256 {
        table[keep] = table[keep & (keep - 1)] << 8 | keep.trailing_zeros() as u64;
        keep += 1;
    }
    table
};

/// Squeezes whole vectors, and returns the bytes left over.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,popcnt")]
fn avx2<'a>(text: &'a [u8], out: &mut Vec<u8>) -> &'a [u8] {
    use std::arch::x86_64::*;
    let (vectors, rest) = text.as_chunks::<32>();
    out.reserve(text.len());
    let (start, mut len) = (out.as_mut_ptr(), out.len());
    for vector in vectors {
        // SAFETY: `vector` is 32 bytes long.
        let bytes = unsafe { _mm256_loadu_si256(vector.as_ptr().cast()) };
        let past_tab = _mm256_sub_epi8(bytes, _mm256_set1_epi8(b'\t' as i8));
        let control = _mm256_cmpeq_epi8(_mm256_min_epu8(past_tab, _mm256_set1_epi8(4)), past_tab);
        let blank =
            _mm256_or_si256(control, _mm256_cmpeq_epi8(bytes, _mm256_set1_epi8(b' ' as i8)));
        let keep = (!_mm256_movemask_epi8(blank)).to_le_bytes();
        for (word, keep) in vector.as_chunks::<8>().0.iter().zip(keep) {
            let gather = _mm_cvtsi64_si128(GATHER[usize::from(keep)] as i64);
            let kept = _mm_shuffle_epi8(_mm_cvtsi64_si128(i64::from_le_bytes(*word)), gather);
            // SAFETY: no more has been kept than read, so these eight bytes lie in the reserve.
            unsafe { _mm_storel_epi64(start.add(len).cast(), kept) };
            len += keep.count_ones() as usize;
        }
    }
    // SAFETY: every byte up to `len` was there before or has just been stored.
    unsafe { out.set_len(len) };
    rest
}

#[cfg(test)]
mod tests {
    use rand::{SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::random_text;

    #[test]
    fn both_paths_equal_a_filter() {
        let mut rng = StdRng::seed_from_u64(4);
        let alphabet: Vec<u8> =
            (0..=255).chain([b' '; 100]).chain((9..14).cycle().take(100)).collect();
        for _ in 0..500 {
            let text = random_text(&mut rng, &alphabet, 200);
            for isa in [Isa::Portable, Isa::detect()] {
                let mut out = vec![b'x'];
                squeeze_with(isa, &text, &mut out);
                assert!(
                    out[1..].iter().eq(text.iter().filter(|b| !b" \t\n\x0b\x0c\r".contains(b)))
                );
            }
        }
    }
}
