//! Asking the kernel for watches, through notify, many at a time.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use notify::{
    ErrorKind, EventHandler, EventKindMask, PathOp, RecommendedWatcher, RecursiveMode,
    WatchPathConfig, Watcher as _,
};

use super::source::{Watch, WhyUnwatched};
use crate::sync::lock;

pub(super) struct KernelWatcher(Mutex<RecommendedWatcher>);

impl KernelWatcher {
    pub(super) fn start(handler: impl EventHandler) -> notify::Result<Self> {
        // The default mask reports every open, which would slow all other readers of the tree.
        let config = notify::Config::default()
            .with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        Ok(Self(Mutex::new(RecommendedWatcher::new(handler, config)?)))
    }

    /// Returns the folders that it could not watch.
    /// Each event then has its folder's device as its user data.
    pub(super) fn watch(
        &self,
        folders: &[Watch<'_>],
        mode: RecursiveMode,
    ) -> HashMap<PathBuf, WhyUnwatched> {
        let operation = |&(path, device): &Watch<'_>| {
            PathOp::Watch(path.into(), WatchPathConfig::new(mode).with_user_data(device))
        };
        let mut operations: Vec<PathOp> = folders.iter().map(operation).collect();
        let mut refused = HashMap::new();
        while !operations.is_empty() {
            let Err(error) = lock(&self.0).update_paths(operations) else { break };
            let is_full = matches!(error.source.kind, ErrorKind::MaxFilesWatch);
            let refusal =
                if is_full { WhyUnwatched::KernelLimit } else { WhyUnwatched::Unreachable };
            // Past the kernel's limit the rest would fail one round trip at a time.
            let gives_up = is_full || error.origin.is_none();
            let mut failed = Vec::from_iter(error.origin);
            operations = error.remaining;
            if gives_up {
                failed.append(&mut operations);
            }
            refused.extend(failed.iter().map(|operation| (operation.as_path().into(), refusal)));
        }
        refused
    }

    pub(super) fn unwatch(&self, folders: &[&Path]) {
        let mut operations: Vec<PathOp> = folders.iter().map(PathOp::unwatch).collect();
        while !operations.is_empty() {
            // One fails if its folder has gone, and notify has then dropped the watch by itself.
            let failure = lock(&self.0).update_paths(operations).err();
            operations = failure
                .filter(|failure| failure.origin.is_some())
                .map_or(vec![], |failure| failure.remaining);
        }
    }
}
