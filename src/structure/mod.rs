//! Text in, definitions out. No I/O happens here.
//!
//! tree-sitter parses a few megabytes a second, so it is given as little as can be:
//!
//! 1. A `line_test` drops the lines that cannot define a name.
//! 2. A `layout` finds the text's comments, strings and blocks, in one quick pass.
//! 3. An `excerpt` has only the statement in question, and the headers of the blocks around it.
//! 4. The `parser` runs the query of the text's language over that.
//!
//! Where macros defeat the parser, `c_shape` takes over. Other languages get `git_rule`.

mod c_shape;
mod definition;
mod excerpt;
mod git_rule;
mod languages;
mod layout;
mod lexicon;
mod line_test;
#[cfg(feature = "definitions")]
mod parser;
mod source;

use std::ops::Range;
use std::time::{Duration, Instant};

use bstr::ByteSlice;

use crate::matcher::Terminator;
pub(crate) use definition::{Definition, QualifiedName};
use excerpt::Excerpt;
pub(crate) use languages::{Language, extension};
use layout::{Layout, TOP, range_at};
use lexicon::Nesting;
use source::Source;

/// The time that the parser has for one text.
pub(crate) const TIME_LIMIT: Duration = Duration::from_secs(2);
/// If a text's braces do not balance, its layout is in doubt. Up to this size it is then parsed whole.
const MAX_UNBALANCED: usize = 64 << 10;
const LINES: Terminator = Terminator::LF;

/// The definitions of one text, found as they are asked for.
pub(crate) struct Structure<'a> {
    text: &'a [u8],
    parsed: Option<(&'static Language, Layout)>,
    /// Those that were found last, and the part of the text for which they are all there is to know.
    found: Vec<Definition>,
    covered: Range<usize>,
    /// Definitions are asked for by name, so even one inside a function matters.
    seeks_names: bool,
    /// Some excerpt had a syntax error.
    has_met_error: bool,
    deadline: Instant,
    /// The [`TIME_LIMIT`] was met, so definitions may be missing.
    pub(crate) is_out_of_time: bool,
}

impl<'a> Structure<'a> {
    pub(crate) fn new(language: Option<&'static Language>, text: &'a [u8]) -> Self {
        Self::within(language, text, TIME_LIMIT)
    }

    /// For a part of a text, for which only `time` is left.
    pub(crate) fn within(
        language: Option<&'static Language>,
        text: &'a [u8],
        time: Duration,
    ) -> Self {
        let deadline = Instant::now() + time;
        Self {
            text,
            parsed: language
                .map(|language| (language, Layout::new(text, language.lexicon, deadline))),
            found: Vec::new(),
            covered: 0..0,
            seeks_names: false,
            has_met_error: false,
            deadline,
            is_out_of_time: false,
        }
    }

    /// The definition whose name is at `span`.
    pub(crate) fn named_at(&mut self, span: Range<usize>) -> Option<&Definition> {
        let (_, layout) = self.parsed.as_ref()?;
        if [&layout.comments, &layout.strings]
            .iter()
            .any(|list| range_at(list, span.start).is_some())
        {
            return None;
        }
        self.seeks_names = true;
        self.look_at(span.start);
        if self.has_met_error && self.found.iter().all(|definition| definition.name_span != span) {
            self.look_at_line(span.clone());
        }
        self.found.iter().find(|definition| definition.name_span == span)
    }

    /// The innermost definition that has any of `line` in it, or that `line` is in the doc comment of.
    /// One that holds code comes before a constant, and a constant of one line is none.
    pub(crate) fn around(&mut self, line: Range<usize>) -> Option<&Definition> {
        let text = self.text;
        let first = line.end - text[line.clone()].trim_ascii_start().len();
        self.look_at(first.min(line.end.saturating_sub(1)));
        let language = self.parsed.as_ref().map(|(language, _)| *language);
        let earlier = self.found.partition_point(|one| one.span.start < line.end);
        let mut holding =
            self.found[..earlier].iter().rev().filter(|one| one.span.end > line.start);
        let is_documented = |next: &&Definition| {
            !next.is_value() && preamble_start(text, language, next) <= line.start
        };
        let documented = self.found.get(earlier).filter(is_documented);
        if language.is_none() {
            return holding.next();
        }
        let is_long = |one: &&Definition| text[one.span.clone()].contains(&b'\n');
        documented.or(holding.clone().find(|one| !one.is_value())).or(holding.find(is_long))
    }

