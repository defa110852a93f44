//! The daemon's end of the bells, by which searches in other processes ask for a barrier.
//!
//! [`RootRecord`] describes the exchange. One thread answers for all roots.

use std::collections::{HashMap, HashSet};
use std::fs::{self, File};
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::thread;
use std::time::{Duration, Instant};

use super::store::{create_private, stamp_at};
use crate::index::{BellAnswer, DONE_AT, PathKey, RootFile, RootRecord};
use crate::platform::{
    BellEvent, BellId, BellListener, SharedWord, boot_id, hold_lock, release_lock,
};
use crate::sync::lock;
use crate::watcher::Watcher;

/// Over time, rings are answered no more often than this, which takes a small share of a core.
const GAP: Duration = Duration::from_millis(1);
/// How far a burst of answers may run ahead of that pace.
const BURST: Duration = Duration::from_millis(100);
/// Holds the kernel's whole queue, as long as it is by default.
const BUFFER: usize = 256 << 10;

/// Whose bell it is.
pub(super) trait BellOwner: Send + Sync {
    /// Called once the watcher has caught up, or has failed to.
    fn answer(&self, passed_barrier: bool) -> BellAnswer;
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
    /// A search that gets no answer sweeps.
    fn update(&self, change: impl FnOnce(&mut RootRecord)) {
        let mut record = lock(&self.record);
        change(&mut record);
        let _ = self.file.write_all_at(&record.encode(), 0);
    }
}

pub(crate) struct Bells {
    listener: BellListener,
    files: Mutex<HashMap<BellId, Arc<HeldFile>>>,
}

impl Bells {
    pub(crate) fn start(watcher: Arc<Watcher>) -> io::Result<Arc<Self>> {
        let bells = Arc::new(Self { listener: BellListener::new()?, files: Mutex::default() });
        let own = bells.clone();
        thread::Builder::new().name("bells".into()).spawn(move || own.serve(&watcher))?;
        Ok(bells)
    }

    fn serve(&self, watcher: &Watcher) -> ! {
        let mut buffer = Box::<[u8]>::new_uninit_slice(BUFFER);
        let mut paced_until = Instant::now();
        loop {
            let rung = self.await_rings(&mut buffer);
            if rung.is_empty() {
                continue;
            }
            rung.iter()
                .for_each(|(file, _)| file.update(|own| own.begun = own.begun.wrapping_add(1)));
            let cookie = watcher.cookie();
            let passed_barrier = watcher.catch_up(&cookie);
            for (file, owner) in &rung {
                let answer = owner.answer(passed_barrier);
                file.update(|record| (record.done, record.answer) = (record.begun, answer));
                file.done.wake_all();
            }
            drop(cookie);
            rung.iter().for_each(|(_, owner)| owner.on_answered());
            let now = Instant::now();
            paced_until = paced_until.max(now) + GAP * rung.len() as u32;
            drop(rung);
            thread::sleep(paced_until.saturating_duration_since(now + BURST));
        }
    }

    fn await_rings(
        &self,
        buffer: &mut [MaybeUninit<u8>],
    ) -> Vec<(Arc<HeldFile>, Arc<dyn BellOwner>)> {
        let (mut rung, mut deleted, mut has_overflowed) = (HashSet::new(), Vec::new(), false);
        self.listener.wait(buffer, |event| match event {
            BellEvent::Rung(id) => _ = rung.insert(id),
            BellEvent::Deleted(id) => deleted.push(id),
            BellEvent::Overflow => has_overflowed = true,
        });
        let files = lock(&self.files);
        if has_overflowed {
            rung.extend(files.keys());
        }
        let held = |id: &BellId| Some((files.get(id)?.clone(), files.get(id)?.owner.upgrade()?));
        let deleted: Vec<_> = deleted.iter().filter_map(held).collect();
        let rung = rung.iter().filter_map(held).collect();
        drop(files);
        deleted.iter().for_each(|(_, owner)| owner.on_bell_deleted());
        rung
    }
}

/// A root's file and bell. Once it is dropped, searches find that no daemon has the root.
pub(super) struct Bell {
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
    RootFile::open(root_file.into()).is_ok_and(|own| own.is_some_and(|own| own.is_held()))
}

impl Bell {
    /// Without `bells`, searches are shown the index, but have to sweep.
    pub(super) fn hang(
        bells: Option<&Arc<Bells>>,
        cache: &Path,
        (root, store): (&Path, PathKey),
        owner: Weak<dyn BellOwner>,
    ) -> io::Result<Self> {
        let path = PathKey::of(root).file_in(cache, RootRecord::EXTENSION);
        if is_held(&path) {
            return Err(io::Error::other("another karpd is using it"));
        }
        let (boot, answer) = (boot_id().unwrap_or_default(), BellAnswer::default());
        let record = RootRecord { path: root.into(), store, boot, begun: 0, done: 0, answer };
        let (bell, draft) =
            (path.with_extension(RootRecord::BELL_EXTENSION), path.with_extension("tmp"));
        create_private(&bell)?;
        // A new file, so that no search that waits on the old one is answered by new counters.
        let file = create_private(&draft)?;
        let hang = || {
            file.write_all_at(&record.encode(), 0)?;
            let done = SharedWord::map(&file, DONE_AT)?;
            let held = Arc::new(HeldFile { file, done, record: Mutex::new(record), owner });
            let heard =
                bells.and_then(|bells| Some((bells.clone(), bells.listener.add(&bell).ok()?)));
            let mut own = Self { path, inodes: [None; 2], held, heard };
            if let Some((bells, id)) = &own.heard {
                lock(&bells.files).insert(*id, own.held.clone());
                hold_lock(&own.held.file)?;
            }
            fs::rename(&draft, &own.path)?;
            own.inodes = inodes(&own.path);
            Ok(own)
        };
        hang().inspect_err(|_| _ = fs::remove_file(&draft))
    }

    pub(super) fn is_heard(&self) -> bool {
        self.heard.is_some()
    }

    pub(super) fn is_in_place(&self) -> bool {
        // An inode number is used again at once, but its watch has gone with the old file.
        let bell = self.path.with_extension(RootRecord::BELL_EXTENSION);
        inodes(&self.path) == self.inodes
            && RootFile::open(self.path.clone()).is_ok()
            && self
                .heard
                .as_ref()
                .is_none_or(|(bells, id)| bells.listener.add(&bell).ok() == Some(*id))
    }

    pub(super) fn set_store(&self, store: PathKey) {
        self.held.update(|record| record.store = store);
    }

    /// Deletes a root's file and bell, unless another daemon has them.
    pub(super) fn delete(cache: &Path, root: &Path) {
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
            lock(&bells.files).remove(id);
            bells.listener.remove(*id);
        }
    }
}
