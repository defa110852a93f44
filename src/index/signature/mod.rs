//! Signatures: a bit array for each chunk, in which each of its grams sets its bits.
//!
//! The width is chosen by the number of bits to set, so that about the same share of them is set
//! whatever the chunk holds.

mod collector;
mod gram;
mod probes;
mod repeats;
mod scales;
mod stand_ins;
mod table;
mod text_grams;
mod weights;
mod word_grams;

use std::sync::Arc;

use collector::{GramCollector, PIECE};
pub(crate) use gram::Gram;
pub(crate) use probes::Probe;
use probes::{ProbeList, into_bits};
use repeats::BATCH;
pub(crate) use stand_ins::StandIn;
pub(crate) use table::WeightTable;
pub(crate) use text_grams::text_grams;
pub(crate) use weights::Weights;
pub(crate) use word_grams::{is_in_word, word_grams};

/// The width of a signature for each probe, which sets 46% of its bits.
const BITS_PER_PROBE: f64 = 1.55;

/// The widths that a signature may have, in 64-bit words. Each costs a query a few reads, so they
/// are close together only where most of the index lies.
pub(crate) const WIDTHS: [usize; 14] =
    [4, 11, 23, 45, 64, 91, 128, 181, 256, 362, 512, 724, 1024, 2048];
const WIDEST: usize = WIDTHS.len() - 1;

/// A chunk with more distinct windows than this gets the widest signature.
const MAX_WINDOWS: usize = 48 << 10;

/// A signature in the making, with a byte for each bit so that setting one needs no load.
type BitBytes = [u8; WIDTHS[WIDEST] * 64];

/// Builds the signature of one chunk after another.
pub(crate) struct SignatureBuilder {
    table: Arc<WeightTable>,
    collector: GramCollector,
    probes: ProbeList,
    flags: Box<BitBytes>,
    /// Some bits have been set already, at the widest width, to make room.
    has_overflowed: bool,
    /// The number of bytes in the chunk that are not white space.
    pub(super) non_blank: usize,
}

fn class_for(probes: usize) -> usize {
    let wanted = probes as f64 * BITS_PER_PROBE / 64.0;
    WIDTHS
        .array_windows()
        .take_while(|&&[low, high]| ((low * high) as f64) < wanted * wanted)
        .count()
}

#[inline(never)]
fn raise(flags: &mut BitBytes, bits: &[u32]) {
    let (batches, rest) = bits.as_chunks::<BATCH>();
    for &batch in batches {
        batch.into_iter().for_each(|bit| flags[bit as usize % flags.len()] = 1);
    }
    rest.iter().for_each(|&bit| flags[bit as usize % flags.len()] = 1);
}

impl SignatureBuilder {
    pub(super) fn new(table: Arc<WeightTable>) -> Self {
        let collector = GramCollector::new();
        let probes = ProbeList::default();
        let flags = Box::new([0; _]);
        Self { table, collector, probes, flags, has_overflowed: false, non_blank: 0 }
    }

    /// `bytes` has no NUL, and ends with a whole character.
    pub(super) fn add(&mut self, bytes: &[u8]) {
        self.collector.mark(bytes);
        for piece in bytes.chunks(PIECE) {
            self.non_blank += self.collector.add(piece);
            if self.collector.held() > MAX_WINDOWS {
                self.has_overflowed = true;
                self.raise_flags(false);
            }
        }
    }

    /// About how many distinct four-byte windows the chunk has so far.
    pub(super) fn distinct_windows(&self) -> usize {
        if self.has_overflowed { MAX_WINDOWS } else { self.collector.distinct_windows() }
    }

    /// Sets the bits of the grams that have been collected, and returns the class of width chosen.
    fn raise_flags(&mut self, is_end: bool) -> usize {
        let Self { table, collector, probes, flags, has_overflowed, .. } = self;
        let isa = collector.isa;
        isa.run(
            #[inline(always)]
            || {
                collector.take(
                    is_end,
                    #[inline(always)]
                    |kind, grams| probes.extend(table, kind, grams),
                );
                let probes = probes.take(isa);
                let class = if *has_overflowed { WIDEST } else { class_for(probes.len()) };
                raise(flags, into_bits(probes, WIDTHS[class]));
                class
            },
        )
    }

    /// Appends the chunk's signature to `out`, and returns the place of its width in [`WIDTHS`].
    pub(super) fn finish(&mut self, out: &mut Vec<u64>) -> u8 {
        let class = self.raise_flags(true);
        let flags = &mut self.flags[..WIDTHS[class] * 64];
        // The product gathers the low bits of eight bytes in its top byte.
        let gather = |bytes: [u8; 8]| {
            (u64::from_le_bytes(bytes).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
        };
        let words = flags.as_chunks::<8>().0.as_chunks::<8>().0;
        out.extend(words.iter().map(|word| u64::from_le_bytes(word.map(gather))));
        flags.fill(0);
        self.non_blank = 0;
        self.has_overflowed = false;
        class as u8
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::index::encoding::{ReadBuffer, contains};
    use crate::index::{Blocks, Weights};
    use crate::matcher::{Isa, squeeze};
    use crate::testing::random_text;

    #[test]
    fn a_signature_has_the_bits_of_every_gram_in_either_case() {
        let mut rng = StdRng::seed_from_u64(9);
        let alphabet: Vec<u8> = (1..=255).chain(b"abAB_ ".repeat(40)).collect();
        let samples: Vec<Vec<u8>> =
            (0..50).map(|_| random_text(&mut rng, &alphabet, 200)).collect();
        let weights = Weights::open(Blocks::in_memory(0, Weights::encode(&samples, 0, 1))).unwrap();
        for isa in Isa::all() {
            let mut builder = SignatureBuilder::new(Arc::new(weights.table().unwrap()));
            builder.collector.isa = isa;
            for most in [[2, 3, 5, 12, 40].repeat(30), vec![200_000, 5000, 200_000, 9]].concat() {
                let text = random_text(&mut rng, &alphabet, most);
                let mut non_blank = Vec::new();
                let mut signature = Vec::new();
                text.chunks(rng.random_range(1..=most)).for_each(|piece| builder.add(piece));
                assert_eq!(WIDTHS[usize::from(builder.finish(&mut signature))], signature.len());
                squeeze(&text, &mut non_blank);
                let words = word_grams(&[b" ", &text[..], b" "].concat());
                let lowered = text_grams(&non_blank.to_ascii_lowercase());
                for gram in [text_grams(&non_blank), lowered, words].concat() {
                    for probe in weights.probes(&[gram], &mut ReadBuffer::default()).unwrap() {
                        assert!(contains(&signature, probe.bit(signature.len()) as usize));
                    }
                }
            }
        }
    }
}
