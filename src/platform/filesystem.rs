//! What each kind of file system can be trusted with.

use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;

use super::{file_system_at, file_system_of, is_encrypted};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum FileSystem {
    /// Local, and a folder's stamp changes with every change to its names.
    WithTrueFolderStamps,
    /// Local, but perhaps put together from layers.
    OtherLocal,
    /// Local, but an image or a disk format that records no true change times.
    WithoutChangeTimes,
    /// Made up by the kernel.
    Kernel,
    /// Kept by a server or a program, or not known.
    Other,
}

impl FileSystem {
    fn is_local(self) -> bool {
        !matches!(self, Self::Kernel | Self::Other)
    }
}

/// Whether the file system at `path` is one of those known to keep its files in this kernel. On
/// them every write raises an event, and a short read means the end of the file. Network, FUSE and
/// pseudo file systems promise neither.
pub(crate) fn is_local(path: &Path) -> io::Result<bool> {
    file_system_at(path).map(FileSystem::is_local)
}

/// [`is_local`] for an open file.
pub(crate) fn is_on_local(file: BorrowedFd<'_>) -> bool {
    file_system_of(file).is_ok_and(FileSystem::is_local)
}

/// Whether a folder is made up by the kernel, as `/proc` and `/sys` are. Its files never end, or
/// change whenever they are read.
pub(crate) fn is_kernel_folder(path: &Path) -> bool {
    path.starts_with("/proc")
        || path.starts_with("/sys")
        || file_system_at(path).is_ok_and(|kind| kind == FileSystem::Kernel)
}

/// Whether an open file lies on an image or a disk that records no true change times. Another one
/// mounted in its place can have the same stamps and other contents.
pub(crate) fn has_weak_stamps(file: BorrowedFd<'_>) -> bool {
    file_system_of(file).map_or(true, |kind| kind == FileSystem::WithoutChangeTimes)
}

/// Whether an open folder's stamp changes with every change to its names. That is not so where it
/// is put together from layers, or kept by a server, or shows other names once it is unlocked.
pub(crate) fn has_true_folder_stamps(folder: BorrowedFd<'_>) -> bool {
    file_system_of(folder).is_ok_and(|kind| kind == FileSystem::WithTrueFolderStamps)
        && !is_encrypted(folder)
}
