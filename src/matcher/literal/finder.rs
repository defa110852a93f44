//! Karp-Rabin for one pattern.
//!
//! Vector code names the shifts that may match ([`super::skip`]). The fingerprint catches up with
//! each: by rolling when it is near, from scratch when that is cheaper. Where false candidates are
//! too dense for skipping to pay, a [`DenseFilter`] over every shift of a stretch names them
//! instead. A window whose fingerprint equals the pattern's is then compared with it, except for
//! the bytes that an overlapping match has already confirmed.
//!
//! Each of these costs O(1) per byte of text, so a search takes O(n + m + F·m) with F false
//! matches, and the expectation of F is all but zero on every input.

use std::iter::FusedIterator;
use std::ops::AddAssign;
use std::sync::OnceLock;

use super::skip::{Batch, Skip};
use crate::fingerprint::{DenseFilter, Fingerprinter, Roller, Scheme};
use crate::matcher::vector::{BLOCK, Isa};

/// The least that a fingerprint costs, as the number of shifts that the dense filter does in its
/// time.
const FINGERPRINT_COST: usize = 32;
/// How far skipping may fall behind the dense filter, in the same unit, before the finder changes
/// over.
const MAX_DEBT: usize = 512;
/// The fewest shifts worth starting the dense filter for.
const STRETCH: usize = 16 * 1024;

/// Candidates that are closer together than this are frequent.
const NEAR: usize = 2048;

/// How many fingerprints a search compared, and with what result.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct FingerprintCounts {
    /// Windows whose fingerprint was compared with a pattern's.
    pub(crate) windows: u64,
    pub(crate) hits: u64,
    pub(crate) false_matches: u64,
}

impl FingerprintCounts {
    /// Counts a fingerprint hit that turned out to be `real` or not, and passes that on.
    #[inline]
    pub(crate) fn hit(&mut self, real: bool) -> bool {
        self.hits += 1;
        self.false_matches += u64::from(!real);
        real
    }
}

impl AddAssign for FingerprintCounts {
    fn add_assign(&mut self, other: Self) {
        self.windows += other.windows;
        self.hits += other.hits;
        self.false_matches += other.false_matches;
    }
}

/// Finds one pattern in any bytes, in expected O(n + m) time.
///
/// ```
/// use karp::Finder;
///
/// let finder = Finder::new(b"be");
/// assert_eq!(finder.find(b"to be or not to be"), Some(3));
/// assert!(finder.shifts(b"to be or not to be").eq([3, 16]));
/// assert!(Finder::new(b"aa").shifts(b"aaaa").eq([0, 1, 2]));
/// ```
#[derive(Clone, Debug)]
pub struct Finder {
    /// In lower case if `fold` is set.
    pattern: Box<[u8]>,
    fold: bool,
    roller: Roller,
    target: u64,
    period: usize,
    /// `None` for the empty pattern.
    skip: Option<Skip>,
    /// Most texts never call for it.
    dense: OnceLock<DenseFilter>,
}

impl Finder {
    /// A finder with a fresh random prime.
    pub fn new(pattern: &[u8]) -> Self {
        Self::with_fingerprinter(pattern, &Fingerprinter::random(Scheme::Prime))
    }

    /// A finder that shares the given base and modulus.
    ///
    /// ```
    /// use karp::{Finder, fingerprint::Fingerprinter};
    ///
    /// // Modulo 2 half of all windows collide. The answer is exact all the same.
    /// let weak = Fingerprinter::with_base(3, 2).unwrap();
    /// assert!(Finder::with_fingerprinter(b"25", &weak).shifts(b"12535263").eq([1]));
    /// ```
    pub fn with_fingerprinter(pattern: &[u8], fingerprinter: &Fingerprinter) -> Self {
        Self::build(pattern, false, fingerprinter, Isa::detect())
    }

    /// Makes the finder treat ASCII letters of either case alike.
    ///
    /// ```
    /// assert_eq!(karp::Finder::new(b"Rabin").ignore_ascii_case().find(b"KARP-RABIN"), Some(5));
    /// ```
    #[must_use]
    pub fn ignore_ascii_case(self) -> Self {
        Self::build(&self.pattern, true, &self.roller.fingerprinter, Isa::detect())
    }

    pub(crate) fn build(
        pattern: &[u8],
        fold: bool,
        fingerprinter: &Fingerprinter,
        isa: Isa,
    ) -> Self {
        let pattern: Box<[u8]> =
            if fold { pattern.to_ascii_lowercase().into() } else { pattern.into() };
        Self {
            fold,
            roller: Roller::new(fingerprinter.clone(), pattern.len()),
            target: fingerprinter.of(&pattern),
            period: period(&pattern),
            skip: (!pattern.is_empty()).then(|| Skip::new(&pattern, fold, isa)),
            dense: OnceLock::new(),
            pattern,
        }
    }

    /// The first shift at which the pattern occurs in `text`.
    pub fn find(&self, text: &[u8]) -> Option<usize> {
        self.shifts(text).next()
    }

