//! Which roots the daemon has, and why.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, bail, ensure};

use super::registered::Registered;
use crate::config::Settings;
use crate::indexer::{Root, SharedState};
use crate::log::log;
use crate::protocol::RootStatus;
use crate::sync::lock;
use crate::text::show;

/// Where the roots come from.
#[derive(Default)]
struct Sources {
    /// On the command line, or added while the list could not be saved.
    given: Vec<PathBuf>,
    configured: Vec<PathBuf>,
    registered: Vec<PathBuf>,
}

impl Sources {
    fn paths(&self) -> Vec<PathBuf> {
        [&self.given[..], &self.configured, &self.registered].concat()
    }
}

pub(super) struct Roots {
    shared: Arc<SharedState>,
    list: Registered,
    /// Held for the whole of a change. Queries take only `open`.
    sources: Mutex<Sources>,
    open: Mutex<Vec<Arc<Root>>>,
}

impl Roots {
    pub(super) fn start(
        shared: Arc<SharedState>,
        state_folder: &Path,
        given: Vec<PathBuf>,
    ) -> Result<Self> {
        let sources = Mutex::new(Sources { given, ..Sources::default() });
        let roots =
            Self { shared, list: Registered::new(state_folder), sources, open: Mutex::default() };
        roots.list.tidy();
        let mut sources = lock(&roots.sources);
        if roots.read_sources(&mut sources) {
            roots.shared.stores.delete_orphans(&sources.paths());
        }
        roots.shared.stores.delete_format_1();
        roots.reconcile(&sources)?;
        drop(sources);
        Ok(roots)
    }

    pub(super) fn all(&self) -> Vec<Arc<Root>> {
        lock(&self.open).clone()
    }

    /// The innermost root that holds the real path `path`.
    pub(super) fn covering(&self, path: &Path) -> Option<Arc<Root>> {
        let open = lock(&self.open);
        open.iter()
            .filter(|root| path.starts_with(&root.path))
            .max_by_key(|root| root.path.as_os_str().len())
            .cloned()
    }

    pub(super) fn find(&self, path: &Path) -> Result<Arc<Root>> {
        match self.covering(path) {
            Some(root) if root.path == path => Ok(root),
            Some(root) => {
                bail!("{} is not a root; it lies inside the root {}", show(path), show(&root.path))
            }
            None => bail!("{} is not a root; `karpc status` lists them", show(path)),
        }
    }

    /// Takes up the current settings and list.
    pub(super) fn reload(&self) -> Result<()> {
        let mut sources = lock(&self.sources);
        self.read_sources(&mut sources);
        self.reconcile(&sources)
    }

    /// Returns whether the list could be read.
    fn read_sources(&self, sources: &mut Sources) -> bool {
        let Settings { roots: configured, warning, .. } = lock(&self.shared.settings).clone();
        warning.inspect(|warning| log(warning));
        sources.configured =
            configured.into_iter().map(|path| path.canonicalize().unwrap_or(path)).collect();
        let registered = self.list.read().inspect_err(|error| log(&format!("{error:#}")));
        registered.map(|registered| sources.registered = registered).is_ok()
    }

    /// Opens and closes roots to match their sources.
    fn reconcile(&self, sources: &Sources) -> Result<()> {
        let wanted = sources.paths();
        self.shared.stores.set_roots(wanted.clone());
        let closed: Vec<Arc<Root>> =
            lock(&self.open).extract_if(.., |root| !wanted.contains(&root.path)).collect();
        for root in closed {
            root.close(true);
            root.join();
            log(&format!("{}: removed", show(&root.path)));
        }
        let mut open = lock(&self.open);
        for path in &wanted {
            if let Err(place) = open.binary_search_by(|root| root.path.cmp(path)) {
                // The roots inside it move to its store.
                let inner = open[place..].iter().take_while(|root| root.path.starts_with(path));
                inner.for_each(|root| _ = root.catch_up());
                open.insert(
                    place,
                    Root::open(path.clone(), &self.shared).with_context(|| show(path))?,
                );
            }
        }
        Ok(())
    }

    /// Edits the list as it is on disk now. If it has been deleted, what it held is put back.
    fn edit_list(&self, sources: &mut Sources, edit: impl FnOnce(&mut Vec<PathBuf>)) -> Result<()> {
        let stored = self.list.read()?;
        let mut roots = [&stored[..], &sources.registered].concat();
        edit(&mut roots);
        roots.sort();
        roots.dedup();
        if roots != stored {
            self.list.write(&roots)?;
        }
        sources.registered = roots;
        Ok(())
    }

    pub(super) fn add(&self, path: &Path) -> Result<Arc<Root>> {
        ensure!(path.is_absolute(), "{} is not an absolute path", show(path));
        let path = path.canonicalize().with_context(|| show(path))?;
        std::fs::read_dir(&path).with_context(|| show(&path))?;
        let is_own = self.shared.own_folders.iter().any(|own| path.starts_with(own));
        ensure!(!is_own, "{} is one of karp's own folders", show(&path));
        let mut sources = lock(&self.sources);
        let saved = self.edit_list(&mut sources, |roots| roots.push(path.clone()));
        if saved.is_err() {
            sources.given.push(path.clone());
        }
        self.reconcile(&sources)?;
        saved.with_context(|| format!("{} is indexed only until the daemon stops", show(&path)))?;
        self.find(&path)
    }

    pub(super) fn remove(&self, path: &Path) -> Result<()> {
        let mut sources = lock(&self.sources);
        self.find(path)?;
        ensure!(
            !sources.configured.iter().any(|root| root == path),
            "{} is named in the config file; take it out there, and send SIGHUP",
            show(path)
        );
        if sources.registered.iter().any(|root| root == path) {
            self.edit_list(&mut sources, |roots| roots.retain(|root| root != path))?;
        }
        sources.given.retain(|root| root != path);
        self.reconcile(&sources)
    }

    /// Each root's status, and what is wrong with the list.
    pub(super) fn status(&self) -> (Vec<RootStatus>, Option<String>) {
        let list = self.list.read();
        let is_registered = |root: &Root| list.as_ref().is_ok_and(|list| list.contains(&root.path));
        let status = |root: &Root| RootStatus { registered: is_registered(root), ..root.status() };
        let roots = self.all().iter().map(|root| status(root)).collect();
        (roots, list.err().map(|error| format!("{error:#}")))
    }
}
