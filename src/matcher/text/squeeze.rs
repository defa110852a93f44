//! Dropping the white space from a text, for snippets and for the index.

use crate::matcher::vector::{Isa, Simd, with_simd};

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
    let rest = with_simd!(isa, simd => squeeze_vectors(simd, text, out));
    let mut len = out.len();
    out.resize(len + rest.len(), 0);
    for &byte in rest {
        out[len] = byte;
        len += usize::from(!is_blank(byte));
    }
    out.truncate(len);
}

/// A place in the text, with the number of non-blank bytes before it. It only moves when there
/// is a match to locate.
pub(crate) struct SqueezePosition {
    at: usize,
    rank: usize,
}

impl SqueezePosition {
    /// Ranks count from `offset`.
    pub(crate) fn at(offset: usize) -> Self {
        Self { at: offset, rank: 0 }
    }

    /// The offset of the non-blank byte of a given rank.
    pub(crate) fn seek(&mut self, text: &[u8], rank: usize) -> usize {
        while self.rank > rank {
            self.at -= 1;
            self.rank -= usize::from(!is_blank(text[self.at]));
        }
        while let Some(block) =
            text[self.at..].first_chunk::<64>().filter(|_| self.rank + 64 <= rank)
        {
            self.rank +=
                usize::from(block.iter().map(|&byte| u8::from(!is_blank(byte))).sum::<u8>());
            self.at += block.len();
        }
        while self.rank < rank || is_blank(text[self.at]) {
            self.rank += usize::from(!is_blank(text[self.at]));
            self.at += 1;
        }
        self.at
    }
}

/// For each set of bytes to keep among eight, the shuffle that moves them to the front.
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
#[inline(always)]
fn squeeze_vectors<'a, S: Simd>(simd: S, text: &'a [u8], out: &mut Vec<u8>) -> &'a [u8] {
    // No two blanks have the same low half-byte.
    let blanks = simd.table(b" \0\0\0\0\0\0\0\0\t\n\x0b\x0c\r\0\0");
    let vectors = text.chunks_exact(S::BYTES);
    let rest = vectors.remainder();
    out.reserve(text.len());
    let start = out.as_mut_ptr();
    let mut len = out.len();
    for vector in vectors {
        let bytes = simd.part(vector, 0);
        let keep = !simd.top_bits(simd.equal(simd.look_up(blanks, bytes), bytes));
        for (index, &word) in vector.as_chunks::<8>().0.iter().enumerate() {
            let keep = (keep >> (8 * index)) as u8;
            let kept = simd.shuffle_word(word, GATHER[usize::from(keep)].to_le_bytes());
            // SAFETY: no more has been kept than read, so these eight bytes lie in the reserve.
            unsafe { start.add(len).cast::<[u8; 8]>().write(kept) };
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
    fn every_instruction_set_equals_a_filter() {
        let mut rng = StdRng::seed_from_u64(4);
        let alphabet: Vec<u8> =
            (0..=255).chain([b' '; 100]).chain((9..14).cycle().take(100)).collect();
        for _ in 0..500 {
            let text = random_text(&mut rng, &alphabet, 200);
            for isa in Isa::all() {
                let mut out = vec![b'x'];
                squeeze_with(isa, &text, &mut out);
                assert!(
                    out[1..].iter().eq(text.iter().filter(|b| !b" \t\n\x0b\x0c\r".contains(b)))
                );
            }
        }
    }
}
