//! Query plans: what text a match cannot do without.
//!
//! A plan may let through text that does not match. It must never turn away text that does.

mod facts;
mod phrase;

use anyhow::Result;
use regex_syntax::ParserBuilder;
use regex_syntax::ast::parse::Parser;

use super::signature::{Gram, StandIn, text_grams};
use crate::matcher::{
    Case, Dialect, Literals, Matcher, PatternList, Shape, Terminator, in_posix_cases, loosen,
    smart_case_ignores, squeeze,
};
use facts::Context;
use phrase::Phrase;

/// Testing more alternatives than this costs more than reading the files.
const MAX_ALTERNATIVES: usize = 2048;
const MAX_REGEX: usize = 64 << 10;
/// More grams than this from one piece of text rule out nothing more.
const MAX_GRAMS: usize = 192;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Plan<T = Gram> {
    /// One chunk has all of these: grams, or the probes that stand for them.
    Together(Vec<T>),
    /// An empty one holds of any text.
    All(Vec<Self>),
    /// An empty one holds of none.
    Any(Vec<Self>),
}

impl<T: Clone + PartialEq> Plan<T> {
    pub(super) const ANYTHING: Self = Self::All(Vec::new());

    fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::All(inner) if flat.is_empty() => flat = inner,
                Self::All(inner) => flat.extend(inner),
                part if flat.last() == Some(&part) => {}
                part => flat.push(part),
            }
        }
        if flat.len() == 1 { flat.remove(0) } else { Self::All(flat) }
    }

    fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut parts: Vec<Self> = parts.into_iter().collect();
        parts.dedup();
        if parts.contains(&Self::ANYTHING) {
            Self::ANYTHING
        } else if parts.len() == 1 {
            parts.remove(0)
        } else if let Some(shared) = Self::take_shared(&mut parts) {
            Self::all([Self::Together(shared), Self::any(parts)])
        } else {
            Self::Any(parts)
        }
    }

    /// Takes out what all of `alternatives` need, if there is anything, so that it is tested once.
    fn take_shared(alternatives: &mut [Self]) -> Option<Vec<T>> {
        let Some(Self::Together(first)) = alternatives.first() else { return None };
        let mut shared = first.clone();
        for alternative in &alternatives[1..] {
            let Self::Together(list) = alternative else { return None };
            shared.retain(|item| list.contains(item));
        }
        for alternative in alternatives.iter_mut().filter(|_| !shared.is_empty()) {
            if let Self::Together(list) = alternative {
                list.retain(|item| !shared.contains(item));
                if list.is_empty() {
                    *alternative = Self::ANYTHING;
                }
            }
        }
        Some(shared).filter(|shared| !shared.is_empty())
    }

    fn size(&self) -> usize {
        match self {
            Self::Together(_) => 1,
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::size).sum(),
        }
    }

    /// The item that [`Self::narrow`] tests first.
    pub(super) fn first(&self) -> Option<&T> {
        match self {
            Self::Together(list) => list.first(),
            Self::All(parts) | Self::Any(parts) => parts.iter().find_map(Self::first),
        }
    }

    /// The same plan with each list converted. One that comes out empty holds of any text.
    pub(super) fn try_map<U: Clone + PartialEq>(
        &self,
        convert: &mut impl FnMut(&[T]) -> Result<Vec<U>>,
    ) -> Result<Plan<U>> {
        let mut each = |parts: &[Self]| -> Result<Vec<Plan<U>>> {
            parts.iter().map(|part| part.try_map(convert)).collect()
        };
        Ok(match self {
            Self::All(parts) => Plan::all(each(parts)?),
            Self::Any(parts) => Plan::any(each(parts)?),
            Self::Together(list) => match convert(list)? {
                list if list.is_empty() => Plan::ANYTHING,
                list => Plan::Together(list),
            },
        })
    }

    /// Takes out of `set` what the plan does not hold of. `require` does so for one piece of text.
    pub(super) fn narrow(
        &self,
        set: &mut [u64],
        require: &mut impl FnMut(&[T], &mut [u64]) -> Result<()>,
    ) -> Result<()> {
        match self {
            _ if set.iter().all(|&word| word == 0) => Ok(()),
            Self::Together(list) => require(list, set),
            Self::All(parts) => parts.iter().try_for_each(|part| part.narrow(set, require)),
            Self::Any(parts) => {
                let before = set.to_vec();
                let mut trial = set.to_vec();
                set.fill(0);
                for part in parts {
                    // What an earlier alternative has let through need not be tested again.
                    for ((tried, before), kept) in trial.iter_mut().zip(&before).zip(&*set) {
                        *tried = before & !kept;
                    }
                    part.narrow(&mut trial, require)?;
                    set.iter_mut().zip(&trial).for_each(|(word, more)| *word |= more);
                }
                Ok(())
            }
        }
    }
}

