//! Running a search: putting the tasks' results in order, and passing them to the sink.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::scheduler::Scheduler;
use super::walk_task::{FoundFile, WalkResult, WalkTask, WorkList};
use crate::search::file::{FileSearch, SearchContext, with_scratch};
use crate::search::input::Decoding;
use crate::search::outcome::{Outcome, Stats};
use crate::search::query::Query;
use crate::search::sink::{Outlet, Page, Sink, Stop};
use crate::walk::{Counting, RuledOut, Scope, Severity, Target, Walker};

/// A file that the merge searches itself is passed on in pages of this size, or of the smaller one
/// if the sink is eager.
const STREAMED_PAGE: usize = 64 << 10;
const EAGER_PAGE: usize = 4 << 10;

/// One run of a query. An error means that the sink failed, or that the search was cancelled.
pub(crate) struct Pipeline<'a, S: Sink> {
    context: Arc<SearchContext<S::Renderer>>,
    sink: &'a mut S,
    /// The figures of the files that gave records. They are all that a search which reaches its limit
    /// reports, since how many others it has passed by then depends on the index.
    contributed: Stats,
    pub(crate) outcome: Outcome,
}

impl<'a, S: Sink> Pipeline<'a, S> {
    pub(crate) fn new(
        query: Arc<Query>,
        scope: Scope<'_>,
        sink: &'a mut S,
        cancel: Arc<AtomicBool>,
    ) -> Self {
        let mut outcome = Outcome::default();
        let counting =
            query.needs.stats.then_some(Counting { strips_mark: query.decoding != Decoding::Raw });
        let walker = Walker::new(scope, counting, query.matcher.is_some(), &mut outcome.notices);
        let context = Arc::new(SearchContext {
            renderer: sink.renderer(),
            query,
            walker,
            cancel,
            is_cold: false.into(),
        });
        Self { context, sink, contributed: Stats::default(), outcome }
    }

    /// Walks the scope and searches what is in it.
    pub(crate) fn run(mut self) -> io::Result<Outcome> {
        if self.context.query.order.is_some() {
            let files = self.gather()?;
            return self.run_files(files);
        }
        let top = self.top();
        self.merge(top, false).map(|_| self.outcome)
    }

    /// Walks the scope, and returns the files to search in the order of the output.
    pub(crate) fn gather(&mut self) -> io::Result<Vec<FoundFile>> {
        let top = self.top();
        let mut files = self.merge(top, true)?;
        self.context.query.order.inspect(|order| order.sort(&mut files));
        Ok(files)
    }

    pub(crate) fn run_files(mut self, files: Vec<FoundFile>) -> io::Result<Outcome> {
        self.merge(WorkList::Files(files.into()), false).map(|_| self.outcome)
    }

    /// Searches the files that another walk chose, each with whether the caller named it.
    pub(crate) fn run_paths(
        mut self,
        paths: &[(Vec<u8>, bool)],
        ruled_out: RuledOut,
    ) -> io::Result<Outcome> {
        let mut listing = self.context.walker.empty_top();
        let named = Target::NamedFile { is_regular: true };
        let found = Target::File { indexed: None };
        for (path, is_named) in paths {
            listing.push(path, if *is_named { named } else { found });
        }
        self.outcome.has_files = true;
        self.outcome.add_ruled_out(ruled_out);
        self.merge(WorkList::Folder(Arc::new(listing)), false).map(|_| self.outcome)
    }

    fn top(&mut self) -> WorkList {
        let top = self.context.walker.top(&mut self.outcome.notices);
        self.outcome.has_files =
            top.items.iter().any(|item| !matches!(item.target, Target::NamedFolder { .. }));
        WorkList::Folder(Arc::new(top))
    }

    /// Returns the files that were gathered, if they are not searched.
    fn merge(&mut self, entries: WorkList, gathers: bool) -> io::Result<Vec<FoundFile>> {
        let mut gathered = Vec::new();
        let taken = self.take_results(WalkTask::new(entries, gathers), &mut gathered);
        if let Err(Stop::Output(error)) = taken {
            return Err(error);
        }
        if self.records_left() == 0 {
            self.outcome.stats = self.contributed;
            self.outcome.matched = true;
            self.outcome.has_files = true;
        }
        // The walker may have to walk again to tell, and a mere listing has no use for the answer.
        self.outcome.has_files = self.outcome.has_files
            || self.outcome.stats.searches > 0
            || self.context.query.matcher.is_some() && self.context.walker.has_files();
        self.sink.flush().map(|()| gathered)
    }

