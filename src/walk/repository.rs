//! The repository that a folder lies in.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::paths::as_path;

/// The path in the first line of a small file, after `prefix`, taken from the file's folder.
fn path_in(file: &Path, prefix: &str) -> Option<PathBuf> {
    file.metadata().ok().filter(|own| own.is_file() && own.len() < 1 << 16)?;
    let contents = fs::read(file).ok()?;
    let path = contents.lines().next()?.strip_prefix(prefix.as_bytes())?;
    file.parent()?.join(as_path(path)).canonicalize().ok()
}

/// The top of the git or jj working tree that holds `folder`.
pub(crate) fn working_tree(folder: &Path) -> Option<&Path> {
    folder.ancestors().find(|top| top.join(".git").exists() || top.join(".jj").exists())
}

/// The same for all the working trees of one repository: the top of the first, or the repository
/// itself if it is bare.
pub(crate) fn main_working_tree(folder: &Path) -> Option<PathBuf> {
    let top = working_tree(folder)?;
    let linked = || {
        let common = path_in(&path_in(&top.join(".git"), "gitdir: ")?.join("commondir"), "")?;
        Some(if common.ends_with(".git") { common.parent()?.into() } else { common })
    };
    let workspace = || Some(path_in(&top.join(".jj/repo"), "")?.parent()?.parent()?.into());
    Some(linked().or_else(workspace).unwrap_or_else(|| top.into()))
}
