//! Why a search may have found nothing.
//!
//! Text that could hide a match is searched again in the way that the remedy would search it, so
//! a hint is never a guess. Ordinary text is told apart at the speed of a memory scan, and only
//! for patterns that could be affected.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::matcher::{
    Boundary, Form, Matcher, PatternList, Syntax, Terminator, has_line_end, may_compose,
};
use crate::search::input::{Input, Legacy, is_utf8, transcode};
use crate::search::outcome::{Hint, Remedy};
use crate::search::ripgrep_buffers::WINDOW;
use crate::text::unmarked_utf16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum MissCause {
    Legacy,
    Utf16,
    Accents,
    Crlf,
}

impl MissCause {
    pub(crate) fn in_file(self, path: &[u8]) -> Hint {
        let (cause, remedy) = match self {
            Self::Legacy => ("is not UTF-8", Remedy::AnyEncoding),
            Self::Utf16 => ("is UTF-16 with no byte-order mark", Remedy::AnyEncoding),
            Self::Accents => ("composes its accents differently", Remedy::AnyEncoding),
            Self::Crlf => ("has CRLF line ends", Remedy::Crlf),
        };
        Hint { path: path.into(), cause, remedy }
    }
}

/// The kinds of text in which a search's patterns could be missed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Risks {
    pub(crate) utf16: bool,
    /// Legacy encodings and decomposed accents.
    pub(crate) wide: bool,
    /// Composed accents too, since the pattern's are not.
    pub(crate) composed: bool,
    crlf: bool,
}

pub(crate) struct HintFinder {
    pub(crate) risks: Risks,
    patterns: PatternList,
    normalized: OnceLock<Option<Matcher>>,
    with_crlf: OnceLock<Option<Matcher>>,
    /// Something has matched, or a hint has been found already.
    pub(crate) is_needless: AtomicBool,
}

impl HintFinder {
    /// `checks_encoding` is off once the user has said how to decode files.
    pub(crate) fn new(patterns: &PatternList, syntax: &Syntax, checks_encoding: bool) -> Self {
        let wide = checks_encoding && !patterns.bytes().is_ascii();
        let is_regex = syntax.form == Form::Pattern && !syntax.fixed;
        let is_anchored =
            syntax.boundary == Some(Boundary::Line) || is_regex && has_line_end(patterns.bytes());
        let crlf = is_anchored && syntax.terminator == Terminator::LF;
        let composed = wide && may_compose(patterns.bytes());
        Self {
            risks: Risks { utf16: checks_encoding, wide, composed, crlf },
            patterns: if wide || crlf { patterns.clone() } else { PatternList::default() },
            normalized: OnceLock::new(),
            with_crlf: OnceLock::new(),
            is_needless: AtomicBool::new(false),
        }
    }

    /// The same, for another run.
    pub(super) fn afresh(&self) -> Self {
        Self {
            risks: self.risks,
            patterns: self.patterns.clone(),
            normalized: OnceLock::new(),
            with_crlf: OnceLock::new(),
            is_needless: AtomicBool::new(false),
        }
    }

    /// Whether [`Self::look`] can find anything.
    #[inline]
    pub(crate) fn reads_lines(&self) -> bool {
        self.risks.wide || self.risks.crlf
    }

    fn variant<'a>(
        &self,
        cell: &'a OnceLock<Option<Matcher>>,
        matcher: &Matcher,
        change: fn(&mut Syntax),
    ) -> Option<&'a Matcher> {
        let build = || {
            let mut syntax = matcher.syntax.clone();
            change(&mut syntax);
            Matcher::new(self.patterns.clone(), syntax, &matcher.fingerprinter).ok()
        };
        cell.get_or_init(build).as_ref()
    }

    fn lenient<'a>(&'a self, matcher: &'a Matcher) -> Option<&'a Matcher> {
        match self.risks.wide {
            true => self.variant(&self.normalized, matcher, |syntax| syntax.normalize = true),
            false => Some(matcher),
        }
    }

    /// Looks at whole lines in which `matcher` found nothing.
    pub(crate) fn look(&self, matcher: &Matcher, text: &[u8]) -> Option<MissCause> {
        let finds = |matcher: &Matcher, text: &[u8]| matcher.is_found(text).unwrap_or(false);
        if self.risks.crlf && memchr::memchr(b'\r', text).is_some() {
            let variant = self
                .variant(&self.with_crlf, matcher, |syntax| syntax.terminator = Terminator::CRLF);
            if variant.is_some_and(|variant| finds(variant, text)) {
                return Some(MissCause::Crlf);
            }
        }
        if !self.risks.wide || text.is_ascii() {
            return None;
        }
        if !is_utf8(text) {
            let lenient = self.lenient(matcher)?;
            return finds(lenient, &Legacy::new().convert(text, lenient))
                .then_some(MissCause::Legacy);
        }
        ((self.risks.composed || may_compose(text)) && finds(self.lenient(matcher)?, text))
            .then_some(MissCause::Accents)
    }

    /// Looks at an input whose head has NUL bytes, from its start.
    pub(crate) fn look_at_binary(
        &self,
        matcher: &Matcher,
        mut input: Input<'_>,
    ) -> Option<MissCause> {
        input.fill(WINDOW).ok()?;
        let encoding = unmarked_utf16(input.window())?;
        transcode(&mut input, encoding);
        let lenient = self.lenient(matcher)?;
        // Most such files are small, and a large buffer would cost more than their search.
        let mut want = WINDOW;
        while !self.is_needless.load(Relaxed) {
            let len = input.fill_fully(want).ok().filter(|&len| len > 0)?;
            if len == want && want < 16 * WINDOW {
                want *= 4;
                continue;
            }
            let text = &input.window()[..len];
            let whole = memchr::memrchr(b'\n', text)
                .filter(|_| !input.ends_at(len))
                .map_or(len, |end| end + 1);
            if lenient.is_found(&text[..whole]).ok()? {
                return Some(MissCause::Utf16);
            }
            input.consume(whole);
        }
        None
    }
}
