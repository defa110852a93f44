//! Karp-Rabin for many patterns of mixed lengths.
//!
//! Patterns are grouped by length, so that one short pattern does not slow the rest. For each
//! stretch of text, every group's sieve marks the shifts where one of its patterns may start: the
//! [`nibble`] sieve for a few patterns, the [`strided`] one for any number. At a marked shift the
//! group's [`table`] of fingerprints names the patterns that do start there.
//!
//! The time is O(n·log m) at worst, plus the bytes of the fingerprint hits, whatever the number of
//! patterns.

mod alphabet;
mod nibble;
mod stretch;
mod strided;
mod table;

use std::ops::Range;

use super::finder::FingerprintCounts;
use crate::fingerprint::Fingerprinter;
use crate::matcher::vector::Isa;
use crate::matcher::{OnMatch, PatternList};
use nibble::NibbleSieve;
use stretch::{STRETCH, ShiftMask};
use strided::StridedSieve;
use table::{PatternTable, Prefixes};

/// The shortest pattern of each group.
const GROUP_FLOORS: [usize; 7] = [1, 2, 3, 4, 8, 16, 32];

enum Sieve {
    Nibble(NibbleSieve),
    Strided(StridedSieve),
}

struct Group {
    sieve: Sieve,
    table: PatternTable,
}

/// Finds the leftmost occurrence of any pattern and, among those that start there, the one listed
/// first: the choice that a regex alternation makes.
pub(crate) struct SetFinder {
    /// In lower case if `fold` is set.
    patterns: PatternList,
    fold: bool,
    fingerprinter: Fingerprinter,
    groups: Vec<Group>,
}

impl SetFinder {
    /// No pattern may be empty.
    pub(crate) fn new(
        mut patterns: PatternList,
        fold: bool,
        fingerprinter: &Fingerprinter,
        isa: Isa,
    ) -> Self {
        if fold {
            patterns.make_ascii_lowercase();
        }
        let groups = (group_by_length(&patterns, isa).into_iter())
            .map(|ids| {
                let shortest = ids.iter().map(|&id| patterns.get(id).len()).min().unwrap_or(1);
                let members = || ids.iter().map(|&id| patterns.get(id));
                let sieve = if NibbleSieve::suits(ids.len(), shortest, isa) {
                    Sieve::Nibble(NibbleSieve::new(members(), shortest, fold, isa))
                } else {
                    Sieve::Strided(StridedSieve::new(members(), shortest, fold, fingerprinter, isa))
                };
                let table = PatternTable::new(&patterns, &ids, shortest, fingerprinter);
                Group { sieve, table }
            })
            .collect();
        Self { patterns, fold, fingerprinter: fingerprinter.clone(), groups }
    }

    pub(super) fn patterns(&self) -> &PatternList {
        &self.patterns
    }

    /// Offers `on_match` the matches from `from` on, among the occurrences that `accept` allows.
    pub(crate) fn scan(
        &self,
        text: &[u8],
        from: usize,
        counts: &mut FingerprintCounts,
        accept: &dyn Fn(Range<usize>) -> bool,
        on_match: OnMatch<'_>,
    ) {
        let mut floor = from;
        let mut start = from;
        let mut prefixes = Prefixes::default();
        let set = (&self.patterns, &self.fingerprinter);
        let mut marks: [ShiftMask; GROUP_FLOORS.len()] = Default::default();
        let marks = &mut marks[..self.groups.len()];
        while start < text.len() {
            let end = text.len().min(start + STRETCH);
            for (group, marks) in self.groups.iter().zip(&mut *marks) {
                marks.fill(0);
                match &group.sieve {
                    Sieve::Nibble(sieve) => sieve.mark(text, start..end, marks),
                    Sieve::Strided(sieve) => sieve.mark(text, start..end, marks),
                }
            }
            for word in 0..(end - start).div_ceil(64) {
                let mut pending = marks.iter().fold(0, |any, marks| any | marks[word]);
                while pending != 0 {
                    let bit = pending.trailing_zeros();
                    pending &= pending - 1;
                    let shift = start + word * 64 + bit as usize;
                    if shift < floor {
                        continue;
                    }
                    let marked = (self.groups.iter().zip(&*marks))
                        .filter(|(_, marks)| marks[word] >> bit & 1 == 1);
                    let span = |id: u32| shift..shift + self.patterns.get(id).len();
                    let first = marked.filter_map(|(Group { table, .. }, _)| {
                        let longest = match self.fold {
                            true => table.longest::<true>(set, text, shift, &mut prefixes, counts),
                            false => {
                                table.longest::<false>(set, text, shift, &mut prefixes, counts)
                            }
                        };
                        table.first_listed(longest?, |id| accept(span(id)))
                    });
                    if let Some(id) = first.min() {
                        let Some(next) = on_match(span(id)) else { return };
                        floor = next;
                    }
                }
            }
            start = end.max(floor);
        }
    }
}