    /// The definition that directly holds one that [`Self::named_at`] has just given.
    pub(crate) fn holder_of(&self, inner: &Definition) -> Option<&Definition> {
        let holds = |outer: &&Definition| {
            outer.depth + 1 == inner.depth && outer.span.contains(&inner.span.start)
        };
        self.found.iter().find(holds)
    }

    /// The whole lines of a definition, from its doc comment on.
    pub(crate) fn lines_of(&self, definition: &Definition) -> Range<usize> {
        let language = self.parsed.as_ref().map(|(language, _)| *language);
        let last = definition.span.end.saturating_sub(1).max(definition.span.start);
        preamble_start(self.text, language, definition)..LINES.line_end(self.text, last)
    }

    /// All the definitions, in order.
    pub(crate) fn outline(&mut self) -> Vec<Definition> {
        let Some((language, layout)) = &self.parsed else {
            return git_rule::definitions(self.text);
        };
        let text = self.text;
        let has_braces =
            matches!(language.lexicon.nesting, Nesting::Braces | Nesting::BracesAndLines);
        let mut excerpts = Vec::new();
        if has_braces && (layout.is_balanced || language.lexicon.has_directives) {
            // Each statement is parsed by itself, so that an error in one does not spoil the next.
            let mut at = 0;
            while at < text.len() {
                let statement = layout.statement(TOP, at);
                at = statement.end;
                excerpts.push(Excerpt::code_of(text, layout, statement));
            }
        } else {
            excerpts.push(Excerpt::whole(text, 0..text.len()));
        }
        let macros =
            layout.directives.iter().filter_map(|line| c_shape::macro_in(text, line.clone()));
        let mut found: Vec<Definition> = macros.collect();
        excerpts.iter().for_each(|excerpt| found.extend(self.parse(excerpt)));
        found.sort_by_key(|definition| definition.name_span.start);
        found.dedup_by_key(|definition| definition.name_span.start);
        definition::nest(found)
    }

    /// Finds the definitions that hold the byte at `at`, or start in its statement.
    fn look_at(&mut self, at: usize) {
        if self.covered.contains(&at) {
            return;
        }
        let text = self.text;
        self.covered = 0..text.len();
        let Some((language, layout)) = &self.parsed else {
            self.found = git_rule::definitions(text);
            return;
        };
        let directive = range_at(&layout.directives, at).cloned();
        if let Some(defined) = directive.and_then(|directive| c_shape::macro_in(text, directive)) {
            self.covered = defined.span.clone();
            self.found = vec![defined];
        } else if Instant::now() > self.deadline {
            self.is_out_of_time = true;
            self.found.clear();
        } else if !layout.is_balanced
            && text.len() <= MAX_UNBALANCED
            && !language.lexicon.has_directives
        {
            self.found = self.outline();
        } else {
            let excerpt = Excerpt::around(text, layout, language.lexicon.nesting, at);
            let is_c = language.name == "C";
            self.found = definition::nest(self.parse(&excerpt));
            self.covered = match &self.found[..] {
                // In C, no function lies in another.
                [only]
                    if is_c && only.is_code() && only.span.contains(&at) && !self.seeks_names =>
                {
                    at..only.span.end
                }
                _ => at..at + 1,
            };
        }
    }

