//! Fingerprints of up to four bytes, in 32-bit arithmetic, so that a vector takes eight at a time.
//!
//! The bytes are read as a number, which is multiplied by a random factor modulo a random 31-bit
//! prime. Without the factor, a number below the prime would be its own fingerprint.

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::random_prime;

const PRIME_BITS: u32 = 31;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ShortFingerprinter {
    pub(crate) prime: u32,
    pub(crate) factor: u32,
    /// ⌊factor·2^32/prime⌋, for Shoup's method as in [`modular`](super::modular).
    scaled: u32,
}

impl ShortFingerprinter {
    pub(crate) fn from_seed(seed: u64) -> Self {
        let mut rng = StdRng::seed_from_u64(seed);
        let prime = random_prime(&mut rng, PRIME_BITS) as u32;
        Self::new(prime, rng.random_range(1..prime)).expect("both are in range")
    }

    /// `None` unless `factor` is below `prime`, and that is below 2^31.
    pub(crate) fn new(prime: u32, factor: u32) -> Option<Self> {
        (factor < prime && prime >> PRIME_BITS == 0).then(|| {
            let scaled = ((u64::from(factor) << 32) / u64::from(prime)) as u32;
            Self { prime, factor, scaled }
        })
    }

    #[inline(always)]
    pub(crate) fn of(self, number: u32) -> u32 {
        let quotient = ((u64::from(number) * u64::from(self.scaled)) >> 32) as u32;
        let rest = number.wrapping_mul(self.factor).wrapping_sub(quotient.wrapping_mul(self.prime));
        rest.min(rest.wrapping_sub(self.prime))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_fingerprint_is_the_product_modulo_the_prime() {
        let mut rng = StdRng::seed_from_u64(3);
        for seed in 0..100 {
            let fingerprinter = ShortFingerprinter::from_seed(seed);
            for number in [0, 1, fingerprinter.prime, u32::MAX, rng.random(), rng.random()] {
                let product = u64::from(number) * u64::from(fingerprinter.factor);
                assert_eq!(
                    u64::from(fingerprinter.of(number)),
                    product % u64::from(fingerprinter.prime)
                );
            }
        }
    }
}
