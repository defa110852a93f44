//! Putting the workers' results in order and passing them on.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use super::file::FileSearch;
use super::scheduler::{Scheduler, with_scratch};
use super::walk_task::{FoundFile, WalkTask, WorkList};
use super::{Destination, Outcome, Query, explain};
use crate::printer::{Halt, Outlet, Page};
use crate::walk::{Listing, Notice, RuledOut, Scope, Severity, Target, Walker};

/// Output is held back until there is this much of it, or it has waited this long.
const BLOCK: usize = 64 << 10;
const MAX_DELAY: Duration = Duration::from_millis(20);

struct Sink<'a> {
    destination: &'a mut dyn Destination,
    held: Vec<u8>,
    flushed_at: Instant,
    gap_len: usize,
    has_written: bool,
    /// The bytes of a gap that turned out to have nothing before it.
    dropped: usize,
}

impl Sink<'_> {
    fn take(&mut self, page: &mut Page, at_once: bool) -> io::Result<()> {
        let mut bytes = &page.bytes[..];
        if std::mem::take(&mut page.opens_with_gap) && !self.has_written {
            (bytes, self.dropped) = (&bytes[self.gap_len..], self.gap_len);
        }
        self.has_written |= !bytes.is_empty();
        if bytes.len() >= BLOCK / 2 {
            self.flush()?;
            self.destination.write(bytes)?;
        } else {
            self.held.extend_from_slice(bytes);
        }
        page.bytes.clear();
        let is_due = |sink: &Self| {
            at_once || sink.held.len() >= BLOCK || sink.flushed_at.elapsed() >= MAX_DELAY
        };
        if !self.held.is_empty() && is_due(self) { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            self.destination.write(&self.held)?;
            self.held.clear();
            self.flushed_at = Instant::now();
        }
        Ok(())
    }

    fn message(&mut self, text: &str) -> io::Result<()> {
        self.flush()?;
        self.destination.message(text)
    }
}

/// One run of a query. An error from any method means that the output could not be delivered.
pub(crate) struct Search<'a> {
    query: Arc<Query>,
    scheduler: Scheduler,
    sink: Sink<'a>,
    started: Instant,
    outcome: Outcome,
    pub(crate) has_failed: bool,
    /// Some file was named outright, or was found by someone else's walk.
    has_files: bool,
}

impl<'a> Search<'a> {
    pub(crate) fn new(
        query: Arc<Query>,
        scope: Scope<'_>,
        destination: &'a mut dyn Destination,
        cancel: Arc<AtomicBool>,
    ) -> Self {
        let (started, mut outcome) = (Instant::now(), Outcome::default());
        let walker =
            Walker::new(scope, query.format.stats, query.matcher.is_some(), &mut outcome.notices);
        let gap_len = query.format.file_gap.len();
        Self {
            scheduler: Scheduler::new(query.clone(), walker, cancel),
            sink: Sink {
                destination,
                held: Vec::new(),
                flushed_at: started,
                gap_len,
                has_written: false,
                dropped: 0,
            },
            has_failed: false,
            has_files: false,
            query,
            started,
            outcome,
        }
    }

    /// Walks the scope and searches what is in it.
    pub(crate) fn run(&mut self) -> io::Result<()> {
        if self.query.order.is_some() {
            let files = self.gather()?;
            return self.run_files(files);
        }
        let top = self.top();
        self.merge(WalkTask::new(top, false)).map(drop)
    }

    /// Walks the scope, and returns the files to search in the order of the output.
    pub(crate) fn gather(&mut self) -> io::Result<Vec<FoundFile>> {
        let top = self.top();
        let mut files = self.merge(WalkTask::new(top, true))?;
        self.query.order.inspect(|order| order.sort(&mut files));
        Ok(files)
    }

    pub(crate) fn run_files(&mut self, files: Vec<FoundFile>) -> io::Result<()> {
        self.merge(WalkTask::new(WorkList::Files(files.into()), false)).map(drop)
    }

    /// Searches the files that another walk chose, each with whether the caller named it.
    pub(crate) fn run_paths(
        &mut self,
        paths: &[(Vec<u8>, bool)],
        ruled_out: RuledOut,
    ) -> io::Result<()> {
        let mut listing: Listing = self.scheduler.shared.walker.empty_top();
        for (path, is_named) in paths {
            listing.push(
                path,
                if *is_named {
                    Target::NamedFile { is_regular: true }
                } else {
                    Target::File { indexed: None }
                },
            );
        }
        self.has_files = true;
        self.outcome.add_ruled_out(ruled_out);
        self.merge(WalkTask::new(WorkList::Folder(Arc::new(listing)), false)).map(drop)
    }

