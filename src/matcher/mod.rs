//! Matchers: from patterns and a slice of text to the places that match. No I/O happens here.
//!
//! Literals, lists of them, snippets and similar texts run on Karp-Rabin. Everything else is a regex.

mod like;
mod line_conditions;
mod literal;
mod pattern;
mod regex;
mod rough;
mod text;
mod vector;

use std::io;
use std::ops::Range;

use anyhow::{Result, ensure};

use crate::fingerprint::Fingerprinter;
pub(crate) use like::{Goal, LikeFinder, MIN_RUN, SimilarRegion};
use line_conditions::{LineConditions, LinePattern, OnLine};
pub use literal::{Finder, Shifts};
pub(crate) use literal::{FingerprintCounts, Literals};
pub(crate) use pattern::{
    Boundary, Case, Cleaned, Dialect, Form, MAX_PATTERN_BYTES, OnMatch, PatternList, Syntax,
    cleaned_versions, has_line_end,
};
use regex::Regex;
#[cfg(feature = "mcp")]
pub(crate) use regex::{RegexError, RegexFault};
pub(crate) use regex::{loosen, smart_case_ignores};
pub(crate) use rough::{RoughName, Scorer};
#[cfg(target_arch = "x86_64")]
pub(crate) use text::GATHER;
pub(crate) use text::{Terminator, in_posix_cases, is_blank, may_compose, posix_cases, squeeze};
pub(crate) use vector::Isa;

enum Engine {
    Literals(Literals),
    Snippet(Literals),
    Like(LikeFinder),
    Regex(Box<Regex>),
}

