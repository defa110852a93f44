//! Stand-ins: the few characters beyond ASCII that everyday patterns match in place of ASCII ones.
//!
//! `(?i)k` matches the Kelvin sign, and `\s` a no-break space. A plan that allowed for them at every
//! place would rule out little. So a chunk that has one is marked, and a plan has a looser branch
//! that only marked chunks can take.

use bstr::ByteSlice;

use super::gram::{Gram, GramKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum StandIn {
    Letter,
    Space,
}

impl StandIn {
    /// The Kelvin sign, the long s, and the dotless i, which grep takes for a case of `i`.
    pub(crate) const LETTERS: [char; 3] = ['\u{212a}', '\u{17f}', '\u{131}'];

    /// Stored signatures depend on this list, so it must not follow Unicode's later versions.
    pub(crate) fn of(c: char) -> Option<Self> {
        match c {
            '\u{85}' | '\u{a0}' | '\u{1680}' | '\u{2000}'..='\u{200a}' => Some(Self::Space),
            '\u{2028}' | '\u{2029}' | '\u{202f}' | '\u{205f}' | '\u{3000}' => Some(Self::Space),
            _ => Self::LETTERS.contains(&c).then_some(Self::Letter),
        }
    }

    /// The grams that mark a chunk. One would be had by chance too often.
    pub(crate) fn markers(self) -> [Gram; 2] {
        [0, 1].map(|place| Gram { kind: GramKind::Marker, number: !(2 * self as u32 + place) })
    }

    /// The markers for `text`, which ends with a whole character.
    pub(crate) fn markers_for(mut text: &[u8]) -> impl Iterator<Item = Gram> + use<> {
        let mut found = [None; 2];
        while let Some(start) = text.find_non_ascii_byte() {
            let end =
                text[start..].iter().position(u8::is_ascii).map_or(text.len(), |len| start + len);
            for at in (start..end).filter(|&at| matches!(text[at], 0xc2..=0xc5 | 0xe1..=0xe3)) {
                if let Some(stand_in) = bstr::decode_utf8(&text[at..]).0.and_then(Self::of) {
                    found[stand_in as usize] = Some(stand_in);
                }
            }
            text = &text[end..];
        }
        found.into_iter().flatten().flat_map(Self::markers)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_stand_in_is_found_among_other_bytes() {
        let stand_ins = ('\0'..=char::MAX).filter_map(|c| Some((c, StandIn::of(c)?)));
        for (c, stand_in) in stand_ins {
            let text = [b"a\xe2", c.to_string().as_bytes(), "é".as_bytes()].concat();
            assert!(StandIn::markers_for(&text).eq(stand_in.markers()), "{c:?}");
        }
        assert_eq!(StandIn::markers_for("k s é \u{200b}".as_bytes()).count(), 0);
    }
}
