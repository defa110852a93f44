//! The grams of a text: its runs of two, three and four bytes, once its white space is dropped.
//!
//! ASCII letters are lowered. A run of three or four bytes that has a capital also counts as it is
//! written, which tells `TODO` from `todo`.

use super::repeats::{BATCH, RepeatFilter, keep_differing, room};
use crate::matcher::{Isa, squeeze};

pub(crate) const SHORTEST: usize = 2;

/// The most text that [`GramCollector::add`] takes at once.
pub(super) const PIECE: usize = 16 << 10;
/// A gram is its bytes as a little-endian number. Indexed text has no NUL, so the lengths differ.
pub(crate) type Gram = u32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum GramKind {
    Two,
    Three,
    ThreeAsWritten,
    Four,
    FourAsWritten,
}

impl GramKind {
    pub(super) fn of(gram: Gram) -> Self {
        match gram {
            0x100_0000.. if lower(gram) != gram => Self::FourAsWritten,
            0x100_0000.. => Self::Four,
            0x1_0000.. if lower(gram) != gram => Self::ThreeAsWritten,
            0x1_0000.. => Self::Three,
            _ => Self::Two,
        }
    }
}

const ONES: Gram = Gram::MAX / 255;
const TOP_BITS: Gram = 0x80 * ONES;

/// Sets the top bit of each byte whose other seven lie from `first` to `last`.
#[inline(always)]
fn bytes_within(gram: Gram, first: u8, last: u8) -> Gram {
    let from = |byte: u8| (gram & !TOP_BITS) + (0x80 - Gram::from(byte)) * ONES;
    from(first) & !from(last + 1)
}

#[inline(always)]
fn lower(word: Gram) -> Gram {
    word | (bytes_within(word, b'A', b'Z') & !word & TOP_BITS) >> 2
}

/// The gram of the first three bytes as they are written, or 0 if they have no capital.
#[inline(always)]
fn three_as_written(word: Gram) -> Gram {
    let three = word & 0xff_ffff;
    if lower(three) == three { 0 } else { three }
}

/// Whether all its bytes could be part of an identifier, in any script.
#[inline(always)]
pub(super) fn is_in_identifier(gram: Gram) -> bool {
    let letters = bytes_within(gram | (0x20 * ONES), b'a', b'z') | gram;
    let others = bytes_within(gram, b'0', b'9') | bytes_within(gram, b'_', b'_');
    (letters | others | bytes_within(gram, 0, 0)) & TOP_BITS == TOP_BITS
}

/// The grams that a chunk has if it holds `non_blank`, which is text without white space. If
/// `non_blank` is in lower case, the chunk may hold it in any case. The longest come first.
pub(crate) fn grams_of(non_blank: &[u8]) -> Vec<Gram> {
    let runs = |len: usize| {
        let number =
            |run: &[u8]| run.iter().rev().fold(0, |gram, &byte| gram << 8 | Gram::from(byte));
        non_blank.windows(len).filter(|run| !run.contains(&0)).map(number)
    };
    let written = runs(4).chain(runs(3)).filter(|&gram| lower(gram) != gram);
    runs(4).map(lower).chain(written).chain(runs(3).chain(runs(2)).map(lower)).collect()
}

/// Grams, filled up to a whole batch with 0, which stands for no gram.
#[derive(Default)]
pub(super) struct GramList {
    grams: Vec<Gram>,
    len: usize,
}

impl GramList {
    #[inline(always)]
    fn room(&mut self, len: usize) -> &mut [Gram] {
        room(&mut self.grams, len + BATCH)
    }

    #[inline(always)]
    fn set_len(&mut self, len: usize) {
        self.len = len;
        self.room(len)[len..].fill(0);
    }

    fn push(&mut self, gram: Gram) {
        let len = self.len;
        self.room(len)[len] = gram;
        self.set_len(len + 1);
    }

    #[inline(always)]
    pub(super) fn padded(&self) -> &[Gram] {
        &self.grams[..self.len.next_multiple_of(BATCH)]
    }

