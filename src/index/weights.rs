//! How many bits each gram sets in a signature, and which.
//!
//! A gram that most chunks have rules out little, so it gets no bit. A rare one gets several, so
//! that a chunk without it is unlikely to have them all by chance. That number is the gram's
//! *weight*. It comes from the share of a sample of chunks that had the gram, and is kept in a
//! small hash table. A wrong weight costs only speed, since signing and searching use the same.

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::blocks::{Blocks, ReadBuffer};
use super::fields::{Magic, PREAMBLE, Writer};
use super::grams::{Gram, GramCollector, GramKind, PIECE, is_in_identifier};
use super::sieve::{BATCH, room};
use crate::fingerprint::ShortFingerprinter;

const MAGIC: &Magic = b"karp-wgt";
const HEAD: usize = PREAMBLE + 16;
const MAX_TABLE: usize = 1 << 18;
/// An entry of the table has a tag of the gram's fingerprint, and below it these bits, which say
/// how much less than the most it weighs.
const DISCOUNT: u8 = 0b111;
/// A gram's k-th probe is its fingerprint times the k-th of these, modulo 2^32.
const MULTIPLIERS: [u32; BATCH] = [
    0x9e37_79b1,
    0x85eb_ca6b,
    0xc2b2_ae35,
    0x27d4_eb2f,
    0x1656_67b1,
    0xd3a2_646d,
    0xfd70_46c5,
    0xb55a_4f09,
];
/// More probes than this for one piece of text rule out next to nothing more.
const MAX_PROBES: usize = 64;

/// A gram weighs one for each of these that its share of the chunks is under.
#[inline(always)]
fn thresholds(kind: GramKind) -> &'static [f32] {
    match kind {
        GramKind::Two => &[0.5, 0.1, 0.02],
        GramKind::Three => &[0.4, 0.1, 0.025, 0.006, 0.0015],
        GramKind::ThreeAsWritten => &[0.3, 0.05, 0.008],
        GramKind::Four => &[0.2, 0.007],
    }
}

/// The most that a gram with punctuation weighs. Half of all grams are such, and most searches are
/// for names.
#[inline(always)]
fn limit_with_punctuation(kind: GramKind) -> u32 {
    match kind {
        GramKind::Two => 2,
        GramKind::Three => 1,
        GramKind::ThreeAsWritten | GramKind::Four => 0,
    }
}

/// Stands for one bit in a signature of any width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Probe(u32);

impl Probe {
    /// Its bit in a signature of `words` words.
    #[inline(always)]
    pub(super) fn bit(self, words: usize) -> u32 {
        ((self.0 >> 11) * words as u32) >> 15
    }
}

#[inline(always)]
fn tag(fingerprint: u32) -> u32 {
    fingerprint >> 18 & u32::from(!DISCOUNT)
}

#[inline(always)]
fn probes(fingerprint: u32) -> [Probe; BATCH] {
    let mut probes = [Probe(0); BATCH];
    for (probe, multiplier) in probes.iter_mut().zip(MULTIPLIERS) {
        *probe = Probe(fingerprint.wrapping_mul(multiplier));
    }
    probes
}

/// `entry` is the one at the fingerprint's place in the table.
#[inline(always)]
fn weigh(kind: GramKind, gram: Gram, fingerprint: u32, entry: u32) -> u32 {
    // Masks and not branches, so that the compiler makes vector code of it.
    let mask = |holds: bool| u32::from(holds).wrapping_neg();
    let is_own = entry & u32::from(!DISCOUNT) == tag(fingerprint);
    let discount = entry & u32::from(DISCOUNT) & mask(is_own);
    let limit = limit_with_punctuation(kind) | mask(is_in_identifier(gram));
    (thresholds(kind).len() as u32).saturating_sub(discount).min(limit) & mask(gram != 0)
}

/// What every segment of one store is signed with.
pub(crate) struct Weights {
    pub(crate) blocks: Blocks,
    fingerprinter: ShortFingerprinter,
    /// The size of the text that the sample was drawn from.
    pub(crate) sampled_from: u64,
}

/// The table in memory, for signing.
pub(crate) struct WeightTable {
    fingerprinter: ShortFingerprinter,
    /// Repeated to the largest size, so that a lookup needs no check of its bounds.
    entries: Box<[u8; MAX_TABLE]>,
}

impl Weights {
    /// The contents of a file of weights that suit `samples`, each about a chunk of text.
    pub(crate) fn encode(samples: &[Vec<u8>], sampled_from: u64, seed: u64) -> Vec<u8> {
        let grams_of = |collector: &mut GramCollector, text: &Vec<u8>| {
            text.chunks(PIECE).for_each(|piece| _ = collector.add(piece));
            let lists = collector.take(true).iter();
            let mut grams: Vec<Gram> = lists.flat_map(|list| list.padded()).copied().collect();
            grams.sort_unstable();
            grams.dedup();
            grams
        };
        let mut grams: Vec<Gram> =
            samples.par_iter().map_init(GramCollector::new, grams_of).flatten_iter().collect();
        grams.par_sort_unstable();
        let repeated = grams.chunk_by(|a, b| a == b).filter(|run| run.len() > 1);
        let mut discounts: Vec<(usize, u8, Gram)> = Vec::new();
        for run in repeated {
            let share = run.len() as f32 / samples.len() as f32;
            let reached =
                thresholds(GramKind::of(run[0])).iter().filter(|&&own| own <= share).count();
            discounts.extend((reached > 0).then_some((run.len(), reached as u8, run[0])));
        }
        // Of two grams with one place, the commoner keeps it.
        discounts.sort_unstable();
        let fingerprinter = ShortFingerprinter::from_seed(seed);
        let mut table = vec![0; (4 * discounts.len()).next_power_of_two().min(MAX_TABLE)];
        for (_, discount, gram) in discounts {
            let (fingerprint, mask) = (fingerprinter.of(gram), table.len() - 1);
            table[fingerprint as usize & mask] = tag(fingerprint) as u8 | discount;
        }
        let mut out = Writer::with_preamble(MAGIC);
        out.u32s([fingerprinter.prime, fingerprinter.factor]);
        out.u64s([sampled_from]);
        [out.0, table].concat()
    }

