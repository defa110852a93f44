//! Which patterns of a group start at a given shift.
//!
//! Every pattern is filed under the fingerprint of its head: as many bytes as the group's shortest
//! pattern has. Most heads belong to one pattern, whose own fingerprint then decides. Where
//! patterns share a head, the length of the longest match is found bit by bit, from the top. For
//! that, each of them also files the prefixes whose extra length is its own with low bits cleared
//! (Waldvogel's search on prefix lengths). So a shift costs O(log m) fingerprints, however many
//! patterns begin alike.

use std::collections::HashMap;

use rayon::slice::ParallelSliceMut;

use crate::fingerprint::{Factor, Fingerprinter};
use crate::matcher::PatternList;
use crate::matcher::literal::finder::{FingerprintCounts, same};

const NONE: u32 = u32::MAX;
/// Windows longer than this take their fingerprint from [`Prefixes`].
const LONG: usize = 64;

/// A prefix of a pattern.
#[derive(Clone, Copy)]
struct Node {
    /// The low bits of its fingerprint.
    tag: u32,
    len: u32,
    /// A member that has this prefix, or `NONE` in an empty slot.
    member: u32,
    /// The longest member that this prefix begins with, or `NONE`.
    within: u32,
    /// For a shared head, the bit length of the most by which a pattern outruns it.
    reach: u8,
}

struct PatternEntry {
    id: u32,
    /// The low bits of the whole pattern's fingerprint.
    tag: u32,
    /// The longest member that is a proper prefix of this one.
    parent: u32,
    /// The lowest id among this member and its ancestors.
    first: u32,
}

pub(super) struct PatternTable {
    head: usize,
    /// Open addressing, at most half full.
    nodes: Vec<Node>,
    multiplier: u64,
    members: Vec<PatternEntry>,
    /// b^len for each long node's length.
    powers: HashMap<usize, Factor>,
}

impl PatternTable {
    pub(super) fn new(
        patterns: &PatternList,
        ids: &[u32],
        head: usize,
        fingerprinter: &Fingerprinter,
    ) -> Self {
        let mut order: Vec<(u64, u32)> =
            ids.iter().map(|&id| (fingerprinter.of(&patterns.get(id)[..head]), id)).collect();
        let by_head = |a: &(u64, u32), b: &(u64, u32)| {
            a.0.cmp(&b.0).then_with(|| (patterns.get(a.1), a.1).cmp(&(patterns.get(b.1), b.1)))
        };
        if order.len() > 100_000 {
            order.par_sort_unstable_by(by_head)
        } else {
            order.sort_unstable_by(by_head)
        }
        order.dedup_by(|b, a| a.0 == b.0 && patterns.get(a.1) == patterns.get(b.1));

        let same_head = |a: &(u64, u32), b: &(u64, u32)| {
            a.0 == b.0 && patterns.get(a.1)[..head] == patterns.get(b.1)[..head]
        };
        let families: Vec<&[(u64, u32)]> = order.chunk_by(same_head).collect();
        let extra = |&(_, id): &(u64, u32)| (patterns.get(id).len() - head).count_ones() as usize;
        let shared = families.iter().filter(|family| family.len() > 1);
        let capacity =
            families.len() + shared.flat_map(|family| family.iter().map(extra)).sum::<usize>();
        let mut table = Self {
            head,
            nodes: vec![
                Node { tag: 0, len: 0, member: NONE, within: NONE, reach: 0 };
                (2 * capacity).max(256)
            ],
            multiplier: fingerprinter.gram_multiplier(1),
            members: Vec::with_capacity(order.len()),
            powers: HashMap::new(),
        };
        for family in families {
            table.add_family(patterns, family, fingerprinter);
        }
        table
    }

    /// Files the patterns that share one head, which come in sorted order.
    fn add_family(
        &mut self,
        patterns: &PatternList,
        family: &[(u64, u32)],
        fingerprinter: &Fingerprinter,
    ) {
        let head = self.head;
        let longest = family.iter().map(|&(_, id)| patterns.get(id).len()).max().unwrap_or(head);
        let reach =
            if family.len() > 1 { usize::BITS - (longest - head).leading_zeros() } else { 0 };
        for (rank, &(head_print, id)) in family.iter().enumerate() {
            let pattern = patterns.get(id);
            let member = self.members.len() as u32;
            // In sorted order, the patterns that are prefixes of this one are the previous one's.
            let parent = (rank > 0).then(|| {
                let previous = patterns.get(family[rank - 1].1);
                let common = pattern.iter().zip(previous).take_while(|(a, b)| a == b).count();
                self.no_longer_than(patterns, member - 1, common)
            });
            let parent = parent.unwrap_or(NONE);
            let first = self.member(parent).map_or(id, |parent| parent.first.min(id));
            let tag = fingerprinter.extend::<false>(head_print, &pattern[head..]) as u32;
            self.members.push(PatternEntry { id, tag, parent, first });
            self.note_length(pattern.len(), fingerprinter);
            if rank == 0 {
                self.insert(patterns, head_print, head, reach as u8);
                self.note_length(head, fingerprinter);
            }
            let mut print = head_print;
            let mut len = head;
            let steps =
                (0..reach).rev().map(|bit| 1 << bit).filter(|s| (pattern.len() - head) & s != 0);
            for step in steps {
                print = fingerprinter.extend::<false>(print, &pattern[len..len + step]);
                len += step;
                let is_same = |node: Node| {
                    patterns.get(self.members[node.member as usize].id)[..len] == pattern[..len]
                };
                if self.probe(print, len, is_same).is_none() {
                    self.insert(patterns, print, len, 0);
                    self.note_length(len, fingerprinter);
                }
            }
        }
    }

