//! Searching one file: opening it, and adding what it holds to the outcome.

use std::cell::Cell;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::OFlags;

use super::chunk_merge::ChunkWorkers;
use super::conditions::{ConditionTester, Contents};
use super::reader::FileReader;
use super::strategy::ReadStrategy;
use super::structured::StructuredSearch;
use crate::matcher::Matcher;
use crate::paths::as_path;
use crate::search::input::{Input, Source};
use crate::search::lines::{Admission, LineSelector, Reporter};
use crate::search::options::{Binary, Tool};
use crate::search::outcome::{Outcome, Work};
use crate::search::query::{MissCause, Query};
use crate::search::ripgrep_buffers::WINDOW;
use crate::search::sink::{FileOutput, Outlet, Renderer, Stop, Submatches};
use crate::walk::{Item, Listing, Notice, READ, Severity, Target, Walker, has_vanished};

/// What all the threads of one search share.
pub(crate) struct SearchContext<R> {
    pub(crate) query: Arc<Query>,
    pub(crate) renderer: Arc<R>,
    pub(crate) walker: Walker,
    pub(crate) cancel: Arc<AtomicBool>,
    /// The last task to end had to wait for the disk.
    pub(crate) is_cold: AtomicBool,
}

/// Buffers that a thread reuses from file to file.
#[derive(Default)]
pub(crate) struct Scratch {
    pub(crate) buffer: Vec<u8>,
    /// For testing file conditions while `buffer` is in use.
    second_buffer: Vec<u8>,
    submatches: Submatches,
    path: Vec<u8>,
}

thread_local! {
    static SCRATCH: Cell<Scratch> = Cell::default();
}

pub(crate) fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    let mut scratch = SCRATCH.take();
    let result = work(&mut scratch);
    // What one long line or large file took is given back.
    if scratch.buffer.len().max(scratch.second_buffer.len()) <= 32 * WINDOW {
        SCRATCH.set(scratch);
    }
    result
}

pub(crate) struct FileSearch<'a, R> {
    pub(crate) context: &'a SearchContext<R>,
    pub(crate) matcher: &'a Matcher,
    pub(crate) listing: &'a Listing,
    pub(crate) item: &'a Item,
    /// Only the merge has these. A worker defers a file that would need them.
    pub(crate) workers: Option<&'a mut dyn ChunkWorkers>,
    /// The most records that the search's limit leaves for this file.
    pub(crate) allowance: u64,
    pub(crate) outcome: &'a mut Outcome,
}

