//! The route of a search that the daemon's socket did not serve.

use std::io;
use std::path::PathBuf;

use super::args::DaemonUse;
use crate::client::{self, Decline, SEARCH_PATIENCE};
use crate::paths::as_path;
use crate::search::{BELL_PATIENCE, CompiledSearch, Query, Route, StoredRoute};
use crate::walk::Start;

/// The stored index where the search allows that, and otherwise a scan.
pub(crate) struct LocalRoute<'a> {
    decline: &'a Decline,
    stored: Option<StoredRoute>,
    requires_daemon: bool,
}

impl<'a> LocalRoute<'a> {
    pub(crate) fn new(decline: &'a Decline, uses_stored_index: bool, daemon: DaemonUse) -> Self {
        let requires_daemon = daemon == DaemonUse::Required;
        let patience = if requires_daemon { SEARCH_PATIENCE } else { BELL_PATIENCE };
        let stored = uses_stored_index.then(|| StoredRoute::new(patience, decline.to_string()));
        Self { decline, stored, requires_daemon }
    }

    /// Whether a daemon answered the bell for every path.
    fn has_daemon(&self) -> bool {
        self.stored.as_ref().is_some_and(|stored| stored.lacks_daemon().is_none())
    }

    /// Starts a daemon for `search` if none is running, as far as the socket and the bells tell.
    pub(super) fn start_daemon_if_none(&self, search: &CompiledSearch) {
        if *self.decline == Decline::NoDaemon && !self.has_daemon() {
            let paths = search.starts.iter().map(|start| as_path(start.openable()).into());
            client::start_for_search(&paths.collect::<Vec<PathBuf>>());
        }
    }

    /// Tunes the process. A search of an index takes milliseconds, so page faults and thread
    /// wake-ups count.
    pub(crate) fn prepare(&self, search: &CompiledSearch) {
        if self.stored.is_some() {
            crate::platform::grow_heaps_eagerly();
            if !search.filters.archives {
                crate::pool::steer_workers_from_now_on();
            }
        }
    }

    /// Ends the process's one search.
    pub(crate) fn close(self, search: &CompiledSearch) {
        // Only now, so that it does not slow this search.
        self.start_daemon_if_none(search);
        // To free an index folder by folder would take longer than the process has left.
        std::mem::forget(self);
    }

    /// Whether a stored index would have been used, had there been one.
    pub(super) fn found_no_index(&self) -> bool {
        self.stored.as_ref().is_some_and(|stored| !stored.has_index())
    }
}

impl Route for LocalRoute<'_> {
    fn attach(&mut self, query: &Query, starts: &mut [Start]) -> io::Result<()> {
        if let Some(stored) = &mut self.stored {
            stored.attach(query, starts)?;
        }
        if self.requires_daemon && !self.has_daemon() {
            let lack = self.stored.as_ref().and_then(StoredRoute::lacks_daemon);
            let lack = lack.map(|lack| format!(", and {lack}")).unwrap_or_default();
            let decline = self.decline;
            return Err(io::Error::other(format!(
                "--require-daemon was given, but {decline}{lack}"
            )));
        }
        Ok(())
    }

    fn explain(&self) -> Vec<String> {
        match &self.stored {
            Some(stored) => stored.explain(),
            None => vec![format!("route: scan, because {}", self.decline)],
        }
    }
}
