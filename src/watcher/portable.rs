//! The portable back end's events, which are only hints.
//!
//! FSEvents merges all that happened to a name into one set of flags, so a file that is said to be
//! made and removed may well exist. kqueue says only that a folder's names have changed, and nothing
//! of writes to its files. So each event is checked against the disk, and there is no barrier.

use std::collections::{BTreeSet, HashMap};
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result};
use notify::event::ModifyKind;
use notify::{EventKind, RecommendedWatcher, RecursiveMode, Watcher as _, WatcherKind};
use rustix::process::{Resource, getrlimit};

use super::dispatcher::Dispatcher;
use super::kernel::KernelWatcher;
use super::source::{EventSource, Watch, WhyUnwatched};
use crate::freshness::Event;
use crate::platform::{Kind, inspect, raise_descriptor_limit};
use crate::sync::lock;

/// What one of the kernel's watches covers.
enum Reach {
    /// There may be so many of them.
    Folder { limit: usize },
    /// FSEvents takes few paths, and starts afresh for each new one, but covers all below it. These
    /// are the paths that it has, each with its device.
    Tree { tops: Mutex<HashMap<PathBuf, u64>> },
}

pub(super) struct PortableEvents {
    watcher: KernelWatcher,
    reach: Reach,
    /// The folders whose events are wanted. They are real paths, as those in events are. The lock
    /// is never held while notify is called, which waits for the thread that delivers events.
    folders: Arc<Mutex<BTreeSet<PathBuf>>>,
}

/// What an event of `kind` comes to, given what is at its path `now`.
fn translate(kind: EventKind, now: Option<Kind>) -> &'static [Event] {
    match (kind, now) {
        (_, None) => &[Event::Left],
        (EventKind::Create(_), Some(Kind::Folder)) => &[Event::FolderCreated],
        (EventKind::Create(_), _) => &[Event::MovedIn],
        // Where names ignore case, a file that was renamed may still answer to its old one.
        (EventKind::Remove(_) | EventKind::Modify(ModifyKind::Name(_)), _) => {
            &[Event::Left, Event::MovedIn]
        }
        (EventKind::Modify(ModifyKind::Data(_)), Some(Kind::File)) => &[Event::Written],
        (EventKind::Access(_), _) => &[Event::Closed],
        _ => &[Event::Altered],
    }
}

fn receive(
    event: notify::Result<notify::Event>,
    dispatcher: &Dispatcher,
    folders: &Mutex<BTreeSet<PathBuf>>,
) {
    let Some(event) = event.ok().filter(|event| !event.need_rescan()) else {
        return dispatcher.events_lost();
    };
    let is_wanted = |path: &&PathBuf| {
        let folders = lock(folders);
        path.ancestors().take(2).any(|folder| folders.contains(folder))
    };
    for path in event.paths.iter().filter(is_wanted) {
        let now = inspect(path).ok().map(|inode| inode.kind);
        for &happening in translate(event.kind, now) {
            dispatcher.deliver(path, happening, None, event.user_data().unwrap_or(0));
        }
    }
}

impl PortableEvents {
    pub(super) fn start(dispatcher: Arc<Dispatcher>) -> Result<Self> {
        // kqueue takes a descriptor for each watch, and notify allows FSEvents a path for every 12.
        raise_descriptor_limit();
        let descriptors =
            getrlimit(Resource::Nofile).current.map_or(usize::MAX, |limit| limit as usize);
        let reach = match RecommendedWatcher::kind() {
            WatcherKind::Fsevent => Reach::Tree { tops: Mutex::default() },
            WatcherKind::Kqueue => Reach::Folder { limit: descriptors / 2 },
            _ => Reach::Folder { limit: usize::MAX },
        };
        Self::with_reach(reach, dispatcher)
    }

    fn with_reach(reach: Reach, dispatcher: Arc<Dispatcher>) -> Result<Self> {
        let folders = Arc::<Mutex<BTreeSet<PathBuf>>>::default();
        let wanted = folders.clone();
        let watcher = KernelWatcher::start(move |event| receive(event, &dispatcher, &wanted));
        Ok(Self { watcher: watcher.context("cannot start watching files")?, reach, folders })
    }

    /// Watches each of `folders` that lies in none of the trees that are watched.
    fn watch_trees(
        &self,
        folders: &[Watch<'_>],
        tops: &mut HashMap<PathBuf, u64>,
    ) -> HashMap<PathBuf, WhyUnwatched> {
        let mut refused = HashMap::new();
        for &(folder, device) in folders {
            if !folder.ancestors().skip(1).any(|above| tops.get(above) == Some(&device)) {
                refused.extend(self.watcher.watch(&[(folder, device)], RecursiveMode::Recursive));
                tops.extend((!refused.contains_key(folder)).then(|| (folder.into(), device)));
            }
        }
        refused
    }

    fn wants_any_in(&self, top: &Path) -> bool {
        let folders = lock(&self.folders);
        let mut later = folders.range::<Path, _>((Bound::Included(top), Bound::Unbounded));
        later.next().is_some_and(|folder| folder.starts_with(top))
    }
}

impl EventSource for PortableEvents {
    fn watch(&self, folders: &[Watch<'_>]) -> HashMap<PathBuf, WhyUnwatched> {
        let mut wanted = lock(&self.folders);
        let has_room = |&(folder, _): &Watch<'_>| {
            let is_full = matches!(self.reach, Reach::Folder { limit } if wanted.len() >= limit);
            if !is_full {
                wanted.insert(folder.into());
            }
            wanted.contains(folder)
        };
        let (taken, left): (Vec<Watch<'_>>, Vec<Watch<'_>>) =
            folders.iter().copied().partition(has_room);
        drop(wanted);
        let mut refused = match &self.reach {
            Reach::Tree { tops } => self.watch_trees(&taken, &mut lock(tops)),
            Reach::Folder { .. } => self.watcher.watch(&taken, RecursiveMode::NonRecursive),
        };
        refused
            .extend(left.into_iter().map(|(folder, _)| (folder.into(), WhyUnwatched::KernelLimit)));
        refused
    }