    /// An error elsewhere may have hidden the definition of `name`, so its line is parsed alone. In C,
    /// a line alone says too little.
    fn look_at_line(&mut self, name: Range<usize>) {
        let Some((language, layout)) = &self.parsed else { return };
        if matches!(language.lexicon.nesting, Nesting::Braces | Nesting::BracesAndLines)
            && !language.lexicon.has_directives
        {
            let found = self.parse(&Excerpt::line_at(self.text, layout, name.start));
            // A value could be a local one.
            let mut found =
                found.into_iter().filter(|one| one.name_span == name && !one.is_value());
            if let Some(definition) = found.next() {
                let place =
                    self.found.partition_point(|one| one.span.start <= definition.span.start);
                self.found.insert(place, definition);
            }
        }
    }

    fn parse(&mut self, excerpt: &Excerpt) -> Vec<Definition> {
        let Some((language, layout)) =
            self.parsed.as_ref().filter(|_| !excerpt.code.trim_ascii().is_empty())
        else {
            return Vec::new();
        };
        let language = language.for_code(&excerpt.code);
        let source = &Source { excerpt, text: self.text, layout };
        let parsed =
            (!self.is_out_of_time).then(|| parser::parse(language, source, &mut self.deadline));
        self.is_out_of_time |= matches!(parsed, Some(None));
        let (mut found, has_error) = parsed.flatten().unwrap_or((Vec::new(), true));
        self.has_met_error |= has_error;
        if language.name.starts_with('C') && language.name != "C#" {
            let shaped = c_shape::definitions(source);
            // With no error the parser may still have taken `class EXPORT Name {}` for a function.
            let is_misread = |parsed: &Definition| {
                let differs = |one: &Definition| {
                    one.name_span != parsed.name_span || one.is_code() != parsed.is_code()
                };
                let has_shape = |one: &&Definition| {
                    one.span.end == parsed.span.end && (has_error || !one.is_code())
                };
                parsed.is_code() && shaped.iter().find(has_shape).is_some_and(differs)
            };
            found.retain(|parsed| !is_misread(parsed));
            let is_new = |one: &Definition| {
                found.iter().all(|parsed| parsed.name_span.end != one.name_span.end)
            };
            let new: Vec<Definition> = shaped
                .into_iter()
                .filter(|one| (has_error || !one.is_code()) && is_new(one))
                .collect();
            found.extend(new);
            c_shape::drop_loops(&mut found, self.text);
        }
        found
    }
}

/// Where the comments and attributes start that stand right above a definition.
fn preamble_start(text: &[u8], language: Option<&Language>, definition: &Definition) -> usize {
    let mut start = LINES.line_start(text, definition.span.start);
    let Some(marks) = language.map(|language| language.lexicon.preambles) else { return start };
    let is_marked =
        |line: &[u8]| marks.iter().any(|mark| line.trim_ascii_start().starts_with_str(mark));
    while start > 0 {
        let above = LINES.line_start(text, start - 1);
        let line = text[above..start].trim_ascii();
        start = if is_marked(line) {
            above
        } else if line.ends_with(b"*/")
            && let Some(open) = text[..start].rfind("/*")
            && text[LINES.line_start(text, open)..open].trim_ascii().is_empty()
        {
            LINES.line_start(text, open)
        } else if matches!(line, b")" | b")]" | b"})" | b"])")
            && let Some(first) =
                first_line_of_group(text, above).filter(|&first| is_marked(&text[first..above]))
        {
            first
        } else {
            break;
        };
    }
    start
}

/// The nearest line above the one at `last` that is indented no deeper.
fn first_line_of_group(text: &[u8], last: usize) -> Option<usize> {
    let indentation =
        |start: usize| text[start..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
    let above = |&start: &usize| Some(LINES.line_start(text, start.checked_sub(1)?));
    std::iter::successors(above(&last), above)
        .take(50)
        .find(|&start| indentation(start) <= indentation(last))
}

#[cfg(not(feature = "definitions"))]
mod parser {
    /// No text has a language in this build, so this is never called.
    pub(super) fn parse(
        _: &super::Language,
        _: &super::Source<'_>,
        _: &mut std::time::Instant,
    ) -> Option<(Vec<super::Definition>, bool)> {
        None
    }
}
