//! One store: the documents that some roots share, and the files that hold them.
//!
//! What must hold:
//!
//! - **A manifest names only files that are whole**, and its segments have every document of its
//!   catalogs. Any other file in the folder is litter, which the next commit deletes.
//! - **A document is kept while any root uses it**, in memory or in its stored catalog.
//! - **Damage empties the store**, which starts a new generation. Its roots then index again.

mod bells;
mod compact;
mod stores;

use std::collections::{BTreeMap, HashMap};
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};
use std::thread::sleep;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};

use crate::config::private_folder;
use crate::fingerprint::random_seed;
use crate::index::{
    Blocks, CatalogReader, DocId, DocRun, FileKind, Manifest, PathKey, RootRecord, Segment,
    SegmentSet, Snapshot, StoreFolder, Weights, write_blocks,
};
use crate::log::log;
use crate::platform::Stamp;
use crate::sync::lock;
use crate::text::show;
pub(crate) use bells::{Bell, BellOwner, Bells};
pub(crate) use compact::{LARGE, SEGMENT, TEXT_PER_THREAD, Unused, compact};
pub(crate) use stores::Stores;

const HOLD_ATTEMPTS: usize = 10;
const HOLD_PAUSE: Duration = Duration::from_millis(20);

/// An open root that keeps its documents in the store.
struct StoreUser {
    runs: Arc<[DocRun]>,
    /// Has its indexer run a round.
    wake: Arc<dyn Fn() + Send + Sync>,
}

pub(crate) struct Store {
    pub(super) key: PathKey,
    pub(super) folder: StoreFolder,
    /// `None` while it has no weights. Queries take only this.
    current: Mutex<Option<Arc<SegmentSet>>>,
    members: Mutex<HashMap<PathKey, StoreUser>>,
    /// That of the manifest when it was last written. `None` while it is being replaced.
    manifest_stamp: Mutex<Option<Stamp>>,
    /// How many the manifest names.
    catalog_count: AtomicUsize,
    state: Mutex<StoreState>,
}

#[derive(Default)]
pub(super) struct StoreState {
    is_loaded: bool,
    /// The folder, open and locked.
    lock: Option<File>,
    committed: Option<Manifest>,
    /// The id of each root's stored catalog, and the documents that it uses.
    pub(super) catalogs: BTreeMap<PathKey, (u64, Arc<[DocRun]>)>,
    /// When each document that no root uses was first found so.
    pub(super) unused_since: HashMap<DocId, Instant>,
}

/// The sole right to change a store.
pub(crate) struct StoreWriter<'a> {
    pub(super) store: &'a Store,
    pub(super) state: MutexGuard<'a, StoreState>,
}

pub(crate) fn stamp_at(path: &Path) -> Option<Stamp> {
    rustix::fs::stat(path).ok().map(|stat| Stamp::from(&stat))
}

pub(crate) fn create_private(path: &Path) -> io::Result<File> {
    OpenOptions::new().read(true).write(true).create(true).truncate(true).mode(0o600).open(path)
}

pub(super) fn lock_folder(folder: &Path) -> io::Result<File> {
    let file = File::open(folder)?;
    file.try_lock().map_err(|_| io::Error::other("another karpd is using it"))?;
    Ok(file)
}

/// Never 0, which stands for none.
pub(crate) fn new_id() -> u64 {
    random_seed() | 1
}

impl Store {
    pub(super) fn new(cache: &Path, key: PathKey) -> Self {
        Self {
            key,
            folder: StoreFolder::new(cache, key),
            current: Mutex::default(),
            members: Mutex::default(),
            manifest_stamp: Mutex::default(),
            catalog_count: AtomicUsize::new(0),
            state: Mutex::default(),
        }
    }

    pub(super) fn current(&self) -> Option<Arc<SegmentSet>> {
        lock(&self.current).clone()
    }

    /// 0 while it is empty.
    pub(super) fn generation(&self) -> u64 {
        self.current().map_or(0, |set| set.generation())
    }

    pub(super) fn join(&self, root: PathKey, wake: Arc<dyn Fn() + Send + Sync>) {
        lock(&self.members).insert(root, StoreUser { runs: Arc::default(), wake });
    }

    /// Its stored catalog still keeps its documents.
    pub(super) fn part(&self, root: PathKey) {
        lock(&self.members).remove(&root);
    }

    /// Notes which documents a member uses. It must hold the writer from before it looks a
    /// document up until it has said so here.
    pub(super) fn note_use(&self, root: PathKey, runs: &Arc<[DocRun]>) {
        lock(&self.members).entry(root).and_modify(|member| member.runs = runs.clone());
    }

