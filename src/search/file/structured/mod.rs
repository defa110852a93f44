//! Searching a file for definitions, or for lines with the functions around them.
//!
//! An ordinary search finds the *hits* first, with all the help that an index gives. Only a file that
//! has some is read whole, and only the hits are parsed. Then the lines to show are planned, and reported.

mod hits;
mod plan;
mod window;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::conditions::Contents;
use super::strategy::ReadStrategy;
use crate::matcher::{Matcher, Terminator};
use crate::search::lines::{Admission, Flow, Reporter, proceed};
use crate::search::options::{Detail, FunctionContext, StructureOptions};
use crate::search::outcome::Outcome;
use crate::search::query::{MissCause, Query};
use crate::search::sink::{Renderer, Stop};
use crate::structure::{Language, Structure, TIME_LIMIT, extension};
use crate::walk::{Notice, Severity, Target};
use hits::Hit;
use plan::LinePlan;
use window::{MAX_WHOLE, MAX_WHOLE_FOR_OUTLINE, Window};

const LINES: Terminator = Terminator::LF;

pub(super) struct StructuredSearch<'a, 'r, R: Renderer> {
    pub(super) query: &'a Query,
    pub(super) options: &'a StructureOptions,
    pub(super) matcher: &'a Matcher,
    pub(super) strategy: ReadStrategy<'a>,
    pub(super) contents: Contents<'a>,
    pub(super) cancel: &'a AtomicBool,
    pub(super) buffer: &'a mut Vec<u8>,
    pub(super) reporter: &'a mut Reporter<'r, R>,
    pub(super) outcome: &'a mut Outcome,
    /// Is set if the file would match with another flag.
    pub(super) hint: &'a mut Option<MissCause>,
}

impl<R: Renderer> StructuredSearch<'_, '_, R> {
    /// Returns the number of bytes searched.
    pub(super) fn run(mut self, admission: Admission<'_>) -> Result<u64, Stop> {
        let language = Language::of(self.reporter.out.path);
        if self.options.is_outline {
            return self.outline(language, admission);
        }
        let (hits, bytes_searched) = self.find_hits(language, admission)?;
        let is_binary = self.reporter.summary.nul_offset.is_some();
        if self.options.names.is_empty() || language.is_some() && !is_binary {
            self.report(language, &hits)?;
        } else if !hits.is_empty() && !is_binary {
            let extension = extension(self.reporter.out.path);
            self.outcome
                .unparsed
                .extend(extension.map(|text| String::from_utf8_lossy(text).into()));
        }
        Ok(bytes_searched)
    }

    fn note_limit(&mut self, limit: String) {
        let notice = Notice::new(Severity::Warning, self.reporter.out.path, limit);
        if self.outcome.notices.last().is_none_or(|last| last.path != notice.path) {
            self.outcome.notices.push(notice);
        }
    }

    fn note_time_limit(&mut self, structure: &Structure<'_>) {
        if structure.is_out_of_time {
            let seconds = TIME_LIMIT.as_secs();
            self.note_limit(format!(
                "parsing stopped after {seconds} s, so definitions may be missing"
            ));
        }
    }

    fn outline(
        &mut self,
        language: Option<&'static Language>,
        admission: Admission<'_>,
    ) -> Result<u64, Stop> {
        // In a folder, git's rule would list each line of a README.
        if language.is_none() && matches!(self.strategy.item.target, Target::File { .. }) {
            return Ok(0);
        }
        let window = Window::head(self.contents, self.query, self.matcher, MAX_WHOLE_FOR_OUTLINE)?;
        let text = &window.text[..];
        self.outcome.work.bytes_read += text.len() as u64;
        let is_admitted = match admission {
            Admission::Pending(test) => test.passes(text, window.is_whole)?,
            _ => true,
        };
        if !is_admitted || text.contains(&0) {
            return Ok(0);
        } else if !window.is_whole {
            self.note_limit(format!(
                "only its first {} MiB are in the outline",
                MAX_WHOLE_FOR_OUTLINE >> 20
            ));
        }
        let mut structure = Structure::new(language, text);
        let most = self.query.selection.max_count.map_or(usize::MAX, |count| count as usize);
        let mut numbers = plan::LineNumbers::new(text, 0, 1);
        for definition in structure.outline().into_iter().take(most) {
            if self.reporter.outline_entry(&numbers.place(definition))? == Flow::EndFile {
                break;
            }
        }
        self.note_time_limit(&structure);
        Ok(text.len() as u64)
    }