/// Splits the patterns' ids by length. Every group costs a pass over the text, so a list that one
/// nibble sieve can take stays whole.
fn group_by_length(patterns: &PatternList, isa: Isa) -> Vec<Vec<u32>> {
    let mut groups = vec![Vec::new(); GROUP_FLOORS.len()];
    for (id, pattern) in (0..).zip(patterns.iter()) {
        groups[GROUP_FLOORS.partition_point(|&floor| floor <= pattern.len()) - 1].push(id);
    }
    let mut merged: Vec<(usize, Vec<u32>)> = Vec::new();
    for (floor, ids) in GROUP_FLOORS.into_iter().zip(groups).filter(|(_, ids)| !ids.is_empty()) {
        match merged.last_mut() {
            // Beside patterns of 16 bytes, longer ones gain too little from a pass of their own.
            Some((shortest, into))
                if *shortest >= 16
                    || *shortest >= 3
                        && NibbleSieve::suits(into.len() + ids.len(), *shortest, isa) =>
            {
                into.extend(ids);
            }
            _ => merged.push((floor, ids)),
        }
    }
    merged.into_iter().map(|(_, ids)| ids).collect()
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::{any_fingerprinter, random_text};

    #[test]
    fn finds_what_a_naive_alternation_finds() {
        let mut rng = StdRng::seed_from_u64(3);
        for round in 0..900 {
            let alphabet: &[u8] =
                [&b"ab"[..], b"aAbB@`\xe1", b"aaaaaaaaaaaaaaaaaaaaaaab"][round % 3];
            let text = random_text(&mut rng, alphabet, if round % 10 == 0 { 5000 } else { 400 });
            let (least, most) = [(1, 4), (1, 40), (5, 20), (17, 200)][rng.random_range(0..4)];
            let mut patterns = PatternList::default();
            let count = [4, 20, 150][rng.random_range(0..3)];
            for _ in 0..rng.random_range(1..count) {
                let start = rng.random_range(0..=text.len());
                let len = rng.random_range(least..=most);
                let mut pattern = text[start..text.len().min(start + len)].to_vec();
                pattern.resize(len - 1, b'a');
                pattern.push(alphabet[rng.random_range(0..alphabet.len())]);
                patterns.push(&pattern).unwrap();
            }
            let (fold, picky): (bool, bool) = rng.random();
            let accept = |span: Range<usize>| !picky || span.end.is_multiple_of(3);
            let occurs = |s: usize, p: &[u8]| {
                let window = text.get(s..s + p.len());
                window.is_some_and(|w| if fold { w.eq_ignore_ascii_case(p) } else { w == p })
            };
            let expected: Vec<_> = (0..text.len())
                .filter_map(|s| {
                    let found = patterns.iter().find(|p| occurs(s, p) && accept(s..s + p.len()));
                    found.map(|p| s..s + p.len())
                })
                .collect();
            let fingerprinter = any_fingerprinter(&mut rng);
            for isa in Isa::all() {
                let mut found = Vec::new();
                let finder = SetFinder::new(patterns.clone(), fold, &fingerprinter, isa);
                finder.scan(&text, 0, &mut FingerprintCounts::default(), &accept, &mut |span| {
                    found.push(span.clone());
                    Some(span.start + 1)
                });
                assert_eq!(found, expected, "round {round}");
            }
        }
    }

    #[test]
    fn work_does_not_grow_with_the_patterns_that_share_a_prefix() {
        let mut patterns = PatternList::default();
        for len in 40..3000 {
            patterns.push(&[vec![b'a'; len], vec![b'b']].concat()).unwrap();
        }
        let fingerprinter = Fingerprinter::random(Default::default());
        let finder = SetFinder::new(patterns, false, &fingerprinter, Isa::detect());
        let mut counts = FingerprintCounts::default();
        finder.scan(&[b'a'; 10_000], 0, &mut counts, &|_| true, &mut |_| panic!("no b here"));
        assert!(counts.windows < 10_000 * 14, "{counts:?}");
    }
}
