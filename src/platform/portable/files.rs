//! Opening, inspecting, listing and making files, with POSIX calls.

use std::fs::{File, OpenOptions};
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use rustix::fs::{self, AtFlags, Dir, Mode, OFlags};
use rustix::io::{Errno, Result};

use crate::paths::as_path;
use crate::platform::files::{entry_kind, open_step_by_step};
use crate::platform::inode::{Inode, Kind, from_stat, inspect_open};

/// Opens a folder to resolve paths from it. That takes the permission to read it.
pub(crate) const FOLDER_HANDLE: OFlags =
    OFlags::RDONLY.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
/// POSIX has no way to ask for it.
pub(crate) const KEEP_ACCESS_TIME: OFlags = OFlags::empty();

/// It always fails, since no call can tell whether `path` lies on the same mount as `folder`.
pub(crate) fn open_on_same_mount(_: BorrowedFd<'_>, _: &[u8], _: OFlags) -> Result<OwnedFd> {
    Err(Errno::NOSYS)
}

/// Opens `path` only if no part of it is a symbolic link.
pub(crate) fn open_without_links(
    folder: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlags,
) -> Result<OwnedFd> {
    open_step_by_step(folder, path, flags)
}

/// An empty `path` stands for `folder` itself.
pub(crate) fn inspect_at(folder: BorrowedFd<'_>, path: &[u8]) -> Result<Inode> {
    let stat = match path {
        [] => fs::fstat(folder),
        _ => fs::statat(folder, path, AtFlags::SYMLINK_NOFOLLOW),
    };
    stat.map(|stat| from_stat(&stat))
}

/// The path that an open folder has now, found by looking for each folder in its parent.
pub(crate) fn path_of(folder: BorrowedFd<'_>) -> io::Result<PathBuf> {
    let mut reached = folder.try_clone_to_owned()?;
    let mut names = Vec::<PathBuf>::new();
    loop {
        let id = inspect_open(reached.as_fd())?.id();
        reached = fs::openat(&reached, "..", FOLDER_HANDLE, Mode::empty())?;
        if inspect_open(reached.as_fd())?.id() == id {
            return Ok(names.iter().rev().fold("/".into(), |path, name| path.join(name)));
        }
        let mut found = None;
        list(reached.as_fd(), |name, kind, _| {
            let is_it = || inspect_at(reached.as_fd(), name).is_ok_and(|inode| inode.id() == id);
            if found.is_none() && kind == Kind::Folder && is_it() {
                found = Some(as_path(name).into());
            }
        })?;
        names.push(found.ok_or(io::ErrorKind::NotFound)?);
    }
}

/// Calls `each` with the name, kind and inode of every entry of an open folder.
pub(crate) fn list(fd: BorrowedFd<'_>, mut each: impl FnMut(&[u8], Kind, u64)) -> io::Result<()> {
    // A stream closes the descriptor that it is given.
    for entry in Dir::new(fd.try_clone_to_owned()?)? {
        let entry = match entry {
            // The folder was removed while it was open.
            Err(Errno::NOENT) => break,
            entry => entry?,
        };
        let name = entry.file_name().to_bytes();
        if let Some(kind) = entry_kind(fd, name, entry.file_type()) {
            each(name, kind, entry.ino());
        }
    }
    Ok(())
}

/// A file that had a name in the temporary folder only for a moment.
pub(crate) fn anonymous_file() -> io::Result<File> {
    let name = format!("karp-{:x}", RandomState::new().hash_one(()));
    let path = std::env::temp_dir().join(name);
    let file =
        OpenOptions::new().read(true).write(true).create_new(true).mode(0o600).open(&path)?;
    std::fs::remove_file(&path).map(|()| file)
}