    fn report(
        &mut self,
        language: Option<&'static Language>,
        mut hits: &[Hit],
    ) -> Result<Flow, Stop> {
        let mut reported_to = None;
        let mut selected = 0;
        let mut time_left = TIME_LIMIT;
        while let [first, ..] = hits {
            let began = std::time::Instant::now();
            let window = Window::around(self.contents, self.query, self.matcher, first)?;
            self.outcome.work.bytes_read += window.text.len() as u64;
            let inside;
            (inside, hits) = hits.split_at(hits.partition_point(|hit| window.serves(hit)).max(1));
            let mut structure = Structure::within(language, &window.text, time_left);
            let mut plan = LinePlan::new(&window, first, hits.first());
            for hit in inside {
                if self.cancel.load(Relaxed) {
                    return Err(Stop::Output(std::io::ErrorKind::BrokenPipe.into()));
                }
                let most = match self.query.needs.detail {
                    Detail::Presence => 1,
                    _ => self
                        .query
                        .selection
                        .max_count
                        .unwrap_or(u64::MAX)
                        .min(self.reporter.allowance()),
                };
                if selected < most {
                    selected += u64::from(self.plan_hit(hit, &window, &mut structure, &mut plan));
                }
            }
            self.note_time_limit(&structure);
            time_left = time_left.saturating_sub(began.elapsed());
            if !window.is_whole && plan.needs_surroundings {
                self.note_limit(format!(
                    "it is over {} MiB, so only the text near each match was parsed",
                    MAX_WHOLE >> 20
                ));
            }
            let has_gaps = self.query.selection.has_context()
                || self.options.function == FunctionContext::Whole;
            proceed!(plan.report(self.reporter, has_gaps, &mut reported_to));
        }
        Ok(Flow::Continue)
    }

    /// Returns whether the hit is selected.
    fn plan_hit(
        &self,
        hit: &Hit,
        window: &Window,
        structure: &mut Structure<'_>,
        plan: &mut LinePlan<'_>,
    ) -> bool {
        // The file may have changed since the hit was found.
        let Some(lines) = window.range_of(hit) else { return false };
        let mut spans = Vec::new();
        let mut defined = None;
        for span in &hit.spans {
            let in_window = lines.start + span.start..lines.start + span.end;
            let found = structure.named_at(in_window).filter(|found| {
                let ignores_case = self.matcher.ignores_case();
                self.options
                    .names
                    .iter()
                    .any(|name| name.fits(found, self.reporter.out.path, ignores_case))
            });
            spans.extend(found.map(|_| span.clone()));
            defined = defined.or(found.cloned());
        }
        if !self.options.names.is_empty() && defined.is_none() {
            return false;
        }
        plan.needs_surroundings |= defined.as_ref().is_none_or(|defined| defined.kind != "macro");
        let enclosing = match self.options.function {
            _ if self.query.needs.detail != Detail::Records => None,
            FunctionContext::None => None,
            FunctionContext::Whole if defined.is_some() => defined.clone(),
            FunctionContext::Header if let Some(defined) = &defined => {
                structure.holder_of(defined).cloned()
            }
            _ => structure.around(lines.start..LINES.line_end(&window.text, lines.start)).cloned(),
        };
        if let Some(enclosing) = enclosing {
            if self.options.function == FunctionContext::Whole {
                plan.show(structure.lines_of(&enclosing));
            }
            // A match in a doc comment or in a header needs no header above it.
            if enclosing.name_span.start < lines.start
                || self.options.function == FunctionContext::Whole
            {
                plan.add_header(enclosing);
            }
        }
        plan.select(lines, self.query.selection, defined.map(|defined| (defined, spans)));
        true
    }
}
