//! Looking for the changes that raise no event, without slowing queries meanwhile.

use walkdir::WalkDir;

use super::Root;
use crate::walk::{Change, FolderId, Known, Marks, Stamp, Tree, as_bytes};

/// Compares the disk with the tree, and treats each difference as an event. Folders that are not
/// watched are handed to the survey, which also tries their watches again.
pub(super) fn run(root: &Root) {
    let snapshot = root.snapshot();
    let tree = &snapshot.tree;
    let is_left_to_survey = |id: FolderId| tree.marks(id).any(Marks::UNWATCHED | Marks::SUSPECT);
    if is_left_to_survey(Tree::ROOT) {
        return root.touch(&root.path, Change::Entry);
    }
    let mut parents = vec![Tree::ROOT];
    let mut walk = WalkDir::new(&root.path).min_depth(1).into_iter();
    while let Some(found) = walk.next() {
        let Ok(found) = found else { continue };
        parents.truncate(found.depth());
        let Some(folder) = parents.last().map(|&id| tree.folder(id)) else { continue };
        let known = folder
            .find(as_bytes(found.file_name().as_ref()))
            .map(|index| folder.entries[index].known);
        let is_folder = found.file_type().is_dir();
        let is_same = match known {
            Some(Known::Folder(id)) if is_folder && !is_left_to_survey(id) => {
                parents.push(id);
                continue;
            }
            Some(Known::Doc(doc) | Known::SharedDoc(doc)) => {
                found.metadata().is_ok_and(|own| Stamp::from(&own) == snapshot.stamp(doc))
            }
            Some(Known::Nothing | Known::Unindexable) => true,
            Some(Known::Folder(_)) | None => false,
        };
        if !is_same {
            root.touch(found.path(), Change::Entry);
        }
        if is_folder {
            walk.skip_current_dir();
        }
    }
}