    /// The longest of `member` and its ancestors that has at most `len` bytes.
    fn no_longer_than(&self, patterns: &PatternList, mut member: u32, len: usize) -> u32 {
        while let Some(longer) = self.member(member).filter(|m| patterns.get(m.id).len() > len) {
            member = longer.parent;
        }
        member
    }

    fn member(&self, index: u32) -> Option<&PatternEntry> {
        self.members.get(index as usize)
    }

    fn note_length(&mut self, len: usize, fingerprinter: &Fingerprinter) {
        if len > LONG {
            self.powers.entry(len).or_insert_with(|| fingerprinter.power(len));
        }
    }

    #[inline]
    fn slot(&self, print: u64) -> usize {
        (((print.wrapping_mul(self.multiplier) >> 32) * self.nodes.len() as u64) >> 32) as usize
    }

    #[inline]
    fn after(&self, slot: usize) -> usize {
        if slot + 1 == self.nodes.len() { 0 } else { slot + 1 }
    }

    /// Files a prefix of the newest member.
    fn insert(&mut self, patterns: &PatternList, print: u64, len: usize, reach: u8) {
        let mut slot = self.slot(print);
        while self.nodes[slot].member != NONE {
            slot = self.after(slot);
        }
        let member = self.members.len() as u32 - 1;
        let within = self.no_longer_than(patterns, member, len);
        self.nodes[slot] = Node { tag: print as u32, len: len as u32, member, within, reach };
    }

    #[inline]
    fn probe(&self, print: u64, len: usize, mut confirm: impl FnMut(Node) -> bool) -> Option<Node> {
        let mut slot = self.slot(print);
        loop {
            let node = self.nodes[slot];
            if node.member == NONE {
                return None;
            }
            if node.tag == print as u32 && node.len as usize == len && confirm(node) {
                return Some(node);
            }
            slot = self.after(slot);
        }
    }

    /// The longest member that occurs at `shift`.
    #[inline]
    pub(super) fn longest<const FOLD: bool>(
        &self,
        (patterns, fingerprinter): (&PatternList, &Fingerprinter),
        text: &[u8],
        shift: usize,
        prefixes: &mut Prefixes,
        counts: &mut FingerprintCounts,
    ) -> Option<u32> {
        let pattern = |member: u32| patterns.get(self.members[member as usize].id);
        // The fingerprint of `len` bytes at the shift, given that of the first `known.0`.
        let mut extend = |known: (usize, u64), len: usize, counts: &mut FingerprintCounts| {
            let window = text.get(shift..shift + len)?;
            counts.windows += 1;
            let print = match (len - known.0 > LONG).then(|| self.powers.get(&len)) {
                None => fingerprinter.extend::<FOLD>(known.1, &window[known.0..]),
                Some(power) => prefixes.window::<FOLD>(fingerprinter, text, shift, len, *power?),
            };
            Some((window, print))
        };
        let find = |window: &[u8], print: u64, counts: &mut FingerprintCounts| {
            self.probe(print, window.len(), |node| {
                counts.hit(same::<FOLD>(window, &pattern(node.member)[..window.len()]))
            })
        };

        let (window, print) = extend((0, 0), self.head, counts)?;
        let mut node = find(window, print, counts)?;
        let mut known = (self.head, print);
        let whole = pattern(node.member);
        if node.reach == 0 && whole.len() > self.head {
            let (window, print) = extend(known, whole.len(), counts)?;
            let is_hit = print as u32 == self.members[node.member as usize].tag;
            return (is_hit && counts.hit(same::<FOLD>(window, whole))).then_some(node.member);
        }
        for bit in (0..node.reach).rev() {
            if let Some((window, print)) = extend(known, known.0 + (1 << bit), counts)
                && let Some(longer) = find(window, print, counts)
            {
                node = longer;
                known = (window.len(), print);
            }
        }
        (node.within != NONE).then_some(node.within)
    }

    /// The lowest id that `accept` allows, among a member and the members that are its prefixes.
    #[inline]
    pub(super) fn first_listed(&self, member: u32, accept: impl Fn(u32) -> bool) -> Option<u32> {
        let member = self.member(member)?;
        if accept(member.first) {
            return Some(member.first);
        }
        let chain = std::iter::successors(Some(member), |member| self.member(member.parent));
        chain.map(|member| member.id).filter(|&id| accept(id)).min()
    }
}

/// The fingerprints of every prefix of a piece of the text. Any window inside the piece then
/// costs one multiplication, and each byte of text is read O(1) times.
#[derive(Default)]
pub(super) struct Prefixes {
    origin: usize,
    values: Vec<u64>,
}

impl Prefixes {
    /// Shifts must not decrease from call to call.
    fn window<const FOLD: bool>(
        &mut self,
        fingerprinter: &Fingerprinter,
        text: &[u8],
        shift: usize,
        len: usize,
        power: Factor,
    ) -> u64 {
        let behind = shift - self.origin;
        if behind >= self.values.len() {
            self.values.clear();
            self.values.push(0);
            self.origin = shift;
        } else if behind > 4096 + self.values.len() / 2 {
            self.values.drain(..behind);
            self.origin = shift;
        }
        let start = shift - self.origin;
        let end = shift - self.origin + len;
        for at in self.values.len() - 1..end {
            let byte = text[self.origin + at];
            self.values.push(fingerprinter.extend::<FOLD>(self.values[at], &[byte]));
        }
        fingerprinter.after_prefix(self.values[end], self.values[start], power)
    }
}
