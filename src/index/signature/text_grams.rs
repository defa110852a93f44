//! Text grams: the runs of two, three and four bytes of a text, once its white space is dropped.
//!
//! A run of four counts only if its first three bytes or its last three could be in an identifier.
//! ASCII letters are lowered. Three or four bytes of an identifier that have a capital also count as
//! they are written, which tells `TODO` from `todo`.
//!
//! A gram's number is its bytes, little-endian. Indexed text has no NUL, so the lengths differ.

use super::gram::{Gram, GramKind, GramList, mask};
use super::repeats::{BATCH, RepeatFilter};
use crate::matcher::{Isa, squeeze};

const ONES: u32 = u32::MAX / 255;
const TOP_BITS: u32 = 0x80 * ONES;

/// Sets the top bit of each byte whose other seven lie from `first` to `last`.
#[inline(always)]
fn bytes_within(number: u32, first: u8, last: u8) -> u32 {
    let from = |byte: u8| (number & !TOP_BITS) + (0x80 - u32::from(byte)) * ONES;
    from(first) & !from(last + 1)
}

#[inline(always)]
pub(super) fn lower(number: u32) -> u32 {
    number | (bytes_within(number, b'A', b'Z') & !number & TOP_BITS) >> 2
}

#[inline(always)]
fn counts_as_written(number: u32) -> bool {
    (lower(number) != number) & is_in_identifier(number)
}

/// The gram of the first three bytes as they are written, or 0 if there is none.
#[inline(always)]
fn three_as_written(window: u32) -> u32 {
    let three = window & 0xff_ffff;
    three & mask(counts_as_written(three))
}

/// Sets the top bit of each byte that could be part of an identifier in any script, or is absent.
#[inline(always)]
fn identifier_bytes(number: u32) -> u32 {
    let letters = bytes_within(number | (0x20 * ONES), b'a', b'z') | number;
    let others = bytes_within(number, b'0', b'9') | bytes_within(number, b'_', b'_');
    (letters | others | bytes_within(number, 0, 0)) & TOP_BITS
}

#[inline(always)]
pub(super) fn is_in_identifier(number: u32) -> bool {
    identifier_bytes(number) == TOP_BITS
}

/// Whether it is three bytes of an identifier and then punctuation, as in `arn.` or `pen(`.
#[inline(always)]
pub(super) fn ends_identifier(number: u32) -> bool {
    identifier_bytes(number) == TOP_BITS >> 8
}

/// Whether it is punctuation and then three bytes of an identifier.
#[inline(always)]
pub(super) fn starts_identifier(number: u32) -> bool {
    identifier_bytes(number) == TOP_BITS << 8
}

#[inline(always)]
pub(super) fn is_ascii(number: u32) -> bool {
    number & TOP_BITS == 0
}

/// The text grams that a chunk has if it holds `non_blank`, which is text without white space. If
/// `non_blank` is in lower case, the chunk may hold it in any case. The longest come first.
pub(crate) fn text_grams(non_blank: &[u8]) -> Vec<Gram> {
    let runs = |len: usize| {
        let pack = |run: &[u8]| run.iter().rev().fold(0, |all, &byte| all << 8 | u32::from(byte));
        non_blank.windows(len).filter(|run| !run.contains(&0)).map(pack)
    };
    let lowered = |len, kind| runs(len).map(move |number| Gram { kind, number: lower(number) });
    let as_written = |len, kind| {
        runs(len)
            .filter(|&number| counts_as_written(number))
            .map(move |number| Gram { kind, number })
    };
    lowered(4, GramKind::Four)
        .chain(as_written(4, GramKind::FourAsWritten))
        .chain(as_written(3, GramKind::ThreeAsWritten))
        .chain(lowered(3, GramKind::Three))
        .chain(lowered(2, GramKind::Two))
        .collect()
}

/// Gathers the distinct text grams of one text after another.
#[derive(Default)]
pub(super) struct TextGramCollector {
    /// The text's last few bytes, whose windows have not been taken yet.
    text: Vec<u8>,
    /// Its four-byte windows as they are written, from which all its grams follow.
    windows: GramList,
    repeats: RepeatFilter<13>,
    unsifted: GramList,
    /// In the order of [`GramKind`].
    lists: [GramList; 5],
}

impl TextGramCollector {
    /// `piece` has no NUL. Returns how many of its bytes are not white space.
    pub(super) fn add(&mut self, isa: Isa, piece: &[u8]) -> usize {
        let Self { text, windows, repeats, unsifted, .. } = self;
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
                        all[at] = u32::from(a[at])
                            | u32::from(b[at]) << 8
                            | u32::from(c[at]) << 16
                            | u32::from(d[at]) << 24;
                    }
                    windows.extend_new(repeats, isa, all);
                },
            );
        }
        text.drain(..count);
        non_blank
    }

    /// About how many distinct four-byte windows there have been since the last [`Self::take`].
    pub(super) fn distinct_windows(&self) -> usize {
        self.windows.len
    }

    /// The grams so far, by kind. Unless this `is_end` of the text, the next call has the rest.
    pub(super) fn take(&mut self, isa: Isa, is_end: bool) -> &[GramList; 5] {
        let Self { text, windows, repeats, unsifted, lists } = self;
        let [two, three, three_written, four, four_written] = lists;
        two.len = 0;
        three.len = 0;
        three_written.len = 0;
        if is_end {
            // No window starts with the last three bytes, or with the last two.
            text.last_chunk().inspect(|&&pair| two.push(lower(u16::from_le_bytes(pair).into())));
            text.push(0);
            text.array_windows().for_each(|&bytes| windows.push(u32::from_le_bytes(bytes)));
            text.clear();
        }
        isa.run(
            #[inline(always)]
            || {
                let lowered = four.derive(windows.padded(), lower);
                four_written.derive(windows.padded(), |window| window);
                four_written.retain(isa, unsifted, |window| lower(window) != window);
                let starts = unsifted.derive(four_written.padded(), three_as_written);
                three_written.extend_new(repeats, isa, starts);
                four_written.retain(isa, unsifted, is_in_identifier);
                let starts = unsifted.derive(lowered, |number| number & 0xff_ffff);
                three.extend_new(repeats, isa, starts);
                four.retain(isa, unsifted, |number| {
                    is_in_identifier(number) | ends_identifier(number) | starts_identifier(number)
                });
                let starts = unsifted.derive(three.padded(), |number| number & 0xffff);
                two.extend_new(repeats, isa, starts);
            },
        );
        repeats.clear();
        windows.len = 0;
        &self.lists
    }
}
