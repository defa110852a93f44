//! Karp-Rabin fingerprints.
//!
//! A window of bytes is read as a number in base *b*, and its fingerprint is that number modulo
//! *q*. Equal windows have equal fingerprints. Unequal windows rarely do, because *q* or *b* is
//! drawn at random after the input is fixed: see [`Scheme`].
//!
//! A fingerprint costs O(m/8) multiplications from scratch and O(1) from the previous window's.
//! Nothing here divides once a [`Fingerprinter`] is built.
//!
//! ```
//! use karp::fingerprint::Fingerprinter;
//!
//! let decimal = Fingerprinter::with_base(10, 13).unwrap();
//! assert_eq!(decimal.of(&[3, 1, 4, 1, 5]), 7);
//! let rolled: Vec<u64> = decimal.windows(&[3, 1, 4, 1, 5, 2], 5).collect();
//! assert_eq!(rolled, [7, 8]);
//! ```

mod dense;
mod modular;
mod rolling;
mod short;

use std::fmt;
use std::hash::{BuildHasher, RandomState};

use rand::{RngExt, SeedableRng, rngs::StdRng};

pub(crate) use dense::DenseFilter;
pub(crate) use modular::Factor;
use modular::Modulus;
pub(crate) use rolling::Roller;
pub(crate) use short::ShortFingerprinter;

/// Random primes have exactly this many bits, which leaves two spare for lazy reduction.
const PRIME_BITS: u32 = 62;
/// The fixed modulus of the polynomial scheme, 2^61 − 1.
const MERSENNE_61: u64 = (1 << 61) - 1;

/// Which parameter of the fingerprint is random.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Scheme {
    /// Base 256 and a modulus uniform among the 62-bit primes, as Karp and Rabin had it.
    #[default]
    Prime,
    /// The modulus 2^61 − 1 and a uniform base: Carter and Wegman's polynomial hash.
    Polynomial,
}

/// The error of [`Fingerprinter::with_base`]: the modulus is below 2 or has more than 62 bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct InvalidModulus(u64);

impl fmt::Display for InvalidModulus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "modulus {} is not between 2 and 2^{PRIME_BITS} - 1", self.0)
    }
}

impl std::error::Error for InvalidModulus {}

/// A base and a modulus, shared by every worker of one search.
///
/// ```
/// use karp::fingerprint::{Fingerprinter, Scheme};
///
/// let fingerprinter = Fingerprinter::random(Scheme::Prime);
/// assert!(fingerprinter.modulus() >= 1 << 61);
/// assert_eq!(fingerprinter.of(b"be"), 0x6265);
/// ```
#[derive(Clone, Debug)]
pub struct Fingerprinter {
    scheme: Option<Scheme>,
    modulus: Modulus,
    /// `powers[k]` is b^k.
    powers: [Factor; 9],
    /// 2^64, to reduce the high half of a 128-bit sum.
    carry: Factor,
}

impl Fingerprinter {
    /// Draws the scheme's random parameter from the operating system's entropy.
    pub fn random(scheme: Scheme) -> Self {
        Self::from_seed(scheme, random_seed())
    }

    /// Draws the scheme's random parameter from `seed`. One build of karp always draws the same
    /// parameter from the same seed.
    pub fn from_seed(scheme: Scheme, seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        match scheme {
            Scheme::Prime => Self::build(Some(scheme), 256, random_prime(&mut rng, PRIME_BITS)),
            Scheme::Polynomial => {
                Self::build(Some(scheme), rng.random_range(0..MERSENNE_61), MERSENNE_61)
            }
        }
    }

    /// Takes the base and modulus outright. The modulus need not be prime or large: a poor choice
    /// makes a search slower, never wrong.
    pub fn with_base(base: u64, modulus: u64) -> Result<Self, InvalidModulus> {
        if (2..1 << PRIME_BITS).contains(&modulus) {
            Ok(Self::build(None, base, modulus))
        } else {
            Err(InvalidModulus(modulus))
        }
    }

