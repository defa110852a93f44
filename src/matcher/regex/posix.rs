//! A regex that matches as POSIX says: of the matches that start first, it takes the longest.
//!
//! The regex crate finds where a match starts. Its end comes from a plain simulation of the NFA,
//! which also decides the word boundaries in text that is not ASCII, since those are the
//! [C library's](crate::matcher::text::word_boundary_holds).

use std::ops::Range;

use anyhow::Result;
use regex_automata::nfa::thompson::{self, NFA, State, WhichCaptures};
use regex_automata::util::primitives::StateID;
use regex_automata::{Input, meta};
use regex_syntax::ParserBuilder;
use regex_syntax::hir::{
    Class, ClassBytes, ClassBytesRange, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look,
    Repetition,
};

use crate::matcher::text::word_boundary_holds;
use crate::matcher::{Boundary, Case, PatternList, Syntax};

const SIZE_LIMIT: usize = 100 << 20;
const CACHE_SIZE: usize = 16 << 20;

/// The text that a [`Posix`] will be given.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Alphabet {
    /// The regex is then far smaller, and quicker to compile.
    Ascii,
    Any,
}

pub(super) struct Posix {
    /// Matches wherever the regex does. Unless it `is_exact`, it lacks the word boundaries.
    scout: meta::Regex,
    is_exact: bool,
    nfa: NFA,
}

impl Posix {
    pub(super) fn new(sources: &PatternList, syntax: &Syntax, alphabet: Alphabet) -> Result<Self> {
        let hir = parse(sources, syntax)?;
        let exact = rebuild(&hir, &|leaf| match alphabet {
            Alphabet::Ascii => for_ascii(within_line(leaf)),
            Alphabet::Any => within_line(leaf),
        });
        let loose = rebuild(&exact, &|leaf| match leaf.properties().look_set() {
            looks if looks.contains_word_unicode() => Hir::empty(),
            _ => leaf.clone(),
        });
        let config = meta::Config::new()
            .utf8_empty(false)
            .onepass(false)
            .dfa(false)
            .nfa_size_limit(Some(SIZE_LIMIT))
            .hybrid_cache_capacity(CACHE_SIZE);
        let nfa_config = thompson::Config::new()
            .utf8(false)
            .which_captures(WhichCaptures::None)
            .nfa_size_limit(Some(SIZE_LIMIT));
        Ok(Self {
            scout: meta::Builder::new().configure(config).build_from_hir(&loose)?,
            is_exact: !exact.properties().look_set().contains_word_unicode(),
            nfa: thompson::Compiler::new().configure(nfa_config).build_from_hir(&exact)?,
        })
    }

    /// An offset in the first line that may match, and whether that line surely does.
    pub(super) fn candidate(&self, text: &[u8]) -> Option<(usize, bool)> {
        let found = self.scout.search_half(&Input::new(text).earliest(true))?;
        Some((found.offset(), self.is_exact))
    }

    pub(super) fn is_match(&self, text: &[u8]) -> bool {
        self.scout.is_match(text)
            && (self.is_exact || self.last_end(self.nfa.start_unanchored(), text, 0).is_some())
    }

    pub(super) fn find_at(&self, text: &[u8], mut at: usize) -> Option<Range<usize>> {
        while at <= text.len() {
            let start = self.scout.search(&Input::new(text).range(at..))?.start();
            if let Some(end) = self.last_end(self.nfa.start_anchored(), text, start) {
                return Some(start..end);
            }
            at = start + 1;
        }
        None
    }

    /// The last offset at which the NFA has a match, if it is in the state `first` at `from`.
    fn last_end(&self, first: StateID, text: &[u8], from: usize) -> Option<usize> {
        // For each state, the last offset at which it was reached.
        let mut reached_at = vec![usize::MAX; self.nfa.states().len()];
        let mut current = vec![first];
        let mut next = Vec::new();
        let mut end = None;
        for at in from..=text.len() {
            while let Some(id) = current.pop() {
                if std::mem::replace(&mut reached_at[id.as_usize()], at) == at {
                    continue;
                }
                match self.nfa.state(id) {
                    State::ByteRange { trans } => {
                        next.extend(trans.matches(text, at).then_some(trans.next))
                    }
                    State::Sparse(steps) => next.extend(steps.matches(text, at)),
                    State::Dense(steps) => next.extend(steps.matches(text, at)),
                    State::Look { look, next: after } => {
                        let holds = word_boundary_holds(*look, text, at)
                            .unwrap_or_else(|| self.nfa.look_matcher().matches(*look, text, at));
                        current.extend(holds.then_some(*after));
                    }
                    State::Union { alternates } => current.extend(alternates.iter()),
                    State::BinaryUnion { alt1, alt2 } => current.extend([*alt1, *alt2]),
                    State::Capture { next: after, .. } => current.push(*after),
                    State::Match { .. } => end = Some(at),
                    State::Fail => {}
                }
            }
            if next.is_empty() {
                break;
            }
            std::mem::swap(&mut current, &mut next);
        }
        end
    }
}

