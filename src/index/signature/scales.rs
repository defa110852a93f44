//! How many bits a gram sets in a signature, which is its *weight*.
//!
//! A gram's *rank* says how common it is, from 0 to 5. A gram that most chunks have rules out
//! little, so it gets no bit. A rare one gets several, so that a chunk without it is unlikely to
//! have them all by chance.
//!
//! A longer gram is weighed by what it adds to its *parts*, the shorter grams within it. `shout`
//! gets many bits, since it is rare and `shou` and `hout` are common. `shoub` gets none, since
//! `houb` rules out as much.
//!
//! The numbers below were fitted to identifiers, words and phrases from several source trees, to
//! let through the fewest chunks for a given size of index. Stored signatures depend on them, so to
//! change one is to change the format.

use super::gram::{GramKind, mask};
use super::text_grams::{ends_identifier, is_ascii, is_in_identifier, lower, starts_identifier};
use super::word_grams::{has_edge_at, head, tail};

/// Shares of a sample's chunks. A gram's rank is the number of these that it reaches.
pub(super) const THRESHOLDS: [f32; 5] = [0.006, 0.025, 0.1, 0.25, 0.5];
pub(super) const MAX_WEIGHT: u32 = 7;

/// A weight for each rank, packed so that vector code can look one up with a shift.
#[derive(Clone, Copy)]
struct Row(u32);

impl Row {
    #[inline(always)]
    const fn new([a, b, c, d, e, f]: [u32; 6]) -> Self {
        Self(a | b << 4 | c << 8 | d << 12 | e << 16 | f << 20)
    }

    /// This row if `holds`, and otherwise `other`.
    #[inline(always)]
    fn when(self, holds: bool, other: Self) -> Self {
        Self(self.0 & mask(holds) | other.0 & !mask(holds))
    }

    #[inline(always)]
    fn at(self, rank: u32) -> u32 {
        self.0 >> (4 * (rank & 7)) & MAX_WEIGHT
    }
}

/// The numbers of a gram's parts, if it is weighed by them. Both may be the same.
#[inline(always)]
pub(super) fn parts(kind: GramKind, number: u32) -> Option<[u32; 2]> {
    match kind {
        GramKind::ThreeAsWritten | GramKind::FourAsWritten => Some([lower(number); 2]),
        GramKind::Word(len @ 4..) => Some([head(number, len - 1), tail(number, len - 1)]),
        _ => None,
    }
}

/// `part_rank` is that of the rarer of its parts, if it has any.
#[inline(always)]
pub(super) fn weight(kind: GramKind, number: u32, rank: u32, part_rank: u32) -> u32 {
    // Word grams do most of the work for identifiers, but only in ASCII.
    let of_text = |in_identifier, with_punctuation, beyond_ascii| {
        let row =
            Row::new(in_identifier).when(is_in_identifier(number), Row::new(with_punctuation));
        row.when(is_ascii(number), Row::new(beyond_ascii)).at(rank)
    };
    // By how many ranks it lies below its part. One of rank 0 may be far rarer than that says.
    let by_gap = |of_rank_0: Row, of_others: Row| {
        of_rank_0.when(rank == 0, of_others).at(part_rank.saturating_sub(rank))
    };
    let as_written = |of_rank_0, of_others| by_gap(Row::new(of_rank_0), Row::new(of_others));
    let by_edges = |len: u32, [none, one, two]: [[u32; 6]; 3]| {
        let [first, last] = [has_edge_at(number, 0), has_edge_at(number, len - 1)];
        Row::new(two).when(first & last, Row::new(one).when(first | last, Row::new(none)))
    };
    match kind {
        GramKind::Two => of_text([3, 3, 2, 1, 1, 0], [4, 3, 2, 1, 1, 0], [3, 3, 2, 1, 1, 0]),
        GramKind::Three => of_text([1, 1, 1, 0, 0, 0], [0, 1, 1, 1, 0, 0], [4, 3, 2, 1, 1, 0]),
        GramKind::Four => {
            let within =
                Row::new([0, 2, 2, 1, 1, 0]).when(is_ascii(number), Row::new([1, 1, 1, 1, 0, 0]));
            let at_start =
                Row::new([0, 2, 2, 0, 0, 0]).when(starts_identifier(number), Row::new([0; 6]));
            let at_edge = Row::new([2, 3, 3, 2, 0, 0]).when(ends_identifier(number), at_start);
            within.when(is_in_identifier(number), at_edge).at(rank)
        }
        GramKind::ThreeAsWritten => as_written([0, 0, 2, 4, 4, 6], [0, 0, 2, 3, 5, 0]),
        GramKind::FourAsWritten => as_written([0, 0, 1, 1, 3, 4], [0, 1, 2, 2, 5, 0]),
        GramKind::Word(3) => {
            by_edges(3, [[5, 3, 2, 2, 0, 0], [0, 1, 1, 1, 0, 0], [4, 3, 2, 1, 0, 0]]).at(rank)
        }
        GramKind::Word(4) => by_gap(
            by_edges(4, [[0, 1, 3, 4, 6, 7], [0, 0, 2, 4, 5, 6], [3, 4, 5, 6, 7, 7]]),
            by_edges(4, [[0, 1, 2, 3, 6, 0], [0, 1, 2, 4, 6, 0], [0, 2, 4, 5, 6, 0]]),
        ),
        GramKind::Word(_) => by_gap(
            by_edges(5, [[0, 1, 3, 4, 5, 6], [0, 1, 2, 3, 4, 5], [4, 6, 7, 7, 7, 7]]),
            by_edges(5, [[0, 1, 4, 4, 5, 0], [0, 1, 3, 4, 5, 0], [0, 3, 5, 6, 7, 0]]),
        ),
        GramKind::WholeWord => Row::new([2, 3, 3, 3, 1, 0]).at(rank),
        GramKind::Marker => MAX_WEIGHT,
    }
}

/// The weight in a store of format 2, which has only text grams. Each kind had its own thresholds.
pub(super) fn weight_in_format_2(kind: GramKind, number: u32, rank: u32) -> u32 {
    let (in_identifier, with_punctuation) = match kind {
        GramKind::Two => ([3, 2, 1, 0, 0, 0], [2, 1, 0, 0, 0, 0]),
        GramKind::Three => ([4, 3, 2, 1, 0, 0], [1, 1, 1, 1, 0, 0]),
        GramKind::ThreeAsWritten => ([3, 2, 1, 0, 0, 0], [0; 6]),
        GramKind::Four => ([1, 1, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0]),
        GramKind::FourAsWritten => ([1, 0, 0, 0, 0, 0], [0; 6]),
        GramKind::Word(_) | GramKind::WholeWord | GramKind::Marker => return 0,
    };
    Row::new(if is_in_identifier(number) { in_identifier } else { with_punctuation }).at(rank)
}
