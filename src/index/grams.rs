//! Signatures: one bit for each gram of a chunk.
//!
//! The grams are every three and every four successive bytes of the text once its white space is
//! dropped, both as they stand and with ASCII letters lowered. A gram's bit is a
//! multiply-shift hash: the top bits of its product with a random odd number, modulo 2^32, scaled
//! to the signature's width. No prime is involved. The width is chosen by the number of distinct
//! grams, so that the share of bits set is about the same whatever the chunk holds.

use crate::fingerprint::lower_word;
use crate::matcher::{Isa, squeeze};

/// Signature bits for each distinct gram, which sets 41% of them.
const BITS_PER_GRAM: f64 = 1.9;
pub(super) const SHORTEST: usize = 3;

/// The widths that a signature may have, in 64-bit words. Each costs a query a few cache misses,
/// so they are close together only where most of the index lies.
pub(super) const WIDTHS: [usize; 14] =
    [4, 11, 23, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 2048];
const WIDEST: usize = WIDTHS.len() - 1;

const RECENT_BITS: u32 = 13;
/// A chunk with more distinct words than this gets the widest signature.
const MAX_WORDS: usize = 48 << 10;
const PIECE: usize = 16 << 10;
/// Words are handled this many at a time, all loads before all stores. A processor that may not
/// guess whether a load depends on an earlier store, as in many virtual machines, is twice as fast
/// so.
const BATCH: usize = 8;

/// A gram is its bytes as a little-endian number. Indexed text has no NUL, so the lengths differ.
pub(super) type Gram = u32;

#[inline(always)]
fn short(word: Gram) -> Gram {
    word & 0xff_ffff
}

#[inline(always)]
fn lower(word: Gram) -> Gram {
    lower_word(word.into()) as Gram
}

/// A gram's bit in a signature of `words` words.
#[inline(always)]
pub(super) fn bit(gram: Gram, multiplier: u32, words: usize) -> u32 {
    ((gram.wrapping_mul(multiplier) >> 11) * words as u32) >> 15
}

/// The grams that a chunk has if it holds `non_blank`, which is text without white space. If
/// `non_blank` is in lower case, the chunk may hold it in any case.
pub(super) fn of(non_blank: &[u8]) -> Vec<Gram> {
    let long = non_blank.array_windows().map(|&bytes| Gram::from_le_bytes(bytes));
    let grams =
        long.chain(non_blank.array_windows().map(|&[a, b, c]| Gram::from_le_bytes([a, b, c, 0])));
    let lowered = grams.clone().filter_map(|gram| Some(lower(gram)).filter(|&lower| lower != gram));
    grams.chain(lowered).collect()
}

/// A signature in the making, with a byte for each bit so that setting one needs no load.
type BitBytes = [u8; WIDTHS[WIDEST] * 64];

/// Builds the signature of one chunk after another.
pub(super) struct SignatureBuilder {
    multiplier: u32,
    isa: Isa,
    /// The chunk's last few bytes, whose words have not been taken yet.
    text: Vec<u8>,
    /// `words[..len]` are the four-byte words of the chunk, from which all its grams follow. Most
    /// repeats are dropped by looking among the `recent`, which is cheaper than hashing them again.
    words: Vec<Gram>,
    len: usize,
    recent: Box<[Gram; 1 << RECENT_BITS]>,
    flags: Box<BitBytes>,
    /// Some words have had their bits set already, at the widest width, to make room.
    has_overflowed: bool,
    /// How many distinct grams each word gave in the last chunk.
    grams_per_word: f64,
    /// The number of bytes in the chunk that are not white space.
    pub(super) non_blank: usize,
}

fn class_for(grams: f64) -> usize {
    let wanted = grams * BITS_PER_GRAM / 64.0;
    WIDTHS
        .array_windows()
        .take_while(|&&[low, high]| ((low * high) as f64) < wanted * wanted)
        .count()
}

#[inline(always)]
fn raise_flags(batches: &[[Gram; BATCH]], multiplier: u32, width: usize, flags: &mut BitBytes) {
    for words in batches {
        let mut bits = [[0; BATCH]; 4];
        for (at, &word) in words.iter().enumerate() {
            bits[0][at] = bit(word, multiplier, width);
            bits[1][at] = bit(short(word), multiplier, width);
            bits[2][at] = bit(lower(word), multiplier, width);
            bits[3][at] = bit(short(lower(word)), multiplier, width);
        }
        for &bit in bits.as_flattened() {
            flags[bit as usize % flags.len()] = 1;
        }
    }
}

impl SignatureBuilder {
    pub(super) fn new(multiplier: u32) -> Self {
        Self {
            multiplier,
            isa: Isa::detect(),
            text: Vec::new(),
            words: vec![0; MAX_WORDS + 2 * PIECE],
            len: 0,
            recent: Box::new([0; _]),
            flags: Box::new([0; _]),
            has_overflowed: false,
            grams_per_word: 2.0,
            non_blank: 0,
        }
    }

