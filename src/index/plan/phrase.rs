//! Phrases: text that a match has, with as much about its white space as the index can use.

use crate::index::signature::{Gram, is_in_word, text_grams, word_grams};
use crate::matcher::{is_blank, squeeze};

/// No word goes on across this place. There may be white space here, but no line end.
const EDGE: u8 = b' ';
/// There may be white space here, but no line end. If there is none, a word may go on across it.
const POSSIBLE_EDGE: u8 = b'\t';

/// Its only white space is line ends, [`EDGE`] and [`POSSIBLE_EDGE`].
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Phrase(Vec<u8>);

impl Phrase {
    pub(super) fn of(text: &[u8]) -> Self {
        let convert = |&byte: &u8| if is_blank(byte) && byte != b'\n' { EDGE } else { byte };
        Self(text.iter().map(convert).collect())
    }

    pub(super) fn edge() -> Self {
        Self(vec![EDGE])
    }

    pub(super) fn possible_edge() -> Self {
        Self(vec![POSSIBLE_EDGE])
    }

    /// Whether it is at most white space within a line.
    pub(super) fn is_blank(&self) -> bool {
        self.0.iter().all(|&byte| matches!(byte, EDGE | POSSIBLE_EDGE))
    }

    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn then(&self, next: &Self) -> Self {
        Self([&self.0[..], &next.0].concat())
    }

    /// Chunks are cut at line ends only, so each line's grams lie in one chunk.
    pub(super) fn grams_by_line(&self) -> impl Iterator<Item = Vec<Gram>> {
        let starts = memchr::memchr_iter(b'\n', &self.0);
        let ends = starts.clone().map(|end| end + 1).chain([self.len()]);
        // Each line is taken with the line ends on both its sides, which are edges of its words.
        [0].into_iter().chain(starts).zip(ends).map(|(start, end)| grams(&self.0[start..end]))
    }
}

fn grams(line: &[u8]) -> Vec<Gram> {
    let mut grams = Vec::new();
    let mut piece = Vec::new();
    for run in line.chunk_by(|&a, &b| is_in_word(a) == is_in_word(b)) {
        if run.iter().all(|&byte| byte == POSSIBLE_EDGE) {
            grams.extend(word_grams(&piece));
            piece.clear();
        } else {
            piece.extend_from_slice(run);
        }
    }
    grams.extend(word_grams(&piece));
    piece.clear();
    squeeze(line, &mut piece);
    grams.extend(text_grams(&piece));
    grams
}