    /// Every shift at which the pattern occurs in `text`, in order, overlaps included. The empty
    /// pattern occurs at every shift from 0 to `text.len()`.
    pub fn shifts<'a>(&'a self, text: &'a [u8]) -> Shifts<'a> {
        Shifts {
            finder: self,
            text,
            floor: 0,
            sieved: 0,
            base: 0,
            mask: 0,
            batch: Batch::EMPTY,
            dense_shifts: Vec::new(),
            window: None,
            last_match: None,
            prefixes: Vec::new(),
            debt: 0,
            counts: FingerprintCounts::default(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.pattern.len()
    }
}

/// The smallest p such that the pattern equals itself moved by p, from its longest border.
fn period(pattern: &[u8]) -> usize {
    let mut borders = vec![0; pattern.len() + 1];
    let mut border = 0;
    for (i, &byte) in pattern.iter().enumerate().skip(1) {
        while border > 0 && pattern[border] != byte {
            border = borders[border];
        }
        border += usize::from(pattern[border] == byte);
        borders[i + 1] = border;
    }
    pattern.len() - border
}

/// Compares text with a pattern, which is in lower case if `FOLD` is set.
#[inline]
pub(super) fn same<const FOLD: bool>(text: &[u8], pattern: &[u8]) -> bool {
    if FOLD { text.eq_ignore_ascii_case(pattern) } else { text == pattern }
}

/// The iterator of [`Finder::shifts`].
#[derive(Clone, Debug)]
pub struct Shifts<'a> {
    finder: &'a Finder,
    text: &'a [u8],
    /// Shifts below this are not wanted.
    floor: usize,
    /// Shifts below this are ruled out, reported, or waiting in `mask`, `batch` or `dense_shifts`.
    sieved: usize,
    base: usize,
    /// Candidates, as offsets from `base`.
    mask: u64,
    batch: Batch,
    /// Candidates from the dense filter, last first.
    dense_shifts: Vec<usize>,
    /// The last shift fingerprinted, and its fingerprint.
    window: Option<(usize, u64)>,
    last_match: Option<usize>,
    prefixes: Vec<u32>,
    /// What false candidates have lately cost beyond what the dense filter would have.
    debt: usize,
    pub(crate) counts: FingerprintCounts,
}

impl Shifts<'_> {
    /// Passes over every shift below `shift`.
    #[inline]
    pub(crate) fn skip_to(&mut self, shift: usize) {
        self.floor = shift;
    }

    #[inline]
    fn advance<const FOLD: bool>(&mut self, skip: &Skip) -> Option<usize> {
        loop {
            let shift = if self.mask != 0 {
                let shift = self.base + self.mask.trailing_zeros() as usize;
                self.mask &= self.mask - 1;
                shift
            } else if let Some((base, mask)) = self.batch.pop() {
                if self.debt >= MAX_DEBT {
                    self.sieved = base;
                    self.batch = Batch::EMPTY;
                    continue;
                }
                self.base = base;
                self.mask = mask & (mask - 1);
                base + mask.trailing_zeros() as usize
            } else if let Some(shift) = self.dense_shifts.pop() {
                shift
            } else {
                self.sieve::<FOLD>(skip)?;
                continue;
            };
            if shift >= self.floor && self.is_hit::<FOLD>(shift) && self.confirm::<FOLD>(shift) {
                return Some(shift);
            }
        }
    }

    /// Looks for more candidates. `None` at the end of the text.
    #[inline]
    fn sieve<const FOLD: bool>(&mut self, skip: &Skip) -> Option<()> {
        let from = self.sieved.max(self.floor);
        let (base, mask) = skip.next::<FOLD>(self.text, from)?;
        if self.debt >= MAX_DEBT {
            self.filter_densely::<FOLD>(from.max(base), skip.isa);
            return Some(());
        }
        self.base = base;
        self.mask = mask;
        self.sieved = base + BLOCK;
        if self.window.is_some_and(|(last, _)| base < last + NEAR) {
            self.sieved = skip.fill::<FOLD>(self.text, self.sieved, &mut self.batch);
        }
        Some(())
    }

    #[inline(never)]
    fn filter_densely<const FOLD: bool>(&mut self, from: usize, isa: Isa) {
        let finder = self.finder;
        let len = self.finder.len();
        // It reads m − 1 bytes more than it has shifts, so a stretch must be long beside the
        // pattern.
        let dense = finder.dense.get_or_init(|| {
            DenseFilter::new(&finder.roller.fingerprinter, len, finder.target, STRETCH.max(2 * len))
        });
        let end = (from + dense.max_shifts()).min(self.text.len() + 1 - len);
        let text = &self.text[from..end + len - 1];
        let prefixes = &mut self.prefixes;
        let dense_shifts = &mut self.dense_shifts;
        isa.run(
            #[inline(always)]
            || dense.run::<FOLD>(text, prefixes, |shift| dense_shifts.push(from + shift)),
        );
        self.sieved = end;
        self.debt = 0;
    }

