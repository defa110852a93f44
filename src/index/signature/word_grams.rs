//! Word grams: the runs of three, four and five characters within one word of a text.
//!
//! A *word* is a run of ASCII letters, digits and underscores, in lower case. Each of its two
//! *edges* counts as a character. So with `|` for an edge, `ring` has `|ri`, `rin`, `|rin`, `ring`,
//! `ring|` and so on. These tell a word from a part of one, which text grams cannot.
//!
//! A gram's number has a six-bit code for each character, from the low end. Its top two bits say how
//! far its length is below five.

use super::gram::{Gram, GramKind, GramList, mask};
use super::repeats::{BATCH, RepeatFilter, room};
use crate::matcher::{Isa, squeeze};

const LONGEST: u32 = 5;
const CODE_BITS: u32 = 6;
const CODE: u32 = (1 << CODE_BITS) - 1;
/// No letter, digit or underscore has this code.
const EDGE: u8 = 32;
/// Added to a code while it is in a text, so that it is not white space.
const NOT_BLANK: u8 = 64;

/// With masks and no branch, so that a loop over bytes compiles to vector code.
#[inline(always)]
fn choose(holds: bool, if_so: u8, if_not: u8) -> u8 {
    let mask = u8::from(holds).wrapping_neg();
    if_so & mask | if_not & !mask
}

#[inline(always)]
pub(crate) fn is_in_word(byte: u8) -> bool {
    ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'0') < 10) | (byte == b'_')
}

/// Of a byte in a word. It is never 0.
#[inline(always)]
fn code_of(byte: u8) -> u8 {
    choose(byte < 64, byte, byte & 31)
}

/// The gram of the first `len` characters of `number`.
#[inline(always)]
pub(super) fn head(number: u32, len: u32) -> u32 {
    number & ((1 << (CODE_BITS * len)) - 1) | (LONGEST - len) << 30
}

/// The gram of the `len` characters that follow the first of `number`.
#[inline(always)]
pub(super) fn tail(number: u32, len: u32) -> u32 {
    head(number >> CODE_BITS, len)
}

#[inline(always)]
fn code_at(number: u32, place: u32) -> u32 {
    number >> (CODE_BITS * place) & CODE
}

/// Whether the character at `place` is an edge.
#[inline(always)]
pub(super) fn has_edge_at(number: u32, place: u32) -> bool {
    code_at(number, place) == u32::from(EDGE)
}

/// Whether its word did not end before it had `len` characters.
#[inline(always)]
fn is_whole(number: u32, len: u32) -> bool {
    code_at(number, len - 1) != 0
}

/// The word grams that a chunk has if it holds `text`, in any case. A word that touches either end of
/// `text` may go on beyond it. The longest come first.
pub(crate) fn word_grams(text: &[u8]) -> Vec<Gram> {
    let code = |&byte: &u8| if is_in_word(byte) { code_of(byte) } else { EDGE };
    let mut codes: Vec<u8> = text.iter().map(code).collect();
    codes.dedup_by(|a, b| [*a, *b] == [EDGE; 2]);
    let of_len = |len: u32| {
        let runs = codes.windows(len as usize).filter(|run| !run[1..run.len() - 1].contains(&EDGE));
        runs.map(move |run| {
            let packed = run.iter().rev().fold(0, |all, &code| all << CODE_BITS | u32::from(code));
            Gram { kind: GramKind::Word(len), number: head(packed, len) }
        })
    };
    [5, 4, 3].into_iter().flat_map(of_len).collect()
}

/// A byte's code. Of the bytes between two words, the first becomes an edge and the rest are blank.
#[inline(always)]
fn translate(byte: u8, follows_word: bool) -> u8 {
    let between = choose(follows_word, NOT_BLANK + EDGE, b' ');
    choose(is_in_word(byte), NOT_BLANK + code_of(byte), between)
}

