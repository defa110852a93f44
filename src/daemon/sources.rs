//! The reasons for which folders are roots.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use crate::config::{Dismissed, JsonPath, Origin};

#[derive(Default)]
pub(super) struct Sources {
    /// On the command line, or added while the list could not be saved.
    pub(super) given: Vec<PathBuf>,
    pub(super) configured: Vec<PathBuf>,
    pub(super) registered: Vec<PathBuf>,
    /// Those that karp chose.
    pub(super) automatic: BTreeMap<PathBuf, Origin>,
    pub(super) dismissed: Vec<Dismissed>,
    /// For each root that is a linked working tree, the folder in which git keeps its record of it.
    pub(super) git_folders: BTreeMap<PathBuf, PathBuf>,
    /// For each automatic root, where its disk was mounted when it was last seen.
    pub(super) mount_points: BTreeMap<PathBuf, PathBuf>,
}

impl Sources {
    pub(super) fn origins(&self) -> BTreeMap<PathBuf, Origin> {
        let mut all = self.automatic.clone();
        let lists = [
            (&self.given, Origin::Given),
            (&self.configured, Origin::Configured),
            (&self.registered, Origin::Added),
        ];
        for (paths, origin) in lists {
            all.extend(paths.iter().map(|path| (path.clone(), origin)));
        }
        all
    }

    pub(super) fn paths(&self) -> Vec<PathBuf> {
        self.origins().into_keys().collect()
    }

    pub(super) fn dismissal(&self, path: &Path) -> Option<&Dismissed> {
        self.dismissed.iter().find(|dismissal| dismissal.path.0 == path)
    }

    pub(super) fn undismiss(&mut self, path: &Path) {
        self.dismissed.retain(|dismissal| dismissal.path.0 != path);
    }

    /// See [`Dismissed`].
    pub(super) fn dismiss(&mut self, path: &Path, until: Option<u64>) {
        self.undismiss(path);
        self.automatic.remove(path);
        self.dismissed.push(Dismissed { path: JsonPath(path.into()), until });
    }
}
