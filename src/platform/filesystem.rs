//! What each kind of file system can be trusted with.

use std::io;
use std::os::fd::BorrowedFd;
use std::path::Path;

use rustix::fs;

/// Whether the file system at `path` is one of those known to keep its files in this kernel. On
/// them every write raises an event, and a short read means the end of the file. Network, FUSE and
/// pseudo file systems promise neither.
pub(crate) fn is_local(path: &Path) -> io::Result<bool> {
    Ok(is_local_kind(&fs::statfs(path)?))
}

/// [`is_local`] for an open file.
pub(crate) fn is_on_local(file: BorrowedFd<'_>) -> bool {
    fs::fstatfs(file).is_ok_and(|filesystem| is_local_kind(&filesystem))
}

fn is_local_kind(filesystem: &fs::StatFs) -> bool {
    let magic = filesystem.f_type as u32;
    [&WITH_TRUE_FOLDER_STAMPS[..], &OTHER_LOCAL, &LOCAL_WITHOUT_CHANGE_TIMES]
        .iter()
        .any(|kinds| kinds.contains(&magic))
}

/// Whether a folder is made up by the kernel, as `/proc` and `/sys` are. Its files never end, or
/// change whenever they are read.
pub(crate) fn is_kernel_folder(path: &Path) -> bool {
    const PROC: u32 = 0x9fa0;
    const SYSFS: u32 = 0x6265_6572;
    path.starts_with("/proc")
        || path.starts_with("/sys")
        || fs::statfs(path).is_ok_and(|own| matches!(own.f_type as u32, PROC | SYSFS))
}

/// Whether an open file lies on an image or a disk that records no true change times. Another one
/// mounted in its place can have the same stamps and other contents.
pub(crate) fn has_weak_stamps(file: BorrowedFd<'_>) -> bool {
    fs::fstatfs(file).map_or(true, |own| LOCAL_WITHOUT_CHANGE_TIMES.contains(&(own.f_type as u32)))
}

/// Whether an open folder's stamp changes with every change to its names. That is not so where it
/// is put together from layers, or kept by a server.
pub(crate) fn has_true_folder_stamps(folder: BorrowedFd<'_>) -> bool {
    fs::fstatfs(folder).is_ok_and(|own| WITH_TRUE_FOLDER_STAMPS.contains(&(own.f_type as u32)))
}

const WITH_TRUE_FOLDER_STAMPS: [u32; 7] = [
    0xef53,      // ext2, ext3, ext4
    0x5846_5342, // XFS
    0x9123_683e, // Btrfs
    0x0102_1994, // tmpfs
    0xf2f5_2010, // F2FS
    0x2fc1_2fc1, // ZFS
    0xca45_1a4e, // bcachefs
];

const OTHER_LOCAL: [u32; 8] = [
    0x794c_7630, // overlayfs
    0x8584_58f6, // ramfs
    0x7366_746e, // NTFS3
    0xf15f,      // eCryptfs
    0x3153_464a, // JFS
    0x5265_4973, // ReiserFS
    0x3434,      // NILFS
    0x2405_1905, // UBIFS
];

const LOCAL_WITHOUT_CHANGE_TIMES: [u32; 5] = [
    0x4d44,      // FAT
    0x2011_bab0, // exFAT
    0x7371_7368, // SquashFS
    0xe0f5_e1e2, // EROFS
    0x9660,      // ISO 9660
];
