//! Events from the kernel, through notify.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use notify::event::{CreateKind, ModifyKind, RenameMode};
use notify::{ErrorKind, EventKind, EventKindMask, PathOp, RecommendedWatcher, Watcher as _};

use super::barrier::Barrier;
use super::dispatcher::Dispatcher;
use super::event::{Event, EventSource, WhyUnwatched};
use crate::sync::lock;

pub(super) struct Inotify {
    watcher: Mutex<RecommendedWatcher>,
    barrier: Option<Arc<Barrier>>,
}

impl Inotify {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(super) fn start(dispatcher: Arc<Dispatcher>, cookies: Option<PathBuf>) -> Result<Self> {
        let barrier = cookies.map(|folder| Arc::new(Barrier::new(folder)));
        // The default mask reports every open, which would slow all other readers of the tree.
        let config = notify::Config::default()
            .with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        let shared = barrier.clone();
        let handler = move |event| receive(event, &dispatcher, shared.as_deref());
        let watcher = RecommendedWatcher::new(handler, config).context(
            "cannot start watching files; the sysctl fs.inotify.max_user_instances may be too low",
        )?;
        Ok(Self { watcher: Mutex::new(watcher), barrier })
    }
}

fn receive(
    event: notify::Result<notify::Event>,
    dispatcher: &Dispatcher,
    barrier: Option<&Barrier>,
) {
    let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
        // A cookie may be among the lost events. Those issued by now have their answer.
        let issued = barrier.map(|barrier| (barrier, barrier.issued()));
        dispatcher.events_lost();
        return issued.into_iter().for_each(|(barrier, cookie)| barrier.reach(cookie));
    };
    let kind = match event.kind {
        // Each side of the rename has had an event of its own.
        EventKind::Modify(ModifyKind::Name(RenameMode::Both)) => return,
        EventKind::Modify(ModifyKind::Name(RenameMode::From)) | EventKind::Remove(_) => Event::Left,
        EventKind::Modify(ModifyKind::Data(_)) => Event::Written,
        EventKind::Access(_) => Event::Closed,
        EventKind::Create(CreateKind::File) => Event::Created,
        EventKind::Create(_) => Event::FolderCreated,
        EventKind::Modify(ModifyKind::Name(_)) => Event::MovedIn,
        _ => Event::Altered,
    };
    for path in &event.paths {
        if !barrier.is_some_and(|barrier| barrier.takes(path)) {
            dispatcher.deliver(path, kind, event.tracker());
        }
    }
}

impl EventSource for Inotify {
    fn watch(&self, folders: &[&Path]) -> HashMap<PathBuf, WhyUnwatched> {
        let mut operations: Vec<PathOp> = folders.iter().map(PathOp::watch_non_recursive).collect();
        let mut refused = HashMap::new();
        while !operations.is_empty() {
            let Err(error) = lock(&self.watcher).update_paths(operations) else { break };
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

    fn unwatch(&self, folders: &[&Path]) {
        let mut operations: Vec<PathOp> = folders.iter().map(PathOp::unwatch).collect();
        while !operations.is_empty() {
            // One fails if its folder has gone, and notify has then dropped the watch by itself.
            let failure = lock(&self.watcher).update_paths(operations).err();
            operations =
                failure.filter(|own| own.origin.is_some()).map_or(vec![], |own| own.remaining);
        }
    }

    fn issue_cookie(&self) -> Option<u64> {
        self.barrier.as_ref()?.issue(|folder| self.watch(&[folder]).is_empty())
    }

    fn await_cookie(&self, cookie: u64) -> bool {
        self.barrier.as_ref().is_some_and(|barrier| barrier.wait(cookie))
    }

    fn discard_cookie(&self, cookie: u64) {
        self.barrier.iter().for_each(|barrier| barrier.discard(cookie));
    }
}
