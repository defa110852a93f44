//! A search that is ready to run, by the index or by a scan.

use std::ffi::OsString;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::matches::Matches;
use crate::client::Connection;
use crate::config::Caller;
use crate::protocol::{CandidateList, Reply};
use crate::search::{self, Query};
use crate::walk::{Filters, Location, Scope, Start};

/// A search of a tree, which can be run any number of times.
///
/// It finds what `karp`, or ripgrep, would find. If a daemon has an index of the paths, only the
/// files that the index does not rule out are read. Otherwise all are, and the matches are the
/// same. Either way this process reads them, with its own rights.
///
/// It prints nothing, and changes no setting of the process. The first large search starts a pool
/// of threads, one for each core, which later searches share.
#[derive(Clone)]
pub struct Search {
    pub(super) query: Arc<Query>,
    pub(super) filters: Filters,
    pub(super) starts: Vec<Start>,
    /// The same search as `karp`'s arguments, if the daemon is to be asked.
    pub(super) args: Option<Vec<OsString>>,
}

impl Search {
    /// Starts the search on other threads. Relative paths start in the working directory.
    pub fn run(&self) -> Matches {
        let Self { query, filters, starts, args } = self.clone();
        let caller = Caller::environment();
        Matches::start(move |sink, cancel| {
            let list = args.and_then(|args| candidates(Caller { args, ..caller.clone() }, &cancel));
            let scope = Scope {
                filters,
                starts,
                caller: &caller,
                cwd: Location::default(),
                observer: None,
            };
            let search = search::Search::new(query, scope, sink, cancel);
            match list {
                Some(list) => search.run_paths(&list.paths, list.ruled_out),
                None => search.run(),
            }
        })
    }
}

/// The files that the daemon's index does not rule out. If its walk met an error, there is no list,
/// so that a scan meets the error too and can report it with its kind.
fn candidates(caller: Caller, cancel: &AtomicBool) -> Option<CandidateList> {
    let mut connection = Connection::search(caller, true).ok()?;
    while !cancel.load(Relaxed) {
        match connection.receive().ok()? {
            Reply::Ping => {}
            Reply::CandidateList(list) if !list.has_failed => return Some(list),
            _ => break,
        }
    }
    None
}

impl fmt::Debug for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Search").finish_non_exhaustive()
    }
}
