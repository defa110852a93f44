//! What a root does with what the watcher tells it.

use std::path::{Path, PathBuf};

use super::Root;
use super::requests::IndexerRequest;
use super::rules::RootRules;
use crate::freshness::{Event, Evidence, Inodes, Marks, Reason};
use crate::index::Change;
use crate::sync::lock;
use crate::watcher::{Listener, WatchSet, WhyUnwatched};

impl Listener for Root {
    fn on_event(&self, path: &Path, event: Event) {
        if path.starts_with(&self.path) {
            let change = match event {
                Event::Closed => Change::Closed,
                Event::Written => Change::Contents,
                Event::Altered => Change::Attributes,
                Event::Created | Event::FolderCreated | Event::MovedIn => Change::Entry,
                Event::Deleted | Event::Left => Change::Replaced,
            };
            self.touch(path, change);
        } else if event == Event::Left && self.path.starts_with(path) {
            self.touch_all();
        }
    }

    fn on_events_lost(&self) {
        self.touch_all();
        self.open_blind_spots(Reason::EventsLost);
    }

    fn on_mounts(&self, points: &[PathBuf]) {
        let inside = Vec::from_iter(points.iter().filter(|point| point.starts_with(&self.path)));
        if points.iter().any(|point| self.path.starts_with(point)) {
            self.touch_all();
        } else {
            let mounted = self.snapshot().catalog.descend_to(Marks::MOUNT_POINT);
            for point in inside.iter().copied().chain(mounted.iter().map(|(_, path)| path)) {
                self.touch(point, Change::Replaced);
            }
        }
        if !inside.is_empty() {
            self.open_blind_spots(Reason::NewFolder);
        }
    }

    fn on_evidence(&self, device: u64, evidence: &Evidence) {
        let mut state = lock(&self.state);
        if !state.devices.contains(&device) {
            return;
        }
        let none = &Inodes::default();
        let (linked, written) = match evidence {
            Evidence::Linked(inodes) => (inodes, none),
            Evidence::Written(inodes) => (none, inodes),
            Evidence::Doubt(_) | Evidence::Gap => {
                if state.doubts.note(evidence, self.shared.watcher.clock.now()) {
                    self.push_request(&mut state, IndexerRequest::CheckStamps);
                }
                return;
            }
        };
        if let Some(journal) = &mut state.journal {
            journal.linked.extend(linked);
            journal.written.extend(written);
        }
        let snapshot = state.snapshot.clone();
        drop(state);
        let paths = snapshot.catalog.paths_of(linked, written);
        drop(snapshot);
        paths.iter().for_each(|path| self.touch(path, Change::Closed));
    }

    fn wants_folder(&self, path: &Path) -> bool {
        path.starts_with(&self.path)
            && !self.is_dormant()
            && RootRules::read(self).may_want(&self.snapshot().catalog, path)
    }

    fn watch_folder(&self, path: &Path) -> Result<(), WhyUnwatched> {
        let mut watches = WatchSet::new(&self.shared.watcher);
        if let Some(why) = watches.watch(&[path]).remove(path) {
            return Err(why);
        }
        let mut state = lock(&self.state);
        if state.phase.is_active() && !state.phase.is_closing() {
            state.interim.watches.push(watches);
            self.push_request(&mut state, IndexerRequest::Refresh);
        }
        Ok(())
    }

    fn on_blind_spot(&self, device: u64) {
        self.open_blind_spot(device, Reason::NewFolder);
    }

    fn folders_brought_in(&self, below: &Path) -> Vec<PathBuf> {
        match below.starts_with(&self.path) && !self.is_dormant() {
            true => RootRules::read(self).unwatched_folders(&self.snapshot().catalog, below),
            false => Vec::new(),
        }
    }
}

impl Root {
    fn open_blind_spots(&self, reason: Reason) {
        let devices = lock(&self.state).devices.clone();
        devices.into_iter().for_each(|device| self.open_blind_spot(device, reason));
    }

    /// Keeps a device's roots in doubt until this root's next refresh is done.
    fn open_blind_spot(&self, device: u64, reason: Reason) {
        let mut state = lock(&self.state);
        let is_open = state.interim.blind_spots.iter().any(|spot| spot.device == device);
        if !is_open && state.phase.is_active() && !state.phase.is_closing() {
            state.interim.blind_spots.push(self.shared.watcher.open_blind_spot(device, reason));
            self.push_request(&mut state, IndexerRequest::Refresh);
        }
    }
}
