//! The repository that a folder lies in.

use std::fs;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use crate::paths::as_path;

/// The contents of one of git's own files, unless it is too large to be that.
fn small_file(file: &Path) -> Option<Vec<u8>> {
    file.metadata().ok().filter(|metadata| metadata.is_file() && metadata.len() < 1 << 20)?;
    fs::read(file).ok()
}

/// The path in the first line of a small file, after `prefix`, taken from the file's folder.
fn path_in(file: &Path, prefix: &str) -> Option<PathBuf> {
    let contents = small_file(file)?;
    let path = contents.lines().next()?.strip_prefix(prefix.as_bytes())?;
    file.parent()?.join(as_path(path)).canonicalize().ok()
}

/// Whether `git_folder` has what git itself looks for: a `HEAD` that names a branch or a commit,
/// and the folders `objects` and `refs`. Sandboxes make an empty `.git` to mount over, even in `/tmp`.
fn is_git_folder(git_folder: &Path, common: &Path) -> bool {
    let head = git_folder.join("HEAD");
    let is_valid = |line: Vec<u8>| match line.strip_prefix(b"ref:") {
        Some(name) => name.trim_start().starts_with(b"refs/"),
        None => line.get(..40).is_some_and(|hash| hash.iter().all(u8::is_ascii_hexdigit)),
    };
    let has_head = match fs::read_link(&head) {
        Ok(target) => target.starts_with("refs"),
        Err(_) => small_file(&head).is_some_and(is_valid),
    };
    has_head && common.join("objects").is_dir() && common.join("refs").is_dir()
}

/// Whether a repository's config sets `core.bare`, so that its only working trees are linked ones.
fn is_bare(git_folder: &Path) -> bool {
    let mut is_bare = false;
    for name in ["config", "config.worktree"] {
        let config = small_file(&git_folder.join(name)).unwrap_or_default().to_ascii_lowercase();
        let mut is_in_core = false;
        for line in config.lines() {
            let setting = line.split(|byte| b"#;".contains(byte)).next().unwrap_or_default();
            let setting = bstr::concat(setting.fields());
            if setting.starts_with(b"[") {
                is_in_core = setting == b"[core]";
            } else if is_in_core && let Some(value) = setting.strip_prefix(b"bare") {
                is_bare = matches!(value, b"" | b"=true" | b"=yes" | b"=on" | b"=1");
            }
        }
    }
    is_bare
}

/// What a folder is to git.
enum GitPlace {
    WorkingTree,
    /// It is a bare repository, or its `.git` is one.
    Bare,
}

fn git_place(folder: &Path) -> Option<GitPlace> {
    let git_folder =
        path_in(&folder.join(".git"), "gitdir: ").unwrap_or_else(|| folder.join(".git"));
    let common = path_in(&git_folder.join("commondir"), "");
    if is_git_folder(&git_folder, common.as_ref().unwrap_or(&git_folder)) {
        let is_bare = common.is_none() && is_bare(&git_folder);
        return Some(if is_bare { GitPlace::Bare } else { GitPlace::WorkingTree });
    }
    (is_git_folder(folder, folder) && is_bare(folder)).then_some(GitPlace::Bare)
}

/// The top of the git or jj working tree that holds `folder`.
pub(crate) fn working_tree(folder: &Path) -> Option<&Path> {
    for top in folder.ancestors() {
        match git_place(top) {
            _ if top.join(".jj/repo").exists() => return Some(top),
            Some(GitPlace::WorkingTree) => return Some(top),
            Some(GitPlace::Bare) => return None,
            None => {}
        }
    }
    None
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
