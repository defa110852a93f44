//! The runs of non-blank bytes that a file shares with a given text.
//!
//! Every window of [`MIN_RUN`] bytes of the text has its fingerprint in a table. A fingerprint is
//! rolled over the file and looked up there. A hit is compared with the text, and grown both ways
//! for as long as the two agree. Most of a file is never rolled over: each window holds one of the
//! file's *samples*, which are half as long, and a filter of the text's own samples rules most out.
//!
//! The search goes on from the end of each run, and tries only a few of the places where the text
//! repeats a window. So the time is linear in the file, however repetitive either is.

use crate::fingerprint::{Fingerprinter, Roller};
use crate::matcher::FingerprintCounts;

/// The shortest shared run that is sure to be found. No shorter one counts.
pub(crate) const MIN_RUN: usize = 32;
const SAMPLE: usize = 16;
const MAX_PLACES_TRIED: usize = 4;
/// A run starts before its first hit only if an earlier run took that part, or a repeat misled.
const MAX_GROWTH_BACK: usize = 8 * MIN_RUN;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct SharedRun {
    pub(super) in_file: usize,
    pub(super) in_text: usize,
    pub(super) len: usize,
}

pub(super) struct RunFinder {
    pub(super) text: Vec<u8>,
    roller: Roller,
    /// The fingerprint and the place of each window, sorted.
    windows: Vec<(u64, u32)>,
    /// One bit for each hash of a sample. Their number is a power of two.
    samples: Vec<u64>,
    multipliers: [u64; 2],
}

fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let words = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
    let whole = 8 * words.take_while(|(a, b)| a == b).count();
    whole + a[whole..].iter().zip(&b[whole..]).take_while(|(a, b)| a == b).count()
}

impl RunFinder {
    /// `text` has no white space, and is shorter than 4 GiB.
    pub(super) fn new(text: Vec<u8>, fingerprinter: &Fingerprinter) -> Self {
        let mut windows: Vec<(u64, u32)> = fingerprinter.windows(&text, MIN_RUN).zip(0..).collect();
        windows.sort_unstable();
        let mut finder = Self {
            roller: Roller::new(fingerprinter.clone(), MIN_RUN),
            samples: vec![0; (text.len() / 2).next_power_of_two().clamp(1 << 11, 1 << 20)],
            multipliers: [1, 2].map(|salt| fingerprinter.gram_multiplier(salt)),
            windows,
            text,
        };
        for sample in finder.text.array_windows() {
            let (word, bit) = finder.bit_of(sample);
            finder.samples[word] |= bit;
        }
        finder
    }

    #[inline]
    fn bit_of(&self, sample: &[u8; SAMPLE]) -> (usize, u64) {
        let number = u128::from_le_bytes(*sample);
        let [low, high] = self.multipliers;
        let hash = (number as u64)
            .wrapping_mul(low)
            .wrapping_add(((number >> 64) as u64).wrapping_mul(high));
        ((hash >> 38) as usize & (self.samples.len() - 1), 1 << (hash >> 58))
    }

    /// Whether the text may have the sample that `bytes` start with.
    #[inline]
    fn may_have(&self, bytes: &[u8]) -> bool {
        bytes
            .first_chunk()
            .map(|sample| self.bit_of(sample))
            .is_some_and(|(word, bit)| self.samples[word] & bit != 0)
    }

    /// The runs in `file`, which has no white space, in the order of their ends.
    pub(super) fn runs(&self, file: &[u8], counts: &mut FingerprintCounts) -> Vec<SharedRun> {
        let mut runs = Vec::<SharedRun>::new();
        let mut next = 0;
        while next + MIN_RUN <= file.len() {
            // The windows from `next` to `last` all hold the sample at `last`.
            let last = next + MIN_RUN - SAMPLE;
            let found = match self.may_have(&file[last..]) {
                true => {
                    self.first_run(file, next, last.min(file.len() - MIN_RUN), runs.last(), counts)
                }
                false => None,
            };
            next = found.map_or(last, |run| run.in_file + run.len - MIN_RUN) + 1;
            runs.extend(found);
        }
        runs
    }

