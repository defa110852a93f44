//! One inotify instance, shared by every root and live query.
//!
//! Folders are watched one by one, and before they are listed, so that ignored folders cost
//! nothing and a file made just after a `mkdir` is either listed or reported.

mod barrier;
mod mounts;

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use anyhow::{Context, Result};
use notify::event::{CreateKind, ModifyKind, RenameMode};
use notify::{ErrorKind, EventKind, EventKindMask, PathOp, RecommendedWatcher, Watcher};

use crate::sync::lock;
use crate::walk::{Change, is_local};
use barrier::Barrier;
pub(crate) use barrier::Cookie;
pub(crate) use mounts::Mounts;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Happening {
    Created,
    Written,
    /// A writer closed it.
    Closed,
    /// Its attributes changed, or something was renamed to its name.
    Altered,
    /// It was deleted or renamed, which also ends the watches below it.
    Left,
}

impl Happening {
    pub(crate) fn change(self) -> Change {
        if matches!(self, Self::Written | Self::Closed) { Change::Contents } else { Change::Entry }
    }
}

/// Called on the watcher's thread, which must never wait for long or ask for a watch.
pub(crate) trait Listener: Send + Sync {
    fn hear(&self, path: &Path, happening: Happening);
    /// Events were lost, so anything may have changed.
    fn lose_track(&self);
}

/// Why a folder is not watched.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Refusal {
    OwnLimit,
    KernelLimit,
    /// Its file system can change without events.
    Silent,
    Forced,
    /// It is gone, is unreadable, or has too long a path.
    Unreachable,
}

impl Refusal {
    pub(crate) fn remedy(self) -> &'static str {
        match self {
            Self::OwnLimit => "the watch limit is reached; raise max_watches in karp's config.toml",
            Self::KernelLimit => {
                "the kernel's watch limit is reached; raise the sysctl fs.inotify.max_user_watches"
            }
            Self::Silent => {
                "the file system may change without events; move the tree to a local disk for speed"
            }
            Self::Forced => "force_sweep is set in karp's config.toml; unset it to use events",
            Self::Unreachable => {
                "a folder cannot be watched; it may be unreadable, or its path too long"
            }
        }
    }
}

#[derive(Default)]
struct Inbox {
    listeners: Mutex<Vec<Weak<dyn Listener>>>,
    barrier: Option<Barrier>,
}

impl Inbox {
    fn each(&self, tell: impl Fn(&dyn Listener)) {
        // Upgraded under the lock but dropped outside it.
        let listeners: Vec<Arc<dyn Listener>> =
            lock(&self.listeners).iter().filter_map(Weak::upgrade).collect();
        listeners.iter().for_each(|listener| tell(&**listener));
    }

    fn receive(&self, event: notify::Result<notify::Event>) {
        let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
            // A cookie may be among the lost events. Those issued by now have their answer.
            let issued = self.barrier.as_ref().map(|barrier| (barrier, barrier.issued()));
            self.each(|listener| listener.lose_track());
            return issued.into_iter().for_each(|(barrier, cookie)| barrier.reach(cookie));
        };
        let happening = match event.kind {
            // Each side of the rename has had an event of its own.
            EventKind::Modify(ModifyKind::Name(RenameMode::Both)) => return,
            EventKind::Modify(ModifyKind::Name(RenameMode::From)) | EventKind::Remove(_) => {
                Happening::Left
            }
            EventKind::Modify(ModifyKind::Data(_)) => Happening::Written,
            EventKind::Access(_) => Happening::Closed,
            EventKind::Create(CreateKind::File) => Happening::Created,
            _ => Happening::Altered,
        };
        for path in &event.paths {
            if !self.barrier.as_ref().is_some_and(|barrier| barrier.takes(path)) {
                self.each(|listener| listener.hear(path, happening));
            }
        }
    }
}

struct Registry {
    watcher: RecommendedWatcher,
    /// How many leases hold each folder.
    holders: HashMap<Arc<Path>, usize>,
    limit: Option<usize>,
    is_forced_off: bool,
}

impl Registry {
    /// Returns the operations that failed.
    fn apply(&mut self, mut operations: Vec<PathOp>) -> HashMap<PathBuf, Refusal> {
        let mut refused = HashMap::new();
        while !operations.is_empty() {
            let Err(error) = self.watcher.update_paths(std::mem::take(&mut operations)) else {
                break;
            };
            let is_full = matches!(error.source.kind, ErrorKind::MaxFilesWatch);
            let refusal = if is_full { Refusal::KernelLimit } else { Refusal::Unreachable };
            // Past the kernel's limit the rest would fail one round trip at a time.
            let gives_up = is_full || error.origin.is_none();
            let (rest, failed) = if gives_up {
                (Vec::new(), error.remaining)
            } else {
                (error.remaining, Vec::new())
            };
            refused.extend(
                error
                    .origin
                    .iter()
                    .chain(&failed)
                    .map(|operation| (operation.as_path().into(), refusal)),
            );
            operations = rest;
        }
        refused
    }
}