impl Plan {
    /// For grams that lie in one chunk.
    fn together(grams: &[Gram]) -> Self {
        if grams.is_empty() {
            return Self::ANYTHING;
        }
        // Neighbouring grams tend to occur together, so the first few are taken far apart.
        let spread = (0..3).flat_map(|phase| grams.iter().skip(phase).step_by(3));
        Self::Together(spread.step_by(grams.len().div_ceil(MAX_GRAMS)).copied().collect())
    }

    /// For text that lies in one chunk, and that may have white space anywhere in it.
    pub(super) fn non_blank(text: &[u8]) -> Self {
        Self::together(&text_grams(text))
    }

    fn phrase(phrase: &Phrase) -> Self {
        Self::all(phrase.grams_by_line().map(|grams| Self::together(&grams)))
    }

    fn text(text: &[u8]) -> Self {
        Self::phrase(&Phrase::of(text))
    }

    /// `plain` holds of a match that has no stand-in of these kinds, and `loose` of any match.
    fn with_stand_ins(plain: Self, kinds: &[StandIn], loose: impl FnOnce() -> Self) -> Self {
        if kinds.is_empty() {
            return plain;
        }
        let has = |kind: &StandIn| {
            let marked = Self::together(&kind.markers());
            // A store of format 2 has no markers, so the letters' own grams have to do there.
            let letters = StandIn::LETTERS.map(|letter| Self::text(letter.to_string().as_bytes()));
            if *kind == StandIn::Letter { Self::all([marked, Self::any(letters)]) } else { marked }
        };
        Self::any([plain, Self::all([Self::any(kinds.iter().map(has)), loose()])])
    }

    /// `plan` is for one of `literals`, and `piece` for a piece of one that no stand-in can be in.
    fn literals(
        literals: &Literals,
        plan: impl Fn(&[u8]) -> Self,
        piece: impl Fn(&[u8]) -> Self,
    ) -> Self {
        let kinds: &[StandIn] = if literals.folds_unicode() { &[StandIn::Letter] } else { &[] };
        Self::with_stand_ins(Self::any(cased(literals).map(|text| plan(&text))), kinds, || {
            let pieces = |text: Vec<u8>| {
                Self::all(
                    text.split(|byte| !byte.is_ascii() || b"iks".contains(byte))
                        .take(8)
                        .map(&piece),
                )
            };
            Self::any(cased(literals).map(pieces))
        })
    }

    /// A snippet may be cut anywhere. But a piece of at most `min_non_blank` bytes is cut at most
    /// once, which leaves one of its halves whole.
    fn snippet(text: &[u8], min_non_blank: usize) -> Self {
        let mut non_blank = Vec::new();
        squeeze(text, &mut non_blank);
        let pieces = non_blank.chunks(min_non_blank.clamp(1, 96)).take(6);
        Self::all(pieces.map(|piece| {
            Self::any(<[&[u8]; 2]>::from(piece.split_at(piece.len() / 2)).map(Self::non_blank))
        }))
    }

