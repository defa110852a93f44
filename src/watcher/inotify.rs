//! The Linux back end's events, which come in order and tell of every change.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use notify::event::{CreateKind, ModifyKind, RemoveKind, RenameMode};
use notify::{EventKind, RecursiveMode};

use super::barrier::Barrier;
use super::dispatcher::Dispatcher;
use super::kernel::KernelWatcher;
use super::source::{EventSource, Watch, WhyUnwatched};
use crate::freshness::Event;

pub(super) struct Inotify {
    watcher: KernelWatcher,
    barrier: Option<Arc<Barrier>>,
}

impl Inotify {
    /// `cookies` is a folder of the caller's own, without which there is no barrier.
    pub(super) fn start(dispatcher: Arc<Dispatcher>, cookies: Option<PathBuf>) -> Result<Self> {
        let barrier = cookies.map(|folder| Arc::new(Barrier::new(folder)));
        let shared = barrier.clone();
        let handler = move |event| receive(event, &dispatcher, shared.as_deref());
        let watcher = KernelWatcher::start(handler).context(
            "cannot start watching files; the sysctl fs.inotify.max_user_instances may be too low",
        )?;
        Ok(Self { watcher, barrier })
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
        EventKind::Remove(RemoveKind::File) => Event::Deleted,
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
            dispatcher.deliver(path, kind, event.tracker(), event.user_data().unwrap_or(0));
        }
    }
}

impl EventSource for Inotify {
    fn watch(&self, folders: &[Watch<'_>]) -> HashMap<PathBuf, WhyUnwatched> {
        self.watcher.watch(folders, RecursiveMode::NonRecursive)
    }

    fn unwatch(&self, folders: &[&Path]) {
        self.watcher.unwatch(folders);
    }

    fn has_barrier(&self) -> bool {
        self.barrier.is_some()
    }

    fn issue_cookie(&self) -> Option<u64> {
        self.barrier.as_ref()?.issue(|folder| self.watch(&[(folder, 0)]).is_empty())
    }

    fn await_cookie(&self, cookie: u64) -> bool {
        self.barrier.as_ref().is_some_and(|barrier| barrier.wait(cookie))
    }

    fn discard_cookie(&self, cookie: u64) {
        self.barrier.iter().for_each(|barrier| barrier.discard(cookie));
    }
}
