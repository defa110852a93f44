//! Sharing watches among roots and live queries, within the limits.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::Arc;

use super::Watcher;
use crate::platform::{inspect, is_local};
use crate::sync::lock;

/// Why a folder is not watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum WhyUnwatched {
    OwnLimit,
    KernelLimit,
    /// Its file system can change without events.
    Silent,
    /// Its names and contents change, with no event, when it is locked or unlocked.
    Encrypted,
    Forced,
    /// It is gone, is unreadable, or has too long a path.
    Unreachable,
}

impl WhyUnwatched {
    pub(crate) fn remedy(self) -> &'static str {
        match self {
            Self::OwnLimit => "the watch limit is reached; raise max_watches in karp's config.toml",
            Self::KernelLimit => {
                "the kernel's watch limit is reached; raise the sysctl fs.inotify.max_user_watches"
            }
            Self::Silent => {
                "the file system may change without events; move the tree to a local disk for speed"
            }
            Self::Encrypted => {
                "a folder is encrypted, and may be locked or unlocked; for speed, add a folder \
                 inside it as a root"
            }
            Self::Forced => "force_sweep is set in karp's config.toml; unset it to use events",
            Self::Unreachable => {
                "a folder cannot be watched; it may be unreadable, covered by a mount, or have too long a path"
            }
        }
    }
}

/// Why events from a folder would not tell of all its changes.
fn obstacle(folder: &Path) -> Option<WhyUnwatched> {
    let is_encrypted = |path: &Path| inspect(path).is_ok_and(|own| own.is_encrypted);
    match is_local(folder) {
        Err(_) => Some(WhyUnwatched::Unreachable),
        Ok(false) => Some(WhyUnwatched::Silent),
        // Further down, a folder's own path comes and goes with the key, which is noticed.
        Ok(_) if is_encrypted(folder) && !folder.parent().is_some_and(is_encrypted) => {
            Some(WhyUnwatched::Encrypted)
        }
        Ok(_) => None,
    }
}

#[derive(Default)]
pub(super) struct WatchTable {
    /// How many leases hold each folder.
    holders: HashMap<Arc<Path>, usize>,
    pub(super) limit: Option<usize>,
    pub(super) is_forced_off: bool,
}

/// The folders that one root or live query has the hub watch.
pub(crate) struct WatchSet {
    watcher: Arc<Watcher>,
    folders: HashSet<Arc<Path>>,
}

impl WatchSet {
    pub(crate) fn new(watcher: &Arc<Watcher>) -> Self {
        Self { watcher: watcher.clone(), folders: HashSet::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.folders.len()
    }

    /// Watches whatever folders are at `paths` now, and says which it does not.
    pub(crate) fn watch(&mut self, paths: &[&Path]) -> Vec<Option<WhyUnwatched>> {
        let mut refusals: Vec<Option<WhyUnwatched>> =
            paths.iter().map(|path| obstacle(path)).collect();
        let mut table = lock(&self.watcher.table);
        let mut wanted = Vec::new();
        for (&path, refusal) in
            paths.iter().zip(&mut refusals).filter(|(_, refusal)| refusal.is_none())
        {
            let shared = table.holders.get_key_value(path).map(|(path, _)| path.clone());
            if table.is_forced_off {
                *refusal = Some(WhyUnwatched::Forced);
            } else if shared.is_none()
                && table.limit.is_some_and(|limit| table.holders.len() >= limit)
            {
                *refusal = Some(WhyUnwatched::OwnLimit);
            } else {
                let held = shared.unwrap_or_else(|| path.into());
                *table.holders.entry(held.clone()).or_default() +=
                    usize::from(self.folders.insert(held.clone()));
                wanted.push(path);
            }
        }
        let refused = self.watcher.source.watch(&wanted);
        drop(table);
        for (&path, refusal) in paths.iter().zip(&mut refusals) {
            *refusal = refusal.or_else(|| refused.get(path).copied());
        }
        self.release(
            paths
                .iter()
                .zip(&refusals)
                .filter(|(_, refusal)| refusal.is_some())
                .map(|(path, _)| *path),
        );
        refusals
    }

    pub(crate) fn release<'a>(&mut self, paths: impl IntoIterator<Item = &'a Path>) {
        for path in paths.into_iter().filter(|path| self.folders.remove(*path)) {
            let mut table = lock(&self.watcher.table);
            let Some(holders) = table.holders.get_mut(path) else { continue };
            *holders -= 1;
            if *holders == 0 {
                table.holders.remove(path);
                self.watcher.source.unwatch(path);
            }
        }
    }

    pub(crate) fn release_all(&mut self) {
        let all: Vec<Arc<Path>> = self.folders.iter().cloned().collect();
        self.release(all.iter().map(|path| &**path));
    }
}

impl Drop for WatchSet {
    fn drop(&mut self) {
        self.release_all();
    }
}
