//! Opening, listing and making files, in the ways that Linux makes cheapest.

use std::fs::File;
use std::io;
use std::mem::MaybeUninit;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::fs::{self, AtFlags, FileType, MemfdFlags, Mode, OFlags, RawDir, ResolveFlags};
use rustix::io::{Errno, Result};

use super::inode::{Kind, kind_from, kind_of};

/// Opens a folder only to resolve paths from it, which needs no permission to read it.
pub(crate) const FOLDER_HANDLE: OFlags =
    OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
/// Reads a file without changing its access time. Only its owner may.
pub(crate) const KEEP_ACCESS_TIME: OFlags = OFlags::NOATIME;

/// Opens `path` only if it lies on the same mount as `folder`. Where the kernel cannot tell, it
/// fails.
pub(crate) fn open_on_same_mount(
    folder: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlags,
) -> Result<OwnedFd> {
    static IS_MISSING: AtomicBool = AtomicBool::new(false);
    if IS_MISSING.load(Relaxed) {
        return Err(Errno::NOSYS);
    }
    fs::openat2(folder, path, flags | OFlags::CLOEXEC, Mode::empty(), ResolveFlags::NO_XDEV)
        .inspect_err(|&error| {
            IS_MISSING.store(matches!(error, Errno::NOSYS | Errno::PERM), Relaxed)
        })
}

/// Opens `path` only if no part of it is a symbolic link.
pub(crate) fn open_without_links(
    folder: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlags,
) -> Result<OwnedFd> {
    match fs::openat2(folder, path, flags, Mode::empty(), ResolveFlags::NO_SYMLINKS) {
        Err(Errno::NOSYS | Errno::PERM) => open_step_by_step(folder, path, flags),
        result => result,
    }
}

fn open_step_by_step(folder: BorrowedFd<'_>, path: &[u8], flags: OFlags) -> Result<OwnedFd> {
    let step = |at: BorrowedFd<'_>, name: &[u8], flags: OFlags| {
        fs::openat(at, name, flags | OFlags::NOFOLLOW, Mode::empty())
    };
    let mut reached =
        path.starts_with(b"/").then(|| step(folder, b"/", FOLDER_HANDLE)).transpose()?;
    let mut names = path.split(|&byte| byte == b'/').filter(|name| !name.is_empty());
    let last = names.next_back().unwrap_or(b".");
    for name in names {
        reached = Some(step(reached.as_ref().map_or(folder, AsFd::as_fd), name, FOLDER_HANDLE)?);
    }
    step(reached.as_ref().map_or(folder, AsFd::as_fd), last, flags)
}

/// Calls `each` with the name, kind and inode of every entry of an open folder.
pub(crate) fn list(fd: BorrowedFd<'_>, mut each: impl FnMut(&[u8], Kind, u64)) -> io::Result<()> {
    let mut buffer = [MaybeUninit::uninit(); 32 * 1024];
    let mut entries = RawDir::new(fd, &mut buffer);
    while let Some(entry) = entries.next() {
        let entry = match entry {
            // The folder was removed while it was open.
            Err(Errno::NOENT) => break,
            entry => entry?,
        };
        let name = entry.file_name().to_bytes();
        if name == b"." || name == b".." {
            continue;
        }
        let kind = match entry.file_type() {
            // If even its kind cannot be read, opening it will say why.
            FileType::Unknown => fs::statat(fd, name, AtFlags::SYMLINK_NOFOLLOW)
                .map_or(Kind::File, |stat| kind_of(&stat)),
            file_type => kind_from(file_type),
        };
        each(name, kind, entry.ino());
    }
    Ok(())
}

/// A file with no name, in memory.
pub(crate) fn anonymous_file() -> io::Result<File> {
    Ok(fs::memfd_create("karp", MemfdFlags::CLOEXEC)?.into())
}

/// Makes an empty file without opening it, which raises one event and no more.
pub(crate) fn make_empty_file(path: &Path) -> Result<()> {
    fs::mknodat(fs::CWD, path, FileType::RegularFile, Mode::RUSR, 0)
}

/// Whether a path, such as `/dev/stdin`, means something else to each process.
pub(crate) fn is_per_process(path: &Path) -> bool {
    path.starts_with("/proc") || path.starts_with("/dev") && !path.starts_with("/dev/shm")
}
