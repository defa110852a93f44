//! A store's weights: how common each gram is in its tree, which decides the bits that it sets.
//!
//! The [ranks](super::scales) come from a sample of chunks, and are kept in a small hash table. A
//! wrong rank costs only speed, since signing and searching use the same.

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::collector::GramCollector;
use super::gram::Gram;
use super::probes::{Probe, seed};
use super::scales::{THRESHOLDS, parts, weight, weight_in_format_2};
use super::table::{MAX_TABLE, WeightTable, rank_in, tag};
use crate::fingerprint::ShortFingerprinter;
use crate::index::encoding::{Blocks, Format, PREAMBLE, ReadBuffer, Writer};

const FORMAT: Format = Format { magic: b"karp-wgt", oldest: 2, newest: 3 };
const HEAD: usize = PREAMBLE + 16;
/// More probes than this for one piece of text rule out next to nothing more.
const MAX_PROBES: usize = 64;

/// What every segment of one store is signed with.
pub(crate) struct Weights {
    pub(crate) blocks: Blocks,
    fingerprinter: ShortFingerprinter,
    /// The size of the text that the sample was drawn from.
    pub(crate) sampled_from: u64,
    /// They are of format 2. Such a store can be searched, but must be given no new document.
    pub(crate) is_outdated: bool,
}

impl Weights {
    /// The contents of a file of weights that suit `samples`, each about a chunk of text.
    pub(crate) fn encode(samples: &[Vec<u8>], sampled_from: u64, seed: u64) -> Vec<u8> {
        let numbers_of = |collector: &mut GramCollector, text: &Vec<u8>| collector.numbers_of(text);
        let mut numbers: Vec<u32> =
            samples.par_iter().map_init(GramCollector::new, numbers_of).flatten_iter().collect();
        numbers.par_sort_unstable();
        let mut ranks: Vec<(usize, u8, u32)> = Vec::new();
        for run in numbers.chunk_by(|a, b| a == b).filter(|run| run.len() > 1) {
            let share = run.len() as f32 / samples.len() as f32;
            let rank = THRESHOLDS.iter().filter(|&&threshold| threshold <= share).count();
            ranks.extend((rank > 0).then_some((run.len(), rank as u8, run[0])));
        }
        // Of two grams with one place, the commoner keeps it.
        ranks.sort_unstable();
        let fingerprinter = ShortFingerprinter::from_seed(seed);
        let mut table = vec![0; (4 * ranks.len()).next_power_of_two().min(MAX_TABLE)];
        for (_, rank, number) in ranks {
            let fingerprint = fingerprinter.of(number);
            let mask = table.len() - 1;
            table[fingerprint as usize & mask] = tag(fingerprint) as u8 | rank;
        }
        let mut out = Writer::with_preamble(&FORMAT);
        out.u32s([fingerprinter.prime, fingerprinter.factor]);
        out.u64s([sampled_from]);
        [out.0, table].concat()
    }

    pub(crate) fn open(blocks: Blocks) -> Result<Self> {
        let mut buffer = ReadBuffer::default();
        let mut head = blocks.head(&FORMAT, HEAD, &mut buffer)?;
        let fingerprinter = ShortFingerprinter::new(head.u32()?, head.u32()?);
        let fingerprinter = fingerprinter.context("it has no prime")?;
        let sampled_from = head.u64()?;
        ensure!((blocks.len() - HEAD).is_power_of_two(), "its length is wrong");
        let is_outdated =
            FORMAT.version_in(blocks.read(0, PREAMBLE, &mut buffer)?)? < FORMAT.newest;
        Ok(Self { blocks, fingerprinter, sampled_from, is_outdated })
    }

    pub(crate) fn table(&self) -> Result<WeightTable> {
        let mut buffer = ReadBuffer::default();
        let stored = self.blocks.read(HEAD, self.blocks.len() - HEAD, &mut buffer)?;
        let entries = stored.repeat(MAX_TABLE / stored.len());
        let entries = entries.try_into().ok().context("its length is wrong")?;
        Ok(WeightTable { fingerprinter: self.fingerprinter, entries })
    }

    /// The fingerprint and the rank of each of `grams` and of their parts, by fingerprint.
    fn ranks(&self, grams: &[Gram], buffer: &mut ReadBuffer) -> Result<Vec<(u32, u32)>> {
        let with_parts =
            |gram: &Gram| parts(gram.kind, gram.number).into_iter().flatten().chain([gram.number]);
        let mut fingerprints: Vec<u32> =
            grams.iter().flat_map(with_parts).map(|number| self.fingerprinter.of(number)).collect();
        let mask = self.blocks.len() - HEAD - 1;
        let place = |fingerprint: u32| HEAD + (fingerprint as usize & mask);
        // From a file each block costs a system call, so those in one block are taken together.
        fingerprints.sort_unstable_by_key(|&fingerprint| (place(fingerprint), fingerprint));
        fingerprints.dedup();
        fingerprints.iter().for_each(|&fingerprint| self.blocks.prefetch(place(fingerprint)));
        let mut ranks = Vec::with_capacity(fingerprints.len());
        for fingerprint in fingerprints {
            let entry = self.blocks.read(place(fingerprint), 1, buffer)?[0];
            ranks.push((fingerprint, rank_in(entry.into(), fingerprint)));
        }
        ranks.sort_unstable();
        Ok(ranks)
    }

    /// The bits to test for `grams`, the most telling first.
    pub(crate) fn probes(&self, grams: &[Gram], buffer: &mut ReadBuffer) -> Result<Vec<Probe>> {
        let ranks = self.ranks(grams, buffer)?;
        let rank_of = |number: u32| {
            let fingerprint = self.fingerprinter.of(number);
            ranks[ranks.partition_point(|&(other, _)| other < fingerprint)].1
        };
        let mut ordered: Vec<(u32, Probe)> = Vec::new();
        for &Gram { kind, number } in grams {
            let fingerprint = self.fingerprinter.of(number);
            let rank = rank_of(number);
            let (weight, seed) = if self.is_outdated {
                (weight_in_format_2(kind, number, rank), fingerprint)
            } else {
                let part_rank = parts(kind, number).map(|[a, b]| rank_of(a).min(rank_of(b)));
                let weight = weight(kind, number, rank, part_rank.unwrap_or(0));
                (weight, seed(fingerprint, weight))
            };
            // Any bit of a gram that a chunk lacks may rule it out, and a rare gram is the most
            // often lacked. So every gram's first bit comes before any second one.
            let probes = (0..weight).zip(Probe::all_from(seed));
            ordered.extend(probes.map(|(round, probe)| (8 * round + rank, probe)));
        }
        ordered.sort_by_key(|&(order, _)| order);
        Ok(ordered.into_iter().take(MAX_PROBES).map(|(_, probe)| probe).collect())
    }
}
