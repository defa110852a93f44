//! Watching and listing a folder as soon as it appears, before a link made in it can go unseen.

use std::collections::HashMap;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::hub::Hub;
use super::listener::Listener;
use super::source::WhyUnwatched;
use crate::freshness::{Evidence, FolderLook, Heard, Names, NewFolder, Reason};
use crate::paths::as_path;
use crate::platform::{FileTime, inspect_open, nanos, time_at};
use crate::walk::{Folder, Location};

/// If one event brings in more names than this, to check every stamp is quicker than to wait.
const MAX_NAMES: usize = 20_000;

pub(super) struct NewFolders {
    device: u64,
    hub: Arc<Hub>,
    /// How many names each event has brought in so far, by its serial number.
    names_by_event: HashMap<u64, usize>,
}

impl NewFolders {
    pub(super) fn new(device: u64, hub: &Arc<Hub>) -> Self {
        Self { device, hub: hub.clone(), names_by_event: HashMap::new() }
    }

    /// Tells the listeners of a folder that has been at `paths`. Returns those that want it watched.
    fn announce(&self, paths: &[PathBuf]) -> Vec<Arc<dyn Listener>> {
        let mut listeners = self.hub.listeners();
        for listener in &listeners {
            paths.iter().for_each(|path| listener.on_new_folder(path));
        }
        listeners.retain(|listener| paths.iter().any(|path| listener.wants_folder(path)));
        listeners
    }

    /// Watches a folder unless it is ignored, and gives `names` all that it holds.
    pub(super) fn adopt(&mut self, folder: &NewFolder, names: &mut Names) {
        let owners = self.announce(&folder.paths);
        if !owners.is_empty() && !self.watch_and_list(folder, &owners, names) {
            owners.iter().for_each(|owner| owner.on_blind_spot(self.device));
        }
    }

    /// Returns `false` if links may be made there unseen.
    fn watch_and_list(
        &mut self,
        folder: &NewFolder,
        owners: &[Arc<dyn Listener>],
        names: &mut Names,
    ) -> bool {
        let path = &folder.paths[0];
        if self.names_by_event.get(&folder.serial).is_some_and(|&count| count > MAX_NAMES) {
            return false;
        }
        match owners.iter().try_for_each(|owner| owner.watch_folder(path)) {
            Ok(()) => {}
            // No watch will ever cover it, so it is swept, and outside the promise about links.
            Err(WhyUnwatched::Silent | WhyUnwatched::Encrypted | WhyUnwatched::Forced) => {
                return true;
            }
            Err(_) => return false,
        }
        let Ok((listing, look)) = list(path, self.hub.clock.wall()) else { return false };
        let evidence = match folder.coming.raises_doubt(&look) {
            true => Evidence::Doubt(Reason::NewFolder),
            false => Evidence::Gap,
        };
        self.hub.report(self.device, &evidence);
        names.note_listing(path);
        for entry in &listing.entries {
            let inner = path.join(as_path(listing.name(entry)));
            names.hear_listed(&inner, folder.serial, folder.coming.earliest(&look));
        }
        *self.names_by_event.entry(folder.serial).or_default() += listing.entries.len();
        true
    }

    /// Gives `names` the folders that are no longer ignored, now that `heard` has changed the rules
    /// of `folder`.
    pub(super) fn follow_rules(&self, folder: &Path, heard: &Heard, names: &mut Names) {
        for listener in self.hub.listeners() {
            for path in listener.folders_brought_in(folder) {
                names.hear_listed(&path, heard.serial, heard.not_before);
            }
        }
    }

    /// Takes in the folders that went before they could be watched.
    pub(super) fn report_lost(&self, paths: &[PathBuf]) {
        if !paths.is_empty() {
            self.announce(paths).iter().for_each(|owner| owner.on_blind_spot(self.device));
        }
    }

    /// Notes that the events up to this serial number have been dealt with.
    pub(super) fn forget_up_to(&mut self, done: u64) {
        self.names_by_event.retain(|&serial, _| serial > done);
    }
}

fn list(path: &Path, watched_at: i64) -> io::Result<(Folder, FolderLook)> {
    let fd = Location::absolute(path).open_to_list()?;
    // Read before the names, so that one which comes meanwhile is not taken for one that went.
    let stamp = inspect_open(fd.as_fd())?.stamp;
    let listing = Folder::read(fd.as_fd())?;
    let birth = time_at(fd.as_fd(), b".", FileTime::Created).ok().flatten();
    let birth = birth.map(|(seconds, fraction)| nanos(seconds, fraction.into()));
    let look = FolderLook { stamp, birth, is_empty: listing.entries.is_empty(), watched_at };
    Ok((listing, look))
}