    /// One root's equal share of the size of its documents.
    pub(super) fn share_of_size(&self) -> u64 {
        let size = self.current().map_or(0, |set| set.files().map(Blocks::size).sum());
        size / self.catalog_count.load(Relaxed).max(1) as u64
    }

    /// Whether its manifest and documents are still as they were written.
    pub(super) fn is_intact(&self) -> bool {
        self.has_own_manifest() && self.has_own_documents()
    }

    fn has_own_manifest(&self) -> bool {
        // Held throughout, so that a commit cannot replace the file meanwhile.
        let noted = lock(&self.manifest_stamp);
        noted.is_none() || stamp_at(&self.folder.manifest()) == *noted
    }

    fn has_own_documents(&self) -> bool {
        let Some(set) = self.current() else { return true };
        // A merge that has just replaced the set deletes its files.
        set.files().all(Blocks::is_intact)
            || self.current().is_none_or(|now| !Arc::ptr_eq(&now, &set))
    }

    /// The first call reads the store from the disk.
    pub(super) fn writer(&self) -> StoreWriter<'_> {
        let mut writer = StoreWriter { store: self, state: lock(&self.state) };
        if !std::mem::replace(&mut writer.state.is_loaded, true)
            && writer.await_hold()
            && let Err(error) = writer.load()
        {
            report_damage(&error);
            writer.empty();
        }
        writer
    }
}

pub(crate) fn report_damage(error: &anyhow::Error) {
    log(&format!("damaged index, to be rebuilt: {error:#}"));
}