pub(crate) struct Hub {
    registry: Mutex<Registry>,
    inbox: Arc<Inbox>,
}

impl Hub {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(crate) fn start(cookies: Option<PathBuf>) -> Result<Arc<Self>> {
        let inbox = Arc::new(Inbox { barrier: cookies.map(Barrier::new), ..Inbox::default() });
        // The default mask reports every open, which would slow all other readers of the tree.
        let config = notify::Config::default()
            .with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let receiver = inbox.clone();
        let watcher = RecommendedWatcher::new(move |event| receiver.receive(event), config)
            .context(
                "cannot start watching files; the sysctl fs.inotify.max_user_instances may \
                 be too low",
            )?;
        let registry =
            Registry { watcher, holders: HashMap::new(), limit: None, is_forced_off: false };
        Ok(Arc::new(Self { registry: Mutex::new(registry), inbox }))
    }

    /// Applies to the folders that are watched from now on.
    pub(crate) fn restrict(&self, limit: Option<usize>, is_forced_off: bool) {
        let mut registry = lock(&self.registry);
        (registry.limit, registry.is_forced_off) = (limit, is_forced_off);
    }

    /// The listener hears of every folder that anyone watches, until it is dropped.
    pub(crate) fn listen(&self, listener: Weak<dyn Listener>) {
        let mut listeners = lock(&self.inbox.listeners);
        listeners.retain(|listener| listener.strong_count() > 0);
        listeners.push(listener);
    }

    /// Starts a barrier, which the cookie's `wait` ends.
    pub(crate) fn cookie(&self) -> Cookie<'_> {
        let watch = |folder: &Path| {
            lock(&self.registry).apply(vec![PathOp::watch_non_recursive(folder)]).is_empty()
        };
        Cookie(
            self.inbox.barrier.as_ref().and_then(|barrier| Some((barrier, barrier.issue(watch)?))),
        )
    }
}

/// The folders that one root or live query has the hub watch.
pub(crate) struct Lease {
    hub: Arc<Hub>,
    folders: HashSet<Arc<Path>>,
}

impl Lease {
    pub(crate) fn new(hub: &Arc<Hub>) -> Self {
        Self { hub: hub.clone(), folders: HashSet::new() }
    }

    pub(crate) fn len(&self) -> usize {
        self.folders.len()
    }

    /// Watches whatever folders are at `paths` now, and says which it does not.
    pub(crate) fn watch(&mut self, paths: &[&Path]) -> Vec<Option<Refusal>> {
        let filesystem = |path: &&Path| match rustix::fs::statfs(*path) {
            Ok(filesystem) => (!is_local(&filesystem)).then_some(Refusal::Silent),
            Err(_) => Some(Refusal::Unreachable),
        };
        let mut refusals: Vec<Option<Refusal>> = paths.iter().map(filesystem).collect();
        let mut registry = lock(&self.hub.registry);
        let mut operations = Vec::new();
        for (&path, refusal) in
            paths.iter().zip(&mut refusals).filter(|(_, refusal)| refusal.is_none())
        {
            let shared = registry.holders.get_key_value(path).map(|(path, _)| path.clone());
            if registry.is_forced_off {
                *refusal = Some(Refusal::Forced);
            } else if shared.is_none()
                && registry.limit.is_some_and(|limit| registry.holders.len() >= limit)
            {
                *refusal = Some(Refusal::OwnLimit);
            } else {
                let held = shared.unwrap_or_else(|| path.into());
                *registry.holders.entry(held.clone()).or_default() +=
                    usize::from(self.folders.insert(held.clone()));
                operations.push(PathOp::watch_non_recursive(path));
            }
        }
        let refused = registry.apply(operations);
        drop(registry);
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
            let mut registry = lock(&self.hub.registry);
            let Some(holders) = registry.holders.get_mut(path) else { continue };
            *holders -= 1;
            if *holders == 0 {
                registry.holders.remove(path);
                // notify has dropped the watch by itself if the folder has gone.
                let _ = registry.watcher.unwatch(path);
            }
        }
    }

    pub(crate) fn release_all(&mut self) {
        let all: Vec<Arc<Path>> = self.folders.iter().cloned().collect();
        self.release(all.iter().map(|path| &**path));
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.release_all();
    }
}
