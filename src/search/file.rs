//! Searching one file, by the cheapest route that gives its whole answer.

use std::cell::Cell;
use std::fs::File;
use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::OFlags;

use super::chunk_merge::ChunkWorkers;
use super::decode;
use super::hint::Cause;
use super::input::{Input, Source};
use super::options::Binary;
use super::outcome::{Outcome, Work};
use super::query::Query;
use super::reader::FileReader;
use super::reporter::{Flow, Reporter};
use super::ripgrep_buffers::{FIRST_READ, WINDOW};
use super::selector::{LineSelector, proceed};
use super::sink::{FileOutput, Outlet, Renderer, Stop};
use super::submatches::Submatches;
use crate::matcher::Matcher;
use crate::paths::as_path;
use crate::platform::Stamp;
use crate::walk::{Item, Listing, Notice, READ, Region, Severity, Target, Walker, has_vanished};

/// What all the threads of one search share.
pub(super) struct SearchContext<R> {
    pub(super) query: Arc<Query>,
    pub(super) renderer: Arc<R>,
    pub(super) walker: Walker,
    pub(super) cancel: Arc<AtomicBool>,
}

/// Buffers that a thread reuses from file to file.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) buffer: Vec<u8>,
    submatches: Submatches,
    path: Vec<u8>,
}

thread_local! {
    static SCRATCH: Cell<Scratch> = Cell::default();
}

pub(super) fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    let mut scratch = SCRATCH.take();
    let result = work(&mut scratch);
    // What one long line or large file took is given back.
    if scratch.buffer.len() <= 32 * WINDOW {
        SCRATCH.set(scratch);
    }
    result
}

pub(super) struct FileSearch<'a, R> {
    pub(super) context: &'a SearchContext<R>,
    pub(super) matcher: &'a Matcher,
    pub(super) listing: &'a Listing,
    pub(super) item: &'a Item,
    /// Only the merge has these. A worker defers a file that would need them.
    pub(super) workers: Option<&'a mut dyn ChunkWorkers>,
    /// The most records that the search's limit leaves for this file.
    pub(super) allowance: u64,
    pub(super) outcome: &'a mut Outcome,
}

impl<R: Renderer> FileSearch<'_, R> {
    /// A file that cannot be read adds a notice to the outcome, and is no error here.
    pub(super) fn run(mut self, scratch: &mut Scratch, outlet: Outlet<'_, R>) -> Result<(), Stop> {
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
        let (query, matcher) = (&*self.context.query, self.matcher);
        let outlet = Outlet { page: &mut *outlet.page, drain: &mut *outlet.drain, ..outlet };
        let out = FileOutput::new(&*self.context.renderer, &scratch.path, outlet);
        let mut reporter =
            Reporter::new(query, matcher, out, &mut scratch.submatches, self.allowance);
        if query.binary == Binary::Skip && !matches!(self.item.target, Target::File { .. }) {
            reporter.summary.binary = Binary::Summarize;
        }
        let mut reader = FileReader {
            input: Input::new(source, &mut scratch.buffer),
            selector: LineSelector::new(query, matcher, reporter),
            cancel: &self.context.cancel,
            is_interactive: self.is_interactive(),
            hint: None,
            is_mid_line: false,
            query,
        };
        let mut work = Work { files: 1, ..Work::default() };
        let flow = self.read(&mut reader, &mut work);
        let (FileReader { input, mut selector, hint, .. }, outcome) = (reader, &mut *self.outcome);
        work.bytes_read += input.bytes_read;
        work.chunks += input.reads;
        work.counts += selector.counts;
        outcome.work += work;
        flow?;

        let nul = selector.reporter.summary.nul_offset.filter(|_| selector.as_mapped);
        let searched = selector.searched.min(nul.unwrap_or(u64::MAX));
        let is_match = selector.reporter.finish(searched, outcome);
        if let Some(finder) = query.hints() {
            if is_match {
                finder.is_needless.store(true, Relaxed);
            } else if let Some(cause) = hint.filter(|_| outcome.hint.is_none()) {
                outcome.hint = Some(cause.advice(&scratch.path));
            }
        }
        Ok(())
    }

    fn read(&mut self, reader: &mut FileReader<'_, R>, work: &mut Work) -> Flow {
        let (query, matcher) = (&*self.context.query, reader.selector.matcher);
        let file = reader.input.file();
        if let Some((regions, size)) = file.and_then(|file| self.regions(file)) {
            // The index has seen that there is no NUL byte to look for.
            reader.selector.reporter.summary.binary = Binary::Text;
            for region in regions {
                proceed!(reader.region(region));
            }
            reader.selector.searched = size;
            return Ok(false);
        }
        let is_raw = decode::prepare(&mut reader.input, query.decoding, matcher)?;
        let file = file.filter(|_| is_raw);
        let head = reader.input.window();
        if is_raw && memchr::memchr(0, &head[..head.len().min(256)]).is_some() {
            reader.hint = self.hint_for_binary(&reader.input);
        }
        reader.selector.as_mapped = matcher.spans_lines || query.as_mapped && file.is_some();
        if reader.selector.as_mapped {
            let len = reader.input.fill_fully(WINDOW)?;
            if !reader.selector.check_for_nul(&reader.input.window()[..len], 0) {
                return Ok(false);
            }
        }
        if matcher.spans_lines {
            return reader.whole();
        }
        if let Some(file) = file
            && let Some(size) = self.large_size(file, reader)?
        {
            let workers = self.workers.as_deref_mut().ok_or(Stop::Deferred)?;
            return reader.chunks(file, size, workers, work);
        }
        if query.reads_raw_bytes() {
            return reader.shifts();
        }
        let starts_short = is_raw && !reader.selector.as_mapped;
        reader.lines(if starts_short { FIRST_READ } else { usize::MAX }, u64::MAX)
    }

    /// The only parts of the file that the index does not rule out, and the file's size.
    fn regions(&self, file: &File) -> Option<(Vec<Region>, u64)> {
        let Target::File { indexed: Some(id) } = self.item.target else { return None };
        let index = self.listing.index.as_ref()?;
        let regions = index.regions(id)?;
        let stamp = Stamp::from(&rustix::fs::fstat(file).ok()?);
        if stamp != index.stamp(id) {
            index.report_drift();
            return None;
        }
        Some((regions, stamp.size))
    }

    /// The size of a file that is worth sharing out.
    fn large_size(&self, file: &File, reader: &FileReader<'_, R>) -> io::Result<Option<u64>> {
        let (query, head) = (&*self.context.query, reader.input.window());
        let may_be_large = head.len() >= WINDOW || head.len() as u64 > query.large_size();
        if !may_be_large || !query.is_local_to_matches() || self.matcher.syntax.normalize {
            return Ok(None);
        }
        let size = file.metadata()?.len();
        let is_binary = || reader.checks_every_byte() && head.contains(&0);
        Ok((size > query.large_size() && !is_binary()).then_some(size))
    }

    #[cold]
    fn hint_for_binary(&self, input: &Input<'_>) -> Option<Cause> {
        let finder = self.context.query.hints().filter(|finder| finder.risks.utf16)?;
        crate::text::unmarked_utf16(input.window())?;
        let source = match input.file() {
            Some(file) => Source::File { file, next: 0, is_local: false },
            None => Source::Stream(Box::new(input.window())),
        };
        finder.look_at_binary(self.matcher, Input::new(source, &mut Vec::new()))
    }
}
