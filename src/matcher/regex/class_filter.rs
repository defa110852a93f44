//! Running a regex's [`Steps`] over every position of a piece of text at once.
//!
//! Each class becomes a string of bits, one for each byte. A string of *markers* has a bit for each
//! byte at which a match of the steps so far ends. To take a run is then a shift and an `and`, and
//! to repeat a class is one long addition, whose carries run through its bytes. That is the method
//! of Cameron and others, "Bitwise Data Parallelism in Regular Expression Matching" (2014).
//!
//! The time does not depend on the text, but for this: once no marker is left, the remaining steps
//! and their classes are skipped.

use super::steps::{ClassRun, MAX_RUNS, Step, Steps};
use crate::matcher::vector::{BLOCK, Isa, with_simd};

const WORDS: usize = 64;
/// The most bytes in a piece, which leaves room for a line feed after it.
pub(super) const PIECE: usize = WORDS * BLOCK - 1;

/// The first word stands for a line feed before the piece. The last is always 0.
type Bits = [u64; WORDS + 2];

/// One search's use of some steps.
pub(super) struct ClassFilter<'a> {
    steps: &'a Steps,
    isa: Isa,
    blocks: &'a [[u8; BLOCK]],
    /// The rest of the piece, filled up with line feeds.
    last_block: [u8; BLOCK],
    is_ascii: bool,
    /// For each run, the bytes at which it ends, if `is_known` has its bit.
    ends: Vec<Bits>,
    is_known: u32,
}

const _: () = assert!(MAX_RUNS <= u32::BITS as usize);

impl<'a> ClassFilter<'a> {
    pub(super) fn new(steps: &'a Steps, isa: Isa) -> Self {
        Self {
            steps,
            isa,
            blocks: &[],
            last_block: [0; _],
            is_ascii: false,
            ends: vec![[0; _]; steps.runs.len()],
            is_known: 0,
        }
    }

    /// Where in `piece`, which is whole lines, a match may end.
    pub(super) fn match_ends(&mut self, piece: &'a [u8]) -> MatchEnds {
        let (blocks, rest) = piece.as_chunks::<BLOCK>();
        self.blocks = blocks;
        self.last_block = [b'\n'; _];
        self.is_known = 0;
        self.last_block[..rest.len()].copy_from_slice(rest);
        let mut markers = [0; _];
        markers[0] = 1 << 63;
        markers[1..=blocks.len()].fill(u64::MAX);
        markers[blocks.len() + 1] = (1 << rest.len()) - 1;
        let has_any = self.follow(&self.steps.steps, &mut markers);
        MatchEnds(has_any.then_some(markers))
    }

    /// Returns whether any marker is left. If not, `markers` is all zeros.
    fn follow(&mut self, steps: &[Step], markers: &mut Bits) -> bool {
        let isa = self.isa;
        for step in steps {
            let has_any = match *step {
                Step::RepeatIfWide(_) if self.is_known != 0 && self.is_ascii => true,
                Step::Repeat(run) | Step::RepeatIfWide(run) => {
                    repeat(markers, self.ends(run));
                    true
                }
                Step::Take(run) => {
                    let len = self.steps.runs[run].len;
                    let ends = self.ends(run);
                    isa.run(
                        #[inline(always)]
                        || shift_and(markers, len, Some(ends)),
                    )
                }
                Step::After(run) => {
                    let members = self.ends(run);
                    isa.run(
                        #[inline(always)]
                        || {
                            retain(
                                markers,
                                #[inline(always)]
                                |word| members[word],
                            )
                        },
                    )
                }
                Step::Before(run) => {
                    let members = self.ends(run);
                    let next = |word: usize| members[word] >> 1 | members[word + 1] << 63;
                    isa.run(
                        #[inline(always)]
                        || retain(markers, next),
                    )
                }
                Step::Either(ref branches) => self.follow_each(branches, markers),
            };
            if !has_any {
                return false;
            }
        }
        true
    }