    /// The run of the first window from `first` to `last` that the text has.
    fn first_run(
        &self,
        file: &[u8],
        first: usize,
        last: usize,
        previous: Option<&SharedRun>,
        counts: &mut FingerprintCounts,
    ) -> Option<SharedRun> {
        let mut rolled: Option<(usize, u64)> = None;
        let has_both_halves = |&shift: &usize| {
            self.may_have(&file[shift..]) && self.may_have(&file[shift + SAMPLE..])
        };
        for shift in (first..=last).filter(has_both_halves) {
            let value = match rolled {
                Some((from, value)) => self.roller.advance::<false>(value, file, from, shift),
                None => self.roller.at::<false>(file, shift),
            };
            rolled = Some((shift, value));
            counts.windows += 1;
            let later = &self.windows[self.windows.partition_point(|&(print, _)| print < value)..];
            if later.first().is_some_and(|&(print, _)| print == value) {
                let places = &later[..later.partition_point(|&(print, _)| print == value)];
                let run = self.confirm(file, shift, places, previous);
                if counts.hit(run.is_some()) {
                    return run;
                }
            }
        }
        None
    }

    /// The longest run through the window at `shift`. Of the text's `places` with its fingerprint,
    /// those that come next after the `previous` run are tried.
    fn confirm(
        &self,
        file: &[u8],
        shift: usize,
        places: &[(u64, u32)],
        previous: Option<&SharedRun>,
    ) -> Option<SharedRun> {
        let expected = previous.map_or(0, |run| run.in_text + run.len.min(shift - run.in_file));
        let (earlier, later) =
            places.split_at(places.partition_point(|&(_, place)| (place as usize) < expected));
        let tried =
            later.iter().chain(earlier).take(MAX_PLACES_TRIED).map(|&(_, place)| place as usize);
        let measured =
            tried.map(|place| (place, common_prefix(&file[shift..], &self.text[place..])));
        let (place, len) = measured
            .min_by_key(|&(_, len)| std::cmp::Reverse(len))
            .filter(|&(_, len)| len >= MIN_RUN)?;
        let before = file[..shift].iter().rev().zip(self.text[..place].iter().rev());
        let back = before.take(MAX_GROWTH_BACK).take_while(|(a, b)| a == b).count();
        Some(SharedRun { in_file: shift - back, in_text: place - back, len: back + len })
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::fingerprint::Scheme;

    #[test]
    fn runs_are_real_and_cover_every_shared_window() {
        let mut rng = StdRng::seed_from_u64(4);
        for seed in 0..300 {
            let letters = rng.random_range(1..4);
            let text: Vec<u8> =
                (0..rng.random_range(32..300)).map(|_| rng.random_range(0..letters)).collect();
            let mut file = Vec::new();
            for _ in 0..8 {
                let start = rng.random_range(0..text.len());
                file.extend(text[start..].iter().take(rng.random_range(20..70)));
                file.extend((0..rng.random_range(0..20)).map(|_| rng.random_range(0..=letters)));
            }
            let finder =
                RunFinder::new(text.clone(), &Fingerprinter::from_seed(Scheme::Prime, seed));
            let runs = finder.runs(&file, &mut FingerprintCounts::default());
            for run in &runs {
                assert!(run.len >= MIN_RUN);
                assert_eq!(file[run.in_file..][..run.len], text[run.in_text..][..run.len]);
            }
            for (shift, window) in file.windows(MIN_RUN).enumerate() {
                let holds = |run: &SharedRun| {
                    run.in_file <= shift && shift + MIN_RUN <= run.in_file + run.len
                };
                assert_eq!(
                    runs.iter().any(holds),
                    text.windows(MIN_RUN).any(|in_text| in_text == window)
                );
            }
        }
    }
}