    pub(crate) fn open(blocks: Blocks) -> Result<Self> {
        let mut buffer = ReadBuffer::default();
        let mut head = blocks.head(MAGIC, HEAD, &mut buffer)?;
        let fingerprinter = ShortFingerprinter::new(head.u32()?, head.u32()?);
        let (fingerprinter, sampled_from) =
            (fingerprinter.context("it has no prime")?, head.u64()?);
        ensure!((blocks.len() - HEAD).is_power_of_two(), "its length is wrong");
        Ok(Self { blocks, fingerprinter, sampled_from })
    }

    pub(crate) fn table(&self) -> Result<WeightTable> {
        let mut buffer = ReadBuffer::default();
        let stored = self.blocks.read(HEAD, self.blocks.len() - HEAD, &mut buffer)?;
        let entries = stored
            .repeat(MAX_TABLE / stored.len())
            .try_into()
            .ok()
            .context("its length is wrong")?;
        Ok(WeightTable { fingerprinter: self.fingerprinter, entries })
    }

    /// The bits to test for `grams`, the most telling first.
    pub(super) fn probes(&self, grams: &[Gram], buffer: &mut ReadBuffer) -> Result<Vec<Probe>> {
        let mask = self.blocks.len() - HEAD - 1;
        let place = |fingerprint: u32| HEAD + (fingerprint as usize & mask);
        grams.iter().for_each(|&gram| self.blocks.prefetch(place(self.fingerprinter.of(gram))));
        let mut ranked: Vec<((u32, usize), Probe)> = Vec::new();
        for &gram in grams {
            let (kind, fingerprint) = (GramKind::of(gram), self.fingerprinter.of(gram));
            let entry = self.blocks.read(place(fingerprint), 1, buffer)?[0];
            let weight = weigh(kind, gram, fingerprint, entry.into()) as usize;
            // Any bit of a gram that a chunk lacks may rule it out, and a rare gram is the most
            // often lacked. So every gram's first bit comes before any second one.
            let commonness = (thresholds(kind).len() - weight) * 100 / thresholds(kind).len();
            let own = (0..).zip(probes(fingerprint)).take(weight);
            ranked.extend(own.map(|(round, probe)| ((round, commonness), probe)));
        }
        ranked.sort_by_key(|&(rank, _)| rank);
        Ok(ranked.into_iter().take(MAX_PROBES).map(|(_, probe)| probe).collect())
    }
}

#[inline(never)]
fn look_up(table: &[u8; MAX_TABLE], fingerprints: &[u32], entries: &mut [u8]) {
    for (entries, batch) in
        entries.as_chunks_mut::<BATCH>().0.iter_mut().zip(fingerprints.as_chunks::<BATCH>().0)
    {
        for (entry, &fingerprint) in entries.iter_mut().zip(batch) {
            *entry = table[fingerprint as usize % MAX_TABLE];
        }
    }
}

/// The probes of one chunk's grams, and the buffers in which they are worked out.
#[derive(Default)]
pub(super) struct ProbeList {
    probes: Vec<Probe>,
    pub(super) len: usize,
    fingerprints: Vec<u32>,
    weights: Vec<u8>,
}

impl ProbeList {
    /// Appends the probes of `grams`, which are whole batches.
    #[inline(always)]
    pub(super) fn extend(&mut self, table: &WeightTable, kind: GramKind, grams: &[Gram]) {
        let (fingerprinter, entries) = (table.fingerprinter, &*table.entries);
        let fingerprints = room(&mut self.fingerprints, grams.len());
        let (weights, most) = (room(&mut self.weights, grams.len()), thresholds(kind).len() as u32);
        for (fingerprint, &gram) in fingerprints.iter_mut().zip(grams) {
            *fingerprint = fingerprinter.of(gram);
        }
        look_up(entries, fingerprints, weights);
        for ((weight, &fingerprint), &gram) in weights.iter_mut().zip(&*fingerprints).zip(grams) {
            *weight = weigh(kind, gram, fingerprint, u32::from(*weight)) as u8;
        }
        const SPAN: usize = BATCH * (BATCH + 1);
        let (mut len, list) =
            (self.len, room(&mut self.probes, self.len + grams.len() * most as usize + SPAN));
        for (&batch, &weights) in
            fingerprints.as_chunks::<BATCH>().0.iter().zip(weights.as_chunks().0)
        {
            // Byte k of the product adds up the weights to the k-th. Every gram has all its
            // probes written, and the next writes over those that it does not get.
            let sums = u64::from_le_bytes(weights).wrapping_mul(u64::MAX / 255);
            let room = &mut list[len..len + SPAN];
            for (at, fingerprint) in batch.into_iter().enumerate() {
                let start = (sums << 8 >> (8 * at)) as usize % (BATCH * BATCH);
                room[start..start + BATCH].copy_from_slice(&probes(fingerprint));
            }
            len += (sums >> 56) as usize;
        }
        self.len = len;
    }

    /// Empties the list, and returns its bits in a signature of `words` words.
    #[inline(always)]
    pub(super) fn take_bits(&mut self, words: usize) -> &[u32] {
        let bits = room(&mut self.fingerprints, std::mem::take(&mut self.len));
        for (bit, probe) in bits.iter_mut().zip(&self.probes) {
            *bit = probe.bit(words);
        }
        bits
    }
}