    fn follow_each(&mut self, branches: &[Vec<Step>], markers: &mut Bits) -> bool {
        let before = std::mem::replace(markers, [0; _]);
        let mut has_any = false;
        for branch in branches {
            let mut reached = before;
            if self.follow(branch, &mut reached) {
                has_any = true;
                markers.iter_mut().zip(&reached).for_each(|(all, bits)| *all |= bits);
            }
        }
        has_any
    }

    #[inline]
    fn ends(&mut self, run: usize) -> &Bits {
        if self.is_known >> run & 1 == 0 {
            self.find_ends(run);
            self.is_known |= 1 << run;
        }
        &self.ends[run]
    }

    fn find_ends(&mut self, run: usize) {
        let ClassRun { class, len } = self.steps.runs[run];
        let single = self.steps.runs.iter().position(|other| *other == ClassRun { class, len: 1 });
        if let Some(single) = single.filter(|_| len > 1) {
            self.ends[run] = *self.ends(single);
            let ends = &mut self.ends[run];
            return self.isa.run(
                #[inline(always)]
                || lengthen(ends, len),
            );
        }
        let blocks = self.blocks;
        let last = std::slice::from_ref(&self.last_block);
        let (whole, rest) = self.ends[run][1..].split_at_mut(blocks.len());
        self.is_ascii = with_simd!(self.isa, simd => class.mark(simd, blocks, whole) & class.mark(simd, last, rest));
        // The last block always ends in a line feed.
        self.ends[run][0] = rest[0] & 1 << 63;
        self.ends[run][blocks.len() + 2..].fill(0);
    }
}

/// Moves every bit on by `by`, which is 1 to 63, and keeps those that are in `mask`, or with none,
/// those that land on a bit that was set. Returns whether any is left.
#[inline(always)]
fn shift_and(bits: &mut Bits, by: u32, mask: Option<&Bits>) -> bool {
    const LANES: usize = 4;
    let mut any = [0; LANES];
    // From the end, so that no word is needed after it has changed.
    for group in (0..WORDS / LANES).rev() {
        let first = 1 + group * LANES;
        let mut moved = [0; LANES];
        for lane in 0..LANES {
            let word = first + lane;
            let kept = mask.unwrap_or(bits)[word];
            moved[lane] = (bits[word] << by | bits[word - 1] >> (64 - by)) & kept;
            any[lane] |= moved[lane];
        }
        bits[first..first + LANES].copy_from_slice(&moved);
    }
    bits[0] = 0;
    any != [0; LANES]
}

/// Returns whether any bit is left.
#[inline(always)]
fn retain(bits: &mut Bits, mask: impl Fn(usize) -> u64) -> bool {
    let mut any = 0;
    for (word, bits) in bits[..=WORDS].iter_mut().enumerate() {
        *bits &= mask(word);
        any |= *bits;
    }
    any != 0
}

/// From a class's members to the ends of its runs of `len`. Each round nearly doubles the length.
#[inline(always)]
fn lengthen(ends: &mut Bits, len: u32) {
    let mut known = 1;
    while known < len {
        let step = known.min(len - known);
        if !shift_and(ends, step, None) {
            return;
        }
        known += step;
    }
}

/// Adds a marker at each member that successive members lead to from a marker.
fn repeat(markers: &mut Bits, members: &Bits) {
    let mut shifted_out = markers[0] >> 63;
    let mut carry = false;
    for (marker, &members) in markers[1..=WORDS].iter_mut().zip(&members[1..]) {
        let firsts = (*marker << 1 | shifted_out) & members;
        let (sum, carry_out) = firsts.carrying_add(members, carry);
        shifted_out = *marker >> 63;
        carry = carry_out;
        *marker |= (sum ^ members | firsts) & members;
    }
}

/// The markers that are left after the last step, if any is.
pub(super) struct MatchEnds(Option<Bits>);

impl MatchEnds {
    /// The first offset from `from` on that follows a marker.
    #[inline]
    pub(super) fn next(&self, from: usize) -> Option<usize> {
        let markers = self.0.as_ref()?;
        let first = from + 63;
        let mut word = first / 64;
        let mut bits = markers[word] & u64::MAX << (first % 64);
        while bits == 0 {
            word += 1;
            bits = *markers.get(word)?;
        }
        Some(word * 64 + bits.trailing_zeros() as usize - 63)
    }
}
