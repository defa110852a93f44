//! Patterns that are not literals.
//!
//! A regex engine decides each match, and two things spare it work. A [`filter`] passes over the
//! lines that cannot match. And ASCII lines go to a copy of the regex that was compiled without
//! Unicode, which takes a tenth of the time to compile. Many searches never need the other.

mod class_filter;
mod engine;
mod error;
mod filter;
mod parse;
mod pcre;
mod posix;
mod required;
mod steps;

use std::cell::Cell;
use std::io;
use std::ops::Range;
use std::sync::OnceLock;

use anyhow::Result;

use super::literal::FingerprintCounts;
use super::vector::Isa;
use super::{Dialect, PatternList, Syntax, Terminator};
use crate::fingerprint::Fingerprinter;
use engine::Compiled;
pub(super) use engine::expand_whole;
#[cfg(feature = "mcp")]
pub(crate) use error::{RegexError, RegexFault};
use filter::LineFilter;
pub(crate) use parse::smart_case_ignores;
pub(crate) use pcre::loosen;

/// The rest of a line is checked for ASCII before each match in it, which must not add up.
const MAX_CHECKED: usize = 4096;

pub(super) struct Regex {
    pub(super) sources: PatternList,
    syntax: Syntax,
    /// For any text, unless there is `unicode`. Then it is for ASCII only.
    first: Compiled,
    unicode: Option<OnceLock<Result<Compiled, String>>>,
    filter: Option<LineFilter>,
    /// It may have `(?R)`. Its `^` and `$` then match after a carriage return only if no line feed
    /// follows, so a line with its terminator cut off gives other answers.
    may_see_line_feed: bool,
}

impl Regex {
    pub(super) fn new(
        sources: PatternList,
        syntax: &Syntax,
        fingerprinter: &Fingerprinter,
        isa: Isa,
    ) -> Result<Self> {
        let hir = parse::meaning(&sources, syntax);
        let may_see_line_feed = !syntax.terminator.crlf
            && hir.as_ref().map_or(sources.bytes().contains(&b'R'), |hir| {
                hir.properties().look_set().contains_anchor_crlf()
                    && sources.bytes().contains(&b'R')
            });
        let suits_ascii = match syntax.dialect {
            Dialect::Posix => syntax.unicode,
            _ if may_see_line_feed => false,
            _ => hir.as_ref().is_some_and(|hir| parse::suits_ascii(&sources, syntax, hir)),
        };
        let (first, unicode) = match suits_ascii.then(|| Compiled::for_ascii(&sources, syntax)) {
            Some(Ok(ascii)) => (ascii, Some(OnceLock::new())),
            _ => (Compiled::new(&sources, syntax)?, None),
        };
        let filter = if syntax.terminator == Terminator::NUL {
            None
        } else if first.is_pcre2() {
            let needed = parse::needed_by_pcre2(&sources, syntax).filter(|_| !syntax.multi_line);
            needed.and_then(|hir| LineFilter::of_literals(&hir, fingerprinter, isa))
        } else {
            let hir = hir.filter(|_| first.never_matches(b'\n'));
            hir.and_then(|hir| LineFilter::new(&hir, fingerprinter, isa))
        };
        Ok(Self { sources, syntax: syntax.clone(), first, unicode, filter, may_see_line_feed })
    }

    pub(super) fn is_pcre2(&self) -> bool {
        self.first.is_pcre2()
    }

    /// Whether the engine can tell that no match holds `byte` or is anchored by it.
    pub(super) fn never_matches(&self, byte: u8) -> bool {
        self.first.never_matches(byte)
    }

    #[inline]
    fn compiled(&self, is_ascii: impl FnOnce() -> bool) -> io::Result<&Compiled> {
        let Some(unicode) = self.unicode.as_ref().filter(|_| !is_ascii()) else {
            return Ok(&self.first);
        };
        let compile =
            || Compiled::new(&self.sources, &self.syntax).map_err(|error| error.to_string());
        unicode.get_or_init(compile).as_ref().map_err(|cause| io::Error::other(cause.clone()))
    }

    /// For a search from `at`, which sees the byte before that too.
    fn compiled_at(&self, text: &[u8], at: usize) -> io::Result<&Compiled> {
        let seen = &text[at.saturating_sub(1)..];
        self.compiled(|| seen.len() <= MAX_CHECKED && seen.is_ascii())
    }

