//! A search that is ready to run, by the index or by a scan.

use std::fmt;
use std::sync::Arc;

use super::matches::Matches;
use crate::config::Caller;
use crate::search::{self, BELL_PATIENCE, Query, StoredRoute};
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
}

impl Search {
    /// Starts the search on other threads. Relative paths start in the working directory.
    pub fn run(&self) -> Matches {
        let Self { query, filters, mut starts, uses_index } = self.clone();
        let caller = Caller::environment();
        Matches::start(move |sink, cancel| {
            if uses_index {
                StoredRoute::attach(&query, &mut starts, BELL_PATIENCE);
            }
            let cwd = Location::default();
            let scope =
                Scope { filters, starts, caller: &caller, cwd, observer: None, totals: None };
            search::Search::new(query, scope, sink, cancel).run()
        })
    }
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").finish_non_exhaustive()
    }
}
