//! Words and cases as the C library has them in a UTF-8 locale, which is what grep goes by.
//!
//! They differ from Unicode's rules for regexes. A combining mark is no part of a word, a dotless i
//! is a case of `i`, and the Kelvin sign is no case of `k`.

use regex_automata::util::look::Look;
use regex_syntax::hir::{ClassUnicode, ClassUnicodeRange};

const DOTLESS_I: char = '\u{131}';

fn is_word(c: char) -> bool {
    c == '_' || c.is_alphanumeric() && regex_syntax::is_word_character(c)
}

/// Whether a Unicode word boundary holds at `at`. `None` if `look` is another kind of assertion.
pub(crate) fn word_boundary_holds(look: Look, text: &[u8], at: usize) -> Option<bool> {
    let before = bstr::decode_last_utf8(&text[..at]).0;
    let after = bstr::decode_utf8(&text[at..]).0;
    // For `\b` and its like, a byte that is not UTF-8 counts as a Latin-1 character. For `-w`, which
    // the half boundaries stand for, it is no part of a word.
    let latin1 = |byte: Option<&u8>| byte.map(|&byte| char::from(byte));
    let follows_word = before.or(latin1(text[..at].last())).is_some_and(is_word);
    let precedes_word = after.or(latin1(text.get(at))).is_some_and(is_word);
    Some(match look {
        Look::WordStartHalfUnicode => !before.is_some_and(is_word),
        Look::WordEndHalfUnicode => !after.is_some_and(is_word),
        Look::WordUnicode => follows_word != precedes_word,
        Look::WordUnicodeNegate => follows_word == precedes_word,
        Look::WordStartUnicode => !follows_word && precedes_word,
        Look::WordEndUnicode => follows_word && !precedes_word,
        _ => return None,
    })
}

/// The characters that Unicode's simple folding takes for `c`, itself included, in order.
pub(crate) fn unicode_cases(c: char) -> Vec<char> {
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(c, c)]);
    class.case_fold_simple();
    class.iter().flat_map(|range| range.start()..=range.end()).collect()
}

/// The characters that have the same capital as `c`, itself included, in order.
pub(crate) fn posix_cases(c: char) -> Vec<char> {
    let capital = |c: char| {
        let mut capitals = c.to_uppercase();
        if capitals.len() == 1 { capitals.next().unwrap_or(c) } else { c }
    };
    if capital(c) == 'I' {
        return vec!['I', 'i', DOTLESS_I];
    }
    let mut cases = unicode_cases(c);
    cases.retain(|&other| capital(other) == capital(c));
    cases
}

/// A regex for `text` in any of its [cases](posix_cases).
pub(crate) fn in_posix_cases(text: &str) -> String {
    let class = |c: char| match &posix_cases(c)[..] {
        [_] => regex_syntax::escape(c.encode_utf8(&mut [0; 4])),
        cases => format!("[{}]", String::from_iter(cases)),
    };
    text.chars().map(class).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cases_are_those_with_the_same_capital() {
        assert_eq!(in_posix_cases("kis.σß"), r"[Kk][Iiı][Ssſ]\.[Σςσ]ß");
    }

    #[test]
    fn a_variation_selector_ends_a_word() {
        let text = "\u{26a0}\u{fe0f}Warning".as_bytes();
        assert_eq!(word_boundary_holds(Look::WordUnicode, text, 6), Some(true));
        assert_eq!(word_boundary_holds(Look::WordUnicode, "éa".as_bytes(), 2), Some(false));
    }
}
