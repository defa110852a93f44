//! Checking the stamps of a live query's files, wherever [`freshness`](crate::freshness) says that a
//! search would check them.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::changes::Changes;
use super::entries::entries_in;
use crate::freshness::{Cached, Doubts, Evidence, Inodes, Reason, Standing, Trust, trust};
use crate::paths::as_path;
use crate::platform::{Inode, Kind, Stamp, inspect};
use crate::watcher::Watcher;

/// The pause between two checks of all files, or two polls, is this many times what the last took.
const REST: u32 = 8;
const MAX_SOUGHT: usize = 4096;

pub(super) struct Unreported {
    watcher: Arc<Watcher>,
    changes: Arc<Changes>,
    /// The files that every search would check, each with its inode number and the stamp that it was
    /// last searched with. A stamp too recent to show the next write is left out.
    polled: HashMap<PathBuf, (u64, Option<Stamp>)>,
    polls_at: Instant,
    /// The inode numbers of shared files that have been written to, and so have been looked for.
    sought: HashSet<u64>,
    /// When the last check of all files began, by both clocks.
    checked_at: (Instant, i64),
}

impl Unreported {
    pub(super) fn new(watcher: &Arc<Watcher>, changes: &Arc<Changes>) -> Self {
        let now = watcher.clock.now();
        Self {
            watcher: watcher.clone(),
            changes: changes.clone(),
            polled: HashMap::new(),
            polls_at: now,
            sought: HashSet::new(),
            checked_at: (now, watcher.clock.wall()),
        }
    }

    /// The time until all files are to be checked, if that is called for.
    pub(super) fn check_in(&self) -> Option<Duration> {
        self.changes.with_doubts(|doubts| doubts.check_in(self.watcher.clock.now()))
    }

    /// Has the names looked at that events have brought. Whether a new file is shared must be known
    /// before it is searched, and any other evidence can come later.
    pub(super) fn follow_looks(&self, devices: &[u64]) {
        if !self.changes.take_has_new_files() {
            self.watcher.hasten_looks(devices);
        } else if let Err(reason) = self.watcher.await_looks(devices) {
            self.doubt(reason);
        }
    }

    fn doubt(&self, reason: Reason) {
        let now = self.watcher.clock.now();
        self.changes.with_doubts(|doubts| doubts.note(&Evidence::Doubt(reason), now));
    }

    /// Adds to `changed`, which events have named, the other files in `folders` to search again.
    pub(super) fn add_to<'a>(
        &mut self,
        changed: &mut Vec<PathBuf>,
        folders: impl Iterator<Item = &'a PathBuf>,
    ) {
        for path in changed.iter() {
            self.polled.remove(path);
            inspect(path).into_iter().for_each(|file| self.track(path, &file));
        }
        let written = self.changes.take_written();
        if self.sought.len() > MAX_SOUGHT {
            self.sought.clear();
        }
        for inode in &written {
            // With no catalog, only a look at every file tells which paths it has.
            if self.sought.insert(inode) && self.polled.values().all(|&(other, _)| other != inode) {
                self.doubt(Reason::OtherNames);
            }
        }
        if !written.is_empty() || self.polls_at <= self.watcher.clock.now() {
            self.poll(changed, &written);
        }
        if self.check_in() == Some(Duration::ZERO) {
            self.check_all(changed, folders);
        }
    }

    fn track(&mut self, path: &Path, file: &Inode) {
        let is_shared = file.kind == Kind::File && self.watcher.shared_files().is_shared(file);
        if trust(Standing::Current, Cached::File { is_shared }) != Trust::Index {
            let searched = file.stamp.settled(self.watcher.clock.wall());
            self.polled.entry(path.into()).or_insert((file.stamp.inode, searched));
        }
    }

    fn poll(&mut self, changed: &mut Vec<PathBuf>, written: &Inodes) {
        let clock = &*self.watcher.clock;
        let began = clock.now();
        self.polled.retain(|path, (inode, searched)| {
            let Ok(file) = inspect(path) else { return false };
            if *searched != Some(file.stamp) || written.contains(*inode) {
                *searched = file.stamp.settled(clock.wall());
                changed.push(path.clone());
            }
            true
        });
        self.polls_at = began + REST * clock.since(began);
    }

    /// Finds the files that have changed since the last such check, and all those to be polled.
    fn check_all<'a>(
        &mut self,
        changed: &mut Vec<PathBuf>,
        folders: impl Iterator<Item = &'a PathBuf>,
    ) {
        let clock = self.watcher.clock.clone();
        self.changes.with_doubts(Doubts::begin_check);
        let began = clock.now();
        let wall = clock.wall();
        // The time of day may have been put back meanwhile.
        let since = self.checked_at.1.min(wall - clock.since(self.checked_at.0).as_nanos() as i64);
        for folder in folders {
            for (name, file) in
                entries_in(folder).into_iter().filter(|(_, file)| file.kind == Kind::File)
            {
                let path = folder.join(as_path(&name));
                self.track(&path, &file);
                if file.stamp.holds_until() >= since {
                    changed.push(path);
                }
            }
        }
        self.checked_at = (began, wall);
        let rests_until = began + REST * clock.since(began);
        self.changes.with_doubts(|doubts| doubts.end_check(rests_until));
    }
}