    /// Appends those of `grams` that get through `repeats`.
    #[inline(always)]
    fn extend_new(&mut self, repeats: &mut RepeatFilter, isa: Isa, grams: &[Gram]) {
        let len = self.len;
        let count = repeats.sift(isa, grams, &mut self.room(len + grams.len())[len..]);
        self.set_len(len + count);
    }

    /// Becomes what `derive` makes of each of `grams`.
    #[inline(always)]
    fn derive(&mut self, grams: &[Gram], derive: impl Fn(Gram) -> Gram) -> &[Gram] {
        for (derived, &gram) in self.room(grams.len()).iter_mut().zip(grams) {
            *derived = derive(gram);
        }
        self.len = grams.len();
        self.padded()
    }
}

/// Gathers the distinct grams of one text after another.
pub(super) struct GramCollector {
    pub(super) isa: Isa,
    /// The text's last few bytes, whose words have not been taken yet.
    text: Vec<u8>,
    /// Its four-byte words as they are written, from which all its grams follow.
    words: GramList,
    repeats: RepeatFilter,
    unsifted: GramList,
    /// In the order of [`GramKind`].
    lists: [GramList; 5],
}

impl GramCollector {
    pub(super) fn new() -> Self {
        Self {
            isa: Isa::detect(),
            text: Vec::new(),
            words: GramList::default(),
            repeats: RepeatFilter::new(),
            unsifted: GramList::default(),
            lists: Default::default(),
        }
    }

    /// Takes in at most [`PIECE`] bytes, none of them NUL. Returns how many are not white space.
    pub(super) fn add(&mut self, piece: &[u8]) -> usize {
        let Self { isa, text, words, repeats, unsifted, .. } = self;
        let carried = text.len();
        squeeze(piece, text);
        let non_blank = text.len() - carried;
        let count = text.len().saturating_sub(3) / BATCH * BATCH;
        if count > 0 {
            isa.run(
                #[inline(always)]
                || {
                    let all = &mut unsifted.room(count)[..count];
                    let [a, b, c, d] = [
                        &text[..count],
                        &text[1..][..count],
                        &text[2..][..count],
                        &text[3..][..count],
                    ];
                    for at in 0..count {
                        all[at] = Gram::from(a[at])
                            | Gram::from(b[at]) << 8
                            | Gram::from(c[at]) << 16
                            | Gram::from(d[at]) << 24;
                    }
                    words.extend_new(repeats, *isa, all);
                },
            );
        }
        text.drain(..count);
        non_blank
    }

    /// About how many distinct four-byte words there have been since the last [`Self::take`].
    pub(super) fn distinct_words(&self) -> usize {
        self.words.len
    }

    /// The grams so far, by kind. Unless this `is_end` of the text, the next call has the rest.
    pub(super) fn take(&mut self, is_end: bool) -> &[GramList; 5] {
        let Self {
            isa,
            text,
            words,
            repeats,
            unsifted,
            lists: [two, three, three_written, four, four_written],
        } = self;
        two.len = 0;
        three.len = 0;
        three_written.len = 0;
        if is_end {
            // No word starts with the last three bytes, or with the last two.
            text.last_chunk().inspect(|&&pair| two.push(lower(u16::from_le_bytes(pair).into())));
            text.push(0);
            text.array_windows().for_each(|&bytes| words.push(Gram::from_le_bytes(bytes)));
            text.clear();
        }
        isa.run(
            #[inline(always)]
            || {
                let lowered = four.derive(words.padded(), lower);
                let count =
                    keep_differing(*isa, words.padded(), lowered, four_written.room(lowered.len()));
                four_written.set_len(count);
                three_written.extend_new(
                    repeats,
                    *isa,
                    unsifted.derive(four_written.padded(), three_as_written),
                );
                three.extend_new(repeats, *isa, unsifted.derive(lowered, |gram| gram & 0xff_ffff));
                two.extend_new(
                    repeats,
                    *isa,
                    unsifted.derive(three.padded(), |gram| gram & 0xffff),
                );
            },
        );
        repeats.clear();
        words.len = 0;
        &self.lists
    }
}
