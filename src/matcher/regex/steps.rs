//! A regex, loosened to steps over classes of bytes.
//!
//! The steps match wherever the regex does. They may match elsewhere too: upper bounds on counts
//! are dropped, bytes above 127 are all alike, and a long regex loses its end.

use regex_syntax::hir::{Class, Hir, HirKind, Look, Repetition};

use crate::matcher::vector::ByteClass;

/// The most distinct runs, and steps, that are worth their time.
pub(super) const MAX_RUNS: usize = 16;
const MAX_STEPS: usize = 40;
/// A shift of a word by more would need a third word.
const LONGEST_RUN: u32 = 63;
/// Word boundaries rule out too little to be worth testing, in a regex with matches this long.
const LONG_MATCH: usize = 6;
/// The most copies of a repeated group that are written out.
const MAX_COPIES: u32 = 5;

/// So many successive bytes of a class.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct ClassRun {
    pub(super) class: ByteClass,
    pub(super) len: u32,
}

/// A number is a place in [`Steps::runs`]. The run has one byte, except under `Take`.
#[derive(Debug)]
pub(super) enum Step {
    Take(usize),
    /// Any number of bytes of the class.
    Repeat(usize),
    /// The same, but only in text that has characters of several bytes.
    RepeatIfWide(usize),
    /// The byte before, or the one after, is of the class. Lines have a line feed on either side.
    After(usize),
    Before(usize),
    Either(Vec<Vec<Self>>),
}

#[derive(Default)]
pub(super) struct Steps {
    pub(super) steps: Vec<Step>,
    pub(super) runs: Vec<ClassRun>,
    count: usize,
    heeds_words: bool,
}

impl Steps {
    /// `None` if they would rule out nothing.
    pub(super) fn of(hir: &Hir) -> Option<Self> {
        let heeds_words = hir.properties().minimum_len().is_none_or(|len| len < LONG_MATCH);
        let mut built = Self { heeds_words, ..Self::default() };
        let mut steps = Vec::new();
        // If it runs out of room, the steps so far still hold.
        let _ = built.add(hir, &mut steps);
        let is_optional = |step: &Step| matches!(step, Step::Repeat(_) | Step::RepeatIfWide(_));
        steps.truncate(steps.iter().rposition(|step| !is_optional(step))? + 1);
        built.steps = steps.into_iter().skip_while(is_optional).collect();
        // A match may start anywhere, so a longer first run ends nowhere that the shortest does not.
        if let [Step::Take(first), Step::Repeat(more) | Step::RepeatIfWide(more), ..] =
            built.steps[..]
            && built.runs[first].class == built.runs[more].class
        {
            built.steps.remove(1);
        }
        Some(built)
    }

    /// The place of a run, for one more step. That of its single byte comes before it.
    fn run(&mut self, class: ByteClass, len: u32) -> Option<usize> {
        if len > 1 {
            self.run(class, 1)?;
        } else {
            self.count += 1;
        }
        let run = ClassRun { class, len };
        let place = self.runs.iter().position(|known| *known == run).unwrap_or(self.runs.len());
        (place < MAX_RUNS && self.count <= MAX_STEPS).then_some(())?;
        if place == self.runs.len() {
            self.runs.push(run);
        }
        Some(place)
    }

