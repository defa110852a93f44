//! Generators shared by the unit tests.

use rand::{RngExt, rngs::StdRng};

use crate::fingerprint::{Fingerprinter, Scheme};

/// Up to `max` items drawn from `alphabet`.
pub(crate) fn random_text<T: Copy>(rng: &mut StdRng, alphabet: &[T], max: usize) -> Vec<T> {
    (0..rng.random_range(0..=max)).map(|_| alphabet[rng.random_range(0..alphabet.len())]).collect()
}

/// Either scheme, or a modulus so small that false matches are common.
pub(crate) fn any_fingerprinter(rng: &mut StdRng) -> Fingerprinter {
    match rng.random_range(0..4) {
        0 => Fingerprinter::from_seed(Scheme::Prime, rng.random()),
        1 => Fingerprinter::from_seed(Scheme::Polynomial, rng.random()),
        _ => Fingerprinter::with_base(256, [2, 3, 5, 7, 13, 257][rng.random_range(0..6)]).unwrap(),
    }
}

/// A regex, and some text that is likely to match it.
pub(crate) fn random_regex(rng: &mut StdRng, depth: usize) -> (String, String) {
    const ATOMS: &[(&str, &str)] = &[
        ("abc", "abc"),
        ("Bca", "Bca"),
        ("b", "B"),
        ("ks", "KS"),
        ("é", "é"),
        ("σÉ", "ςé"),
        (" ", " "),
        ("a\\tb", "a\tb"),
        ("\\x61", "a"),
        ("\\.", "."),
        ("[ab]", "b"),
        ("[^a]", "c"),
        ("[ \\t]", "\t"),
        ("\\w", "é"),
        ("\\s", " "),
        ("\\s", "\u{a0}"),
        ("\\s", "\n"),
        ("\\W", "-"),
        ("\\B", ""),
        ("a_1", "a_1"),
        (".", "x"),
        ("\\b", ""),
        ("$", ""),
        ("^", ""),
        ("\\d", "٣"),
        ("[^B]", "b"),
        ("(?i:ask)", "aſ\u{212a}"),
        ("\\n", "\n"),
        ("(?i:cab)", "CAB"),
        ("(?-u:\\xc3\\xa9)", "é"),
        ("(?=abc)", ""),
        ("(?!bca)", ""),
        ("(?<=abc)", ""),
        ("\\1", "abc"),
        ("[]a]", "]"),
        ("[^\\x00-`b-\\x{10ffff}]", "a"),
        ("(?x) a b c", "abc"),
        ("\\Kcab", "cab"),
    ];
    let kind = if depth == 0 { 9 } else { rng.random_range(0..7) };
    let mut parts = |count: usize| -> Vec<(String, String)> {
        (0..count).map(|_| random_regex(rng, depth - 1)).collect()
    };

    match kind {
        0..3 => parts(3).into_iter().unzip(),
        3 => {
            let (sources, texts): (Vec<_>, Vec<_>) = parts(3).into_iter().unzip();
            (format!("({})", sources.join("|")), texts[rng.random_range(0..3)].clone())
        }
        4 | 5 => {
            let (source, text) = random_regex(rng, depth - 1);
            let counts = [
                ("?", 0, 1),
                ("*", 0, 2),
                ("+", 1, 3),
                ("{2}", 2, 2),
                ("{2,4}", 2, 4),
                ("{5,}", 5, 6),
                ("+?", 1, 2),
                ("{0}", 0, 0),
            ];
            let (suffix, least, most) = counts[rng.random_range(0..counts.len())];
            (format!("(?:{source}){suffix}"), text.repeat(rng.random_range(least..=most)))
        }
        _ => {
            let (source, text) = ATOMS[rng.random_range(0..ATOMS.len())];
            (source.into(), text.into())
        }
    }
}
