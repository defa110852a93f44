//! The daemon's end of the bells, by which searches in other processes ask for a barrier.
//!
//! [`RootRecord`] describes the exchange. One thread hears the rings of all roots. Each root is
//! answered on a thread of its own, since its file system may be slow, or hang.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::{create_private, stamp_at};
use crate::freshness::Reason;
use crate::index::{BellAnswer, DONE_AT, PathKey, RootFile, RootRecord};
use crate::platform::{
    BellEvent, BellId, BellListener, SharedWord, boot_id, hold_lock, release_lock,
};
use crate::sync::lock;
use crate::watcher::Watcher;
use crate::worker::Worker;

/// Over time, rings are answered no more often than this, which takes a small share of a core.
const GAP: Duration = Duration::from_millis(1);
/// How far a burst of answers may run ahead of that pace.
const BURST: Duration = Duration::from_millis(100);
/// Holds the kernel's whole queue, as long as it is by default.
const BUFFER: usize = 256 << 10;

/// The thread that answers for a root ends after this long with no ring.
const MAX_IDLE: Duration = Duration::from_secs(60);

/// Whose bell it is.
pub(crate) trait BellOwner: Send + Sync {
    /// Called once a barrier has been passed, or has failed.
    fn answer(&self, barrier: Result<(), Reason>) -> BellAnswer;
    /// Called when no search is waiting any more.
    fn on_answered(&self);
    fn on_bell_deleted(&self);
}

/// A root file that this daemon has written, and holds the lock on.
struct HeldFile {
    file: File,
    done: SharedWord,
    record: Mutex<RootRecord>,
    owner: Weak<dyn BellOwner>,
}

impl HeldFile {
    /// Answers all the rings so far.
    fn answer(&self, watcher: &Watcher) {
        let Some(owner) = self.owner.upgrade() else { return };
        self.update(|record| record.begun = record.begun.wrapping_add(1));
        let cookie = watcher.cookie();
        let answer = owner.answer(watcher.pass_barrier(&cookie));
        self.update(|record| {
            record.done = record.begun;
            record.answer = answer;
        });
        self.done.wake_all();
        drop(cookie);
        owner.on_answered();
    }

    /// A search that gets no answer sweeps.
    fn update(&self, change: impl FnOnce(&mut RootRecord)) {
        let mut record = lock(&self.record);
        change(&mut record);
        let _ = self.file.write_all_at(&record.encode(), 0);
    }
}

/// A bell that is being listened to.
#[derive(Clone)]
struct OpenBell {
    owner: Weak<dyn BellOwner>,
    answerer: Arc<Worker>,
}

pub(crate) struct Bells {
    listener: BellListener,
    watcher: Arc<Watcher>,
    heard: Mutex<HashMap<BellId, OpenBell>>,
}

impl Bells {
    pub(crate) fn start(watcher: Arc<Watcher>) -> io::Result<Arc<Self>> {
        let bells =
            Arc::new(Self { listener: BellListener::new()?, watcher, heard: Mutex::default() });
        let serving = bells.clone();
        thread::Builder::new().name("bells".into()).spawn(move || serving.serve())?;
        Ok(bells)
    }

    fn listen(&self, id: BellId, file: &Arc<HeldFile>) {
        let weak = Arc::downgrade(file);
        let watcher = self.watcher.clone();
        let answer = move || weak.upgrade().iter().for_each(|file| file.answer(&watcher));
        let answerer = Worker::new("answer", MAX_IDLE, answer);
        lock(&self.heard).insert(id, OpenBell { owner: file.owner.clone(), answerer });
    }

    fn serve(&self) -> ! {
        let mut buffer = Box::<[u8]>::new_uninit_slice(BUFFER);
        let mut paced_until = Instant::now();
        loop {
            let rung = self.await_rings(&mut buffer);
            // A search that gets no answer sweeps.
            rung.iter().for_each(|bell| _ = bell.answerer.call());
            let now = Instant::now();
            paced_until = paced_until.max(now) + GAP * rung.len() as u32;
            thread::sleep(paced_until.saturating_duration_since(now + BURST));
        }
    }

