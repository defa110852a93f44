//! Telling an automatic root whose disk is away from one that has been deleted.
//!
//! Either way the folder is gone. But if the mount point that it lay under is no longer one, the
//! disk may come back, and the root is kept.

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::roots::Roots;
use crate::indexer::Root;
use crate::platform::inspect;
use crate::walk::working_tree;

/// A root whose disk is away is forgotten once it has not been used for this long, in milliseconds.
const MAX_ABSENCE: u64 = 30 * 24 * 3600 * 1000;

/// Not every system marks its mount points, so a change of device counts too.
fn is_mount_point(path: &Path) -> bool {
    let device = |folder: &Path| folder.metadata().ok().map(|metadata| metadata.dev());
    inspect(path)
        .is_ok_and(|inode| inode.is_mount_point || path.parent().map(device) != Some(device(path)))
}

/// Where the disk of the working tree at `top` is mounted. `None` if no working tree is there.
fn mount_point_of(top: &Path) -> Option<PathBuf> {
    (working_tree(top)? == top).then_some(())?;
    top.ancestors().find(|folder| is_mount_point(folder)).map(PathBuf::from)
}

/// Notes the mount point of each automatic root that has none, or of all if the check `is_full`.
pub(super) fn note_mount_points(roots: &Roots, is_full: bool) {
    let known = roots.change(|sources| sources.mount_points.clone());
    for (root, origin) in roots.with_origins() {
        if !origin.is_automatic() {
            root.require_mount_point(false);
        } else if is_full || !known.contains_key(&root.path) {
            let find = |top: &Path| Some((mount_point_of(top)?, inspect(top).ok()?.is_mount_point));
            let Some((point, is_own)) = root.ask(find).flatten() else { continue };
            root.require_mount_point(is_own);
            roots.change(|sources| sources.mount_points.insert(root.path.clone(), point));
        }
    }
}

pub(super) fn is_away(roots: &Roots, root: &Root) -> bool {
    let point = roots.change(|sources| sources.mount_points.get(&root.path).cloned());
    let is_recent = roots.now().saturating_sub(root.last_use().latest()) < MAX_ABSENCE;
    is_recent && point.is_some_and(|point| root.ask(move |_| is_mount_point(&point)) != Some(true))
}
