//! What the file system records about a file.

use std::os::fd::BorrowedFd;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::time::Duration;

use rustix::fs::{self, AtFlags, FileType, Stat};
use rustix::io::Result;

use super::{birth_time, inspect_at};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    File,
    Folder,
    Link,
    Special,
}

pub(crate) fn kind_of(stat: &Stat) -> Kind {
    kind_from(FileType::from_raw_mode(stat.st_mode))
}

pub(crate) fn kind_from(file_type: FileType) -> Kind {
    match file_type {
        FileType::RegularFile => Kind::File,
        FileType::Directory => Kind::Folder,
        FileType::Symlink => Kind::Link,
        _ => Kind::Special,
    }
}

/// What changes whenever a file's contents do.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Stamp {
    pub(crate) inode: u64,
    pub(crate) size: u64,
    /// In nanoseconds since 1970, wrapping.
    pub(crate) mtime: i64,
    pub(crate) ctime: i64,
}

impl Stamp {
    /// Whether its file system seems to keep only whole seconds.
    pub(crate) fn is_coarse(self) -> bool {
        self.ctime % 1_000_000_000 == 0
    }

    /// The longest time for which further writes could leave the stamp as it is.
    pub(crate) fn tick(self) -> Duration {
        Duration::from_millis(if self.is_coarse() { 2100 } else { 20 })
    }

    /// Itself, if any write after the time of day `now` is sure to change it.
    pub(crate) fn settled(self, now: i64) -> Option<Self> {
        (self.age(now) > self.tick()).then_some(self)
    }

    /// The latest time of day at which a write can have left it as it is.
    pub(crate) fn holds_until(self) -> i64 {
        self.ctime.saturating_add(self.tick().as_nanos() as i64)
    }

    /// How far its change time lies from the time of day `now`, in either direction.
    pub(crate) fn age(self, now: i64) -> Duration {
        Duration::from_nanos(now.abs_diff(self.ctime))
    }
}

pub(crate) fn nanos(seconds: i64, nanos: i64) -> i64 {
    seconds.wrapping_mul(1_000_000_000).wrapping_add(nanos)
}

impl From<&rustix::fs::Stat> for Stamp {
    fn from(stat: &rustix::fs::Stat) -> Self {
        Self {
            inode: stat.st_ino,
            size: stat.st_size as u64,
            mtime: nanos(stat.st_mtime, stat.st_mtime_nsec as _),
            ctime: nanos(stat.st_ctime, stat.st_ctime_nsec as _),
        }
    }
}

/// A file's stamp, and the ways in which it could change with no event in its folder.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inode {
    pub(crate) stamp: Stamp,
    pub(crate) kind: Kind,
    pub(crate) device: u64,
    pub(crate) link_count: u64,
    pub(super) owner: u32,
    pub(super) mode: u32,
    /// The rest is known only to the Linux back end, from Linux 5.8, and is otherwise zero or false.
    pub(crate) mount_id: u64,
    pub(crate) is_mount_point: bool,
    pub(crate) is_encrypted: bool,
}

impl Inode {
    /// Whether `user` could read it, or list and enter it, whatever their groups and privileges.
    pub(crate) fn is_open_to(&self, user: u32) -> bool {
        let rights = if self.kind == Kind::Folder { 0o5 } else { 0o4 };
        let needed = if self.owner == user { rights << 6 } else { rights << 3 | rights };
        self.mode & needed == needed
    }

    /// One that is on no disk, on the device 0.
    #[cfg(test)]
    pub(crate) fn example(kind: Kind, inode: u64, link_count: u64, ctime: i64) -> Self {
        Self {
            stamp: Stamp { inode, size: 0, mtime: ctime, ctime },
            kind,
            device: 0,
            link_count,
            owner: 0,
            mode: 0,
            mount_id: 0,
            is_mount_point: false,
            is_encrypted: false,
        }
    }

    /// Its owner and mode.
    pub(crate) fn permissions(&self) -> (u32, u32) {
        (self.owner, self.mode)
    }

    /// The same for all the names of one file.
    pub(crate) fn id(&self) -> (u64, u64) {
        (self.device, self.stamp.inode)
    }

    /// As [`Self::id`], but different for each mount that the file is seen through.
    pub(crate) fn id_in_mount(&self) -> [u64; 3] {
        [self.mount_id, self.device, self.stamp.inode]
    }
}

/// A symbolic link is not followed.
pub(crate) fn inspect(path: &Path) -> Result<Inode> {
    inspect_at(fs::CWD, path.as_os_str().as_bytes())
}

pub(crate) fn inspect_open(file: BorrowedFd<'_>) -> Result<Inode> {
    inspect_at(file, b"")
}

/// A file's device and inode.
pub(crate) fn id_of(stat: &Stat) -> (u64, u64) {
    (stat.st_dev as _, stat.st_ino)
}

pub(super) fn from_stat(stat: &Stat) -> Inode {
    Inode {
        stamp: stat.into(),
        kind: kind_of(stat),
        device: id_of(stat).0,
        link_count: stat.st_nlink as _,
        owner: stat.st_uid,
        mode: stat.st_mode as _,
        mount_id: 0,
        is_mount_point: false,
        is_encrypted: false,
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum FileTime {
    Modified,
    Accessed,
    Created,
}

/// Seconds and nanoseconds since 1970, if the file system records that time. Links are followed.
pub(crate) fn time_at(
    folder: BorrowedFd<'_>,
    path: &[u8],
    time: FileTime,
) -> Result<Option<(i64, u32)>> {
    let stat = || fs::statat(folder, path, AtFlags::empty());
    match time {
        FileTime::Modified => stat().map(|stat| Some((stat.st_mtime, stat.st_mtime_nsec as _))),
        FileTime::Accessed => stat().map(|stat| Some((stat.st_atime, stat.st_atime_nsec as _))),
        FileTime::Created => birth_time(folder, path),
    }
}