    fn regex(source: &str, unicode: bool, case: Case, context: Context) -> Self {
        let plan = |ignores_case: bool| {
            let mut builder = ParserBuilder::new();
            builder.utf8(false).multi_line(true).unicode(unicode);
            let mut parser = builder.case_insensitive(ignores_case).build();
            parser.parse(source).map_or(Self::ANYTHING, |hir| facts::plan(&hir, context))
        };
        match case {
            _ if source.len() > MAX_REGEX => Self::ANYTHING,
            Case::Smart => {
                plan(Parser::new().parse(source).is_ok_and(|ast| smart_case_ignores(&ast)))
            }
            case => plan(case == Case::Insensitive),
        }
    }

    pub(super) fn of(matcher: &Matcher, min_non_blank: usize) -> Self {
        Self::all(matcher.required().map(|required| Self::of_pattern(required, min_non_blank)))
    }

    fn of_pattern(matcher: &Matcher, min_non_blank: usize) -> Self {
        let syntax = &matcher.syntax;
        let context = Context {
            has_edges: syntax.boundary.is_some(),
            is_within_line: !matcher.spans_lines && syntax.terminator != Terminator::NUL,
        };
        let escaped = |pattern: &str| Some(regex_syntax::escape(pattern));
        let (source, case) = match matcher.shape() {
            Shape::Literals(literals) if literals.patterns().len() > MAX_ALTERNATIVES => {
                return Self::ANYTHING;
            }
            Shape::Literals(literals)
                if literals.folds_unicode() && syntax.dialect == Dialect::Posix =>
            {
                let spelled_out = |text: &str| Some(in_posix_cases(text));
                (alternation(literals.patterns(), spelled_out), Case::Sensitive)
            }
            Shape::Literals(literals)
                if literals.folds_unicode() && !literals.patterns().bytes().is_ascii() =>
            {
                (alternation(literals.patterns(), escaped), Case::Insensitive)
            }
            Shape::Literals(literals) => {
                let edge = context.edge();
                let whole = |text: &[u8]| Self::phrase(&edge.then(&Phrase::of(text)).then(&edge));
                return Self::literals(literals, whole, Self::text);
            }
            Shape::Snippet(non_blank) => {
                let is_variable = |byte: &u8| non_blank.folds_unicode() && !byte.is_ascii();
                let part = |part: &[u8]| Self::snippet(part, min_non_blank);
                let plan = |text: &[u8]| Self::all(text.split(is_variable).take(8).map(part));
                return Self::literals(non_blank, plan, part);
            }
            Shape::Like(_) => return Self::ANYTHING,
            Shape::Pcre2(sources) if syntax.fixed => {
                (alternation(sources, escaped), Case::Insensitive)
            }
            Shape::Regex(sources) if syntax.fixed => (alternation(sources, escaped), syntax.case),
            Shape::Regex(sources) => {
                (alternation(sources, |source| Some(source.into())), syntax.case)
            }
            Shape::Pcre2(sources) => {
                (alternation(sources, |source| loosen(source, syntax.unicode)), Case::Insensitive)
            }
        };
        let plan = source
            .map_or(Self::ANYTHING, |source| Self::regex(&source, syntax.unicode, case, context));
        if plan.size() > 2 * MAX_ALTERNATIVES { Self::ANYTHING } else { plan }
    }
}

/// Literals in lower case if they match in any.
fn cased(literals: &Literals) -> impl Iterator<Item = Vec<u8>> {
    literals
        .patterns()
        .iter()
        .map(|text| if literals.ignores_case { text.to_ascii_lowercase() } else { text.to_vec() })
}

/// The patterns as one regex, unless they are long.
fn alternation(patterns: &PatternList, convert: impl Fn(&str) -> Option<String>) -> Option<String> {
    (patterns.bytes().len() <= MAX_REGEX).then(|| patterns.alternation(convert))?
}

