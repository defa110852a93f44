//! The route of a search that the daemon's socket did not serve.

use std::io;

use super::args::DaemonUse;
use crate::client::{Decline, SEARCH_PATIENCE};
use crate::search::{BELL_PATIENCE, Query, Route, StoredRoute};
use crate::walk::Start;

/// The stored index where the search allows that, and otherwise a scan.
pub(super) struct LocalRoute<'a> {
    decline: &'a Decline,
    stored: Option<StoredRoute>,
    requires_daemon: bool,
}

impl<'a> LocalRoute<'a> {
    pub(super) fn new(decline: &'a Decline, uses_stored_index: bool, daemon: DaemonUse) -> Self {
        let requires_daemon = daemon == DaemonUse::Required;
        let patience = if requires_daemon { SEARCH_PATIENCE } else { BELL_PATIENCE };
        let stored = uses_stored_index.then(|| StoredRoute::new(patience, decline.to_string()));
        Self { decline, stored, requires_daemon }
    }

    /// Whether a daemon answered the bell for every path.
    fn has_daemon(&self) -> bool {
        self.stored.as_ref().is_some_and(|stored| stored.lacks_daemon().is_none())
    }

    /// Whether no daemon is running, as far as the socket and the bells tell.
    pub(super) fn found_no_daemon(&self) -> bool {
        *self.decline == Decline::NoDaemon && !self.has_daemon()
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