    fn add(&mut self, hir: &Hir, steps: &mut Vec<Step>) -> Option<()> {
        match hir.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => {
                for same in literal.0.chunk_by(|a, b| a == b) {
                    self.add_run(in_line([same[0]]), same.len() as u32, false, steps)?;
                }
            }
            HirKind::Class(_) => self.add_characters(hir, 1, false, steps)?,
            HirKind::Look(look) => steps.extend(self.look(*look)?),
            HirKind::Capture(capture) => self.add(&capture.sub, steps)?,
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.add(part, steps))?,
            HirKind::Alternation(parts) => {
                let branches = parts.iter().map(|part| self.branch(part)).collect::<Option<_>>()?;
                steps.push(Step::Either(branches));
            }
            HirKind::Repetition(repetition) => self.add_repetition(repetition, steps)?,
        }
        Some(())
    }

    fn branch(&mut self, hir: &Hir) -> Option<Vec<Step>> {
        let mut steps = Vec::new();
        self.add(hir, &mut steps).map(|()| steps)
    }

    fn add_repetition(&mut self, repetition: &Repetition, steps: &mut Vec<Step>) -> Option<()> {
        let Repetition { min, max, ref sub, .. } = *repetition;
        match sub.kind() {
            HirKind::Class(_) => self.add_characters(sub, min, max != Some(min), steps),
            HirKind::Literal(literal) if literal.0.len() == 1 => {
                self.add_run(bytes_of(sub), min, max != Some(min), steps)
            }
            _ => {
                let copies = min.min(MAX_COPIES);
                (0..copies).try_for_each(|_| self.add(sub, steps))?;
                self.add_run(bytes_of(sub), 0, max != Some(copies), steps)
            }
        }
    }

    fn add_characters(
        &mut self,
        class: &Hir,
        min: u32,
        is_open: bool,
        steps: &mut Vec<Step>,
    ) -> Option<()> {
        let bytes = bytes_of(class);
        self.add_run(bytes, min, is_open, steps)?;
        if bytes.has_non_ascii && !is_open {
            steps.push(Step::RepeatIfWide(self.run(bytes, 1)?));
        }
        Some(())
    }

    fn add_run(
        &mut self,
        class: ByteClass,
        min: u32,
        is_open: bool,
        steps: &mut Vec<Step>,
    ) -> Option<()> {
        if min > 0 {
            steps.push(Step::Take(self.run(class, min.min(LONGEST_RUN))?));
        }
        if is_open || min > LONGEST_RUN {
            steps.push(Step::Repeat(self.run(class, 1)?));
        }
        Some(())
    }

    /// The inner `None` is for an assertion that is left to the engine.
    fn look(&mut self, look: Look) -> Option<Option<Step>> {
        use Look::*;
        let is_word = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'_';
        let class = match look {
            StartLF | EndLF => ByteClass::of(*b"\n"),
            StartCRLF | EndCRLF => ByteClass::of(*b"\r\n"),
            Start | End | WordAsciiNegate | WordUnicodeNegate => return Some(None),
            _ if !self.heeds_words => return Some(None),
            _ => ByteClass::of((0..=128).filter(|byte| !is_word(byte))),
        };
        let run = self.run(class, 1)?;
        Some(Some(match look {
            StartLF | StartCRLF | WordStartAscii | WordStartUnicode | WordStartHalfAscii
            | WordStartHalfUnicode => Step::After(run),
            WordAscii | WordUnicode => {
                Step::Either(vec![vec![Step::After(run)], vec![Step::Before(run)]])
            }
            _ => Step::Before(run),
        }))
    }
}

/// No match holds a line feed, and leaving it out keeps each step within a line.
fn in_line(bytes: impl IntoIterator<Item = u8>) -> ByteClass {
    ByteClass::of(bytes.into_iter().filter(|&byte| byte != b'\n'))
}

/// Every byte that a match may hold.
fn bytes_of(hir: &Hir) -> ByteClass {
    match hir.kind() {
        HirKind::Literal(literal) => in_line(literal.0.iter().copied()),
        HirKind::Class(Class::Bytes(class)) => {
            in_line(class.iter().flat_map(|range| range.start()..=range.end()))
        }
        HirKind::Class(Class::Unicode(class)) => {
            let byte = |character: char| u32::from(character).min(128) as u8;
            // There are at most 64 ranges of ASCII, and any one more says the rest.
            in_line(class.iter().take(65).flat_map(|range| byte(range.start())..=byte(range.end())))
        }
        kind => {
            kind.subs().iter().map(bytes_of).fold(ByteClass::default(), |all, class| all | class)
        }
    }
}