/// Five codes as one number, without whatever lies past the end of the first one's word.
#[inline(always)]
fn window(codes: [u8; LONGEST as usize]) -> u32 {
    // The low bit of each code but the first and the last.
    const INNER: u32 = (1 << CODE_BITS) + (1 << (2 * CODE_BITS)) + (1 << (3 * CODE_BITS));
    let code = |place: u32| (u32::from(codes[place as usize]) & CODE) << (CODE_BITS * place);
    let all = code(0) | code(1) | code(2) | code(3) | code(4);
    // An inner edge becomes 0. The lowest such code is then the lowest to borrow its top bit.
    let marked = all ^ (INNER * u32::from(EDGE));
    let borrowed = marked.wrapping_sub(INNER) & !marked & INNER << (CODE_BITS - 1);
    all & (borrowed ^ borrowed.wrapping_sub(1))
}

/// Gathers the distinct word grams of one text after another.
#[derive(Default)]
pub(super) struct WordGramCollector {
    /// The last few codes, whose windows have not been taken yet. Empty between texts.
    codes: Vec<u8>,
    /// A code or a blank for each byte of the piece in hand.
    spaced: Vec<u8>,
    repeats: RepeatFilter<12>,
    unsifted: GramList,
    windows: GramList,
    /// Those of three, four and five characters.
    lists: [GramList; 3],
}

impl WordGramCollector {
    pub(super) fn add(&mut self, isa: Isa, piece: &[u8]) {
        let Some(&first) = piece.first() else { return };
        if self.codes.is_empty() {
            self.codes.push(NOT_BLANK + EDGE);
        }
        let follows_word = self.codes.last() != Some(&(NOT_BLANK + EDGE));
        let spaced = room(&mut self.spaced, piece.len());
        spaced[0] = translate(first, follows_word);
        isa.run(
            #[inline(always)]
            || {
                for ((out, &byte), &before) in spaced[1..].iter_mut().zip(&piece[1..]).zip(piece) {
                    *out = translate(byte, is_in_word(before));
                }
            },
        );
        squeeze(spaced, &mut self.codes);
        self.take_windows(isa);
    }

    fn take_windows(&mut self, isa: Isa) {
        let Self { codes, repeats, unsifted, windows, .. } = self;
        let count = codes.len().saturating_sub(LONGEST as usize - 1) / BATCH * BATCH;
        if count == 0 {
            return;
        }
        isa.run(
            #[inline(always)]
            || {
                let all = &mut unsifted.room(count)[..count];
                let from = |place: usize| &codes[place..][..count];
                let [a, b, c, d, e] = [from(0), from(1), from(2), from(3), from(4)];
                for at in 0..count {
                    all[at] = window([a[at], b[at], c[at], d[at], e[at]]);
                }
                windows.extend_new(repeats, isa, all);
            },
        );
        codes.drain(..count);
    }

    /// About how many distinct windows there have been since the last [`Self::take`].
    pub(super) fn distinct_windows(&self) -> usize {
        self.windows.len
    }

    /// The grams so far, by length. Unless this `is_end` of the text, the next call has the rest.
    pub(super) fn take(&mut self, isa: Isa, is_end: bool) -> &[GramList; 3] {
        if is_end {
            self.codes.extend([NOT_BLANK + EDGE; BATCH + LONGEST as usize]);
            self.take_windows(isa);
            self.codes.clear();
        }
        let Self { repeats, unsifted, windows, lists: [three, four, five], .. } = self;
        std::mem::swap(windows, five);
        windows.len = 0;
        four.len = 0;
        three.len = 0;
        isa.run(
            #[inline(always)]
            || {
                let heads = unsifted.derive(five.padded(), |number| head(number, 4));
                four.extend_new(repeats, isa, heads);
                let heads = unsifted.derive(four.padded(), |number| head(number, 3));
                three.extend_new(repeats, isa, heads);
                five.retain(isa, unsifted, |number| is_whole(number, 5));
                four.retain(isa, unsifted, |number| is_whole(number, 4));
                three.retain(isa, unsifted, |number| is_whole(number, 3));
            },
        );
        repeats.clear();
        &self.lists
    }
}
