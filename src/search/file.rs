//! Searching one file, by the cheapest route that gives its whole answer.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::OFlags;

use super::hint::Cause;
use super::input::{FIRST_READ, Input, Source, WINDOW};
use super::reader::FileReader;
use super::scheduler::Scheduler;
use super::selector::{Flow, LineSelector, proceed};
use super::{Outcome, Query, Work, decode};
use crate::matcher::Matcher;
use crate::paths::as_path;
use crate::platform::Stamp;
use crate::printer::{Binary, Halt, Outlet, Printer, Submatches};
use crate::walk::{Item, Listing, Notice, READ, Region, Severity, Target, has_vanished};

/// Buffers that a thread reuses from file to file.
#[derive(Default)]
pub(super) struct Scratch {
    pub(super) buffer: Vec<u8>,
    found: Submatches,
    path: Vec<u8>,
}

impl Scratch {
    /// Gives back what one long line or large file took.
    pub(super) fn trim(&mut self) {
        if self.buffer.len() > 32 * WINDOW {
            *self = Self::default();
        }
    }
}

pub(super) struct FileSearch<'a> {
    pub(super) query: &'a Query,
    pub(super) matcher: &'a Matcher,
    pub(super) listing: &'a Listing,
    pub(super) item: &'a Item,
    pub(super) cancel: &'a AtomicBool,
    /// Only the merge has one. A worker defers what would need it.
    pub(super) scheduler: Option<&'a mut Scheduler>,
}

