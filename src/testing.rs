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