/// If a regex matches some text, its plan holds of that text's grams. The first byte picks the
/// options, and the first line of the rest is the regex.
#[cfg(any(test, fuzzing))]
pub fn fuzz(bytes: &[u8]) -> bool {
    use crate::fingerprint::{Fingerprinter, Scheme};
    use crate::matcher::{Boundary, Syntax};
    use bstr::ByteSlice;

    let Some(((pattern, text), options)) =
        bytes.get(1..).and_then(|rest| rest.split_once_str("\n")).zip(bytes.first())
    else {
        return false;
    };
    let syntax = Syntax {
        case: [Case::Sensitive, Case::Sensitive, Case::Insensitive, Case::Smart]
            [usize::from(options & 3)],
        unicode: options & 4 == 0,
        multi_line: options & 8 != 0,
        dialect: if options & 16 == 0 { Dialect::Default } else { Dialect::Pcre2 },
        boundary: [None, None, Some(Boundary::Word), Some(Boundary::Line)]
            [usize::from(options >> 5 & 3)],
        size_limit: Some(1 << 20),
        ..Syntax::default()
    };
    let mut patterns = PatternList::default();
    let built = patterns
        .push(pattern)
        .and_then(|()| Matcher::new(patterns, syntax, &Fingerprinter::from_seed(Scheme::Prime, 1)));
    let Some(matcher) = built.ok().filter(|_| pattern.is_utf8()) else { return false };
    let plan = Plan::of(&matcher, 0);
    // Unless a match may span lines, a search gives the matcher one line at a time.
    let is_found = |text: &[u8]| matcher.is_found(text).unwrap_or(false);
    let mut units = text.split(|&byte| byte == b'\n' && !matcher.spans_lines);
    let Some(text) = units.find(|unit| is_found(unit)) else { return false };
    let mut non_blank = Vec::new();
    squeeze(text, &mut non_blank);
    let mut present = text_grams(&non_blank);
    present.extend(super::signature::word_grams(&[b" ", text, b" "].concat()));
    present.extend(StandIn::markers_for(text));
    let mut set = [1];
    let narrowed = plan.narrow(&mut set, &mut |grams, set| {
        set[0] &= u64::from(grams.iter().all(|gram| present.contains(gram)));
        Ok(())
    });
    assert!(narrowed.is_ok());
    let pattern = pattern.as_bstr();
    let text = text.as_bstr();
    assert_eq!(set, [1], "options {options}: the plan for {pattern:?} drops {text:?}");
    plan != Plan::ANYTHING
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::random_regex;

    const IN_LINE: Context = Context { has_edges: false, is_within_line: true };

    #[test]
    fn a_plan_never_drops_a_match() {
        let mut rng = StdRng::seed_from_u64(6);
        let mut narrowed = 0;
        for _ in 0..30_000 {
            let (source, text) = random_regex(&mut rng, 3);
            let options = rng.random_range(0..128u8);
            narrowed += usize::from(fuzz(
                &[&[options], source.as_bytes(), b"\n", text.as_bytes()].concat(),
            ));
        }
        assert!(narrowed > 500, "only {narrowed} plans were put to the test");
    }

    #[test]
    fn everyday_regexes_are_narrowed() {
        for source in [
            r"[A-Z]+_SUSPEND\b",
            r"fn \w+_(open|close)\(",
            "colou?r",
            r"(foo|bar)+\s*baz",
            "(?i)привет",
        ] {
            assert_ne!(Plan::regex(source, true, Case::Smart, IN_LINE), Plan::ANYTHING, "{source}");
        }
        let lookahead = loosen(r"^(?=.*first)(?=.*\bsecond)", true).unwrap();
        assert_eq!(
            Plan::regex(&lookahead, false, Case::Insensitive, IN_LINE),
            Plan::all([Plan::text(b"first"), Plan::text(b" second")])
        );
    }

    #[test]
    fn white_space_and_boundaries_join_their_neighbours() {
        let plan = |source: &str| Plan::regex(source, false, Case::Sensitive, IN_LINE);
        assert_eq!(plan(r"lock\s+held"), Plan::text(b"lock held"));
        assert_eq!(plan(r"^\s*free\s*\("), Plan::text(b" free("));
        assert_eq!(plan(r"\bring\b"), Plan::text(b" ring "));
        assert_eq!(plan(r"ring\W+x"), Plan::text(b"ring "));
    }
}
