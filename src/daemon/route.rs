//! The route by the daemon's own roots, whose indexes are in memory.

use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use super::state::Daemon;
use super::upkeep::Errand;
use crate::freshness::{Reason, Standing};
use crate::index::Candidates;
use crate::indexer::Root;
use crate::search::{Query, Route};
use crate::text::show;
use crate::walk::{IndexView, Start};

/// The root and the real path of each path to search. One that does not exist has neither.
pub(super) type Places = Vec<Option<(Arc<Root>, PathBuf)>>;

pub(super) struct DaemonRoute<'a> {
    daemon: &'a Daemon,
    places: Places,
    /// Whether the watcher has confirmed that it has heard of every earlier change.
    barrier: Result<(), Reason>,
    /// Each root of the last pass, with its narrowed index.
    indexes: Vec<(Arc<Root>, Arc<Candidates>)>,
}

impl<'a> DaemonRoute<'a> {
    pub(super) fn new(daemon: &'a Daemon, places: Places, barrier: Result<(), Reason>) -> Self {
        Self { daemon, places, barrier, indexes: Vec::new() }
    }

    fn index_of(&self, root: &Arc<Root>) -> Option<Arc<Candidates>> {
        let (_, index) = self.indexes.iter().find(|(other, _)| Arc::ptr_eq(other, root))?;
        Some(index.clone())
    }
}

impl Route for DaemonRoute<'_> {
    fn attach(&mut self, query: &Query, starts: &mut [Start]) -> io::Result<()> {
        self.indexes.clear();
        for (start, place) in starts.iter_mut().zip(&self.places) {
            let Some((root, real)) = place else { continue };
            let index = self.index_of(root).unwrap_or_else(|| {
                let index = Arc::new(root.narrow(query, self.barrier));
                root.note_search();
                self.indexes.push((root.clone(), index.clone()));
                index
            });
            if *real != root.path && index.locate(real).is_none() && real.is_dir() {
                self.daemon.send_errand(Errand::Searched(real.clone()));
            }
            start.index = Some((index as Arc<dyn IndexView>, real.clone()));
        }
        Ok(())
    }

    fn explain(&self) -> Vec<String> {
        let roots: Vec<String> = self.indexes.iter().map(|(root, _)| show(&root.path)).collect();
        let roots = roots.join(" and ");
        let mut lines = vec![format!("route: daemon, because the paths lie in the root {roots}")];
        lines.extend(self.indexes.iter().find_map(|(_, index)| match index.standing() {
            Standing::Suspect(reason) => {
                Some(format!("freshness: {}, so every file was checked", reason.text()))
            }
            Standing::Current | Standing::InDoubt(_) => None,
        }));
        let places = self.places.iter().flatten();
        lines.extend(places.filter_map(|(root, real)| Some(self.index_of(root)?.explain(real))));
        lines.dedup();
        lines
    }
}