impl FileSearch<'_> {
    /// A file that cannot be read adds a notice to `outcome`, and is no error here.
    pub(super) fn run(
        mut self,
        scratch: &mut Scratch,
        outlet: Outlet<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Halt> {
        let name = self.listing.name(self.item);
        scratch.path.clear();
        scratch.path.extend_from_slice(&self.listing.shown);
        scratch.path.extend_from_slice(if matches!(self.item.target, Target::Stdin) {
            b"<stdin>"
        } else {
            name
        });
        match self.open(scratch, outlet, outcome) {
            Err(Halt::Input(error)) => {
                if !(matches!(self.item.target, Target::File { .. }) && has_vanished(&error)) {
                    outcome.notices.push(Notice::new(Severity::Error, &scratch.path, error));
                }
                Ok(())
            }
            result => result,
        }
    }

    fn is_interactive(&self) -> bool {
        matches!(self.item.target, Target::Stdin | Target::NamedFile { is_regular: false })
    }

    fn open(
        &mut self,
        scratch: &mut Scratch,
        outlet: Outlet<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Halt> {
        if self.is_interactive() && self.scheduler.is_none() {
            return Err(Halt::Deferred);
        }
        if matches!(self.item.target, Target::Stdin) {
            return self.search(
                Source::Stream(Box::new(io::stdin().lock())),
                scratch,
                outlet,
                outcome,
            );
        }
        if let Some(mut program) = self.query.commands.start(as_path(&scratch.path))? {
            let result =
                self.search(Source::Stream(Box::new(program.by_ref())), scratch, outlet, outcome);
            let closed = program.close();
            return result.and(closed.map_err(Halt::Input));
        }
        if let (Target::File { indexed: Some(id) }, Some(index)) =
            (self.item.target, &self.listing.index)
        {
            index.prefetch_regions(id);
        }
        let flags = if self.is_interactive() { OFlags::RDONLY | OFlags::NOCTTY } else { READ };
        let (file, is_local) = self.listing.open(self.item, flags)?;
        let source = match self.is_interactive() {
            true => Source::Stream(Box::new(&file)),
            false => Source::File { file: &file, next: 0, is_local },
        };
        self.search(source, scratch, outlet, outcome)
    }

    fn search(
        &mut self,
        source: Source<'_>,
        scratch: &mut Scratch,
        outlet: Outlet<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Halt> {
        let (query, matcher) = (self.query, self.matcher);
        let binary = match self.item.target {
            Target::NamedFile { .. } | Target::Stdin if query.binary == Binary::Skip => {
                Binary::Summarize
            }
            _ => query.binary,
        };
        let outlet =
            Outlet { page: &mut *outlet.page, drain: &mut *outlet.drain, limit: outlet.limit };
        let printer =
            Printer::new(&query.format, matcher, &scratch.path, binary, &mut scratch.found, outlet);
        let mut reader = FileReader {
            input: Input::new(source, &mut scratch.buffer),
            selector: LineSelector::new(query, matcher, printer),
            cancel: self.cancel,
            is_interactive: self.is_interactive(),
            hint: None,
            is_mid_line: false,
            query,
        };
        let mut work = Work { files: 1, ..Work::default() };
        let flow = self.read(&mut reader, &mut work);
        let FileReader { input, mut selector, hint, .. } = reader;
        work.bytes_read += input.bytes_read;
        work.chunks += input.reads;
        work.counts += selector.counts;
        outcome.work += work;
        flow?;

        let nul = selector.printer.binary_offset.filter(|_| selector.as_mapped);
        let searched = selector.searched.min(nul.unwrap_or(u64::MAX));
        let is_match = selector.printer.finish(searched, &mut outcome.stats);
        outcome.matched |= is_match;
        if let Some(hint_finder) =
            query.hint_finder.as_ref().filter(|hint_finder| !hint_finder.is_needless.load(Relaxed))
        {
            if is_match {
                hint_finder.is_needless.store(true, Relaxed);
            } else if let Some(cause) = hint.filter(|_| outcome.hint.is_none()) {
                outcome.hint = Some(cause.advice(&scratch.path));
            }
        }
        Ok(())
    }

    fn read(&mut self, reader: &mut FileReader<'_>, work: &mut Work) -> Flow {
        let (query, matcher) = (self.query, reader.selector.matcher);
        let file = reader.input.file();
        if let Some((regions, size)) = file.and_then(|file| self.regions(file)) {
            // The index has seen that there is no NUL byte to look for.
            reader.selector.printer.binary = Binary::Text;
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
            let scheduler = self.scheduler.as_deref_mut().ok_or(Halt::Deferred)?;
            return reader.chunks(file, size, scheduler, work);
        }
        if query.reads_raw_bytes() {
            return reader.shifts();
        }
        let starts_short = is_raw && !reader.selector.as_mapped;
        reader.lines(if starts_short { FIRST_READ } else { usize::MAX }, u64::MAX)
    }

    /// The only parts of the file that the index leaves in doubt, and the file's size.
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
    fn large_size(&self, file: &File, reader: &FileReader<'_>) -> io::Result<Option<u64>> {
        let (query, head) = (self.query, reader.input.window());
        let may_be_large = head.len() >= WINDOW || head.len() as u64 > query.large_size();
        if !may_be_large || !query.is_local_to_matches() || self.matcher.syntax.normalize {
            return Ok(None);
        }
        let size = file.metadata()?.len();
        let is_binary = || {
            reader.selector.printer.binary != Binary::Text
                && !reader.selector.as_mapped
                && head.contains(&0)
        };
        Ok((size > query.large_size() && !is_binary()).then_some(size))
    }

    #[cold]
    fn hint_for_binary(&self, input: &Input<'_>) -> Option<Cause> {
        let hint_finder = self.query.hint_finder.as_ref().filter(|hint_finder| {
            hint_finder.risks.utf16 && !hint_finder.is_needless.load(Relaxed)
        })?;
        crate::text::unmarked_utf16(input.window())?;
        let source = match input.file() {
            Some(file) => Source::File { file, next: 0, is_local: false },
            None => Source::Stream(Box::new(input.window())),
        };
        hint_finder.look_at_binary(self.matcher, Input::new(source, &mut Vec::new()))
    }
}