    fn take_results(&mut self, first: WalkTask, gathered: &mut Vec<FoundFile>) -> Result<(), Stop> {
        let mut scheduler = Scheduler::new(self.context.clone(), first);
        let mut expected = vec![vec![0]];
        while let Some(place) = expected.pop().filter(|_| self.records_left() > 0) {
            let mut result = scheduler.walk_result(place);
            if self.context.cancel.load(Relaxed) {
                return Err(Stop::Output(io::ErrorKind::BrokenPipe.into()));
            }
            let searched_again = self.cut_at_limit(&mut result);
            let delivered = self.deliver(&mut result.page);
            self.absorb(result.outcome).and(delivered)?;
            for file in searched_again.into_iter().chain(result.deferred) {
                self.stream(&file, &mut scheduler)?;
            }
            gathered.append(&mut result.gathered);
            expected.extend(result.next.into_iter().rev());
        }
        Ok(())
    }

    fn records_left(&self) -> u64 {
        self.context.query.records_left(&self.outcome)
    }

    /// Takes out of a task's result whatever lies past the query's limit. A task does not know how
    /// many records come before its own, so the file whose lines reach the limit is taken out too, to
    /// be searched again. It is returned, with the later ones in case it has changed meanwhile.
    fn cut_at_limit(&mut self, result: &mut WalkResult<S::Renderer>) -> Vec<FoundFile> {
        let WalkResult { page, outcome, contributions, .. } = result;
        let left = self.records_left();
        let is_by_file = self.context.query.has_one_record_per_file();
        let mut records = 0;
        for (place, contribution) in contributions.iter().enumerate() {
            let is_last = records + contribution.records >= left;
            if is_by_file || !is_last {
                records += contribution.records;
                self.contributed += contribution.stats;
            }
            if is_last {
                page.items.truncate(if is_by_file {
                    contribution.items.end
                } else {
                    contribution.items.start
                });
                outcome.notices.truncate(contribution.notices);
                outcome.records = records;
                let later = contributions[place..].iter().filter(|_| !is_by_file);
                return later.map(|contribution| contribution.file.clone()).collect();
            }
        }
        Vec::new()
    }

    fn deliver(&mut self, page: &mut Page<S::Renderer>) -> Result<(), Stop> {
        let flow = self.sink.take(page).map_err(Stop::Output)?;
        page.items.clear();
        page.heap = 0;
        page.separator = 0;
        if flow.is_break() { Err(Stop::Enough) } else { Ok(()) }
    }

    /// Searches a file here and now, so that its output can flow as it is made.
    fn stream(&mut self, file: &FoundFile, pool: &mut Scheduler<S::Renderer>) -> Result<(), Stop> {
        let context = &*self.context.clone();
        let allowance = self.records_left();
        let Some(matcher) = context.query.matcher.as_ref().filter(|_| allowance > 0) else {
            return Ok(());
        };
        self.sink.flush().map_err(Stop::Output)?;
        let mut page = Page::default();
        let mut outcome = Outcome::default();
        let drain = &mut |page: &mut Page<S::Renderer>| {
            self.deliver(page)?;
            self.sink.flush().map_err(Stop::Output)
        };
        let max_size = if context.query.needs.eager { EAGER_PAGE } else { STREAMED_PAGE };
        let outlet = Outlet { page: &mut page, drain, max_size };
        let search = FileSearch {
            context,
            matcher,
            listing: &file.listing,
            item: file.item(),
            workers: Some(pool),
            allowance,
            outcome: &mut outcome,
        };
        with_scratch(|scratch| search.run(scratch, outlet))?;
        if outcome.records > 0 {
            self.contributed += outcome.stats;
        }
        let delivered = self.deliver(&mut page);
        self.absorb(outcome).and(delivered)
    }

    fn absorb(&mut self, outcome: Outcome) -> Result<(), Stop> {
        self.outcome.append(outcome);
        if let (Some(finder), Some(_)) = (self.context.query.hints(), &self.outcome.hint) {
            finder.is_needless.store(true, Relaxed);
        }
        for notice in self.outcome.notices.drain(..) {
            self.outcome.has_failed |= notice.severity == Severity::Error;
            self.sink.notice(notice).map_err(Stop::Output)?;
        }
        Ok(())
    }
}
