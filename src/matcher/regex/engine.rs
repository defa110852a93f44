//! One compiled regex, on grep-regex, on PCRE2, or with the meaning that POSIX gives it.

use std::io;
use std::ops::Range;

use anyhow::{Result, anyhow, ensure};
use grep_matcher::{Captures, LineMatchKind, Matcher};

use super::error::RegexError;
use super::posix::{Alphabet, Posix};
use crate::matcher::{Boundary, Case, Dialect, PatternList, Syntax};

/// The most bytes of regex source in one search. Parsing takes some 200 bytes of memory for each.
const MAX_REGEX_BYTES: usize = 4 << 20;

pub(super) enum Compiled {
    Default(Box<grep_regex::RegexMatcher>),
    #[cfg(feature = "pcre2")]
    Pcre2(grep_pcre2::RegexMatcher),
    Posix(Box<Posix>),
}

/// Runs the same code on grep-regex or PCRE2, and other code on a POSIX regex.
macro_rules! with_engine {
    ($regex:expr, $engine:ident => $body:expr, $posix:pat => $posix_body:expr) => {
        match $regex {
            Compiled::Posix($posix) => return Ok($posix_body),
            Compiled::Default(boxed) => {
                let $engine = &**boxed;
                $body.map_err(io::Error::other)
            }
            #[cfg(feature = "pcre2")]
            Compiled::Pcre2($engine) => $body.map_err(io::Error::other),
        }
    };
}

/// Sets the options that both engines' builders spell alike.
macro_rules! shared_options {
    ($builder:ident, $syntax:ident) => {
        $builder
            .multi_line(true)
            .fixed_strings($syntax.fixed)
            .case_smart($syntax.case == Case::Smart)
            .word($syntax.boundary == Some(Boundary::Word))
            .whole_line($syntax.boundary == Some(Boundary::Line))
            .crlf($syntax.terminator.crlf)
    };
}

impl Compiled {
    pub(super) fn new(patterns: &PatternList, syntax: &Syntax) -> Result<Self> {
        ensure!(
            patterns.bytes().len() + patterns.len() <= MAX_REGEX_BYTES,
            "the regexes exceed the limit of {} MiB; for a long list of literals, use -F and \
             no empty line",
            MAX_REGEX_BYTES >> 20
        );
        let sources: Vec<&str> = patterns.iter().map(str::from_utf8).collect::<Result<_, _>>()?;
        match syntax.dialect {
            Dialect::Default => Self::default_engine(&sources, syntax),
            Dialect::Pcre2 => Self::pcre2(&sources, syntax),
            Dialect::Posix => Ok(Self::Posix(Posix::new(patterns, syntax, Alphabet::Any)?.into())),
            Dialect::Auto => Self::default_engine(&sources, syntax).or_else(|first| {
                Self::pcre2(&sources, syntax).map_err(|second| {
                    let causes = format!("The default engine: {first}\n\nPCRE2: {second}");
                    anyhow!("neither engine takes this regex.\n\n{causes}")
                })
            }),
        }
    }

    /// A copy that is right for ASCII text only.
    pub(super) fn for_ascii(patterns: &PatternList, syntax: &Syntax) -> Result<Self> {
        if syntax.dialect == Dialect::Posix {
            return Ok(Self::Posix(Posix::new(patterns, syntax, Alphabet::Ascii)?.into()));
        }
        Self::new(patterns, &Syntax { unicode: false, dialect: Dialect::Default, ..syntax.clone() })
    }

    fn default_engine(sources: &[&str], syntax: &Syntax) -> Result<Self> {
        let mut builder = grep_regex::RegexMatcherBuilder::new();
        shared_options!(builder, syntax)
            .case_insensitive(syntax.case == Case::Insensitive)
            .unicode(syntax.unicode)
            .dot_matches_new_line(syntax.multi_line && syntax.dot_all)
            .ban_byte(syntax.ban_nul.then_some(0));
        if syntax.multi_line {
            builder.line_terminator(None);
        } else if !syntax.terminator.crlf {
            builder.line_terminator(Some(syntax.terminator.byte));
        }
        if let Some(limit) = syntax.size_limit {
            builder.size_limit(limit);
        }
        if let Some(limit) = syntax.dfa_size_limit {
            builder.dfa_size_limit(limit);
        }
        let matcher = builder
            .build_many(sources)
            .map_err(|error| RegexError::new(&error, sources, syntax))?;
        Ok(Self::Default(Box::new(matcher)))
    }

