//! The hash table that gives the rank of each common gram.

use super::gram::mask;
use crate::fingerprint::ShortFingerprinter;

pub(super) const MAX_TABLE: usize = 1 << 18;
/// An entry of the table has a tag of the gram's fingerprint, and its rank in these bits.
const RANK: u8 = 0b111;

#[inline(always)]
pub(super) fn tag(fingerprint: u32) -> u32 {
    fingerprint >> 18 & u32::from(!RANK)
}

/// A gram's rank, given the entry at its fingerprint's place in the table.
#[inline(always)]
pub(super) fn rank_in(entry: u32, fingerprint: u32) -> u32 {
    entry & u32::from(RANK) & mask(entry & u32::from(!RANK) == tag(fingerprint))
}

/// Repeated to the largest size, so that a lookup needs no check of its bounds.
pub(super) type TableEntries = [u8; MAX_TABLE];

/// The table in memory, for signing.
pub(crate) struct WeightTable {
    pub(super) fingerprinter: ShortFingerprinter,
    pub(super) entries: Box<TableEntries>,
}