    /// `bytes` has no NUL, so no word is 0.
    pub(super) fn add(&mut self, bytes: &[u8]) {
        let place = |word: Gram| (word.wrapping_mul(0x9e37_79b1) >> (32 - RECENT_BITS)) as usize;
        for piece in bytes.chunks(PIECE) {
            let carried = self.text.len();
            squeeze(piece, &mut self.text);
            self.non_blank += self.text.len() - carried;
            let (mut text, mut len) = (&self.text[..], self.len);
            let (kept, recent) = (&mut self.words[..], &mut *self.recent);
            while let Some(bytes) = text.first_chunk::<{ BATCH + 3 }>() {
                let (mut words, mut are_new) = ([0; BATCH], [false; BATCH]);
                for (at, &bytes) in bytes.array_windows().enumerate() {
                    words[at] = Gram::from_le_bytes(bytes);
                    are_new[at] = recent[place(words[at])] != words[at];
                }
                for word in words {
                    recent[place(word)] = word;
                }
                let (room, mut taken) = (&mut kept[len..len + BATCH], 0);
                for at in 0..BATCH {
                    room[taken % BATCH] = words[at];
                    taken += usize::from(are_new[at]);
                }
                (text, len) = (&text[BATCH..], len + taken);
            }
            self.text.drain(..self.text.len() - text.len());
            self.len = len;
            if len > MAX_WORDS {
                self.raise(WIDEST);
                (self.len, self.has_overflowed) = (0, true);
            }
        }
    }

    /// About how many distinct four-byte words the chunk has so far.
    pub(super) fn distinct_words(&self) -> usize {
        if self.has_overflowed { MAX_WORDS } else { self.len }
    }

    fn raise(&mut self, class: usize) {
        let (first, end) = (self.words[0], self.len.next_multiple_of(BATCH));
        self.words[self.len..end].fill(first);
        let (batches, flags) = (self.words[..end].as_chunks().0, &mut *self.flags);
        let multiplier = self.multiplier;
        self.isa.run(
            #[inline(always)]
            || raise_flags(batches, multiplier, WIDTHS[class], flags),
        );
    }

    /// Appends the words' signature to `out`, and clears the flags.
    fn sign(&mut self, class: usize, out: &mut Vec<u64>) {
        self.raise(class);
        let flags = &mut self.flags[..WIDTHS[class] * 64];
        // The product gathers the low bits of eight bytes in its top byte.
        let gather = |bytes: [u8; 8]| {
            (u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        let words = flags.as_chunks::<8>().0.as_chunks::<8>().0;
        out.extend(words.iter().map(|word| u64::from_le_bytes(word.map(gather))));
        flags.fill(0);
    }

    /// Appends the chunk's signature to `out`, and returns the place of its width in [`WIDTHS`].
    pub(super) fn finish(&mut self, out: &mut Vec<u64>) -> u8 {
        self.text.push(0);
        for &bytes in self.text.array_windows() {
            self.words[self.len] = Gram::from_le_bytes(bytes);
            self.len += 1;
        }
        let (start, count) = (out.len(), self.len.max(1) as f64);
        let mut class =
            if self.has_overflowed { WIDEST } else { class_for(count * self.grams_per_word) };
        self.sign(class, out);
        if !self.has_overflowed {
            // The share of bits left clear tells how many grams there really were.
            let bits = (WIDTHS[class] * 64) as f64;
            let clear: u32 = out[start..].iter().map(|word| word.count_zeros()).sum();
            let grams = bits * (bits / f64::from(clear.max(1))).ln();
            self.grams_per_word = (grams / count).clamp(1.0, 4.0);
            if std::mem::replace(&mut class, class_for(grams)) != class {
                out.truncate(start);
                self.sign(class, out);
            }
        }
        self.text.clear();
        self.recent.fill(0);
        (self.len, self.non_blank, self.has_overflowed) = (0, 0, false);
        class as u8
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::random_text;

    #[test]
    fn a_signature_has_the_bit_of_every_gram_in_either_case() {
        let mut rng = StdRng::seed_from_u64(9);
        let alphabet: Vec<u8> = (1..=255).collect();
        for isa in [Isa::Portable, Isa::detect()] {
            let mut builder =
                SignatureBuilder { isa, ..SignatureBuilder::new(rng.random::<u32>() | 1) };
            for most in [3, 5, 12, 40, 300_000, 5000].repeat(6) {
                let (text, mut non_blank, mut signature) =
                    (random_text(&mut rng, &alphabet, most), Vec::new(), Vec::new());
                text.chunks(rng.random_range(1..=most)).for_each(|piece| builder.add(piece));
                assert_eq!(WIDTHS[usize::from(builder.finish(&mut signature))], signature.len());
                squeeze(&text, &mut non_blank);
                for gram in [of(&non_blank), of(&non_blank.to_ascii_lowercase())].concat() {
                    assert!(super::super::segment::contains(
                        &signature,
                        bit(gram, builder.multiplier, signature.len()) as usize
                    ));
                }
            }
        }
    }
}