    fn await_rings(&self, buffer: &mut [MaybeUninit<u8>]) -> Vec<OpenBell> {
        let mut rung = HashSet::new();
        let mut deleted = Vec::new();
        let mut has_overflowed = false;
        self.listener.wait(buffer, |event| match event {
            BellEvent::Rung(id) => _ = rung.insert(id),
            BellEvent::Deleted(id) => deleted.push(id),
            BellEvent::Overflow => has_overflowed = true,
        });
        let heard = lock(&self.heard);
        if has_overflowed {
            rung.extend(heard.keys());
        }
        let deleted =
            Vec::from_iter(deleted.iter().filter_map(|id| heard.get(id)?.owner.upgrade()));
        let rung = rung.iter().filter_map(|id| heard.get(id).cloned()).collect();
        drop(heard);
        deleted.iter().for_each(|owner| owner.on_bell_deleted());
        rung
    }
}

/// A root's file and bell. Once it is dropped, searches find that no daemon has the root.
pub(crate) struct Bell {
    path: PathBuf,
    /// The inode numbers of the two files.
    inodes: [Option<u64>; 2],
    held: Arc<HeldFile>,
    heard: Option<(Arc<Bells>, BellId)>,
}

fn inodes(root_file: &Path) -> [Option<u64>; 2] {
    let bell = root_file.with_extension(RootRecord::BELL_EXTENSION);
    [root_file, &bell].map(|path| stamp_at(path).map(|stamp| stamp.inode))
}

fn is_held(root_file: &Path) -> bool {
    RootFile::open(root_file.into()).is_ok_and(|opened| opened.is_some_and(|file| file.is_held()))
}

impl Bell {
    /// Without `bells`, searches are shown the index, but have to sweep.
    pub(crate) fn hang(
        bells: Option<&Arc<Bells>>,
        cache: &Path,
        (root, store): (&Path, PathKey),
        owner: Weak<dyn BellOwner>,
    ) -> io::Result<Self> {
        let path = PathKey::of(root).file_in(cache, RootRecord::EXTENSION);
        if is_held(&path) {
            return Err(io::Error::other("another karpd is using it"));
        }
        let boot = boot_id().unwrap_or_default();
        let answer = BellAnswer::default();
        let record = RootRecord { path: root.into(), store, boot, begun: 0, done: 0, answer };
        let bell = path.with_extension(RootRecord::BELL_EXTENSION);
        let draft = path.with_extension("tmp");
        create_private(&bell)?;
        // A new file, so that no search that waits on the old one is answered by new counters.
        let file = create_private(&draft)?;
        let hang = || {
            file.write_all_at(&record.encode(), 0)?;
            let done = SharedWord::map(&file, DONE_AT)?;
            let held = Arc::new(HeldFile { file, done, record: Mutex::new(record), owner });
            let heard =
                bells.and_then(|bells| Some((bells.clone(), bells.listener.add(&bell).ok()?)));
            let mut hung = Self { path, inodes: [None; 2], held, heard };
            if let Some((bells, id)) = &hung.heard {
                bells.listen(*id, &hung.held);
                hold_lock(&hung.held.file)?;
            }
            fs::rename(&draft, &hung.path)?;
            hung.inodes = inodes(&hung.path);
            Ok(hung)
        };
        hang().inspect_err(|_| _ = fs::remove_file(&draft))
    }

    pub(crate) fn is_heard(&self) -> bool {
        self.heard.is_some()
    }

    pub(crate) fn is_in_place(&self) -> bool {
        // An inode number is used again at once, but its watch has gone with the old file.
        let bell = self.path.with_extension(RootRecord::BELL_EXTENSION);
        inodes(&self.path) == self.inodes
            && RootFile::open(self.path.clone()).is_ok()
            && self
                .heard
                .as_ref()
                .is_none_or(|(bells, id)| bells.listener.add(&bell).ok() == Some(*id))
    }

    pub(crate) fn set_store(&self, store: PathKey) {
        self.held.update(|record| record.store = store);
    }

    /// Deletes a root's file and bell, unless another daemon has them.
    pub(crate) fn delete(cache: &Path, root: &Path) {
        let path = PathKey::of(root).file_in(cache, RootRecord::EXTENSION);
        if !is_held(&path) {
            // What is left is deleted at the next start, if it is of no use.
            let _ = fs::remove_file(&path);
            let _ = fs::remove_file(path.with_extension(RootRecord::BELL_EXTENSION));
        }
    }
}

impl Drop for Bell {
    fn drop(&mut self) {
        release_lock(&self.held.file);
        if let Some((bells, id)) = &self.heard {
            lock(&bells.heard).remove(id);
            bells.listener.remove(*id);
        }
    }
}
