//! How many bits each gram sets in a signature, and which.
//!
//! A gram that most chunks have rules out little, so it gets no bit. A rare one gets several, so
//! that a chunk without it is unlikely to have them all by chance. That number is the gram's
//! *weight*. It comes from the share of a sample of chunks that had the gram, and is kept in a
//! small hash table. A wrong weight costs only speed, since signing and searching use the same.

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::grams::{Gram, GramCollector, GramKind, PIECE, is_in_identifier};
use super::repeats::{BATCH, room};
use crate::fingerprint::ShortFingerprinter;
use crate::index::encoding::{Blocks, Magic, PREAMBLE, ReadBuffer, Writer};

const MAGIC: &Magic = b"karp-wgt";
const HEAD: usize = PREAMBLE + 16;
const MAX_TABLE: usize = 1 << 18;
/// An entry of the table has a tag of the gram's fingerprint, and its rank in these bits.
const RANK: u8 = 0b111;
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

/// How the grams of one kind are weighed.
struct Scale {
    /// Shares of the chunks, rising. A gram's *rank* is the number of them that it reaches.
    thresholds: &'static [f32],
    /// The weight at each rank, four bits apiece from the low end, of a gram that could be part of
    /// an identifier.
    in_identifier: u32,
    /// The same for any other. Half of all grams have punctuation, and few searches do. Such a run
    /// of four gets a bit only if it is so common that its shorter grams rule out little.
    with_punctuation: u32,
}

#[inline(always)]
fn scale(kind: GramKind) -> Scale {
    let (thresholds, in_identifier, with_punctuation): (&[f32], u32, u32) = match kind {
        GramKind::Two => (&[0.02, 0.1, 0.5], 0x0123, 0x0012),
        GramKind::Three => (&[0.006, 0.025, 0.1, 0.4], 0x01234, 0x01111),
        GramKind::ThreeAsWritten => (&[0.005, 0.03, 0.2], 0x0123, 0),
        GramKind::Four => (&[0.02, 0.25], 0x011, 0x010),
        GramKind::FourAsWritten => (&[0.05], 0x01, 0),
    };
    Scale { thresholds, in_identifier, with_punctuation }
}

/// The weight of the rarest grams of a kind.
#[inline(always)]
fn most(kind: GramKind) -> usize {
    scale(kind).in_identifier as usize & 0xf
}

/// Stands for one bit in a signature of any width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Probe(u32);

impl Probe {
    /// Its bit in a signature of `words` words.
    #[inline(always)]
    pub(crate) fn bit(self, words: usize) -> u32 {
        ((self.0 >> 11) * words as u32) >> 15
    }
}

#[inline(always)]
fn tag(fingerprint: u32) -> u32 {
    fingerprint >> 18 & u32::from(!RANK)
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
    let is_own = entry & u32::from(!RANK) == tag(fingerprint);
    let rank = entry & u32::from(RANK) & mask(is_own);
    let Scale { in_identifier, with_punctuation, .. } = scale(kind);
    let is_plain = mask(is_in_identifier(gram));
    let weights = in_identifier & is_plain | with_punctuation & !is_plain;
    weights >> (4 * rank) & 0xf & mask(gram != 0)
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
        let mut ranks: Vec<(usize, u8, Gram)> = Vec::new();
        for run in repeated {
            let share = run.len() as f32 / samples.len() as f32;
            let reached = scale(GramKind::of(run[0]))
                .thresholds
                .iter()
                .filter(|&&threshold| threshold <= share)
                .count();
            ranks.extend((reached > 0).then_some((run.len(), reached as u8, run[0])));
        }
        // Of two grams with one place, the commoner keeps it.
        ranks.sort_unstable();
        let fingerprinter = ShortFingerprinter::from_seed(seed);
        let mut table = vec![0; (4 * ranks.len()).next_power_of_two().min(MAX_TABLE)];
        for (_, rank, gram) in ranks {
            let fingerprint = fingerprinter.of(gram);
            let mask = table.len() - 1;
            table[fingerprint as usize & mask] = tag(fingerprint) as u8 | rank;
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
        let fingerprinter = fingerprinter.context("it has no prime")?;
        let sampled_from = head.u64()?;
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
    pub(crate) fn probes(&self, grams: &[Gram], buffer: &mut ReadBuffer) -> Result<Vec<Probe>> {
        let mask = self.blocks.len() - HEAD - 1;
        let place = |fingerprint: u32| HEAD + (fingerprint as usize & mask);
        grams.iter().for_each(|&gram| self.blocks.prefetch(place(self.fingerprinter.of(gram))));
        let mut ranked: Vec<((u32, usize), Probe)> = Vec::new();
        for &gram in grams {
            let kind = GramKind::of(gram);
            let fingerprint = self.fingerprinter.of(gram);
            let entry = self.blocks.read(place(fingerprint), 1, buffer)?[0];
            let weight = weigh(kind, gram, fingerprint, entry.into()) as usize;
            // Any bit of a gram that a chunk lacks may rule it out, and a rare gram is the most
            // often lacked. So every gram's first bit comes before any second one.
            let commonness = 100 - weight * 100 / most(kind);
            let gram_probes = (0..).zip(probes(fingerprint)).take(weight);
            ranked.extend(gram_probes.map(|(round, probe)| ((round, commonness), probe)));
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
        let fingerprinter = table.fingerprinter;
        let entries = &*table.entries;
        let fingerprints = room(&mut self.fingerprints, grams.len());
        let weights = room(&mut self.weights, grams.len());
        let most = most(kind);
        for (fingerprint, &gram) in fingerprints.iter_mut().zip(grams) {
            *fingerprint = fingerprinter.of(gram);
        }
        look_up(entries, fingerprints, weights);
        for ((weight, &fingerprint), &gram) in weights.iter_mut().zip(&*fingerprints).zip(grams) {
            *weight = weigh(kind, gram, fingerprint, u32::from(*weight)) as u8;
        }
        const SPAN: usize = BATCH * (BATCH + 1);
        let mut len = self.len;
        let list = room(&mut self.probes, self.len + grams.len() * most + SPAN);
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
