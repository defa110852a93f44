//! What a live query's answer depends on, and how it hears that any of that has changed.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::listings::Listings;
use super::scope::RescanScope;
use crate::paths::{as_bytes, as_path};
use crate::platform::{Kind, Stamp, id_of, inspect, kind_of};
use crate::sync::lock;
use crate::walk::{Location, Observer, Start, is_rule_name};
use crate::watcher::{WatchSet, Watcher, WhyUnwatched};

/// Enough of a path's state to tell that it has changed. A folder's own times do not count.
#[derive(Clone, Copy, PartialEq, Eq)]
enum PathState {
    Absent,
    Folder((u64, u64)),
    File(Stamp),
}

impl PathState {
    fn of(path: &Path) -> Self {
        match rustix::fs::stat(path) {
            Ok(stat) if kind_of(&stat) == Kind::Folder => Self::Folder(id_of(&stat)),
            Ok(stat) => Self::File(Stamp::from(&stat)),
            Err(_) => Self::Absent,
        }
    }
}

pub(super) struct Dependencies {
    watches: WatchSet,
    follows_links: bool,
    /// From the caller's name for each folder to its real path, and why it is not watched, if so.
    folders: BTreeMap<Vec<u8>, (PathBuf, Option<WhyUnwatched>)>,
    /// From a real path to the caller's names for it.
    names: HashMap<PathBuf, Vec<Vec<u8>>>,
    /// The real paths of the files that the caller named.
    named_files: Vec<(PathBuf, Vec<u8>)>,
    /// Whether `names` is behind.
    has_changed: bool,
    /// Whether any folder entered since the last search of everything was a mount point.
    pub(super) has_mount_points: bool,
    /// Files outside the watched folders, which are polled.
    outside: HashMap<PathBuf, PathState>,
    /// Kept only where events may miss a change.
    pub(super) listings: Option<Listings>,
}

impl Dependencies {
    pub(super) fn new(watcher: &Arc<Watcher>, follows_links: bool) -> Self {
        Self {
            watches: WatchSet::new(watcher),
            folders: BTreeMap::new(),
            names: HashMap::new(),
            named_files: Vec::new(),
            has_changed: true,
            has_mount_points: false,
            outside: HashMap::new(),
            listings: watcher.misses_changes().then(|| Listings::new(watcher.clock.clone())),
            follows_links,
        }
    }

    /// Starts afresh with the paths that the caller named.
    pub(super) fn note_starts(&mut self, cwd: &Path, starts: &[Start]) {
        self.outside.clear();
        self.named_files.clear();
        self.has_mount_points = false;
        self.has_changed = true;
        for start in starts {
            let path = cwd.join(as_path(start.openable()));
            let shown = &start.path;
            let file = path.canonicalize().ok().filter(|real| !real.is_dir());
            let in_folder = file.as_deref().and_then(|real| Some((real, real.parent()?)));
            if let Some((real, parent)) = in_folder {
                self.watches.watch(&[parent]);
                self.named_files.push((real.into(), shown.clone()));
            }
            self.outside.insert(path.clone(), PathState::of(&path));
        }
    }

    /// Lets go of folders that the walk did not find again. Returns those kept, if they changed.
    pub(super) fn settle(&mut self) -> Option<BTreeSet<PathBuf>> {
        std::mem::take(&mut self.has_changed).then_some(())?;
        let before = std::mem::take(&mut self.names);
        for (shown, (real, _)) in &self.folders {
            self.names.entry(real.clone()).or_default().push(shown.clone());
        }
        for parent in self.named_files.iter().filter_map(|(real, _)| real.parent()) {
            self.names.entry(parent.into()).or_default();
        }
        self.watches.release(
            before.keys().filter(|real| !self.names.contains_key(*real)).map(PathBuf::as_path),
        );
        self.listings
            .iter_mut()
            .for_each(|listings| listings.retain(|real| self.names.contains_key(real)));
        Some(self.names.keys().cloned().collect())
    }

