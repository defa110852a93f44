//! A search that is ready to run, by the index or by a scan.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::{fmt, io};

use super::found::{Definition, FileCount, Found, Grouping, SimilarRegion};
use super::matches::{Forwarder, Matches};
use crate::config::Caller;
use crate::paths::as_path;
use crate::search::{
    BELL_PATIENCE, CompiledSearch, Detail, Needs, Outcome, Ranking, RemedyNames, Report, Route,
    RunOptions, Scan, StoredRoute, run,
};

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
    pub(super) compiled: CompiledSearch,
    pub(super) uses_index: bool,
    pub(super) refuses_links: bool,
    pub(super) remedy_names: RemedyNames,
}

impl Search {
    /// For a search that the command line has described.
    #[cfg(feature = "interactive")]
    pub(crate) fn from_compiled(compiled: CompiledSearch, uses_index: bool) -> Self {
        Self {
            compiled,
            uses_index,
            refuses_links: false,
            remedy_names: crate::search::Remedy::flag,
        }
    }

    /// Starts the search on other threads. Relative paths start in the working directory.
    pub fn run(&self) -> Matches {
        self.start(Grouping::Lines, Detail::Records, |found| {
            if let Found::Line(line) = found { Some(line) } else { None }
        })
    }

    /// As [`run`](Self::run), for only the paths of the files that match, as `-l` gives them.
    pub fn files(&self) -> Matches<PathBuf> {
        self.start(Grouping::Files, Detail::Presence, |found| {
            if let Found::File(file) = found { Some(file.path) } else { None }
        })
    }

    /// As [`run`](Self::run), for only each file's number of matching lines, as `-c` gives it.
    pub fn counts(&self) -> Matches<FileCount> {
        self.start(Grouping::Files, Detail::Count, |found| {
            if let Found::File(file) = found { Some(file) } else { None }
        })
    }

    /// As [`counts`](Self::counts), and tells which files may define what matches.
    #[cfg(feature = "mcp")]
    pub(crate) fn tallies(&self) -> Matches<FileCount> {
        self.start(Grouping::Tallies, Detail::Records, |found| {
            if let Found::File(file) = found { Some(file) } else { None }
        })
    }

    pub(super) fn regions(&self) -> Matches<SimilarRegion> {
        self.start(Grouping::Lines, Detail::Records, |found| {
            if let Found::Region(region) = found { Some(region) } else { None }
        })
    }

    pub(super) fn definitions(&self) -> Matches<Definition> {
        self.start(Grouping::Lines, Detail::Records, |found| {
            if let Found::Definition(definition) = found { Some(definition) } else { None }
        })
    }

    fn start<T>(
        &self,
        grouping: Grouping,
        detail: Detail,
        select: fn(Found) -> Option<T>,
    ) -> Matches<T> {
        let has_lines = detail == Detail::Records;
        let needs = Needs {
            detail,
            line_numbers: grouping == Grouping::Lines,
            submatches: has_lines,
            ..self.compiled.query.needs.clone()
        };
        let search = Self { compiled: self.compiled.with_needs(needs), ..*self };
        let caller = Caller::environment();
        Matches::start(grouping, select, move |sink, cancel| search.forward(&caller, sink, cancel))
    }

    /// Runs the search on this thread, and passes on all that it finds.
    fn forward(
        &self,
        caller: &Caller,
        sink: &mut Forwarder,
        cancel: Arc<AtomicBool>,
    ) -> io::Result<Outcome> {
        let route: &mut dyn Route = match self.uses_index {
            true => &mut StoredRoute::new(BELL_PATIENCE, String::new()),
            false => &mut Scan::default(),
        };
        let mut options = RunOptions { cancel, ..RunOptions::new(caller, route) };
        options.cwd.refuses_links = self.refuses_links;
        let Report { query, outcome, ranking, .. } = run(&self.compiled, options, sink)?;
        if let Some(ranking) = ranking {
            forward_ranking(ranking, query.needs.limit, sink);
        } else if !outcome.matched {
            sink.hints_if_matched.clear();
            sink.send(
                query
                    .remarks_on(&outcome, self.remedy_names)
                    .into_iter()
                    .map(Found::Hint)
                    .collect(),
            );
        }
        Ok(outcome)
    }
}

fn forward_ranking(mut ranking: Ranking, limit: Option<u64>, sink: &mut Forwarder) {
    sink.hints_if_matched = std::mem::take(&mut ranking.remarks);
    let best = ranking.pass.regions.iter().take(limit.map_or(usize::MAX, |limit| limit as usize));
    let regions = best.map(|(path, region)| {
        Found::Region(SimilarRegion {
            path: as_path(path).into(),
            lines: region.first_line..=region.last_line,
            share: ranking.share(region),
        })
    });
    sink.send(regions.collect());
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").finish_non_exhaustive()
    }
}