impl StoreWriter<'_> {
    /// Locks the folder, and makes it again if it has been deleted.
    fn hold(&mut self) -> Result<()> {
        let folder = &self.store.folder.0;
        let held = self.state.lock.as_ref().and_then(|lock| rustix::fs::fstat(lock).ok());
        if held.is_none_or(|held| Some(held.st_ino) != stamp_at(folder).map(|stamp| stamp.inode)) {
            self.state.lock = None;
            self.state.committed = None;
            let made = folder.parent().into_iter().chain([&**folder]).try_for_each(private_folder);
            self.state.lock =
                Some(made.and_then(|()| lock_folder(folder)).with_context(|| show(folder))?);
        }
        Ok(())
    }

    /// This daemon's last use of the store may be just ending, and still have the lock.
    fn await_hold(&mut self) -> bool {
        (0..HOLD_ATTEMPTS).any(|_| self.hold().inspect_err(|_| sleep(HOLD_PAUSE)).is_ok())
    }

    fn load(&mut self) -> Result<()> {
        let folder = &self.store.folder;
        if fs::read_dir(&folder.0).is_ok_and(|mut entries| entries.next().is_none()) {
            return Ok(());
        }
        let manifest = Manifest::read(folder)?;
        self.set_current(manifest.open_segments(folder, Blocks::mapped)?);
        let cache = folder.0.parent().unwrap_or(&folder.0);
        for (&root, &id) in &manifest.catalogs {
            let open = |blocks| Snapshot::open(PathBuf::new(), blocks, CatalogReader::Daemon);
            if root.file_in(cache, RootRecord::EXTENSION).exists()
                && let Ok(snapshot) =
                    folder.open(FileKind::Catalog, id, open).inspect_err(report_damage)
            {
                self.state.catalogs.insert(root, (id, snapshot.runs));
            }
        }
        // The indexer's first commit reports a failure.
        let _ = self.commit();
        Ok(())
    }

    pub(super) fn set_current(&mut self, set: SegmentSet) {
        *lock(&self.store.current) = Some(Arc::new(set));
    }

    /// Drops every document and catalog, and has the members index again.
    pub(super) fn empty(&mut self) {
        *lock(&self.store.current) = None;
        *lock(&self.store.manifest_stamp) = None;
        self.state.catalogs.clear();
        self.state.unused_since.clear();
        self.state.committed = None;
        if self.hold().is_ok() {
            let _ = fs::remove_file(self.store.folder.manifest());
            self.delete_all_but(&[]);
        }
        let wakes: Vec<_> =
            lock(&self.store.members).values().map(|member| member.wake.clone()).collect();
        wakes.iter().for_each(|wake| wake());
    }

    /// Empties the store if a file of its documents has been tampered with.
    pub(super) fn check(&mut self) {
        if !self.store.has_own_documents() {
            let folder = show(&self.store.folder.0);
            report_damage(&anyhow::anyhow!("a file in {folder} was changed or deleted"));
            self.empty();
        } else if !self.store.has_own_manifest() {
            self.state.committed = None;
        }
    }

    /// The documents that any root uses.
    pub(super) fn runs_in_use(&self) -> Vec<Arc<[DocRun]>> {
        let stored = self.state.catalogs.values().map(|(_, runs)| runs.clone());
        stored.chain(lock(&self.store.members).values().map(|member| member.runs.clone())).collect()
    }

    /// Takes a root out. Returns whether any other is left. If not, the store has been deleted.
    pub(super) fn remove_root(&mut self, root: PathKey) -> io::Result<bool> {
        lock(&self.store.members).remove(&root);
        self.state.catalogs.remove(&root);
        if !self.state.catalogs.is_empty() || !lock(&self.store.members).is_empty() {
            return Ok(true);
        }
        self.empty();
        match self.state.lock.take().map(|_lock| fs::remove_dir_all(&self.store.folder.0)) {
            Some(Err(error)) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok(false),
        }
    }

    fn write_at(&mut self, path: &Path, id: u64, contents: &[u8]) -> Result<()> {
        self.hold()?;
        let written =
            create_private(path).and_then(|mut file| write_blocks(&mut file, id, contents));
        written
            .inspect_err(|_| _ = fs::remove_file(path))
            .with_context(|| show(&self.store.folder.0))
    }

    /// Writes a file, which counts once a commit names it.
    pub(super) fn write(&mut self, kind: FileKind, id: u64, contents: &[u8]) -> Result<()> {
        self.write_at(&self.store.folder.path(kind, id), id, contents)
    }

    fn write_and_map(&mut self, kind: FileKind, id: u64, contents: &[u8]) -> Result<Blocks> {
        self.write(kind, id, contents)?;
        self.store.folder.open(kind, id, Blocks::mapped_unchecked)
    }

    /// A new file, or memory if it cannot be written. The next commit then tries again.
    pub(super) fn keep(&mut self, kind: FileKind, contents: Vec<u8>) -> Blocks {
        let id = new_id();
        self.write_and_map(kind, id, &contents).unwrap_or_else(|_| Blocks::in_memory(id, contents))
    }

    /// Writes what had to stay in memory.
    fn save(&mut self, mut set: SegmentSet) -> Result<()> {
        if let Some(contents) = set.weights.blocks.unsaved() {
            let blocks = self.write_and_map(FileKind::Weights, set.generation(), contents)?;
            set.weights = Arc::new(Weights::open(blocks)?);
            self.set_current(set.clone());
        }
        for place in 0..set.segments.len() {
            let held = &set.segments[place].blocks;
            if let Some(contents) = held.unsaved() {
                let blocks = self.write_and_map(FileKind::Segment, held.id, contents)?;
                set.segments[place] = Arc::new(Segment::open(blocks)?);
                self.set_current(set.clone());
            }
        }
        Ok(())
    }

    /// Shows searches the store as it is now, and deletes every file that is no longer part of it.
    /// After a failure they still see the last commit.
    pub(super) fn commit(&mut self) -> Result<()> {
        self.hold()?;
        let Some(set) = self.store.current() else { return Ok(()) };
        self.save(SegmentSet::clone(&set))?;
        let catalogs = self.state.catalogs.iter().map(|(&root, &(id, _))| (root, id)).collect();
        let manifest = Manifest::new(&set, catalogs);
        let folder = &self.store.folder;
        if self.state.committed.as_ref() != Some(&manifest) {
            let draft = folder.manifest().with_extension("tmp");
            self.write_at(&draft, Manifest::ID, &manifest.encode())?;
            let old_stamp = lock(&self.store.manifest_stamp).take();
            fs::rename(draft, folder.manifest())
                .inspect_err(|_| *lock(&self.store.manifest_stamp) = old_stamp)
                .with_context(|| show(&folder.0))?;
            *lock(&self.store.manifest_stamp) = stamp_at(&folder.manifest());
            self.delete_all_but(&manifest.paths(folder));
            self.store.catalog_count.store(manifest.catalogs.len(), Relaxed);
            self.state.committed = Some(manifest);
        }
        Ok(())
    }

    fn delete_all_but(&self, kept: &[PathBuf]) {
        let entries = fs::read_dir(&self.store.folder.0).into_iter().flatten().flatten();
        for path in entries.map(|entry| entry.path()).filter(|path| !kept.contains(path)) {
            // What is left is tried again by the next commit.
            let _ = fs::remove_file(path);
        }
    }
}