    pub(super) fn find_at(&self, text: &[u8], at: usize) -> io::Result<Option<Range<usize>>> {
        self.compiled_at(text, at)?.find_at(text, at)
    }

    /// Appends `template` to `out`, with the groups of the first match from `at` filled in.
    pub(super) fn expand(
        &self,
        text: &[u8],
        at: usize,
        template: &[u8],
        out: &mut Vec<u8>,
    ) -> io::Result<()> {
        self.compiled_at(text, at)?.expand(text, at, template, out)
    }

    /// Offers `on_match` each matching line of `text`, which is whole lines, until it says `false`.
    /// With `line_by_line`, each line is a text of its own.
    pub(super) fn lines(
        &self,
        text: &[u8],
        line_by_line: bool,
        counts: &mut FingerprintCounts,
        on_match: &mut dyn FnMut(Range<usize>) -> bool,
    ) -> io::Result<()> {
        let matched_to = Cell::new(0);
        let mut on_match = |line: Range<usize>| {
            matched_to.set(line.end);
            on_match(line)
        };
        let mut search = |Range { mut start, end }: Range<usize>| {
            // After a stray continuation byte, the engine's word boundaries look back as far as the
            // line feed. It sees that unless the last line matched.
            if start > matched_to.get() && (0x80..0xc0).contains(&text[start]) {
                start = self.syntax.terminator.line_start(text, start - 1);
            }
            self.search(text, start..end, line_by_line, &mut on_match)
        };
        match &self.filter {
            Some(filter) => filter.run(text, counts, &mut search),
            None => search(0..text.len()).map(drop),
        }
    }

