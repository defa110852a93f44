//! Arithmetic modulo q < 2^62, by Shoup's method.
//!
//! To multiply many numbers by one w, compute w' = ⌊w·2^64/q⌋ once. Then ⌊x·w'/2^64⌋ is the
//! quotient of x·w by q, or one less, for any 64-bit x. Three multiplications replace a division.

/// A multiplier with its precomputed quotient.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Factor {
    value: u64,
    scaled: u64,
}

impl Factor {
    /// w, below the modulus.
    #[inline]
    pub(super) fn value(self) -> u64 {
        self.value
    }

    /// ⌊w·2^64/q⌋.
    pub(super) fn scaled(self) -> u64 {
        self.scaled
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Modulus(u64);

impl Modulus {
    pub(super) fn new(modulus: u64) -> Self {
        Self(modulus)
    }

    #[inline]
    pub(super) fn get(self) -> u64 {
        self.0
    }

    pub(super) fn factor(self, value: u64) -> Factor {
        let value = value % self.0;
        Factor { value, scaled: ((u128::from(value) << 64) / u128::from(self.0)) as u64 }
    }

    /// A number below 2q that is congruent to `x · factor`.
    #[inline]
    fn mul_lazy(self, x: u64, factor: Factor) -> u64 {
        let quotient = ((u128::from(x) * u128::from(factor.scaled)) >> 64) as u64;
        x.wrapping_mul(factor.value).wrapping_sub(quotient.wrapping_mul(self.0))
    }

    #[inline]
    pub(super) fn mul(self, x: u64, factor: Factor) -> u64 {
        self.settle(self.mul_lazy(x, factor))
    }

    #[inline]
    pub(super) fn add(self, x: u64, y: u64) -> u64 {
        self.settle(x + y)
    }

    #[inline]
    pub(super) fn sub(self, x: u64, y: u64) -> u64 {
        self.settle(x + self.0 - y)
    }

    pub(super) fn pow(self, base: u64, exponent: usize) -> u64 {
        let base = self.factor(base);
        (0..usize::BITS - exponent.leading_zeros()).rev().fold(1, |power, bit| {
            let square = self.mul(power, self.factor(power));
            if exponent >> bit & 1 == 1 { self.mul(square, base) } else { square }
        })
    }

    /// Reduces a number below 2q.
    #[inline]
    fn settle(self, x: u64) -> u64 {
        x.min(x.wrapping_sub(self.0))
    }
}
