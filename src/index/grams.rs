//! Signatures: one bit for each gram of a chunk.
//!
//! The grams are every three and every four successive bytes of the text, once its white space is
//! dropped and its ASCII letters are lowered. A gram's Karp-Rabin fingerprint picks one of 2^18
//! slots, and a signature of any width is those slots scaled down. The width is chosen by how many
//! slots are in use, so that about a third of the bits are set whatever the chunk holds.

use crate::matcher::squeeze;

const SLOT_BITS: u32 = 18;
/// Signature bits for each slot in use.
const BITS_PER_GRAM: f64 = 2.2;
pub(super) const SHORTEST: usize = 3;

/// The widths that a signature may have, in 64-bit words: two to each doubling.
pub(super) const WIDTHS: [usize; 22] =
    [1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 1448, 2048];

/// Appends `text` to `out` in the form that grams are taken from.
pub(super) fn normalize(text: &[u8], out: &mut Vec<u8>) {
    let start = out.len();
    squeeze(text, out);
    out[start..].make_ascii_lowercase();
}

/// A gram as a number. The marker keeps a short one apart from a long one that ends in NUL.
#[inline]
fn short(word: u32) -> u64 {
    u64::from(word & 0xff_ffff) | 1 << 32
}

#[inline]
pub(super) fn slot(gram: u64, multiplier: u64) -> usize {
    (gram.wrapping_mul(multiplier) >> (64 - SLOT_BITS)) as usize
}

/// A slot's bit in a signature of `words` words.
#[inline]
pub(super) fn bit(slot: usize, words: usize) -> usize {
    (slot * words * 64) >> SLOT_BITS
}

/// The grams of normalised text, the long ones first.
pub(super) fn of(text: &[u8]) -> impl Iterator<Item = u64> {
    let long = text.array_windows().map(|&bytes| u64::from(u32::from_le_bytes(bytes)));
    long.chain(text.array_windows().map(|&[a, b, c]| short(u32::from_le_bytes([a, b, c, 0]))))
}

/// Builds the signature of one chunk after another.
pub(super) struct Signer {
    multiplier: u64,
    slots: Box<[u64; 1 << SLOT_BITS >> 6]>,
    /// The chunk's last few bytes, which begin grams that are not whole yet.
    text: Vec<u8>,
    /// The number of bytes in the chunk that are not white space.
    pub(super) solid: usize,
}

impl Signer {
    pub(super) fn new(multiplier: u64) -> Self {
        Self { multiplier, slots: Box::new([0; _]), text: Vec::new(), solid: 0 }
    }

    pub(super) fn add(&mut self, bytes: &[u8]) {
        let carried = self.text.len();
        normalize(bytes, &mut self.text);
        self.solid += self.text.len() - carried;
        let (slots, multiplier) = (&mut *self.slots, self.multiplier);
        for &bytes in self.text.array_windows() {
            let word = u32::from_le_bytes(bytes);
            for slot in [slot(u64::from(word), multiplier), slot(short(word), multiplier)] {
                slots[slot / 64] |= 1 << (slot % 64);
            }
        }
        self.text.drain(..self.text.len().saturating_sub(SHORTEST));
    }

    /// Appends the chunk's signature to `out`, and returns the place of its width in [`WIDTHS`].
    pub(super) fn finish(&mut self, out: &mut Vec<u64>) -> u8 {
        for slot in of(&self.text).map(|gram| slot(gram, self.multiplier)) {
            self.slots[slot / 64] |= 1 << (slot % 64);
        }
        self.text.clear();
        self.solid = 0;
        let used: u32 = self.slots.iter().map(|word| word.count_ones()).sum();
        // The nearest width: each is up to 19% more or less than what is wanted.
        let wanted = f64::from(used) * BITS_PER_GRAM / 64.0 / 1.19;
        let class = WIDTHS.partition_point(|&words| (words as f64) < wanted).min(WIDTHS.len() - 1);
        let (start, words) = (out.len(), WIDTHS[class]);
        out.resize(start + words, 0);
        let signature = &mut out[start..];
        for (index, word) in self.slots.iter_mut().enumerate() {
            while *word != 0 {
                let bit = bit(index * 64 + word.trailing_zeros() as usize, words);
                signature[bit / 64] |= 1 << (bit % 64);
                *word &= *word - 1;
            }
        }
        class as u8
    }
}
