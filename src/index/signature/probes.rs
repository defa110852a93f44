//! Probes: the bits that a gram sets, and working them out for all the grams of a chunk at once.

use super::gram::{GramKind, GramList};
use super::repeats::{BATCH, room};
use super::scales::{MAX_WEIGHT, parts, weight};
use super::table::{MAX_TABLE, TableEntries, WeightTable, rank_in};
use crate::matcher::Isa;

/// A gram's k-th probe is its seed times the k-th of these, modulo 2^32.
const MULTIPLIERS: [u32; MAX_WEIGHT as usize] =
    [0x9e37_79b1, 0x85eb_ca6b, 0xc2b2_ae35, 0x27d4_eb2f, 0x1656_67b1, 0xd3a2_646d, 0xfd70_46c5];

/// Stands for one bit in a signature of any width.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Probe(u32);

impl Probe {
    /// Those of a gram, of which it sets as many as its weight.
    pub(super) fn all_from(seed: u32) -> [Self; MAX_WEIGHT as usize] {
        MULTIPLIERS.map(|multiplier| Self(seed.wrapping_mul(multiplier)))
    }

    /// Its bit in a signature of `words` words.
    #[inline(always)]
    pub(crate) fn bit(self, words: usize) -> u32 {
        ((self.0 >> 11) * words as u32) >> 15
    }
}

/// What a gram's probes are made from. It has the weight in it, so that one list can hold both.
#[inline(always)]
pub(super) fn seed(fingerprint: u32, weight: u32) -> u32 {
    fingerprint << MAX_WEIGHT.count_ones() | weight
}

/// The entries at the places of `fingerprints`, which are whole batches.
///
/// It is not inlined, so that it has all the registers. AVX2's gather is no faster.
#[inline(never)]
fn look_up(table: &TableEntries, fingerprints: &[u32], entries: &mut [u8]) {
    let batches = fingerprints.as_chunks::<BATCH>().0;
    for (entries, batch) in entries.as_chunks_mut::<BATCH>().0.iter_mut().zip(batches) {
        for (entry, &fingerprint) in entries.iter_mut().zip(batch) {
            *entry = table[fingerprint as usize % MAX_TABLE];
        }
    }
}

/// Some grams' fingerprints, and what the table has at their places.
#[derive(Default)]
struct Lookups {
    fingerprints: GramList,
    entries: Vec<u8>,
}

impl Lookups {
    /// Looks up what `derive` makes of each of `numbers`, which are whole batches.
    #[inline(always)]
    fn run(
        &mut self,
        table: &WeightTable,
        numbers: &[u32],
        derive: impl Fn(u32) -> u32,
    ) -> (&[u32], &[u8]) {
        let fingerprinter = table.fingerprinter;
        let fingerprints = self.fingerprints.derive(
            numbers,
            #[inline(always)]
            |number| fingerprinter.of(derive(number)),
        );
        let entries = room(&mut self.entries, numbers.len());
        look_up(&table.entries, fingerprints, entries);
        (&fingerprints[..numbers.len()], entries)
    }
}

/// The probes of one chunk's grams, and the buffers in which they are worked out.
#[derive(Default)]
pub(super) struct ProbeList {
    /// Those of all the grams, whatever their weights.
    seeds: GramList,
    /// For the grams in hand, and for each of their two parts.
    lookups: [Lookups; 3],
    spare: GramList,
    probes: Vec<u32>,
}

impl ProbeList {
    /// Adds grams of one kind.
    #[inline(always)]
    pub(super) fn extend(&mut self, table: &WeightTable, kind: GramKind, list: &GramList) {
        let numbers = list.padded();
        let [of_grams, of_heads, of_tails] = &mut self.lookups;
        let part = |place: usize| move |number| parts(kind, number).unwrap_or_default()[place];
        let grams = of_grams.run(table, numbers, |number| number);
        let heads = match parts(kind, 0) {
            Some(_) => of_heads.run(table, numbers, part(0)),
            None => grams,
        };
        let tails = match parts(kind, 0) {
            Some(_) if matches!(kind, GramKind::Word(_)) => of_tails.run(table, numbers, part(1)),
            _ => heads,
        };
        let start = self.seeds.len;
        let seeds = &mut self.seeds.room(start + numbers.len())[start..][..numbers.len()];
        for at in 0..numbers.len() {
            let rank = |(fingerprints, entries): (&[u32], &[u8])| {
                rank_in(entries[at].into(), fingerprints[at])
            };
            let weight = weight(kind, numbers[at], rank(grams), rank(heads).min(rank(tails)));
            seeds[at] = seed(grams.0[at], weight);
        }
        self.seeds.set_len(start + list.len);
    }

    /// Takes out the probes of all the grams that were added: every first one, then every second.
    #[inline(always)]
    pub(super) fn take(&mut self, isa: Isa) -> &mut [u32] {
        let Self { seeds, spare, probes, .. } = self;
        let mut len = 0;
        for (round, multiplier) in (0..).zip(MULTIPLIERS) {
            seeds.retain(isa, spare, |seed| seed & MAX_WEIGHT > round);
            let count = seeds.len;
            for (probe, seed) in room(probes, len + count)[len..].iter_mut().zip(seeds.padded()) {
                *probe = seed.wrapping_mul(multiplier);
            }
            len += count;
        }
        seeds.len = 0;
        &mut probes[..len]
    }
}

/// Turns the numbers that [`ProbeList::take`] gave into bits of a signature of `words` words.
#[inline(always)]
pub(super) fn into_bits(probes: &mut [u32], words: usize) -> &[u32] {
    probes.iter_mut().for_each(|probe| *probe = Probe(*probe).bit(words));
    probes
}