    #[cfg(feature = "pcre2")]
    fn pcre2(sources: &[&str], syntax: &Syntax) -> Result<Self> {
        let mut builder = grep_pcre2::RegexMatcherBuilder::new();
        shared_options!(builder, syntax)
            .caseless(syntax.case == Case::Insensitive)
            .utf(syntax.unicode)
            .ucp(syntax.unicode)
            .dotall(syntax.multi_line && syntax.dot_all)
            .jit_if_available(true)
            .max_jit_stack_size(Some(10 << 20));
        Ok(Self::Pcre2(builder.build_many(sources)?))
    }

    #[cfg(not(feature = "pcre2"))]
    fn pcre2(_: &[&str], _: &Syntax) -> Result<Self> {
        anyhow::bail!("this build has no PCRE2; rebuild with the `pcre2` feature")
    }

    pub(super) fn is_pcre2(&self) -> bool {
        !matches!(self, Self::Default(_) | Self::Posix(_))
    }

    /// Whether the engine can tell that no match holds `byte` or is anchored by it.
    pub(super) fn never_matches(&self, byte: u8) -> bool {
        match self {
            Self::Default(matcher) => {
                matcher.line_terminator().is_some_and(|terminator| terminator.as_byte() == byte)
                    || matcher.non_matching_bytes().is_some_and(|bytes| bytes.contains(byte))
            }
            #[cfg(feature = "pcre2")]
            Self::Pcre2(_) => false,
            Self::Posix(_) => byte == b'\n',
        }
    }

    pub(super) fn find_at(&self, text: &[u8], at: usize) -> io::Result<Option<Range<usize>>> {
        let found = with_engine!(self, engine => engine.find_at(text, at), posix => posix.find_at(text, at))?;
        Ok(found.map(|found| found.start()..found.end()))
    }

    pub(super) fn is_match(&self, text: &[u8]) -> io::Result<bool> {
        with_engine!(self, engine => engine.is_match(text), posix => posix.is_match(text))
    }

    /// An offset in the first line that may match, and whether that line surely does.
    pub(super) fn candidate(&self, text: &[u8]) -> io::Result<Option<(usize, bool)>> {
        let found = with_engine!(self, engine => engine.find_candidate_line(text), posix => posix.candidate(text))?;
        Ok(found.map(|kind| match kind {
            LineMatchKind::Confirmed(offset) => (offset, true),
            LineMatchKind::Candidate(offset) => (offset, false),
        }))
    }

    /// Appends `template` to `out`, with the groups of the first match from `at` filled in.
    pub(super) fn expand(
        &self,
        text: &[u8],
        at: usize,
        template: &[u8],
        out: &mut Vec<u8>,
    ) -> io::Result<()> {
        with_engine!(self, engine => engine.new_captures().and_then(|mut groups| {
            if engine.captures_at(text, at, &mut groups)? {
                groups.interpolate(|name| engine.capture_index(name), text, template, out);
            }
            Ok(())
        }), posix => if let Some(span) = posix.find_at(text, at) {
            expand_whole(&text[span], template, out);
        })
    }
}

/// Appends `template` to `out`, for a match that has no groups but the whole.
pub(crate) fn expand_whole(matched: &[u8], template: &[u8], out: &mut Vec<u8>) {
    struct Whole(usize);
    impl Captures for Whole {
        fn len(&self) -> usize {
            1
        }

        fn get(&self, group: usize) -> Option<grep_matcher::Match> {
            (group == 0).then(|| grep_matcher::Match::new(0, self.0))
        }
    }
    Whole(matched.len()).interpolate(|_| None, matched, template, out);
}
