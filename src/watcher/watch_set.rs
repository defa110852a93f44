//! Sharing watches among roots and live queries, within the limits.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::event::WhyUnwatched;
use super::service::Watcher;
use crate::platform::{inspect, is_local};
use crate::sync::lock;

/// Watches are given up this many to a round trip, during which no event is delivered.
const RELEASE_BATCH: usize = 128;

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

/// The folders that one root or live query has watched.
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

    /// Watches whatever folders are at `paths` now. Returns those that it does not.
    pub(crate) fn watch(&mut self, paths: &[&Path]) -> HashMap<PathBuf, WhyUnwatched> {
        let blocked = |&path: &&Path| Some((path.into(), obstacle(path)?));
        let mut unwatched: HashMap<PathBuf, WhyUnwatched> =
            paths.iter().filter_map(blocked).collect();
        let (mut table, mut wanted) = (lock(&self.watcher.table), Vec::new());
        for &path in paths {
            let held = table.holders.get_key_value(path).map(|(path, _)| path.clone());
            let is_full = table.limit.is_some_and(|limit| table.holders.len() >= limit);
            if table.is_forced_off {
                unwatched.entry(path.into()).or_insert(WhyUnwatched::Forced);
            } else if held.is_none() && is_full {
                unwatched.entry(path.into()).or_insert(WhyUnwatched::OwnLimit);
            } else if !unwatched.contains_key(path) {
                let held = held.unwrap_or_else(|| path.into());
                *table.holders.entry(held.clone()).or_default() +=
                    usize::from(self.folders.insert(held.clone()));
                wanted.push(path);
            }
        }
        unwatched.extend(self.watcher.source.watch(&wanted));
        drop(table);
        self.release(unwatched.keys().map(PathBuf::as_path));
        unwatched
    }

    pub(crate) fn release<'a>(&mut self, paths: impl IntoIterator<Item = &'a Path>) {
        let own: Vec<&Path> = paths.into_iter().filter(|path| self.folders.remove(*path)).collect();
        for batch in own.chunks(RELEASE_BATCH) {
            let (mut table, mut unused) = (lock(&self.watcher.table), Vec::new());
            for &path in batch {
                let Some(holders) = table.holders.get_mut(path) else { continue };
                *holders -= 1;
                if *holders == 0 {
                    table.holders.remove(path);
                    unused.push(path);
                }
            }
            self.watcher.source.unwatch(&unused);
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