    fn unwatch(&self, folders: &[&Path]) {
        folders.iter().for_each(|&folder| _ = lock(&self.folders).remove(folder));
        let Reach::Tree { tops } = &self.reach else { return self.watcher.unwatch(folders) };
        for (top, _) in lock(tops).extract_if(|top, _| !self.wants_any_in(top)) {
            self.watcher.unwatch(&[&top]);
        }
    }

    fn misses_changes(&self) -> bool {
        true
    }

    fn has_barrier(&self) -> bool {
        false
    }

    fn issue_cookie(&self) -> Option<u64> {
        None
    }

    fn await_cookie(&self, _: u64) -> bool {
        false
    }

    fn discard_cookie(&self, _: u64) {}
}

#[cfg(test)]
mod tests {
    use std::fs;
    use std::sync::Weak;
    use std::time::Duration;

    use crossbeam_channel::{Receiver, Sender};
    use notify::event::{CreateKind, DataChange, RemoveKind};

    use super::*;
    use crate::clock::SystemClock;
    use crate::freshness::Evidence;
    use crate::watcher::Listener;
    use crate::watcher::lookout::Threading;

    struct Recorder(Sender<(PathBuf, Event)>);

    impl Listener for Recorder {
        fn on_event(&self, path: &Path, event: Event) {
            let _ = self.0.send((path.into(), event));
        }
        fn on_events_lost(&self) {}
        fn on_mounts(&self, _: &[PathBuf]) {}
        fn on_evidence(&self, _: u64, _: &Evidence) {}
    }

    struct Rig {
        top: PathBuf,
        dispatcher: Arc<Dispatcher>,
        heard: Receiver<(PathBuf, Event)>,
        _held: (tempfile::TempDir, Arc<Recorder>),
    }

    fn rig() -> Rig {
        let temp = tempfile::tempdir().unwrap();
        let top = temp.path().canonicalize().unwrap();
        for folder in ["a/b", "ignored"] {
            fs::create_dir_all(top.join(folder)).unwrap();
        }
        let (sender, heard) = crossbeam_channel::unbounded();
        let recorder = Arc::new(Recorder(sender));
        let dispatcher = Arc::new(Dispatcher::new(Arc::new(SystemClock), Threading::OnCaller));
        dispatcher.hub.listen(Arc::downgrade(&recorder) as Weak<dyn Listener>);
        Rig { top, dispatcher, heard, _held: (temp, recorder) }
    }

    #[test]
    fn merged_flags_end_in_what_is_on_the_disk() {
        let Rig { top, dispatcher, heard, _held } = rig();
        fs::write(top.join("kept"), "").unwrap();
        let folders = Mutex::new(BTreeSet::from([top.clone()]));
        // notify gives them in this order, whatever the order in which they happened.
        let merged = [
            EventKind::Create(CreateKind::File),
            EventKind::Modify(ModifyKind::Data(DataChange::Content)),
            EventKind::Remove(RemoveKind::File),
        ];
        for (name, last) in [("kept", Event::MovedIn), ("gone", Event::Left)] {
            for kind in merged {
                let event = notify::Event::new(kind).add_path(top.join(name));
                receive(Ok(event), &dispatcher, &folders);
            }
            assert_eq!(heard.try_iter().last(), Some((top.join(name), last)));
        }
    }

    #[test]
    fn one_watch_serves_a_tree_for_as_long_as_any_folder_in_it_is_wanted() {
        let Rig { top, dispatcher, heard, _held } = rig();
        let source = PortableEvents::with_reach(Reach::Tree { tops: Mutex::default() }, dispatcher);
        let source = source.unwrap();
        let a = top.join("a");
        let b = top.join("a/b");
        let Reach::Tree { tops } = &source.reach else { unreachable!() };
        assert!(source.watch(&[(&top, 0), (&a, 0), (&b, 0)]).is_empty());
        source.unwatch(&[&top, &a]);
        assert_eq!(Vec::from_iter(lock(tops).keys()), [&top]);
        for file in ["ignored/f", "f", "a/b/f"] {
            fs::write(top.join(file), "text").unwrap();
        }
        assert!(heard.recv_timeout(Duration::from_secs(60)).unwrap().0.starts_with(&b));
        source.unwatch(&[&b]);
        assert!(lock(tops).is_empty());
    }

    #[test]
    fn folders_past_the_limit_are_refused_until_there_is_room() {
        let Rig { top, dispatcher, _held, .. } = rig();
        let source = PortableEvents::with_reach(Reach::Folder { limit: 1 }, dispatcher).unwrap();
        let a = top.join("a");
        let refused = source.watch(&[(&top, 0), (&a, 0), (&top, 0)]);
        assert_eq!(refused, HashMap::from([(a.clone(), WhyUnwatched::KernelLimit)]));
        source.unwatch(&[&top]);
        assert!(source.watch(&[(&a, 0)]).is_empty());
    }
}