    fn build(scheme: Option<Scheme>, base: u64, modulus: u64) -> Self {
        let modulus = Modulus::new(modulus);
        let base = modulus.factor(base);
        let mut powers = [modulus.factor(1); 9];
        for k in 1..powers.len() {
            powers[k] = modulus.factor(modulus.mul(powers[k - 1].value(), base));
        }
        let half = modulus.factor(1 << 32);
        let carry = modulus.factor(modulus.mul(half.value(), half));
        Self { scheme, modulus, powers, carry }
    }

    /// The base *b*, reduced modulo *q*.
    pub fn base(&self) -> u64 {
        self.powers[1].value()
    }

    /// The modulus *q*.
    pub fn modulus(&self) -> u64 {
        self.modulus.get()
    }

    /// The fingerprint of `bytes`, the first being the most significant digit.
    pub fn of(&self, bytes: &[u8]) -> u64 {
        self.extend::<false>(0, bytes)
    }

    /// The fingerprint of every window of `len` bytes in `text`, each rolled from the one before.
    pub fn windows<'a>(&'a self, text: &'a [u8], len: usize) -> impl Iterator<Item = u64> + 'a {
        let roller = Roller::new(self.clone(), len);
        let mut current = 0;
        (0..(text.len() + 1).saturating_sub(len)).map(move |shift| {
            current = match shift {
                0 => self.of(&text[..len]),
                _ => roller.advance::<false>(current, text, shift - 1, shift),
            };
            current
        })
    }

    /// An upper bound on the chance that one given window of `len` bytes has the fingerprint of a
    /// different one. It is 1 when the parameters were given outright.
    pub fn false_match_bound(&self, len: usize) -> f64 {
        let bound = match self.scheme {
            // The difference of the windows has at most 8m/61 prime factors of 62 bits, and there
            // are more than 2^61 / ln(2^63) such primes.
            Some(Scheme::Prime) => {
                let factors = (8 * len / (PRIME_BITS as usize - 1)) as f64;
                factors * 63.0 * std::f64::consts::LN_2 / 2f64.powi(61)
            }
            // The difference is a polynomial in b with at most m − 1 roots.
            Some(Scheme::Polynomial) => len.saturating_sub(1) as f64 / MERSENNE_61 as f64,
            None => 1.0,
        };
        bound.min(1.0)
    }

    /// The fingerprint of `prefix`'s bytes followed by `bytes`. `FOLD` lowers ASCII letters first.
    #[inline(always)]
    pub(crate) fn extend<const FOLD: bool>(&self, prefix: u64, bytes: &[u8]) -> u64 {
        let (words, rest) = bytes.as_chunks::<8>();
        let mut value = prefix;
        for word in words {
            value = self.append(value, 8, self.digits::<FOLD>(u64::from_be_bytes(*word)));
        }
        if !rest.is_empty() {
            value = self.append(value, rest.len(), self.digits::<FOLD>(tail(bytes, rest.len())));
        }
        value
    }

    /// `value · b^count + digits`, for `count` up to 8.
    #[inline]
    fn append(&self, value: u64, count: usize, digits: u64) -> u64 {
        self.modulus.add(self.modulus.mul(value, self.powers[count]), digits)
    }

    /// The fingerprint of the eight bytes of a big-endian word.
    #[inline(always)]
    fn digits<const FOLD: bool>(&self, word: u64) -> u64 {
        let word = if FOLD { lower_word(word) } else { word };
        if self.base() == 256 {
            return self.modulus.mul(word, self.powers[0]);
        }
        let sum: u128 = (word.to_le_bytes().iter().zip(&self.powers))
            .map(|(&digit, power)| u128::from(digit) * u128::from(power.value()))
            .sum();
        let high = self.modulus.mul((sum >> 64) as u64, self.carry);
        self.modulus.add(high, self.modulus.mul(sum as u64, self.powers[0]))
    }

    /// b^exponent, ready to multiply by.
    pub(crate) fn power(&self, exponent: usize) -> Factor {
        self.modulus.factor(self.modulus.pow(self.base(), exponent))
    }

    /// The fingerprint of the bytes that `whole` has after `prefix`, given b^(their number).
    #[inline]
    pub(crate) fn after_prefix(&self, whole: u64, prefix: u64, power: Factor) -> u64 {
        self.modulus.sub(whole, self.modulus.mul(prefix, power))
    }

