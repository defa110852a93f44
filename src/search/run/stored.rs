//! Giving a search in this process the stored indexes of its paths.

use std::io::{self, ErrorKind::PermissionDenied};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::route::Route;
use crate::config::Folders;
use crate::freshness::Standing;
use crate::index::{Candidates, StoredIndex, find_root};
use crate::paths::{as_bytes, as_path};
use crate::platform::inspect;
use crate::search::query::Query;
use crate::text::show;
use crate::walk::{IndexView, Location, READ, Start};

/// A daemon that takes longer to answer its bell is slower than a sweep.
pub(crate) const BELL_PATIENCE: Duration = Duration::from_millis(100);

/// One root's stored index, as it bears on a query.
struct OpenRoot {
    path: PathBuf,
    is_answered: bool,
    index: Result<Arc<Candidates>, String>,
}

/// The route by the indexes that a daemon has stored. It keeps how each path of the last pass was
/// covered.
pub(crate) struct StoredRoute {
    /// How long to wait for a daemon to answer its bell.
    patience: Duration,
    /// Why the daemon's socket was not used, in words that can follow "because".
    declined: String,
    roots: Vec<OpenRoot>,
    /// Each path that lies in a root, as a real path, with its index or the reason why it has none.
    paths: Vec<(PathBuf, Result<Arc<Candidates>, String>)>,
    /// Why some path lies in no root, if one does.
    uncovered: Option<String>,
}

/// Whether this process may read what the catalog says is at `real`. Rules such as Landlock's
/// grant whole trees, so one folder and one file tell.
fn check_access(index: &Candidates, real: &Path, reads_files: bool) -> Result<()> {
    let is_denied = |error: io::Error| error.kind() == PermissionDenied;
    let folder = Location::absolute(real);
    let file = reads_files.then(|| index.catalog().any_file_in(real)).flatten();
    if folder.open_to_list().is_err_and(is_denied)
        || file.is_some_and(|file| folder.open(as_bytes(&file), READ).is_err_and(is_denied))
    {
        bail!("this process may not read all of {}", show(real));
    }
    Ok(())
}

impl StoredRoute {
    pub(crate) fn new(patience: Duration, declined: String) -> Self {
        Self { patience, declined, roots: Vec::new(), paths: Vec::new(), uncovered: None }
    }

    fn attach_one(&mut self, query: &Query, start: &mut Start) -> Result<()> {
        ensure!(!start.is_stdin(), "the search reads standard input");
        let named = as_path(start.openable());
        // The walk reports a path that is missing.
        let Ok(real) = named.canonicalize() else { return Ok(()) };
        let cache = Folders::from_env()?.cache;
        let found = find_root(&cache, &real).context("the stored index is damaged")?;
        let mut file = found.with_context(|| format!("no stored index covers {}", show(&real)))?;
        let place = self.roots.iter().position(|root| root.path == file.record.path);
        let place = place.unwrap_or_else(|| {
            let StoredIndex { is_answered, state } =
                StoredIndex::open(&cache, &mut file, self.patience, query.threads());
            let narrow =
                |state| Arc::new(Candidates::new(state, query.index_lookup(), Box::new(|| ())));
            let index = state.map(narrow).map_err(|error| format!("{error:#}"));
            self.roots.push(OpenRoot { path: file.record.path, is_answered, index });
            self.roots.len() - 1
        });
        let index = self.roots[place].index.clone().and_then(|index| {
            let identity =
                |path: &Path| inspect(&path.join(".")).ok().map(|inode| inode.id_in_mount());
            if identity(named) != identity(&real) {
                return Err("a mount covers the working directory".into());
            }
            check_access(&index, &real, query.matcher.is_some())
                .map_err(|error| error.to_string())?;
            Ok(index)
        });
        start.index = index.clone().ok().map(|index| (index as Arc<dyn IndexView>, real.clone()));
        self.paths.push((real, index));
        Ok(())
    }

    /// Why a daemon does not vouch for all the paths, if none does.
    pub(crate) fn lacks_daemon(&self) -> Option<String> {
        let silent = self.roots.iter().find(|root| !root.is_answered);
        let silent = silent.map(|root| format!("no daemon answers for {}", show(&root.path)));
        let no_root = || self.roots.is_empty().then(|| "no path lies in a root".into());
        self.uncovered.clone().or(silent).or_else(no_root)
    }

    /// Whether any path has an index that can be used.
    pub(crate) fn has_index(&self) -> bool {
        self.paths.iter().any(|(_, index)| index.is_ok())
    }
}

impl Route for StoredRoute {
    fn attach(&mut self, query: &Query, starts: &mut [Start]) -> io::Result<()> {
        self.roots.clear();
        self.paths.clear();
        self.uncovered = None;
        for start in starts {
            if let Err(reason) = self.attach_one(query, start) {
                self.uncovered.get_or_insert(format!("{reason:#}"));
            }
        }
        Ok(())
    }

    fn explain(&self) -> Vec<String> {
        let declined = &self.declined;
        let mut lines = Vec::new();
        if !self.has_index() {
            lines.push(format!("route: scan, because {declined}"));
        } else {
            for root in &self.roots {
                let Ok(index) = &root.index else { continue };
                let how = match index.standing() {
                    Standing::Suspect(_) => "sweep",
                    Standing::Current | Standing::InDoubt(_) => "bell",
                };
                let path = show(&root.path);
                lines.push(format!(
                    "route: stored index and {how}, in the root {path}, because {declined}"
                ));
            }
        }
        lines.extend(self.uncovered.iter().map(|reason| format!("index: {reason}")));
        lines.extend(self.paths.iter().map(|(real, index)| match index {
            Ok(index) => index.explain(real),
            Err(reason) => format!("index: not used, because {reason}"),
        }));
        lines.dedup();
        lines
    }
}
