//! Sharing watches among roots and live queries, within the limits.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::service::Watcher;
use super::source::{Watch, WhyUnwatched};
use crate::platform::{inspect, is_local};
use crate::sync::lock;

/// Watches are taken and given up this many to a round trip, during which no event is delivered and
/// nobody else gets a watch.
const BATCH: usize = 64;

/// A folder's device, or why its events would not tell of all its changes.
fn device_of(folder: &Path) -> Result<u64, WhyUnwatched> {
    if !is_local(folder).map_err(|_| WhyUnwatched::Unreachable)? {
        return Err(WhyUnwatched::Silent);
    }
    let found = inspect(folder).map_err(|_| WhyUnwatched::Unreachable)?;
    // Further down, a folder's own path comes and goes with the key, which is noticed.
    let is_encrypted = |path: &Path| inspect(path).is_ok_and(|found| found.is_encrypted);
    match found.is_encrypted && !folder.parent().is_some_and(is_encrypted) {
        true => Err(WhyUnwatched::Encrypted),
        false => Ok(found.device),
    }
}

/// The folders that one root or live query has watched.
pub(crate) struct WatchSet {
    watcher: Arc<Watcher>,
    folders: HashSet<Arc<Path>>,
    devices: Vec<u64>,
}

impl WatchSet {
    pub(crate) fn new(watcher: &Arc<Watcher>) -> Self {
        Self { watcher: watcher.clone(), folders: HashSet::new(), devices: Vec::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.folders.len()
    }

    /// Those of all the folders that it has watched since it last gave up all.
    pub(crate) fn devices(&self) -> &[u64] {
        &self.devices
    }

    /// Watches whatever folders are at `paths` now. Returns those that it does not.
    pub(crate) fn watch(&mut self, paths: &[&Path]) -> HashMap<PathBuf, WhyUnwatched> {
        let mut unwatched = HashMap::new();
        let mut wanted: Vec<Watch<'_>> = Vec::new();
        // No lock is held for this, since a file system may hang.
        for &path in paths {
            match device_of(path) {
                Ok(device) => wanted.push((path, device)),
                Err(why) => _ = unwatched.insert(path.into(), why),
            }
        }
        for batch in wanted.chunks(BATCH) {
            self.watch_batch(batch, &mut unwatched);
        }
        self.release(unwatched.keys().map(PathBuf::as_path));
        unwatched
    }

    fn watch_batch(&mut self, batch: &[Watch<'_>], unwatched: &mut HashMap<PathBuf, WhyUnwatched>) {
        let mut table = lock(&self.watcher.table);
        let mut allowed = Vec::new();
        for &(path, device) in batch {
            let held = table.holders.get_key_value(path).map(|(path, _)| path.clone());
            let is_full = table.limit.is_some_and(|limit| table.holders.len() >= limit);
            if table.is_forced_off {
                unwatched.insert(path.into(), WhyUnwatched::Forced);
            } else if held.is_none() && is_full {
                unwatched.insert(path.into(), WhyUnwatched::OwnLimit);
            } else {
                let held = held.unwrap_or_else(|| path.into());
                *table.holders.entry(held.clone()).or_default() +=
                    usize::from(self.folders.insert(held.clone()));
                allowed.push((path, device));
                if !self.devices.contains(&device) {
                    self.devices.push(device);
                    self.watcher.prepare_lookout(device);
                }
            }
        }
        unwatched.extend(self.watcher.source.watch(&allowed));
    }

    pub(crate) fn release<'a>(&mut self, paths: impl IntoIterator<Item = &'a Path>) {
        let released: Vec<&Path> =
            paths.into_iter().filter(|path| self.folders.remove(*path)).collect();
        for batch in released.chunks(BATCH) {
            let mut table = lock(&self.watcher.table);
            let mut unused = Vec::new();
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
        self.devices.clear();
    }
}

impl Drop for WatchSet {
    fn drop(&mut self) {
        self.release_all();
    }
}
