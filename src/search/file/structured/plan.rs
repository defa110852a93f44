//! Which lines of a window to show, and as what.
//!
//! They are all known before any is reported, since a later hit's function may start above an earlier hit.

use std::collections::BTreeMap;
use std::ops::Range;

use super::LINES;
use super::hits::Hit;
use super::window::Window;
use crate::search::lines::{Flow, Reporter, proceed};
use crate::search::options::Selection;
use crate::search::sink::{PlacedDefinition, Renderer, Stop};
use crate::structure::Definition;

/// Numbers lines by counting from the last one that it was asked about.
pub(super) struct LineNumbers<'a> {
    text: &'a [u8],
    at: usize,
    line: u64,
}

impl<'a> LineNumbers<'a> {
    /// The byte at `at` is in line `line`.
    pub(super) fn new(text: &'a [u8], at: usize, line: u64) -> Self {
        Self { text, at: at.min(text.len()), line }
    }

    fn peek(&self, at: usize) -> u64 {
        match at >= self.at {
            true => self.line + LINES.count(&self.text[self.at..at]),
            false => self.line.saturating_sub(LINES.count(&self.text[at..self.at])),
        }
    }

    fn of(&mut self, at: usize) -> u64 {
        self.line = self.peek(at);
        self.at = at;
        self.line
    }

    pub(super) fn place(&mut self, definition: Definition) -> PlacedDefinition {
        let Range { start, end } = definition.span;
        let first = self.of(start.min(self.text.len()));
        let last = self.peek(end.saturating_sub(1).max(start).min(self.text.len()));
        PlacedDefinition { definition, lines: first..=last }
    }
}

/// A definition that a selected line has, with where its name is in the line.
type Defined = (Definition, Vec<Range<usize>>);

pub(super) struct LinePlan<'a> {
    window: &'a Window,
    numbers: LineNumbers<'a>,
    /// The lines from here on are for the next window to report.
    limit: usize,
    shown: Vec<Range<usize>>,
    /// Both are by where their lines start. A selection also has its end.
    selected: BTreeMap<usize, (usize, Option<Defined>)>,
    headers: BTreeMap<usize, Definition>,
    /// What is reported could depend on text outside the window.
    pub(super) needs_surroundings: bool,
}

impl<'a> LinePlan<'a> {
    /// `next` is the first hit of the next window.
    pub(super) fn new(window: &'a Window, first: &Hit, next: Option<&Hit>) -> Self {
        let in_window = |hit: &Hit| hit.offset.saturating_sub(window.offset) as usize;
        Self {
            window,
            numbers: LineNumbers::new(&window.text, in_window(first), first.line),
            limit: next.map_or(usize::MAX, in_window).min(window.text.len()),
            shown: Vec::new(),
            selected: BTreeMap::new(),
            headers: BTreeMap::new(),
            needs_surroundings: false,
        }
    }

    pub(super) fn show(&mut self, lines: Range<usize>) {
        if self.shown.last() != Some(&lines) {
            self.shown.push(lines);
        }
    }

    pub(super) fn add_header(&mut self, definition: Definition) {
        let line = LINES.widen(&self.window.text, definition.name_span.clone());
        self.headers.entry(line.start).or_insert(definition);
        self.show(line);
    }

    pub(super) fn select(
        &mut self,
        lines: Range<usize>,
        context: Selection,
        defined: Option<Defined>,
    ) {
        let text = &self.window.text;
        let after = LINES.lines(text, lines.end..text.len()).take(context.after).last();
        let start = LINES.lines_back(text, 0, lines.start, context.before);
        self.show(start..after.map_or(lines.end, |last| last.end));
        self.selected.insert(lines.start, (lines.end, defined));
    }

    /// `reported_to` is the end, in the file, of the last line that has been reported.
    pub(super) fn report<R: Renderer>(
        mut self,
        reporter: &mut Reporter<'_, R>,
        has_gaps: bool,
        reported_to: &mut Option<u64>,
    ) -> Result<Flow, Stop> {
        let Window { text, offset, .. } = self.window;
        self.shown.sort_unstable_by_key(|lines| lines.start);
        for lines in std::mem::take(&mut self.shown) {
            let mut at = lines.start.max(reported_to.unwrap_or(0).saturating_sub(*offset) as usize);
            while at < lines.end.min(self.limit) {
                let start = offset + at as u64;
                if has_gaps && reported_to.is_some_and(|end| end < start) {
                    R::gap(&mut reporter.out);
                }
                let selected = self.selected.remove(&at);
                let is_match = selected.is_some();
                let (end, defined) = selected.unwrap_or((LINES.line_end(text, at), None));
                let (definition, spans) = defined.unzip();
                let header = self.headers.remove(&at).filter(|_| !is_match);
                let definition = definition.or(header).map(|found| self.numbers.place(found));
                let line = self.numbers.of(at);
                *reported_to = Some(offset + end as u64);
                reporter.annotate(definition, spans);
                proceed!(reporter.record(text, at..end, start, reporter.number(line), is_match));
                at = end;
            }
        }
        Ok(Flow::Continue)
    }
}