    /// Runs the engine over some whole lines. Returns whether any matched, or `None` to stop.
    fn search(
        &self,
        text: &[u8],
        within: Range<usize>,
        line_by_line: bool,
        on_match: &mut dyn FnMut(Range<usize>) -> bool,
    ) -> io::Result<Option<bool>> {
        let text = &text[..within.end];
        let mut at = within.start;
        let compiled = self.compiled(|| text[at..].is_ascii())?;
        let terminator = self.syntax.terminator;
        let is_one_line = !terminator.crlf
            && !self.may_see_line_feed
            && terminator.line_end(text, at) == text.len();
        let mut has_matched = false;
        while at < text.len() {
            let (line, is_sure) = match line_by_line || is_one_line {
                true => (at..terminator.line_end(text, at), false),
                false => match compiled.candidate(&text[at..])? {
                    Some((found, is_sure)) => {
                        (terminator.widen(text, at + found..at + found), is_sure)
                    }
                    None => break,
                },
            };
            if line.is_empty() {
                break;
            }
            // As in ripgrep, --crlf leaves a bare line feed on the line that is tested.
            let content = &text[line.clone()];
            let content = content.strip_suffix(terminator.as_bytes()).unwrap_or(content);
            at = line.end;
            if is_sure || compiled.is_match(content)? {
                has_matched = true;
                if !on_match(line) {
                    return Ok(None);
                }
            }
        }
        Ok(Some(has_matched))
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::matcher::{Boundary, Case};
    use crate::testing::{any_fingerprinter, random_regex, random_text};

    fn list(source: &str) -> PatternList {
        let mut sources = PatternList::default();
        sources.push(source.as_bytes()).unwrap();
        sources
    }

    fn matching_lines(regex: &Regex, text: &[u8]) -> io::Result<Vec<Range<usize>>> {
        let mut lines = Vec::new();
        let counts = &mut FingerprintCounts::default();
        let mut note = |line| {
            lines.push(line);
            true
        };
        regex.lines(text, !regex.never_matches(b'\n'), counts, &mut note).map(|()| lines)
    }

    /// Whole, halved and joined copies of `sample`, so that both hits and near misses abound.
    fn haystack(rng: &mut StdRng, sample: &str) -> Vec<u8> {
        let whole = sample.as_bytes();
        let long = "x".repeat(rng.random_range(0..5000));
        let (head, tail) = whole.split_at(rng.random_range(0..=whole.len()));
        let mut parts = vec![whole, head, tail, b"\n", b"\n", b"\r\n", b" ", b"B", "é".as_bytes()];
        parts.truncate(rng.random_range(7..=9));
        let mut text = random_text(rng, &parts, 1500);
        text.insert(rng.random_range(0..=text.len()), long.as_bytes());
        text.concat()
    }

    #[test]
    fn filters_and_the_ascii_copy_change_no_answer() {
        let mut rng = StdRng::seed_from_u64(14);
        let isas = Vec::from_iter(Isa::all());
        let mut filtered = 0;
        let mut copied = 0;
        for round in 0..4000 {
            let (source, sample) = random_regex(&mut rng, 1 + round % 2);
            let syntax = Syntax {
                case: [Case::Sensitive, Case::Insensitive, Case::Smart][rng.random_range(0..3)],
                boundary: [Some(Boundary::Word), Some(Boundary::Line)]
                    .get(rng.random_range(0..6))
                    .and_then(|&boundary| boundary),
                unicode: rng.random_ratio(3, 4),
                multi_line: rng.random_ratio(1, 8),
                dialect: if rng.random_ratio(1, 5) { Dialect::Pcre2 } else { Dialect::Default },
                terminator: if rng.random_ratio(1, 4) { Terminator::CRLF } else { Terminator::LF },
                ..Syntax::default()
            };
            let isa = isas[round % isas.len()];
            let fingerprinter = any_fingerprinter(&mut rng);
            let built = Regex::new(list(&source), &syntax, &fingerprinter, isa);
            let Ok(first) = Compiled::new(&list(&source), &syntax) else {
                assert!(built.is_err(), "{source}");
                continue;
            };
            let plain = Regex {
                sources: list(&source),
                syntax,
                first,
                unicode: None,
                filter: None,
                may_see_line_feed: false,
            };
            let regex = built.unwrap();
            let text = haystack(&mut rng, &sample);
            let about = format!("{source} {:?} {isa:?}", plain.syntax);
            assert_eq!(regex.never_matches(b'\n'), plain.never_matches(b'\n'), "{about}");
            // PCRE2 gives up on a long line for some of these.
            let Ok(expected) = matching_lines(&plain, &text) else { continue };
            assert_eq!(matching_lines(&regex, &text).unwrap(), expected, "{about}");
            let head = &text[..text.len().min(30)];
            let at = text.len().min(rng.random_range(0..9));
            assert_eq!(
                regex.find_at(head, at).unwrap(),
                plain.find_at(head, at).unwrap(),
                "{about}"
            );
            filtered += usize::from(regex.filter.is_some());
            copied += usize::from(regex.unicode.is_some());
        }
        assert!(filtered > 1000 && copied > 300, "{filtered} filtered, {copied} copied");
    }

    #[test]
    fn the_filter_leaves_the_engine_only_the_matching_line() {
        let ordinary = "\tint count = 0x1f; /* 12.5 - 2024 */\n".repeat(300);
        for (source, line) in [
            (r"\b[0-9a-f]{40}\b", "commit 0123456789abcdef0123456789abcdef01234567\n"),
            (r"\d{4}-\d{2}-\d{2}", "on ٢٠٢٤-01-31\n"),
            (r"\d{1,3}(\.\d{1,3}){3}", "at 10.0.12.1\n"),
            (r"[ \t]+$", "blank \n"),
            (r"[^\x00-\x7F]", "é\n"),
            (r"^\s*$", "\n"),
            (r"(?i)count.*total", "Count the TOTAL\n"),
            (r".*first\d|\w+second", "a_second\n"),
        ] {
            let syntax = Syntax { unicode: true, ..Syntax::default() };
            let fingerprinter = any_fingerprinter(&mut StdRng::seed_from_u64(1));
            let regex = Regex::new(list(source), &syntax, &fingerprinter, Isa::detect()).unwrap();
            let text = [&ordinary, line, &ordinary].concat();
            let mut seen = Vec::new();
            let mut note = |within: Range<usize>| {
                seen.push(&text[within]);
                Ok(Some(true))
            };
            let counts = &mut FingerprintCounts::default();
            regex.filter.unwrap().run(text.as_bytes(), counts, &mut note).unwrap();
            assert_eq!(seen, [line], "{source}");
        }
    }
}
