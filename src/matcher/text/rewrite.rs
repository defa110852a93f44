//! Searching a rewritten copy of a text, and reporting matches in the original's offsets.
//!
//! Unicode case folding and normalisation change the length of what they touch, so neither can be
//! done inside a fingerprint. Texts that need neither, nearly all of them, are not copied.

use std::collections::{BTreeSet, HashMap};
use std::ops::Range;

use bstr::ByteSlice;
use unicode_normalization::char::canonical_combining_class;
use unicode_normalization::{IsNormalized, UnicodeNormalization, is_nfc_quick};

/// A copy of a text with some pieces replaced.
pub(crate) struct Rewritten {
    pub(crate) text: Vec<u8>,
    /// Where each replacement ends, in the original and in the copy.
    ends: Vec<(usize, usize)>,
}

impl Rewritten {
    fn new() -> Self {
        Self { text: Vec::new(), ends: vec![(0, 0)] }
    }

    /// Pieces come in order.
    fn replace(&mut self, original: &[u8], piece: Range<usize>, with: &str) {
        self.copy_up_to(original, piece.start);
        self.text.extend_from_slice(with.as_bytes());
        self.ends.push((piece.end, self.text.len()));
    }

    fn copy_up_to(&mut self, original: &[u8], end: usize) {
        let copied = self.ends.last().map_or(0, |&(from, _)| from);
        self.text.extend_from_slice(&original[copied..end]);
    }

    fn finish(mut self, original: &[u8]) -> Option<Self> {
        (self.ends.len() > 1).then(|| {
            self.copy_up_to(original, original.len());
            self
        })
    }

    /// The original's offset for the copy's.
    pub(crate) fn back(&self, offset: usize) -> usize {
        translate(&self.ends, offset, |&(original, copy)| (copy, original))
    }

    /// The copy's offset for the original's.
    pub(crate) fn forth(&self, offset: usize) -> usize {
        translate(&self.ends, offset, |&pair| pair)
    }

    pub(crate) fn span(&self, span: Range<usize>) -> Range<usize> {
        self.back(span.start)..self.back(span.end)
    }
}

/// An offset inside a replaced piece stays inside that piece's counterpart.
fn translate<T>(ends: &[T], offset: usize, pair: impl Fn(&T) -> (usize, usize)) -> usize {
    let next = ends.partition_point(|end| pair(end).0 <= offset);
    let (from, to) = pair(&ends[next - 1]);
    (to + offset - from).min(ends.get(next).map_or(usize::MAX, |end| pair(end).1))
}

/// The characters of `text` outside ASCII, with their places.
fn wide_chars(text: &[u8]) -> impl Iterator<Item = (Range<usize>, char)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            at += encoding_rs::Encoding::ascii_valid_up_to(&text[at..]);
            let (decoded, len) = bstr::decode_utf8(&text[at..]);
            at += len;
            match decoded {
                Some(c) => return Some((at - len..at, c)),
                None if len == 0 => return None,
                None => {}
            }
        }
    })
}

/// Case folding beyond ASCII, for the characters of some patterns only.
pub(crate) struct CaseMap {
    /// From each non-ASCII variant to the lowest of its case class.
    lowest: HashMap<char, char>,
    /// The bytes that those start with.
    leads: Vec<u8>,
}

impl CaseMap {
    /// `None` if folding ASCII is all that the patterns need. `cases` gives a character's, in order.
    pub(crate) fn for_patterns(patterns: &[u8], cases: fn(char) -> Vec<char>) -> Option<Self> {
        // Only the dotless i, the Kelvin sign and the long s can be cases of ASCII letters.
        let ascii = [b'i', b'k', b's'].into_iter().filter(|&letter| {
            memchr::memchr2(letter, letter.to_ascii_uppercase(), patterns).is_some()
        });
        let mut chars: Vec<char> = wide_chars(patterns).map(|(_, c)| c).collect();
        chars.extend(ascii.map(char::from));
        chars.sort_unstable();
        chars.dedup();
        let mut lowest = HashMap::new();
        for c in chars {
            let mut variants = cases(c).into_iter();
            let first = variants.next().unwrap_or(c);
            lowest.extend(variants.filter(|v| !v.is_ascii()).map(|variant| (variant, first)));
        }
        let leads = lowest.keys().map(|c| c.encode_utf8(&mut [0; 4]).as_bytes()[0]);
        let leads = Vec::from_iter(BTreeSet::from_iter(leads));
        (!lowest.is_empty()).then_some(Self { lowest, leads })
    }

    pub(crate) fn fold(&self, text: &[u8]) -> Option<Rewritten> {
        // ASCII patterns have no more than two.
        if let [one @ other] | [one, other] = self.leads[..] {
            memchr::memchr2(one, other, text)?;
        }
        let mut copy = Rewritten::new();
        for (piece, c) in wide_chars(text) {
            if let Some(lowest) = self.lowest.get(&c) {
                copy.replace(text, piece, lowest.encode_utf8(&mut [0; 4]));
            }
        }
        copy.finish(text)
    }
}

/// Whether `c` may merge with what precedes it, or change by itself, under normalisation form C.
fn is_unstable(c: char) -> bool {
    c >= '\u{300}'
        && (canonical_combining_class(c) != 0 || is_nfc_quick([c].into_iter()) != IsNormalized::Yes)
}

/// Whether [`compose`] might change `text`.
pub(crate) fn may_compose(text: &[u8]) -> bool {
    wide_chars(text).any(|(_, c)| is_unstable(c))
}

/// `text` in normalisation form C, or `None` if it is so already.
pub(crate) fn compose(text: &[u8]) -> Option<Rewritten> {
    let mut copy = Rewritten::new();
    let mut unstable = wide_chars(text).filter(|&(_, c)| is_unstable(c)).peekable();
    while let Some((mut piece, _)) = unstable.next() {
        if let (Some(_), len) = bstr::decode_last_utf8(&text[..piece.start]) {
            piece.start -= len;
        }
        while let Some((next, _)) = unstable.next_if(|(next, _)| next.start == piece.end) {
            piece.end = next.end;
        }
        let composed: String = text[piece.clone()].chars().nfc().collect();
        if composed.as_bytes() != &text[piece.clone()] {
            copy.replace(text, piece, &composed);
        }
    }
    copy.finish(text)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::matcher::text::unicode_cases;

    #[test]
    fn composing_keeps_track_of_offsets() {
        let copy = compose("a cafe\u{301} \u{1112}\u{1161}\u{11ab}!".as_bytes()).unwrap();
        assert_eq!(copy.text, "a café 한!".as_bytes());
        assert_eq!(copy.span(2..7), 2..8);
        assert_eq!((copy.forth(18), copy.back(11)), (11, 18));
        assert!(compose("café \u{5d0}\u{5b7}".as_bytes()).is_none());
    }

    #[test]
    fn folding_reaches_the_variants_of_ascii_letters() {
        let map = CaseMap::for_patterns("σk".as_bytes(), unicode_cases).unwrap();
        assert_eq!(map.fold("ς\u{212a}é".as_bytes()).unwrap().text, "ΣKé".as_bytes());
        assert!(CaseMap::for_patterns(b"plain", unicode_cases).is_none());
    }
}