    /// The files that the index has spared the search so far, if they are counted.
    pub(crate) fn ruled_out(&self) -> RuledOut {
        RuledOut { files: self.outcome.stats.searches, bytes: self.outcome.stats.bytes_searched }
    }

    fn top(&mut self) -> WorkList {
        let top = self.scheduler.shared.walker.top(&mut self.outcome.notices);
        self.has_files =
            top.items.iter().any(|item| !matches!(item.target, Target::NamedFolder { .. }));
        WorkList::Folder(Arc::new(top))
    }

    fn merge(&mut self, first: WalkTask) -> io::Result<Vec<FoundFile>> {
        let mut files = Vec::new();
        let mut expected = vec![self.scheduler.begin(first)];
        while let Some(key) = expected.pop() {
            let mut batch = self.scheduler.batch(&key);
            if self.scheduler.shared.cancel.load(Relaxed) {
                return Err(io::ErrorKind::BrokenPipe.into());
            }
            self.sink.take(&mut batch.page, self.query.format.eager)?;
            self.absorb(batch.outcome)?;
            if let Some(file) = batch.deferred {
                self.stream(&file)?;
            }
            if self.outcome.matched && self.query.ends_at_match() {
                break;
            }
            files.append(&mut batch.files);
            expected.extend(batch.next.into_iter().rev());
        }
        self.sink.flush()?;
        Ok(files)
    }

    /// Searches a file here and now, so that its output can flow as it is made.
    fn stream(&mut self, file: &FoundFile) -> io::Result<()> {
        let (query, shared) = (&*self.query, self.scheduler.shared.clone());
        let Some(matcher) = &query.matcher else { return Ok(()) };
        self.sink.flush()?;
        let (mut page, mut outcome) = (Page::default(), Outcome::default());
        let drain = &mut |page: &mut Page| self.sink.take(page, true).map_err(Halt::Output);
        let outlet =
            Outlet { page: &mut page, drain, limit: if query.format.eager { 4096 } else { BLOCK } };
        let (listing, item, scheduler) = (&*file.listing, file.item(), Some(&mut self.scheduler));
        let search =
            FileSearch { query, matcher, listing, item, cancel: &shared.cancel, scheduler };
        if let Err(Halt::Output(error)) =
            with_scratch(|scratch| search.run(scratch, outlet, &mut outcome))
        {
            return Err(error);
        }
        self.sink.take(&mut page, query.format.eager)?;
        self.absorb(outcome)
    }

    fn absorb(&mut self, outcome: Outcome) -> io::Result<()> {
        self.outcome.append(outcome);
        if let (Some(hint_finder), Some(_)) = (&self.query.hint_finder, &self.outcome.hint) {
            hint_finder.is_needless.store(true, Relaxed);
        }
        std::mem::take(&mut self.outcome.notices).iter().try_for_each(|notice| self.report(notice))
    }

    fn report(&mut self, notice: &Notice) -> io::Result<()> {
        self.has_failed |= notice.severity == Severity::Error;
        let is_muted = match notice.severity {
            Severity::Error => self.query.mutes_errors,
            Severity::IgnoreFile => self.query.mutes_errors || self.query.mutes_ignore_errors,
            Severity::Debug => false,
        };
        if is_muted { Ok(()) } else { self.sink.message(&notice.to_string()) }
    }

    /// Prints what closes a search, and returns its exit code. `route` is for `--explain`.
    pub(crate) fn finish(mut self, route: &[String]) -> io::Result<u8> {
        let query = self.query.clone();
        if query.expects_files && !self.has_files && !self.scheduler.shared.walker.found_any() {
            let text = "no files were searched: the ignore rules and filters left none. --debug \
                        says why each was skipped";
            self.has_failed = true;
            if !query.mutes_errors {
                self.sink.message(text)?;
            }
        }
        let Outcome { matched, mut stats, work, hint, .. } = self.outcome;
        if query.format.stats {
            stats.bytes_printed -= stats.bytes_printed.min(self.sink.dropped as u64);
            self.sink
                .destination
                .write(stats.summary(&query.format, self.started.elapsed()).as_bytes())?;
        }
        if let Some(hint) = hint.filter(|_| !matched) {
            self.sink.message(&hint)?;
        }
        if query.explain {
            explain::lines(&query, route, &work)
                .iter()
                .try_for_each(|line| self.sink.message(line))?;
        }
        Ok(match (matched, self.has_failed) {
            (true, false) => 0,
            (true, true) if query.format.quiet => 0,
            (false, false) => 1,
            _ => 2,
        })
    }
}
