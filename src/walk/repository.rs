//! The repository that a folder lies in.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::paths::as_path;

/// The path in the first line of a small file, after `prefix`, taken from the file's folder.
fn path_in(file: &Path, prefix: &str) -> Option<PathBuf> {
    file.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() < 1 << 16)?;
    let contents = fs::read(file).ok()?;
    let path = contents.lines().next()?.strip_prefix(prefix.as_bytes())?;
    file.parent()?.join(as_path(path)).canonicalize().ok()
}

/// The top of the git or jj working tree that holds `folder`.
pub(crate) fn working_tree(folder: &Path) -> Option<&Path> {
    // Sandboxes make an empty `.git` to mount over, even in `/tmp`, and take it away again.
    let has_git = |top: &Path| top.join(".git").is_file() || top.join(".git/HEAD").exists();
    folder.ancestors().find(|top| has_git(top) || top.join(".jj").exists())
}

/// The folder in which git keeps its record of a linked working tree, given that tree's top.
pub(crate) fn linked_git_folder(top: &Path) -> Option<PathBuf> {
    path_in(&top.join(".git"), "gitdir: ")
        .filter(|git_folder| git_folder.join("commondir").is_file())
}

/// The folder that all the working trees of a git repository share, given the top of one.
pub(crate) fn common_git_folder(top: &Path) -> Option<PathBuf> {
    match path_in(&top.join(".git"), "gitdir: ") {
        Some(git_folder) => Some(path_in(&git_folder.join("commondir"), "").unwrap_or(git_folder)),
        None => top.join(".git").canonicalize().ok().filter(|git_folder| git_folder.is_dir()),
    }
}

/// The same for all the working trees of one repository: the top of the first, or the repository
/// itself if it is kept elsewhere.
pub(crate) fn main_working_tree(folder: &Path) -> Option<PathBuf> {
    let top = working_tree(folder)?;
    let of_git = || {
        let common = common_git_folder(top)?;
        Some(if common.ends_with(".git") { common.parent()?.into() } else { common })
    };
    let of_jj = || Some(path_in(&top.join(".jj/repo"), "")?.parent()?.parent()?.into());
    Some(of_git().or_else(of_jj).unwrap_or_else(|| top.into()))
}

/// The top of the linked working tree that git records in `git_folder`, if it is still there.
pub(crate) fn linked_working_tree(git_folder: &Path) -> Option<PathBuf> {
    let top = path_in(&git_folder.join("gitdir"), "")?.parent()?.to_path_buf();
    (linked_git_folder(&top)? == git_folder).then_some(top)
}
