//! A search that is ready to run, by the index or by a scan.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::{fmt, io};

use super::found::{FileCount, Found, SimilarRegion};
use super::matches::{Forwarder, Matches};
use crate::config::Caller;
use crate::paths::as_path;
use crate::search::{
    self, BELL_PATIENCE, Detail, Needs, Outcome, Passes, Query, Ranking, Sink, StoredRoute,
};
use crate::walk::{Filters, Location, Scope, Start};

/// A search of a tree, which can be run any number of times.
///
/// It finds what `karp`, or ripgrep, would find. If the paths have a stored index, only the parts
/// of files that it does not rule out are read. Otherwise all are, and the matches are the
/// same. Either way this process reads them, with its own rights.
///
/// It prints nothing, and changes no setting of the process. The first large search starts a pool
/// of threads, one for each core, which later searches share.
#[derive(Clone)]
pub struct Search {
    pub(super) query: Arc<Query>,
    pub(super) filters: Filters,
    pub(super) starts: Vec<Start>,
    pub(super) uses_index: bool,

    pub(super) refuses_links: bool,
}

impl Search {
    /// Starts the search on other threads. Relative paths start in the working directory.
    pub fn run(&self) -> Matches {
        self.start(
            Detail::Records,
            |found| if let Found::Line(line) = found { Some(line) } else { None },
        )
    }

    /// As [`run`](Self::run), for only the paths of the files that match, as `-l` gives them.
    pub fn files(&self) -> Matches<PathBuf> {
        self.start(Detail::Presence, |found| {
            if let Found::File(file) = found { Some(file.path) } else { None }
        })
    }

    /// As [`run`](Self::run), for only each file's number of matching lines, as `-c` gives it.
    pub fn counts(&self) -> Matches<FileCount> {
        self.start(
            Detail::Count,
            |found| if let Found::File(file) = found { Some(file) } else { None },
        )
    }

    pub(super) fn regions(&self) -> Matches<SimilarRegion> {
        self.start(
            Detail::Records,
            |found| if let Found::Region(own) = found { Some(own) } else { None },
        )
    }

    fn start<T>(&self, detail: Detail, select: fn(Found) -> Option<T>) -> Matches<T> {
        let has_lines = detail == Detail::Records;
        let needs = Needs {
            detail,
            line_numbers: has_lines,
            submatches: has_lines,
            ..self.query.needs.clone()
        };
        let own = Self { query: Arc::new(self.query.with_needs(needs)), ..self.clone() };
        let caller = Caller::environment();
        Matches::start(!has_lines, select, move |sink, cancel| own.search(&caller, sink, cancel))
    }

    fn search(
        self,
        caller: &Caller,
        sink: &mut Forwarder,
        cancel: Arc<AtomicBool>,
    ) -> io::Result<Outcome> {
        let Self { query, filters, starts, uses_index, refuses_links } = self;
        let mut cwd = Location::default();
        cwd.refuses_links = refuses_links;
        let scope_for = &mut |query: &Query| {
            let (filters, mut starts, cwd) = (filters.clone(), starts.clone(), cwd.clone());
            if uses_index {
                StoredRoute::attach(query, &mut starts, BELL_PATIENCE);
            }
            Scope { filters, starts, caller, cwd, observer: None, totals: None }
        };
        let mut passes = Passes { scope_for, cancel: &cancel };
        if let Some(ranking) = passes.rank(&query)? {
            return forward(ranking, query.needs.limit, sink);
        }
        let query = passes.settle_snippet(query)?;
        sink.hints_if_matched = query.remarks.if_matched.clone();
        let outcome = search::Search::new(query.clone(), scope_for(&query), sink, cancel).run()?;
        if !outcome.matched {
            sink.hints_if_matched.clear();
            sink.send(query.remarks_on(&outcome).into_iter().map(Found::Hint).collect());
        }
        Ok(outcome)
    }
}

fn forward(mut ranking: Ranking, limit: Option<u64>, sink: &mut Forwarder) -> io::Result<Outcome> {
    ranking.pass.notices.drain(..).try_for_each(|notice| sink.notice(notice))?;
    sink.hints_if_matched = std::mem::take(&mut ranking.remarks);
    let best = ranking.pass.regions.iter().take(limit.map_or(usize::MAX, |limit| limit as usize));
    let regions = best.map(|(path, own)| {
        let (path, lines) = (as_path(path).into(), own.first_line..=own.last_line);
        Found::Region(SimilarRegion { path, lines, share: ranking.share(own) })
    });
    sink.send(regions.collect());
    Ok(ranking.pass.outcome)
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").finish_non_exhaustive()
    }
}