    /// Whether the window at `shift` has the pattern's fingerprint.
    #[inline]
    fn is_hit<const FOLD: bool>(&mut self, shift: usize) -> bool {
        let roller = &self.finder.roller;
        let len = self.finder.len();
        let gap = shift - self.window.map_or(0, |(at, _)| at);
        let value = match self.window {
            // Rolling reads two bytes for each one that it moves.
            Some((at, value)) if 2 * gap + 8 < len => {
                roller.advance::<FOLD>(value, self.text, at, shift)
            }
            _ => roller.at::<FOLD>(self.text, shift),
        };
        self.window = Some((shift, value));
        self.counts.windows += 1;
        let is_hit = value == self.finder.target;
        let cost = if is_hit { 0 } else { FINGERPRINT_COST + len.min(2 * gap) };
        self.debt = (self.debt + cost).saturating_sub(gap);
        is_hit
    }

    /// Two successive matches are one period apart or more than m/2 apart, so the bytes compared
    /// for true matches add up to O(n).
    #[inline]
    fn confirm<const FOLD: bool>(&mut self, shift: usize) -> bool {
        let Finder { pattern, period, .. } = self.finder;
        let follows_on = self.last_match.is_some_and(|last| shift - last == *period);
        let known = if follows_on { pattern.len() - period } else { 0 };
        let window = &self.text[shift + known..shift + pattern.len()];
        let real = self.counts.hit(same::<FOLD>(window, &pattern[known..]));
        if real {
            self.last_match = Some(shift);
        }
        real
    }
}

impl Iterator for Shifts<'_> {
    type Item = usize;

    #[inline]
    fn next(&mut self) -> Option<usize> {
        match &self.finder.skip {
            Some(skip) if self.finder.fold => self.advance::<true>(skip),
            Some(skip) => self.advance::<false>(skip),
            None => (self.floor <= self.text.len()).then(|| {
                self.floor += 1;
                self.floor - 1
            }),
        }
    }
}

impl FusedIterator for Shifts<'_> {}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::{any_fingerprinter, random_text};

    #[test]
    fn every_path_agrees_with_a_naive_search() {
        let mut rng = StdRng::seed_from_u64(2);
        let mut total = FingerprintCounts::default();
        for round in 0..4000 {
            let alphabet: &[u8] = [&b"ab"[..], b"aAbB@`", b"a", b"\0\xff\n\xc1"][round % 4];
            let mut text = random_text(&mut rng, alphabet, if round % 9 == 0 { 3000 } else { 200 });
            if round % 5 == 0 {
                text = random_text(&mut rng, alphabet, 4).repeat(400);
                text.extend(random_text(&mut rng, alphabet, 30));
            }
            let start = rng.random_range(0..=text.len());
            let mut pattern = text[start..text.len().min(start + rng.random_range(0..70))].to_vec();
            pattern.extend(random_text(&mut rng, alphabet, 1));
            let fold = rng.random();
            let expected: Vec<usize> = (0..(text.len() + 1).saturating_sub(pattern.len()))
                .filter(|&s| match fold {
                    true => text[s..s + pattern.len()].eq_ignore_ascii_case(&pattern),
                    false => text[s..].starts_with(&pattern),
                })
                .collect();
            let fingerprinter = any_fingerprinter(&mut rng);
            for isa in Isa::all() {
                let finder = Finder::build(&pattern, fold, &fingerprinter, isa);
                let mut shifts = finder.shifts(&text);
                assert_eq!(shifts.by_ref().collect::<Vec<_>>(), expected, "round {round}");
                assert_eq!(shifts.next(), None);
                total += shifts.counts;
            }
        }
        assert!(total.false_matches > 1000, "small moduli should collide: {total:?}");
    }

    #[test]
    fn the_false_match_of_the_worked_example_is_turned_down() {
        let fingerprinter = Fingerprinter::with_base(10, 5).unwrap();
        let finder = Finder::with_fingerprinter(&[2, 5], &fingerprinter);
        let mut shifts = finder.shifts(&[1, 2, 5, 3, 5, 2, 6, 3]);
        shifts.filter_densely::<false>(0, Isa::PORTABLE);
        assert_eq!(shifts.by_ref().collect::<Vec<_>>(), [1]);
        assert_eq!((shifts.counts.hits, shifts.counts.false_matches), (2, 1));
    }

    #[test]
    fn a_sweep_spares_the_exact_fingerprints_and_loses_no_match() {
        let mut text = b"ab".repeat(40_000);
        let pattern = [&text[..500], b"ba", &text[..500]].concat();
        let planted = [0, 16_000, 17_384, 50_000, text.len() - pattern.len()];
        planted.iter().for_each(|&at| text[at..at + pattern.len()].copy_from_slice(&pattern));
        for scheme in [Scheme::Prime, Scheme::Polynomial] {
            let finder = Finder::with_fingerprinter(&pattern, &Fingerprinter::from_seed(scheme, 1));
            let mut shifts = finder.shifts(&text);
            assert!(shifts.by_ref().eq(planted));
            assert!(shifts.counts.windows < 400, "{:?}", shifts.counts);
        }
    }

    #[test]
    fn periods() {
        let periods = ["a", "aaaa", "abab", "abaab", "abc"].map(|p| period(p.as_bytes()));
        assert_eq!(periods, [1, 1, 2, 3, 3]);
    }
}