/// What a matcher looks for, for those who plan around it.
pub(crate) enum Shape<'a> {
    Literals(&'a Literals),
    /// The snippet without its white space.
    Snippet(&'a Literals),
    Like(&'a LikeFinder),
    Regex(&'a PatternList),
    Pcre2(&'a PatternList),
}

pub(crate) struct Matcher {
    engine: Engine,
    /// They bear on which lines match, and not on the matches within a line.
    conditions: Option<LineConditions<Self>>,
    pub(crate) syntax: Syntax,
    pub(crate) fingerprinter: Fingerprinter,
    /// A match may span lines, so a file is searched whole.
    pub(crate) spans_lines: bool,
    /// Each line is a text of its own, as `\A`, look-behind and NUL-ended records need.
    pub(crate) line_by_line: bool,
}

impl Matcher {
    pub(crate) fn new(
        mut patterns: PatternList,
        syntax: Syntax,
        fingerprinter: &Fingerprinter,
    ) -> Result<Self> {
        if syntax.normalize && !patterns.bytes().is_ascii() {
            patterns =
                patterns.map(|p| text::compose(p).map_or_else(|| p.to_vec(), |copy| copy.text))?;
        }
        let engine = choose_engine(patterns, &syntax, fingerprinter)?;
        let terminator = syntax.terminator.byte;
        let keeps_to_lines = match &engine {
            Engine::Regex(regex) => regex.never_matches(terminator),
            Engine::Snippet(_) | Engine::Like(_) => false,
            Engine::Literals(_) if syntax.dialect == Dialect::Pcre2 => false,
            Engine::Literals(literals) => {
                let is_anchored = syntax.boundary == Some(Boundary::Line) && terminator == b'\n';
                !syntax.multi_line
                    || !is_anchored && !literals.patterns().bytes().contains(&terminator)
            }
        };
        Ok(Self {
            spans_lines: matches!(syntax.form, Form::Snippet | Form::Like)
                || syntax.multi_line && !keeps_to_lines,
            line_by_line: !keeps_to_lines || terminator == 0 && !syntax.multi_line,
            fingerprinter: fingerprinter.clone(),
            conditions: None,
            engine,
            syntax,
        })
    }

    /// Makes a line match only if all of `required` match it too, and none of `excluded`. No pattern
    /// among them may span lines.
    pub(crate) fn with_line_conditions(mut self, required: Vec<Self>, excluded: Vec<Self>) -> Self {
        let all = || required.iter().chain([&self]);
        let shortest = |matcher: &Self| match matcher.shape() {
            Shape::Literals(literals) => literals.patterns().iter().map(<[u8]>::len).min(),
            _ => None,
        };
        // Long literals tend to be rare, and are quick to search for.
        let leader =
            all().enumerate().max_by_key(|&(_, matcher)| shortest(matcher)).map(|(place, _)| place);
        let leader = leader.filter(|_| !all().any(Self::heeds_text_start));
        self.conditions = Some(LineConditions::new(required, excluded, leader));
        self
    }

    /// A matcher that reads text as this one does, and looks for what `finder` does.
    pub(crate) fn with_finder(&self, finder: LikeFinder) -> Self {
        Self {
            engine: Engine::Like(finder),
            conditions: None,
            syntax: self.syntax.clone(),
            fingerprinter: self.fingerprinter.clone(),
            ..*self
        }
    }

    /// The similar regions of a whole file. `None` unless this looks for what is like a text.
    pub(crate) fn similar_regions(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
    ) -> Option<Vec<SimilarRegion>> {
        let Engine::Like(finder) = &self.engine else { return None };
        let composed = self.composed(text, 0).map(|(_, copy)| copy.text);
        Some(finder.regions(composed.as_deref().unwrap_or(text), self.syntax.terminator, counts))
    }

    /// This matcher, and each other that must match a line for it to.
    pub(crate) fn required(&self) -> impl Iterator<Item = &Self> {
        [self].into_iter().chain(self.conditions.iter().flat_map(|conditions| &conditions.required))
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        match &self.engine {
            Engine::Literals(literals) => Shape::Literals(literals),
            Engine::Snippet(non_blank) => Shape::Snippet(non_blank),
            Engine::Like(finder) => Shape::Like(finder),
            Engine::Regex(regex) if regex.is_pcre2() => Shape::Pcre2(&regex.sources),
            Engine::Regex(regex) => Shape::Regex(&regex.sources),
        }
    }

    /// Whether it looks for literals, in any case.
    pub(crate) fn ignores_case(&self) -> bool {
        matches!(&self.engine, Engine::Literals(literals) if literals.ignores_case)
    }

    /// Whether a match may depend on where the searched text starts, as with `\A`. ripgrep's then
    /// depends on where its buffers start, so the file has to be read in the same way.
    pub(crate) fn heeds_text_start(&self) -> bool {
        let Engine::Regex(regex) = &self.engine else { return false };
        let sources = &regex.sources;
        self.line_by_line
            && sources.bytes().windows(2).any(|pair| matches!(pair, br"\A" | b"-m" | b"^$"))
    }

    /// The most bytes in a match, for literals: chunks overlap by one less.
    pub(crate) fn max_match_len(&self) -> Option<usize> {
        match &self.engine {
            Engine::Literals(literals) if !self.syntax.normalize => Some(literals.max_match_len()),
            _ => None,
        }
    }

    /// Offers `on_match` the leftmost match from `from`, then the leftmost from where it says,
    /// which must be past the last match's start. With `detach`, a regex sees nothing before that
    /// offset.
    pub(crate) fn scan(
        &self,
        text: &[u8],
        from: usize,
        detach: bool,
        counts: &mut FingerprintCounts,
        on_match: OnMatch<'_>,
    ) -> io::Result<()> {
        match self.composed(text, from) {
            None => self.scan_as_is(text, from, detach, counts, on_match),
            Some((line, copy)) => {
                self.scan_as_is(&copy.text, copy.forth(from - line), detach, counts, &mut |span| {
                    let next = on_match(line + copy.back(span.start)..line + copy.back(span.end))?;
                    Some(copy.forth(next - line).max(span.start + 1))
                })
            }
        }
    }

    /// The start of the line that holds `at`, and the text from there if normalizing changes it.
    #[inline]
    fn composed(&self, text: &[u8], at: usize) -> Option<(usize, text::Rewritten)> {
        let line = self.syntax.normalize.then(|| self.syntax.terminator.line_start(text, at))?;
        Some((line, text::compose(&text[line..])?))
    }

    fn scan_as_is(
        &self,
        text: &[u8],
        mut from: usize,
        detach: bool,
        counts: &mut FingerprintCounts,
        on_match: OnMatch<'_>,
    ) -> io::Result<()> {
        match &self.engine {
            Engine::Literals(literals) => literals.scan(text, from, counts, on_match),
            Engine::Snippet(non_blank) => {
                literal::scan_snippet(non_blank, text, from, counts, on_match)
            }
            Engine::Like(finder) => {
                for SimilarRegion { span, .. } in
                    finder.regions(text, self.syntax.terminator, counts)
                {
                    if span.start >= from {
                        let Some(next) = on_match(span) else { break };
                        from = next;
                    }
                }
            }
            Engine::Regex(regex) => {
                while from <= text.len() {
                    let cut = if detach { from } else { 0 };
                    let Some(span) = regex.find_at(&text[cut..], from - cut)? else { break };
                    let Some(next) = on_match(cut + span.start..cut + span.end) else { break };
                    from = next;
                }
            }
        }
        Ok(())
    }

    /// Offers `on_match` each matching line of `text`, which is whole lines, until it says `false`.
    pub(crate) fn lines(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
        on_match: OnLine<'_>,
    ) -> io::Result<()> {
        match &self.conditions {
            None => self.own_lines(text, counts, on_match),
            Some(conditions) => conditions.lines(self, text, counts, on_match),
        }
    }

    fn lines_as_is(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
        on_match: OnLine<'_>,
    ) -> io::Result<()> {
        if let Engine::Regex(regex) = &self.engine {
            return regex.lines(text, self.line_by_line, counts, on_match);
        }
        self.scan_as_is(text, 0, false, counts, &mut |span| {
            let line = self.syntax.terminator.widen(text, span);
            on_match(line.clone()).then_some(line.end)
        })
    }

    /// Whether anything in `text`, which is whole lines, matches.
    pub(crate) fn is_found(&self, text: &[u8]) -> io::Result<bool> {
        let mut is_found = false;
        let counts = &mut FingerprintCounts::default();
        if self.spans_lines {
            self.scan(text, 0, false, counts, &mut |_| {
                is_found = true;
                None
            })?;
        } else {
            self.lines(text, counts, &mut |_| {
                is_found = true;
                false
            })?;
        }
        Ok(is_found)
    }

    /// Collects the successive matches in `text` that start inside `within`.
    pub(crate) fn spans(
        &self,
        text: &[u8],
        within: Range<usize>,
        spans: &mut Vec<Range<usize>>,
    ) -> io::Result<()> {
        spans.clear();
        self.scan(text, within.start, false, &mut FingerprintCounts::default(), &mut |span| {
            if span.start >= within.end {
                return None;
            }
            let next = span.end + usize::from(span.is_empty());
            // An empty match where the last one ended is no match.
            if !span.is_empty() || spans.last().is_none_or(|last| last.end != span.end) {
                spans.push(span);
            }
            Some(next)
        })
    }

    /// Appends to `out` what `template` makes of the match at `span`, found by searching at `from`.
    pub(crate) fn expand(
        &self,
        text: &[u8],
        from: usize,
        span: Range<usize>,
        template: &[u8],
        out: &mut Vec<u8>,
    ) -> io::Result<()> {
        let (Engine::Regex(regex), true) = (&self.engine, template.contains(&b'$')) else {
            regex::expand_whole(&text[span], template, out);
            return Ok(());
        };
        // `\K` can put a PCRE2 match's start past the place where it began.
        let is_moved = regex.is_pcre2() && regex.find_at(text, from)? == Some(span.clone());
        let at = if is_moved { from } else { span.start };
        match self.composed(text, at) {
            None => regex.expand(text, at, template, out),
            Some((line, copy)) => regex.expand(&copy.text, copy.forth(at - line), template, out),
        }
    }
}

impl LinePattern for Matcher {
    #[inline]
    fn own_lines(
        &self,
        text: &[u8],
        counts: &mut FingerprintCounts,
        on_match: OnLine<'_>,
    ) -> io::Result<()> {
        let Some((_, copy)) = self.composed(text, 0) else {
            return self.lines_as_is(text, counts, on_match);
        };
        self.lines_as_is(&copy.text, counts, &mut |line| on_match(copy.span(line)))
    }
}

fn choose_engine(
    patterns: PatternList,
    syntax: &Syntax,
    fingerprinter: &Fingerprinter,
) -> Result<Engine> {
    let literals = |patterns: PatternList, case: Case| {
        let fold = match case {
            Case::Smart => !pattern::has_capital(&patterns),
            case => case == Case::Insensitive,
        };
        Literals::new(patterns, fold, syntax, fingerprinter)
    };
    match syntax.form {
        Form::Snippet => {
            let non_blank = patterns
                .map(|snippet| snippet.iter().copied().filter(|&b| !is_blank(b)).collect())?;
            ensure!(!non_blank.bytes().is_empty(), "the snippet holds nothing but white space");
            Ok(Engine::Snippet(literals(non_blank, syntax.case)?))
        }
        Form::Like => Ok(Engine::Like(LikeFinder::new(&patterns, syntax.case, fingerprinter)?)),
        Form::Bytes => {
            ensure!(!patterns.bytes().is_empty(), "--shifts needs a pattern that is not empty");
            Ok(Engine::Literals(literals(patterns, syntax.case)?))
        }
        Form::Pattern => {
            let is_verbatim = pattern::are_verbatim(&patterns, syntax);
            if is_verbatim && suits_karp_rabin(&patterns, syntax) {
                return Ok(Engine::Literals(literals(patterns, syntax.case)?));
            }
            let parsed = !is_verbatim && syntax.dialect != Dialect::Pcre2;
            match parsed.then(|| pattern::literals(&patterns, syntax)).flatten() {
                Some((found, case)) if suits_karp_rabin(&found, syntax) => {
                    Ok(Engine::Literals(literals(found, case)?))
                }
                _ => Ok(Engine::Regex(
                    Regex::new(patterns, syntax, fingerprinter, Isa::detect())?.into(),
                )),
            }
        }
    }
}

/// The regex engines keep the literals that they refuse or treat specially: those that are empty
/// or hold a line terminator, and those for which a boundary or a case has another meaning.
fn suits_karp_rabin(literals: &PatternList, syntax: &Syntax) -> bool {
    let bytes = literals.bytes();
    let has = |byte: u8| memchr::memchr(byte, bytes).is_some();
    let has_terminator = syntax.terminator.as_bytes().iter().any(|&byte| has(byte));
    let is_special = match syntax.dialect {
        Dialect::Pcre2 => {
            syntax.boundary.is_some() || !bytes.is_ascii() && syntax.case != Case::Sensitive
        }
        _ => syntax.boundary == Some(Boundary::Line) && syntax.terminator == Terminator::NUL,
    };
    let is_refused =
        has_terminator && !syntax.multi_line || syntax.ban_nul && has(0) && !syntax.fixed;
    let has_engine = cfg!(feature = "pcre2") || syntax.dialect != Dialect::Pcre2;
    has_engine && !is_special && !is_refused && literals.iter().all(|literal| !literal.is_empty())
}