impl<R: Renderer> FileSearch<'_, R> {
    /// A file that cannot be read adds a notice to the outcome, and is no error here.
    pub(crate) fn run(mut self, scratch: &mut Scratch, outlet: Outlet<'_, R>) -> Result<(), Stop> {
        scratch.path.clear();
        scratch.path.extend_from_slice(&self.listing.shown);
        scratch.path.extend_from_slice(self.listing.shown_name(self.item));
        match self.open(scratch, outlet) {
            Err(Stop::Input(error)) => {
                if !(matches!(self.item.target, Target::File { .. }) && has_vanished(&error)) {
                    self.outcome.notices.push(Notice::new(Severity::Error, &scratch.path, error));
                }
                Ok(())
            }
            result => result,
        }
    }

    fn is_interactive(&self) -> bool {
        matches!(self.item.target, Target::Stdin | Target::NamedFile { is_regular: false })
    }

    fn open(&mut self, scratch: &mut Scratch, outlet: Outlet<'_, R>) -> Result<(), Stop> {
        if self.is_interactive() && self.workers.is_none() {
            return Err(Stop::Deferred);
        }
        if matches!(self.item.target, Target::Stdin) {
            let source = Source::Stream(Box::new(io::stdin().lock()));
            return self.search(source, scratch, outlet);
        }
        if let Some(mut program) = self.context.query.commands.start(as_path(&scratch.path))? {
            let result = self.search(Source::Stream(Box::new(program.by_ref())), scratch, outlet);
            let closed = program.close();
            return result.and(closed.map_err(Stop::Input));
        }
        let flags = if self.is_interactive() { OFlags::RDONLY | OFlags::NOCTTY } else { READ };
        let (file, is_local) = self.listing.open(self.item, flags)?;
        let source = match self.is_interactive() {
            true => Source::Stream(Box::new(&file)),
            false => Source::File { file: &file, next: 0, is_local },
        };
        self.search(source, scratch, outlet)
    }

    fn search(
        &mut self,
        source: Source<'_>,
        scratch: &mut Scratch,
        outlet: Outlet<'_, R>,
    ) -> Result<(), Stop> {
        let query = &*self.context.query;
        let matcher = self.matcher;
        let cancel = &*self.context.cancel;
        let strategy = ReadStrategy { listing: self.listing, item: self.item, condition: None };
        let is_named = !matches!(self.item.target, Target::File { .. });
        let binary = match (query.binary, query.tool) {
            (Binary::Skip, Tool::Ripgrep) if is_named => Binary::Summarize,
            (binary, _) => binary,
        };
        let mut held = Vec::new();
        let (source, contents) = if query.file_conditions.is_empty() && query.structure.is_none() {
            (source, None)
        } else {
            let contents = Contents::of(source, &mut held)?;
            (contents.source(), Some(contents))
        };
        let mut tester = contents.filter(|_| !query.file_conditions.is_empty()).map(|contents| {
            ConditionTester {
                query,
                renderer: &*self.context.renderer,
                cancel,
                strategy,
                binary,
                contents,
                buffer: &mut scratch.second_buffer,
                work: Work::default(),
            }
        });
        let outlet = Outlet { page: &mut *outlet.page, drain: &mut *outlet.drain, ..outlet };
        let out = FileOutput::new(&*self.context.renderer, &scratch.path, outlet);
        let mut reporter =
            Reporter::new(query, matcher, out, &mut scratch.submatches, self.allowance);
        reporter.summary.binary = binary;
        let admission =
            tester.as_mut().map_or(Admission::Granted, |tester| Admission::Pending(tester));
        if let Some((options, contents)) = query.structure.as_deref().zip(contents) {
            let outcome = &mut *self.outcome;
            outcome.work.files += 1;
            let buffer = &mut scratch.buffer;
            let mut hint = None;
            let search = StructuredSearch {
                query,
                options,
                matcher,
                strategy,
                contents,
                cancel,
                buffer,
                reporter: &mut reporter,
                outcome,
                hint: &mut hint,
            };
            let searched = search.run(admission)?;
            let is_match = reporter.finish(searched, self.outcome);
            note_hint(query, is_match, hint, &scratch.path, self.outcome);
            return Ok(());
        }
        let mut selector = LineSelector::new(query, matcher, reporter);
        selector.admission = admission;
        let mut reader =
            FileReader::new(query, Input::new(source, &mut scratch.buffer), selector, cancel);
        reader.is_interactive = self.is_interactive();
        reader.is_cold = self.context.is_cold.load(Relaxed);

        let mut work = Work { files: 1, ..Work::default() };
        let outcome = &mut *self.outcome;
        let flow = strategy.read(&mut reader, self.workers.take(), &mut work);
        outcome.work += work;
        outcome.work += reader.work();
        flow?;
        let searched = reader.bytes_searched();
        let is_match = reader.selector.reporter.finish(searched, outcome);
        let hint = reader.hint;
        drop(reader);
        outcome.work += tester.map_or_else(Work::default, |tester| tester.work);
        note_hint(query, is_match, hint, &scratch.path, outcome);
        Ok(())
    }
}

/// Keeps the first reason that a file at `path` did not match, unless any file has.
#[inline]
fn note_hint(
    query: &Query,
    is_match: bool,
    hint: Option<MissCause>,
    path: &[u8],
    outcome: &mut Outcome,
) {
    if let Some(finder) = query.hints() {
        if is_match {
            finder.is_needless.store(true, Relaxed);
        } else if let Some(cause) = hint.filter(|_| outcome.hint.is_none()) {
            outcome.hint = Some(cause.in_file(path));
        }
    }
}