    /// An odd multiplier for a multiply-shift hash of short grams. It is not a fingerprint, but is
    /// drawn from this one's parameters so that `--seed` repeats it.
    pub(crate) fn gram_multiplier(&self, salt: u64) -> u64 {
        let mut rng = StdRng::seed_from_u64(self.modulus() ^ self.base() ^ salt);
        self.modulus.factor(rng.random_range(1..self.modulus())).scaled() | 1
    }
}

/// A number drawn from the operating system's entropy, which the standard library gets by a system
/// call. In a static program `rand` would open `/dev/urandom`, and a sandbox may have none.
pub(crate) fn random_seed() -> u64 {
    RandomState::new().hash_one(())
}

/// Rejection sampling, so that every prime of the size is equally likely.
fn random_prime(rng: &mut StdRng, bits: u32) -> u64 {
    loop {
        let candidate = rng.random_range(1u64 << (bits - 1)..1 << bits) | 1;
        if num_prime::nt_funcs::is_prime64(candidate) {
            return candidate;
        }
    }
}

/// The last `count` bytes, from 1 to 7, as a big-endian number.
#[inline]
fn tail(bytes: &[u8], count: usize) -> u64 {
    match bytes.last_chunk::<8>() {
        Some(word) => u64::from_be_bytes(*word) & ((1 << (8 * count)) - 1),
        None => bytes[bytes.len() - count..].iter().fold(0, |word, &b| word << 8 | u64::from(b)),
    }
}

/// Lowers the ASCII letters among eight bytes.
#[inline]
pub(crate) fn lower_word(word: u64) -> u64 {
    const ONES: u64 = u64::MAX / 255;
    let low = word & (0x7f * ONES);
    let from_a = low + (0x80 - b'A' as u64) * ONES;
    let past_z = low + (0x7f - b'Z' as u64) * ONES;
    word | (from_a & !past_z & !word & (0x80 * ONES)) >> 2
}

#[cfg(test)]
mod tests {
    use super::*;

    fn horner(base: u64, modulus: u64, bytes: &[u8]) -> u64 {
        bytes.iter().fold(0u128, |t, &b| (t * base as u128 + b as u128) % modulus as u128) as u64
    }

    #[test]
    fn worked_example_modulo_five() {
        let f = Fingerprinter::with_base(10, 5).unwrap();
        let windows: Vec<u64> = f.windows(&[1, 2, 5, 3, 5, 2, 6, 3], 2).collect();
        assert_eq!(windows, [2, 0, 3, 0, 2, 1, 3]);
    }

    #[test]
    fn every_route_to_a_fingerprint_equals_horner() {
        let mut rng = StdRng::seed_from_u64(1);
        for round in 0..600 {
            let f = match round % 4 {
                0 => Fingerprinter::from_seed(Scheme::Prime, round),
                1 => Fingerprinter::from_seed(Scheme::Polynomial, round),
                2 => Fingerprinter::with_base(256, rng.random_range(2..600)).unwrap(),
                _ => Fingerprinter::with_base(rng.random(), rng.random_range(2..1 << 62)).unwrap(),
            };
            let text: Vec<u8> = (0..rng.random_range(0..70)).map(|_| rng.random()).collect();
            let expect = |bytes: &[u8]| horner(f.base(), f.modulus(), bytes);
            assert_eq!(f.of(&text), expect(&text));
            assert_eq!(f.extend::<true>(0, &text), expect(&text.to_ascii_lowercase()));
            let len = rng.random_range(1..30);
            assert!(f.windows(&text, len).eq(text.windows(len).map(expect)));
        }
    }

    #[test]
    fn seeds_repeat_and_primes_are_large() {
        let draw = |seed| Fingerprinter::from_seed(Scheme::Prime, seed).modulus();
        assert_eq!(draw(7), draw(7));
        assert_ne!(draw(7), draw(8));
        assert!((0..50).all(|seed| draw(seed).ilog2() == 61));
    }

    #[test]
    fn a_modulus_out_of_range_is_refused() {
        for modulus in [0, 1, 1 << 62] {
            assert!(Fingerprinter::with_base(2, modulus).is_err());
        }
    }
}
