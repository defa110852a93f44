//! Which roots share a store, and what in the cache belongs to none.

use std::collections::{HashMap, HashSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, Weak};

use super::store::{Store, lock_folder};
use crate::index::{PathKey, RootFile, RootRecord, StoreFolder};
use crate::log::log;
use crate::sync::lock;
use crate::text::show;
use crate::walk::main_working_tree;

/// The extension of the folder of an index of format 1.
const FORMAT_1: &str = "index";

pub(crate) struct Stores {
    pub(super) cache: PathBuf,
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

    pub(super) fn get(&self, key: PathKey) -> Arc<Store> {
        let mut open = lock(&self.open);
        open.retain(|_, store| store.strong_count() > 0);
        open.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            let store = Arc::new(Store::new(&self.cache, key));
            open.insert(key, Arc::downgrade(&store));
            store
        })
    }

    /// The store that a root belongs in. The working trees of a repository share one, as do a root
    /// and those inside it.
    pub(super) fn key_for(&self, root: &Path) -> PathKey {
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
        for folder in self.entries(StoreFolder::EXTENSION).filter(|own| !in_use.contains(own)) {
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
        paths.filter(move |path| path.extension().is_some_and(|own| own == extension))
    }
}

fn is_useful(file: &RootFile, roots: &[PathBuf]) -> bool {
    roots.contains(&file.record.path) || file.record.path.is_dir() || file.is_held()
}

/// Returns whether it was deleted. Another daemon may be using it.
fn delete_unless_held(folder: &Path) -> bool {
    lock_folder(folder).and_then(|_lock| fs::remove_dir_all(folder)).is_ok()
}
