//! Finding what has changed in a live query's folders where events are only hints, by listing them
//! again every so often.

use std::collections::{BTreeMap, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::entries::entries_in;
use crate::clock::Clock;
use crate::paths::{as_bytes, as_path};
use crate::platform::{Inode, Kind, inspect};

/// The pause between two polls is at least this long, and this many times what the last took.
const GAP: Duration = Duration::from_secs(1);
const DUTY: u32 = 50;

/// A hash of what an entry was. `None` if a change to it might not show in that.
type EntryHash = Option<u64>;
type EntryHashes = BTreeMap<Box<[u8]>, EntryHash>;

pub(super) struct Listings {
    clock: Arc<dyn Clock>,
    hasher: RandomState,
    /// By the folder's real path. Each was made before its entries were last searched.
    folders: HashMap<PathBuf, EntryHashes>,
    polls_at: Instant,
}

impl Listings {
    pub(super) fn new(clock: Arc<dyn Clock>) -> Self {
        let polls_at = clock.now() + GAP;
        Self { clock, hasher: RandomState::new(), folders: HashMap::new(), polls_at }
    }

    fn state(&self, entry: &Inode) -> EntryHash {
        // A folder's own stamp changes with its names, which are compared one by one.
        let stamp = match entry.kind {
            Kind::Folder => None,
            _ => Some(entry.stamp.settled(self.clock.wall())?),
        };
        Some(self.hasher.hash_one((entry.id(), entry.permissions(), stamp)))
    }

    fn list(&self, folder: &Path) -> EntryHashes {
        entries_in(folder)
            .iter()
            .map(|(name, entry)| (name[..].into(), self.state(entry)))
            .collect()
    }

    /// Notes a folder that is about to be searched.
    pub(super) fn record(&mut self, folder: &Path) {
        self.folders.insert(folder.into(), self.list(folder));
    }

    pub(super) fn retain(&mut self, is_kept: impl Fn(&Path) -> bool) {
        self.folders.retain(|folder, _| is_kept(folder));
    }

    /// Takes in the paths that are about to be searched again, and adds to them, if a poll is due,
    /// all others that have changed.
    pub(super) fn add_unreported(&mut self, changed: &mut Vec<PathBuf>) {
        changed.iter().for_each(|path| _ = self.record_entry(path));
        let began = self.clock.now();
        if began < self.polls_at {
            return;
        }
        for (folder, old) in std::mem::take(&mut self.folders) {
            let new = self.list(&folder);
            let is_same = |name: &[u8]| {
                old.get(name).is_some_and(|hash| hash.is_some() && new.get(name) == Some(hash))
            };
            let added = new.keys().filter(|name| !old.contains_key(*name));
            let names = old.keys().filter(|name| !is_same(name)).chain(added);
            changed.extend(names.map(|name| folder.join(as_path(name))));
            self.folders.insert(folder, new);
        }
        self.polls_at = self.clock.now() + GAP.max(DUTY * self.clock.since(began));
    }

    fn record_entry(&mut self, path: &Path) -> Option<()> {
        let name = as_bytes(path.file_name()?.as_ref());
        let found = inspect(path);
        let state = found.map(|entry| self.state(&entry));
        let listing = self.folders.get_mut(path.parent()?)?;
        match state {
            Ok(state) => listing.insert(name.into(), state),
            Err(_) => listing.remove(name),
        };
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;
    use crate::clock::SimulatedClock;

    #[test]
    fn a_poll_finds_each_change_that_no_event_told_of_once() {
        let temp = tempfile::tempdir().unwrap();
        let clock = SimulatedClock::new();
        let path = |name: &str| temp.path().join(name);
        for name in ["same", "written", "deleted", "reported"] {
            fs::write(path(name), "old").unwrap();
        }
        clock.set_wall(0);
        let mut listings = Listings::new(clock.clone());
        listings.record(temp.path());
        for name in ["written", "new", "reported"] {
            fs::write(path(name), "longer").unwrap();
        }
        fs::remove_file(path("deleted")).unwrap();
        listings.add_unreported(&mut vec![path("reported")]);
        for expected in [&["deleted", "written", "new"][..], &[]] {
            let mut changed = Vec::new();
            (&*clock as &dyn Clock).sleep(GAP);
            listings.add_unreported(&mut changed);
            assert_eq!(changed, Vec::from_iter(expected.iter().map(|name| path(name))));
        }
    }
}
