//! Which roots the daemon has, and why.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};

use super::sources::Sources;
use crate::config::{JsonPath, Origin, Registered, RootUsage, Settings, StateFolder, Usage};
use crate::indexer::{LastUse, Root, SharedState};
use crate::log::log;
use crate::platform::is_kernel_folder;
use crate::protocol::{RootStatus, WHOLE_MACHINE};
use crate::sync::lock;
use crate::text::{amount, show};
use crate::walk::{common_git_folder, linked_git_folder, working_tree};
use crate::worker::Watchdog;

/// A working tree that karp noticed is awake at the daemon's start if it was used this lately.
const RECENT_WORKTREE: u64 = 30_000;
/// How long a removed root's indexer is waited for. It may be stuck on a file system that hangs.
const REMOVAL_PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct Roots {
    pub(super) shared: Arc<SharedState>,
    pub(super) state: StateFolder,
    list: Registered,
    /// Held for the whole of a change, which must not read any tree. Queries take only `open`.
    sources: Mutex<Sources>,
    open: Mutex<Vec<(Arc<Root>, Origin)>>,
    /// Roots that have been removed, and whose indexers have yet to end. Until then their paths are
    /// not opened again.
    leaving: Mutex<Vec<Arc<Root>>>,
    /// As it was last read or written.
    usage: Mutex<Usage>,
}

impl Roots {
    pub(super) fn start(shared: Arc<SharedState>, state: StateFolder, given: Vec<PathBuf>) -> Self {
        let report =
            |error: &anyhow::Error| log(&format!("automatic roots are forgotten: {error:#}"));
        let usage = Usage::read(&state.of_host).inspect_err(report).unwrap_or_default();
        let mut sources =
            Sources { given, dismissed: usage.dismissed.clone(), ..Sources::default() };
        for RootUsage { path: JsonPath(path), origin, git_folder, mount_point, .. } in
            usage.roots.clone()
        {
            sources.mount_points.extend(mount_point.map(|point| (path.clone(), point.0)));
            sources.git_folders.extend(git_folder.map(|folder| (path.clone(), folder.0)));
            sources.automatic.extend(origin.is_automatic().then_some((path, origin)));
        }
        let list = Registered::new(&state.shared);
        let sources = Mutex::new(sources);
        let usage = Mutex::new(usage);
        let roots = Self {
            shared,
            state,
            list,
            sources,
            open: Mutex::default(),
            leaving: Mutex::default(),
            usage,
        };
        roots.list.tidy();
        roots.change(|sources| {
            if roots.read_sources(sources) {
                roots.shared.stores.delete_orphans(&sources.paths());
            }
            roots.shared.stores.delete_format_1();
        });
        roots
    }

    pub(super) fn now(&self) -> u64 {
        self.shared.watcher.clock.wall_millis()
    }

    pub(super) fn settings(&self) -> Settings {
        lock(&self.shared.settings).clone()
    }

    pub(super) fn with_origins(&self) -> Vec<(Arc<Root>, Origin)> {
        lock(&self.open).clone()
    }

    pub(super) fn all(&self) -> Vec<Arc<Root>> {
        lock(&self.open).iter().map(|(root, _)| root.clone()).collect()
    }

