//! Looking for the changes that raise no event, without slowing queries meanwhile.

use std::path::{Path, PathBuf};
use std::time::Duration;

use rayon::prelude::*;
use walkdir::WalkDir;

use super::refresh::rule_files;
use crate::freshness::{Marks, SharedFiles};
use crate::index::{Catalog, Change, Known, Snapshot};
use crate::indexer::pools::FOLDERS_PER_THREAD;
use crate::indexer::root::Root;
use crate::paths::as_path;
use crate::platform::{Inode, thread_time};
use crate::walk::{FolderId, Location};

/// A file that is no longer as the catalog has it.
struct Difference {
    path: PathBuf,
    known: Known,
    /// The file as it is now, if its stamp changed but it is still the same file.
    changed_in_place: Option<Inode>,
}

/// Marks each folder whose names differ from the disk's, and each that is not watched, so that the
/// next refresh lists it and watches it again.
pub(super) fn check_listings(root: &Root) {
    let snapshot = root.snapshot();
    let catalog = &snapshot.catalog;
    let mut pending = vec![(Catalog::ROOT, root.path.clone())];
    while let Some((id, path)) = pending.pop() {
        let folder = catalog.folder(id);
        let marks = catalog.marks(id);
        let on_disk = WalkDir::new(&path).min_depth(1).max_depth(1).sort_by_file_name();
        let on_disk = on_disk.into_iter().flatten().map(|entry| entry.file_name().to_owned());
        let names =
            folder.entries().map(|(entry, _)| as_path(folder.listing.name(entry)).as_os_str());
        if marks.any(Marks::UNWATCHED | Marks::SUSPECT)
            || !marks.any(Marks::STALE) && !on_disk.eq(names)
        {
            root.touch(&path, Change::Entry);
        } else {
            pending.extend(folder.children().map(|(name, id)| (id, path.join(as_path(name)))));
        }
    }
}

/// What a check of all stamps came to.
pub(super) struct Checked {
    pub(super) has_changes: bool,
    /// The processor time that it took.
    pub(super) cost: Duration,
}

/// Treats each changed stamp as an event. Unless someone is waiting for it, it keeps to one thread.
pub(super) fn check_stamps(root: &Root, is_awaited: bool) -> Checked {
    let shared_files = root.shared.watcher.shared_files();
    let snapshot = root.snapshot();
    let catalog = &snapshot.catalog;
    let folders = catalog.descend(Catalog::ROOT, catalog.path.clone());
    let pool =
        root.shared.pools.get(if is_awaited { folders.len() / FOLDERS_PER_THREAD } else { 1 });
    let time_used = || pool.broadcast(|_| thread_time()).into_iter().sum::<Duration>();
    let used_before = time_used();
    let compare = |(id, path): &(FolderId, PathBuf)| compare(&snapshot, *id, path, shared_files);
    let differences: Vec<Difference> =
        pool.install(|| folders.par_iter().flat_map_iter(compare).collect());
    let checked = Checked {
        has_changes: !differences.is_empty(),
        cost: time_used().saturating_sub(used_before),
    };
    if !checked.has_changes {
        return checked;
    }
    // A file that has still had no event after this was reached by another name. If the barrier
    // fails, some that were not count as shared too, which costs only a check of their stamps.
    let _ = root.await_events();
    let current = root.snapshot();
    for Difference { path, known, changed_in_place } in differences {
        if let Some(file) = changed_in_place.filter(|_| current.catalog.known_at(&path) == known) {
            shared_files.note_descriptor(file.id());
        }
        root.touch(&path, Change::Entry);
    }
    checked
}

fn compare(
    snapshot: &Snapshot,
    id: FolderId,
    path: &Path,
    shared_files: &SharedFiles,
) -> Vec<Difference> {
    let catalog = &snapshot.catalog;
    // Searches check every stamp in such a folder themselves.
    let is_swept =
        |above: Marks| (above | catalog.marks(id)).any(Marks::SUSPECT | Marks::UNWATCHED);
    if catalog.locate(path).is_none_or(|(_, above)| is_swept(above)) {
        return Vec::new();
    }
    let folder = catalog.folder(id);
    let mut location = Location::absolute(path);
    location.anchor();
    let mut differences = Vec::new();
    let mut add = |name: &[u8], changed_in_place: Option<Inode>| {
        let path = path.join(as_path(name));
        differences.push(Difference { known: catalog.known_at(&path), path, changed_in_place });
    };
    for ((entry, known), &stamp) in folder.entries().zip(&folder.stamps) {
        let Some(doc) = known.doc() else { continue };
        let name = folder.listing.name(entry);
        match location.inspect(name) {
            Ok(file) if file.stamp != stamp => {
                add(name, (file.stamp.inode == stamp.inode).then_some(file))
            }
            Ok(file) if shared_files.is_shared(&file) == (known == Known::SharedDoc(doc)) => {}
            _ => add(name, None),
        }
    }
    // An ignore file may itself be ignored, and so have no document.
    for (name, file) in rule_files(&location, &folder.listing) {
        if !folder.rule_stamps.contains(&file.stamp) {
            add(name, Some(file));
        }
    }
    differences
}