fn parse(sources: &PatternList, syntax: &Syntax) -> Result<Hir> {
    let mut parser = ParserBuilder::new();
    parser.utf8(false).multi_line(true).unicode(syntax.unicode);
    parser.case_insensitive(syntax.case == Case::Insensitive);
    let branch = |source: &[u8]| match syntax.fixed {
        true => Ok(parser.build().parse(&regex_syntax::escape(str::from_utf8(source)?))?),
        false => Ok(parser.build().parse(str::from_utf8(source)?)?),
    };
    let hir = Hir::alternation(sources.iter().map(branch).collect::<Result<_>>()?);
    let (start, end) = match syntax.boundary {
        None => return Ok(hir),
        Some(Boundary::Line) => (Look::StartLF, Look::EndLF),
        Some(_) if syntax.unicode => (Look::WordStartHalfUnicode, Look::WordEndHalfUnicode),
        Some(_) => (Look::WordStartHalfAscii, Look::WordEndHalfAscii),
    };
    Ok(Hir::concat(vec![Hir::look(start), hir, Hir::look(end)]))
}

/// `hir` with each literal, class and assertion changed, and with no groups.
fn rebuild(hir: &Hir, change: &dyn Fn(&Hir) -> Hir) -> Hir {
    let each = |parts: &[Hir]| parts.iter().map(|part| rebuild(part, change)).collect();
    match hir.kind() {
        HirKind::Capture(capture) => rebuild(&capture.sub, change),
        HirKind::Concat(parts) => Hir::concat(each(parts)),
        HirKind::Alternation(parts) => Hir::alternation(each(parts)),
        HirKind::Repetition(repetition) => Hir::repetition(Repetition {
            sub: Box::new(rebuild(&repetition.sub, change)),
            ..*repetition
        }),
        _ => change(hir),
    }
}

/// No match may hold a line feed.
fn within_line(leaf: &Hir) -> Hir {
    let HirKind::Class(class) = leaf.kind() else { return leaf.clone() };
    let mut class = class.clone();
    match &mut class {
        Class::Unicode(class) => {
            class.difference(&ClassUnicode::new([ClassUnicodeRange::new('\n', '\n')]))
        }
        Class::Bytes(class) => {
            class.difference(&ClassBytes::new([ClassBytesRange::new(b'\n', b'\n')]))
        }
    }
    Hir::class(class)
}

/// What `leaf` comes to in ASCII text.
fn for_ascii(leaf: Hir) -> Hir {
    match leaf.kind() {
        HirKind::Class(Class::Unicode(class)) => {
            let mut ascii = ClassUnicode::new([ClassUnicodeRange::new('\0', '\x7f')]);
            ascii.intersect(class);
            Hir::class(Class::Unicode(ascii))
        }
        HirKind::Look(look) => Hir::look(match look {
            Look::WordUnicode => Look::WordAscii,
            Look::WordUnicodeNegate => Look::WordAsciiNegate,
            Look::WordStartUnicode => Look::WordStartAscii,
            Look::WordEndUnicode => Look::WordEndAscii,
            Look::WordStartHalfUnicode => Look::WordStartHalfAscii,
            Look::WordEndHalfUnicode => Look::WordEndHalfAscii,
            other => *other,
        }),
        _ => leaf,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_match(source: &str, text: &str) -> Option<String> {
        let mut sources = PatternList::default();
        sources.push(source.as_bytes()).unwrap();
        let syntax = Syntax { unicode: true, ..Syntax::default() };
        let regex = Posix::new(&sources, &syntax, Alphabet::Any).unwrap();
        let found = regex.find_at(text.as_bytes(), 0);
        assert_eq!(found.is_some(), regex.is_match(text.as_bytes()));
        found.map(|span| text[span].into())
    }

    #[test]
    fn the_longest_match_is_taken() {
        assert_eq!(first_match("a|ab|abc", "xabcd").unwrap(), "abc");
        assert_eq!(first_match("(a|ab)(c|bcd)?", "abcd").unwrap(), "abcd");
        assert_eq!(first_match(r"\bab?", "éab a").unwrap(), "a");
        assert_eq!(first_match("a[^x]b", "a\nb"), None);
    }
}