    /// The innermost root that holds the real path `path`.
    pub(super) fn covering(&self, path: &Path) -> Option<Arc<Root>> {
        let open = lock(&self.open);
        open.iter()
            .map(|(root, _)| root)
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
    pub(super) fn reload(&self) {
        self.change(|sources| self.read_sources(sources));
    }

    /// Returns whether the list could be read.
    fn read_sources(&self, sources: &mut Sources) -> bool {
        let settings = self.settings();
        settings.warning.iter().for_each(|warning| log(warning));
        sources.automatic.retain(|path, _| settings.allows_automatic_root(path));
        sources.configured = settings.roots.into_iter().map(real_path).collect();
        let registered = self.list.read().inspect_err(|error| log(&format!("{error:#}")));
        registered.map(|registered| sources.registered = registered).is_ok()
    }

    /// Edits the sources, and then opens and closes roots to match.
    pub(super) fn change<T>(&self, edit: impl FnOnce(&mut Sources) -> T) -> T {
        let mut sources = lock(&self.sources);
        let result = edit(&mut sources);
        let wanted = sources.origins();
        let before = self.with_origins();
        if !before.iter().map(|(root, origin)| (&root.path, origin)).eq(&wanted) {
            sources.git_folders.retain(|path, _| wanted.contains_key(path));
            sources.mount_points.retain(|path, _| wanted.contains_key(path));
            self.reconcile(&wanted);
            self.save_usage_of(&sources);
        }
        result
    }

    /// The paths of the removed roots whose indexes have yet to be deleted.
    pub(super) fn leaving(&self) -> Vec<PathBuf> {
        let mut leaving = lock(&self.leaving);
        leaving.retain(|root| !root.join_within(Duration::ZERO));
        leaving.iter().map(|root| root.path.clone()).collect()
    }

    fn reconcile(&self, wanted: &BTreeMap<PathBuf, Origin>) {
        self.shared.stores.set_roots(wanted.keys().cloned().collect());
        let closed: Vec<(Arc<Root>, Origin)> =
            lock(&self.open).extract_if(.., |(root, _)| !wanted.contains_key(&root.path)).collect();
        for (root, _) in closed {
            root.close(true);
            if !root.join_within(REMOVAL_PATIENCE) {
                lock(&self.leaving).push(root.clone());
            }
            lock(&self.usage).roots.retain(|usage| usage.path.0 != root.path);
            log(&format!("{}: removed", show(&root.path)));
        }
        let leaving = self.leaving();
        for (path, &origin) in wanted.iter().filter(|(path, _)| !leaving.contains(path)) {
            let found = lock(&self.open).binary_search_by(|(root, _)| root.path.cmp(path));
            match found {
                Ok(place) => lock(&self.open)[place].1 = origin,
                Err(place) => {
                    let root = self.open_root(path, origin);
                    let mut open = lock(&self.open);
                    // The roots inside it move to its store.
                    let inner =
                        open[place..].iter().take_while(|(other, _)| other.path.starts_with(path));
                    inner.for_each(|(inner, _)| _ = inner.catch_up());
                    open.insert(place, (root, origin));
                }
            }
        }
    }

    /// A root that was of no use lately starts dormant, as does a working tree that is only noticed.
    fn open_root(&self, path: &Path, origin: Origin) -> Arc<Root> {
        let known = lock(&self.usage).roots.iter().find(|usage| usage.path.0 == path).cloned();
        let last_use = LastUse {
            searched_before: None,
            wanted_at: known
                .as_ref()
                .filter(|_| origin != Origin::Given)
                .map_or(self.now(), |usage| usage.wanted_at),
            searched_at: known.as_ref().and_then(|usage| usage.searched_at),
        };
        let root = Root::open(path.into(), &self.shared, last_use);
        let mount_point = known.as_ref().and_then(|usage| usage.mount_point.as_ref());
        // Only the Linux back end can tell a mount point from its inode.
        root.require_mount_point(
            !cfg!(portable)
                && origin.is_automatic()
                && mount_point.is_some_and(|point| point.0 == path),
        );
        known.inspect(|usage| root.recall_size(usage.files, usage.bytes));
        let is_within = |time: u64, limit: u64| self.now().saturating_sub(time) < limit;
        let wakes = match (origin, u64::from(self.settings().dormant_after) * 1000) {
            (Origin::Worktree, _) => {
                last_use.searched_at.is_some_and(|at| is_within(at, RECENT_WORKTREE))
            }
            (_, limit) => {
                limit == 0 || is_within(last_use.latest(), limit) || root.index_bytes() == 0
            }
        };
        if wakes {
            root.wake();
        }
        root
    }

    pub(super) fn save_usage(&self) {
        self.save_usage_of(&lock(&self.sources));
    }

    fn save_usage_of(&self, sources: &Sources) {
        let mut saved = lock(&self.usage);
        let mut roots = Vec::new();
        for (root, origin) in
            self.with_origins().into_iter().filter(|(_, origin)| *origin != Origin::Given)
        {
            let LastUse { wanted_at, searched_at, .. } = root.last_use();
            let (files, bytes) = root.size();
            let known = saved
                .roots
                .iter()
                .find(|usage| usage.path.0 == root.path)
                .filter(|_| root.is_dormant());
            let index_bytes = known.map_or_else(|| root.index_bytes(), |usage| usage.index_bytes);
            let git_folder = sources.git_folders.get(&root.path).cloned().map(JsonPath);
            let path = JsonPath(root.path.clone());
            roots.push(RootUsage {
                path,
                origin,
                wanted_at,
                searched_at,
                git_folder,
                mount_point: sources.mount_points.get(&root.path).cloned().map(JsonPath),
                files,
                bytes,
                index_bytes,
            });
        }
        let usage = Usage::new(roots, sources.dismissed.clone());
        // After a failure it is tried again, and a full disk is reported by the indexers.
        if usage != *saved && usage.write(&self.state.of_host).is_ok() {
            *saved = usage;
        }
    }

    /// Edits the list as it is on disk now. If it has been deleted, what it held is put back.
    pub(super) fn edit_list(
        &self,
        sources: &mut Sources,
        edit: impl FnOnce(&mut Vec<PathBuf>),
    ) -> Result<()> {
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

    pub(super) fn add(&self, path: &Path, is_forced: bool) -> Result<Arc<Root>> {
        ensure!(path.is_absolute(), "{} is not an absolute path", show(path));
        let path = path.canonicalize().with_context(|| show(path))?;
        std::fs::read_dir(&path).with_context(|| show(&path))?;
        let is_own = self.shared.own_folders.iter().any(|folder| path.starts_with(folder));
        ensure!(!is_own, "{} is one of karp's own folders", show(&path));
        ensure!(
            !is_kernel_folder(&path) || path.parent().is_some_and(is_kernel_folder),
            "{} is made up by the kernel, and cannot be indexed",
            show(&path)
        );
        ensure!(is_forced || path.parent().is_some(), WHOLE_MACHINE);
        ensure!(
            !self.leaving().contains(&path),
            "{} is still being removed; try again in a moment",
            show(&path)
        );
        let git_folder = linked_git_folder(&path);
        let saved = self.change(|sources| {
            sources.undismiss(&path);
            sources.automatic.remove(&path);
            sources.git_folders.extend(git_folder.map(|folder| (path.clone(), folder)));
            let saved = self.edit_list(sources, |roots| roots.push(path.clone()));
            saved.inspect_err(|_| sources.given.push(path.clone()))
        });
        let root = self.find(&path)?;
        root.note_wanted();
        saved.with_context(|| format!("{} is indexed only until the daemon stops", show(&path)))?;
        Ok(root)
    }

    /// Takes a root out of every source but the config file.
    pub(super) fn forget(&self, sources: &mut Sources, path: &Path) -> Result<()> {
        if sources.registered.iter().any(|root| root == path) {
            self.edit_list(sources, |roots| roots.retain(|root| root != path))?;
        }
        sources.given.retain(|root| root != path);
        sources.automatic.remove(path);
        Ok(())
    }

    pub(super) fn remove(&self, path: &Path) -> Result<()> {
        let root = self.find(path)?;
        let is_working_tree = root.ask(|path| working_tree(path) == Some(path)) == Some(true);
        let repository = root.ask(common_git_folder).flatten();
        let mut others = self.with_origins();
        others.retain(|(other, _)| {
            other.path != path
                && repository.is_some()
                && other.ask(common_git_folder).flatten() == repository
        });
        self.change(|sources| {
            ensure!(
                !sources.configured.iter().any(|root| root == path),
                "{} is named in the config file; take it out there, and send SIGHUP",
                show(path)
            );
            self.forget(sources, path)?;
            let has_base = others.iter().any(|&(_, origin)| origin != Origin::Worktree);
            if !has_base {
                sources
                    .automatic
                    .retain(|path, _| others.iter().all(|(other, _)| other.path != *path));
            }
            // Otherwise it would be back with the next search, or as a working tree.
            let is_indexed_unasked =
                is_working_tree && self.settings().indexes_automatically(&self.state);
            if has_base || is_indexed_unasked {
                sources.dismiss(path, None);
            }
            Ok(())
        })
    }

    /// Forgets the roots whose folders have gone, and deletes whatever no root uses. Returns a line
    /// for each thing done.
    pub(super) fn prune(&self) -> Result<Vec<String>> {
        let stores = &self.shared.stores;
        let mut lines = Vec::new();
        let before = stores.total_size();
        let mut gone = self.all();
        gone.retain(|root| root.ask(is_gone) == Some(true));
        self.change(|sources| -> Result<()> {
            for path in gone.iter().map(|root| &root.path) {
                if !sources.configured.contains(path) {
                    self.forget(sources, path)?;
                    lines.push(format!("forgot {}, which is gone", show(path)));
                }
            }
            Ok(())
        })?;
        let now = self.shared.watcher.clock.now();
        for path in self.change(|sources| stores.prune(&sources.paths(), &self.shared.pools, now)) {
            lines.push(format!("deleted the index of {}, which is not a root", show(&path)));
        }
        lines.push(format!("freed {}", amount(before.saturating_sub(stores.total_size()))));
        Ok(lines)
    }

    /// Each root's status, and what is wrong with the list.
    pub(super) fn status(&self) -> (Vec<RootStatus>, Option<String>) {
        let list = self.list.read();
        let status = |(root, origin): (Arc<Root>, Origin)| RootStatus {
            registered: list.as_ref().is_ok_and(|list| list.contains(&root.path)),
            origin: origin.name().into(),
            ..root.status()
        };
        let roots = self.with_origins().into_iter().map(status).collect();
        (roots, list.err().map(|error| format!("{error:#}")))
    }
}

/// `path` itself if it cannot be resolved, or its file system does not answer.
fn real_path(path: PathBuf) -> PathBuf {
    let asked = path.clone();
    Watchdog::default().ask(move || asked.canonicalize().ok()).flatten().unwrap_or(path)
}

/// Whether nothing is at `path`, as opposed to something that cannot be reached just now.
pub(super) fn is_gone(path: &Path) -> bool {
    use std::io::ErrorKind::{NotADirectory, NotFound};
    path.metadata().map_or_else(
        |error| matches!(error.kind(), NotFound | NotADirectory),
        |metadata| !metadata.is_dir(),
    )
}
