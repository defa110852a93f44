//! Word grams: the runs of three, four and five characters within one word of a text.
//!
//! A *word* is a run of ASCII letters, digits and underscores, in lower case. Each of its two
//! *edges* counts as a character. So with `|` for an edge, `ring` has `|ri`, `rin`, `|rin`, `ring`,
//! `ring|` and so on. These tell a word from a part of one, which text grams cannot.
//!
//! A word of four or five characters is also a gram as a whole, since `|port` and `port|` are both in
//! a text that has only `portable` and `import`.
//!
//! A gram's number has a six-bit code for each character, from the low end. Its top two bits say how
//! far its length is below five, or are both set for a whole word.

use super::gram::{Gram, GramKind, GramList, mask};
use super::repeats::{BATCH, RepeatFilter, room};
use crate::matcher::{Isa, squeeze};

const LONGEST: u32 = 5;
const CODE_BITS: u32 = 6;
const CODE: u32 = (1 << CODE_BITS) - 1;
const WHOLE_WORD: u32 = 3 << 30;
/// No letter, digit or underscore has this code. No code is 0, or a byte that is white space.
const EDGE: u8 = 1;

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

/// Of a byte in a word: 16 to 25 for a digit, and 33 to 63 for the others.
#[inline(always)]
fn code_of(byte: u8) -> u8 {
    byte & 31 | byte >> 1 & 32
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
fn is_complete(number: u32, len: u32) -> bool {
    code_at(number, len - 1) != 0
}

/// The word grams that a chunk has if it holds `text`, in any case. A word that touches either end of
/// `text` may go on beyond it. The longest come first.
pub(crate) fn word_grams(text: &[u8]) -> Vec<Gram> {
    let code = |&byte: &u8| if is_in_word(byte) { code_of(byte) } else { EDGE };
    let mut codes: Vec<u8> = text.iter().map(code).collect();
    codes.dedup_by(|a, b| [*a, *b] == [EDGE; 2]);
    let pack =
        |run: &[u8]| run.iter().rev().fold(0, |all, &code| all << CODE_BITS | u32::from(code));
    let runs = |len: usize| codes.windows(len).filter(|run| !run[1..run.len() - 1].contains(&EDGE));
    let whole_words =
        runs(6).chain(runs(7)).filter(|run| [run[0], run[run.len() - 1]] == [EDGE; 2]);
    let whole_words = whole_words
        .map(|run| Gram { kind: GramKind::WholeWord, number: pack(&run[1..6]) | WHOLE_WORD });
    let of_len = |len: u32| {
        runs(len as usize)
            .map(move |run| Gram { kind: GramKind::Word(len), number: head(pack(run), len) })
    };
    whole_words.chain([5, 4, 3].into_iter().flat_map(of_len)).collect()
}

/// A byte's code. Of the bytes between two words, the first becomes an edge and the rest are blank.
#[inline(always)]
fn translate(byte: u8, follows_word: bool) -> u8 {
    let between = choose(follows_word, EDGE, b' ');
    choose(is_in_word(byte), code_of(byte), between)
}

/// Five packed codes, without whatever lies past the end of the first one's word.
#[inline(always)]
fn cut_at_edge(all: u32) -> u32 {
    // The low bit of each code but the first and the last.
    const INNER: u32 = (1 << CODE_BITS) + (1 << (2 * CODE_BITS)) + (1 << (3 * CODE_BITS));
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
    /// Those of three, four and five characters, and the whole words.
    lists: [GramList; 4],
}

impl WordGramCollector {
    pub(super) fn add(&mut self, isa: Isa, piece: &[u8]) {
        let Some(&first) = piece.first() else { return };
        if self.codes.is_empty() {
            // The first is only there to come before a window.
            self.codes.extend([EDGE; 2]);
        }
        let follows_word = self.codes.last() != Some(&(EDGE));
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
        let count = codes.len().saturating_sub(LONGEST as usize + 1) / BATCH * BATCH;
        if count == 0 {
            return;
        }
        isa.run(
            #[inline(always)]
            || {
                let all = &mut unsifted.room(count)[..count];
                let from = |place: usize| &codes[place..][..count];
                let [a, b, c, d, e] = [from(1), from(2), from(3), from(4), from(5)];
                let [before, after] = [from(0), from(6)];
                for at in 0..count {
                    let code =
                        |codes: &[u8], place: u32| u32::from(codes[at]) << (CODE_BITS * place);
                    let is_edge = |codes: &[u8]| mask(code(codes, 0) == u32::from(EDGE));
                    let is_word = is_edge(before) & (is_edge(e) | is_edge(after));
                    let window = code(a, 0) | code(b, 1) | code(c, 2) | code(d, 3) | code(e, 4);
                    all[at] = cut_at_edge(window) | WHOLE_WORD & is_word;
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

    /// The grams so far, by kind. Unless this `is_end` of the text, the next call has the rest.
    pub(super) fn take(&mut self, isa: Isa, is_end: bool) -> &[GramList; 4] {
        if is_end {
            self.codes.extend([EDGE; BATCH + LONGEST as usize + 2]);
            self.take_windows(isa);
            self.codes.clear();
        }
        let Self { repeats, unsifted, windows, lists: [three, four, five, whole_words], .. } = self;
        std::mem::swap(windows, whole_words);
        windows.len = 0;
        four.len = 0;
        three.len = 0;
        isa.run(
            #[inline(always)]
            || {
                five.derive(whole_words.padded(), |window| head(window, 5));
                whole_words.retain(isa, unsifted, |window| {
                    (window >= WHOLE_WORD) & is_complete(window, 5)
                });
                let heads = unsifted.derive(five.padded(), |number| head(number, 4));
                four.extend_new(repeats, isa, heads);
                let heads = unsifted.derive(four.padded(), |number| head(number, 3));
                three.extend_new(repeats, isa, heads);
                five.retain(isa, unsifted, |number| is_complete(number, 5));
                four.retain(isa, unsifted, |number| is_complete(number, 4));
                three.retain(isa, unsifted, |number| is_complete(number, 3));
            },
        );
        repeats.clear();
        &self.lists
    }
}
