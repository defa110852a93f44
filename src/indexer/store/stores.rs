//! Which roots share a store, and what in the cache belongs to none.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};
use std::time::Instant;

use walkdir::WalkDir;

use super::bells::Bell;
use super::compact::{Unused, compact};
use super::{Store, lock_folder, stamp_at};
use crate::index::{FileKind, Manifest, PathKey, RootFile, RootRecord, StoreFolder};
use crate::indexer::pools::Pools;
use crate::log::log;
use crate::sync::lock;
use crate::text::show;
use crate::walk::main_working_tree;
use crate::worker::Watchdog;

/// The extension of the folder of an index of format 1.
const FORMAT_1: &str = "index";

/// The bytes of one store's files.
#[derive(Default)]
pub(crate) struct StoreSizes {
    pub(crate) documents: u64,
    /// By root.
    pub(crate) catalogs: HashMap<PathKey, u64>,
}

impl StoreSizes {
    /// A root's catalog, and an equal share of the documents.
    pub(crate) fn share_of(&self, root: PathKey) -> u64 {
        self.catalogs
            .get(&root)
            .map_or(0, |catalog| catalog + self.documents / self.catalogs.len() as u64)
    }
}

pub(crate) struct Stores {
    pub(crate) cache: PathBuf,
    open: Mutex<HashMap<PathKey, Weak<Store>>>,
    /// The paths of all the daemon's roots.
    roots: Mutex<Vec<PathBuf>>,
}

impl Stores {
    pub(crate) fn new(cache: PathBuf) -> Self {
        Self { cache, open: Mutex::default(), roots: Mutex::default() }
    }

    pub(crate) fn set_roots(&self, roots: Vec<PathBuf>) {
        *lock(&self.roots) = roots;
    }

    pub(crate) fn get(&self, key: PathKey) -> Arc<Store> {
        let mut open = lock(&self.open);
        open.retain(|_, store| store.strong_count() > 0);
        open.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let store = Arc::new(Store::new(&self.cache, key));
            open.insert(key, Arc::downgrade(&store));
            store
        })
    }

    /// Read from the disk, so that no store has to be opened for it.
    pub(crate) fn sizes(&self, key: PathKey) -> StoreSizes {
        let folder = StoreFolder::new(&self.cache, key);
        let Ok(manifest) = Manifest::read(&folder) else { return StoreSizes::default() };
        let size = |kind: FileKind, id: u64| {
            stamp_at(&folder.path(kind, id)).map_or(0, |stamp| stamp.size)
        };
        let segments: u64 = manifest.segments.iter().map(|&id| size(FileKind::Segment, id)).sum();
        let catalogs =
            manifest.catalogs.iter().map(|(&root, &id)| (root, size(FileKind::Catalog, id)));
        StoreSizes {
            documents: segments + size(FileKind::Weights, manifest.weights),
            catalogs: catalogs.collect(),
        }
    }

    /// Of every file in the cache.
    pub(crate) fn total_size(&self) -> u64 {
        let entries = WalkDir::new(&self.cache).max_depth(2).into_iter().flatten();
        entries
            .filter_map(|entry| entry.metadata().ok())
            .filter(|metadata| metadata.is_file())
            .map(|metadata| metadata.len())
            .sum()
    }

    /// Deletes the indexes of the folders that are not `roots`, such as those that were once given
    /// on a command line, and the documents that no root uses. Returns the folders.
    pub(crate) fn prune(&self, roots: &[PathBuf], pools: &Pools, now: Instant) -> Vec<PathBuf> {
        let mut pruned = Vec::new();
        let files =
            self.entries(RootRecord::EXTENSION).filter_map(|path| RootFile::open(path).ok()?);
        for file in files.filter(|file| !roots.contains(&file.record.path) && !file.is_held()) {
            Bell::delete(&self.cache, &file.record.path);
            // What cannot be deleted now is at the next start.
            let _ =
                self.get(file.record.store).writer().remove_root(PathKey::of(&file.record.path));
            pruned.push(file.record.path);
        }
        let files =
            self.entries(RootRecord::EXTENSION).filter_map(|path| RootFile::open(path).ok()?);
        for key in files.map(|file| file.record.store).collect::<HashSet<PathKey>>() {
            let store = self.get(key);
            let mut writer = store.writer();
            // The store's indexers meet any failure again, and report it.
            let _ = compact(&mut writer, pools, now, Unused::Drop).and_then(|()| writer.commit());
        }
        pruned
    }

    /// The store that a root belongs in. The working trees of a repository share one, as do a root
    /// and those inside it.
    pub(crate) fn key_for(&self, root: &Path) -> PathKey {
        let roots = lock(&self.roots).clone();
        let outermost = |path: &Path| {
            let holders = roots.iter().filter(|root| path.starts_with(root));
            holders.min_by_key(|root| root.as_os_str().len()).map_or(path, |root| root).to_owned()
        };
        let top = outermost(root);
        PathKey::of(&main_working_tree(&top).map_or(top, |main| outermost(&main)))
    }

    /// Deletes what belongs to no root and could be of no use again. A root that was only given on
    /// a command line keeps its index for the next time. Call it before any root is opened.
    pub(crate) fn delete_orphans(&self, roots: &[PathBuf]) {
        let mut in_use = HashSet::new();
        for path in self.entries(RootRecord::EXTENSION) {
            match RootFile::open(path.clone()) {
                Ok(Some(file)) if is_useful(&file, roots) => {
                    in_use.insert(StoreFolder::new(&self.cache, file.record.store).0);
                }
                _ => _ = fs::remove_file(path),
            }
        }
        let bells = self.entries(RootRecord::BELL_EXTENSION);
        for bell in bells.filter(|bell| !bell.with_extension(RootRecord::EXTENSION).exists()) {
            let _ = fs::remove_file(bell);
        }
        self.entries("tmp").for_each(|draft| _ = fs::remove_file(draft));
        for folder in self.entries(StoreFolder::EXTENSION).filter(|folder| !in_use.contains(folder))
        {
            delete_unless_held(&folder);
        }
    }

    /// Format 1 has no names and no weights, so its roots are indexed again, and scanned meanwhile.
    pub(crate) fn delete_format_1(&self) {
        for folder in self.entries(FORMAT_1).filter(|folder| delete_unless_held(folder)) {
            log(&format!("{}: an index of format 1, to be replaced", show(&folder)));
        }
    }

    fn entries(&self, extension: &str) -> impl Iterator<Item = PathBuf> {
        let entries = fs::read_dir(&self.cache).into_iter().flatten().flatten();
        let paths = entries.map(|entry| entry.path());
        paths.filter(move |path| path.extension().is_some_and(|found| found == extension))
    }
}

fn is_useful(file: &RootFile, roots: &[PathBuf]) -> bool {
    let path = file.record.path.clone();
    roots.contains(&path)
        || file.is_held()
        || Watchdog::default().ask(move || path.is_dir()) != Some(false)
}

/// Returns whether it was deleted. Another daemon may be using it.
fn delete_unless_held(folder: &Path) -> bool {
    lock_folder(folder).and_then(|_lock| fs::remove_dir_all(folder)).is_ok()
}