    /// What must be searched again after events at `paths`.
    pub(super) fn affected_by(&self, paths: &[PathBuf]) -> RescanScope {
        let mut scope = RescanScope::default();
        for path in paths {
            self.named_files
                .iter()
                .filter(|(real, _)| real == path)
                .for_each(|(_, shown)| scope.add(shown));
            let name = path.file_name().map_or(&[][..], |name| as_bytes(name.as_ref()));
            let name = if is_rule_name(name) { b"" } else { name };
            let parents = path
                .parent()
                .and_then(|parent| self.names.get(parent))
                .map_or(&[][..], Vec::as_slice);
            parents.iter().for_each(|shown| scope.add(&[shown, name].concat()));
            self.names.get(path).into_iter().flatten().for_each(|shown| scope.add(shown));
            if parents.is_empty() && self.names.keys().any(|folder| folder.starts_with(path)) {
                return RescanScope::everything();
            }
        }
        scope
    }

    /// The real paths of the folders that the query depends on.
    pub(super) fn real_folders(&self) -> impl Iterator<Item = &PathBuf> {
        self.names.keys()
    }

    pub(super) fn devices(&self) -> &[u64] {
        self.watches.devices()
    }

    /// Whether anything that raises no event here has changed since it was last looked at.
    pub(super) fn has_outside_change(&self) -> bool {
        self.outside.iter().any(|(path, &seen)| PathState::of(path) != seen)
    }

    /// The folders that must be searched again every so often.
    pub(super) fn unwatched(&self) -> impl Iterator<Item = (&[u8], WhyUnwatched)> {
        self.folders.iter().filter_map(|(shown, (_, refusal))| Some((&shown[..], (*refusal)?)))
    }
}

/// One re-scan, as the walker sees it.
pub(super) struct Rescan {
    dependencies: Arc<Mutex<Dependencies>>,
    pub(super) scope: RescanScope,
}

impl Rescan {
    /// Forgets the folders in `scope`, which the walk finds again if they are still there.
    pub(super) fn begin(dependencies: &Arc<Mutex<Dependencies>>, scope: RescanScope) -> Arc<Self> {
        let mut locked = lock(dependencies);
        locked.has_changed |= !scope.extract(&mut locked.folders).is_empty();
        Arc::new(Self { dependencies: dependencies.clone(), scope })
    }
}

impl Observer for Rescan {
    fn enters(&self, folder: &Location, shown: &[u8]) {
        let path = &folder.path[..];
        let mut dependencies = lock(&self.dependencies);
        // A folder that is only on the way to the scope is watched already.
        if dependencies.folders.contains_key(shown) {
            return;
        }
        let plain = || as_path(path).components().collect::<PathBuf>();
        let real = if dependencies.follows_links {
            as_path(path).canonicalize().unwrap_or_else(|_| plain())
        } else {
            plain()
        };
        let mut refusal = dependencies.watches.watch(&[&real]).remove(&real);
        dependencies.listings.iter_mut().for_each(|listings| listings.record(&real));
        let watched = inspect(&real).ok();
        dependencies.has_mount_points |= watched.is_some_and(|inode| inode.is_mount_point);
        // Under a working directory that a mount covers, the path leads to some other folder.
        if folder
            .inspect(b".")
            .is_ok_and(|opened| Some(opened.id()) != watched.map(|inode| inode.id()))
        {
            refusal = Some(WhyUnwatched::Unreachable);
        }
        if real != as_path(path) {
            dependencies.outside.insert(plain(), PathState::of(as_path(path)));
        }
        dependencies.folders.insert(shown.to_vec(), (real, refusal));
        dependencies.has_changed = true;
    }

    fn depends_on(&self, path: &Path) {
        lock(&self.dependencies).outside.entry(path.into()).or_insert_with(|| PathState::of(path));
    }

    fn wants(&self, shown: &[u8]) -> bool {
        self.scope.wants(shown)
    }
}
