//! What macOS and the BSDs answer in the same way.

use std::ffi::c_char;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::Path;

use rustix::fs::{AtFlags, statat};
use rustix::process::{Resource, Rlimit};

use crate::platform::PeerProcess;
use crate::platform::filesystem::FileSystem;

/// The most bytes in a path that a system call takes, with its NUL.
pub(crate) const PATH_MAX: usize = libc::PATH_MAX as usize;

/// What to do when the kernel will watch no more folders.
pub(crate) const WATCH_LIMIT_REMEDY: &str =
    "the limit on open files is reached; raise it with `ulimit -n`";

pub(crate) fn peer_of(stream: &UnixStream) -> io::Result<PeerProcess> {
    let mut user = u32::MAX;
    let mut group = u32::MAX;
    // SAFETY: the pointers are to a `uid_t` and to a `gid_t`.
    match unsafe { libc::getpeereid(stream.as_raw_fd(), &mut user, &mut group) } {
        0 => Ok(PeerProcess { user, pid: super::peer_pid(stream) }),
        _ => Err(io::Error::last_os_error()),
    }
}

/// What tells this machine from others.
pub(crate) fn machine_name() -> Vec<u8> {
    rustix::system::uname().nodename().to_bytes().into()
}

/// Watches count against the limit on open files instead.
pub(crate) fn max_user_watches() -> Option<usize> {
    None
}

pub(in crate::platform) fn first_process_niceness() -> i32 {
    0
}

/// It cannot be told.
pub(in crate::platform) fn first_process_limit(_: Resource) -> Option<Rlimit> {
    None
}

/// No shell command changes more than the niceness here.
pub(in crate::platform) fn reset_scheduling() -> io::Result<()> {
    Ok(())
}

/// launchd wants to be told nothing.
pub(crate) fn notify_service_manager(_: &str) -> io::Result<()> {
    Ok(())
}

/// The daemon always makes its own socket.
pub(crate) fn inherited_listener() -> io::Result<Option<UnixListener>> {
    Ok(None)
}

pub(in crate::platform) fn birth_time(
    folder: BorrowedFd<'_>,
    path: &[u8],
) -> rustix::io::Result<Option<(i64, u32)>> {
    let stat = statat(folder, path, AtFlags::empty())?;
    Ok((stat.st_birthtime >= 0).then_some((stat.st_birthtime, stat.st_birthtime_nsec as _)))
}

/// Only whole volumes are, and a locked one is not mounted.
pub(in crate::platform) fn is_encrypted(_: BorrowedFd<'_>) -> bool {
    false
}

#[cfg(not(target_os = "netbsd"))]
pub(in crate::platform) fn file_system_at(path: &Path) -> io::Result<FileSystem> {
    Ok(classify(&rustix::fs::statfs(path)?.f_fstypename))
}

#[cfg(not(target_os = "netbsd"))]
pub(in crate::platform) fn file_system_of(file: BorrowedFd<'_>) -> io::Result<FileSystem> {
    Ok(classify(&rustix::fs::fstatfs(file)?.f_fstypename))
}

#[cfg(target_os = "netbsd")]
pub(in crate::platform) fn file_system_at(path: &Path) -> io::Result<FileSystem> {
    file_system_of(std::os::fd::AsFd::as_fd(&std::fs::File::open(path)?))
}

#[cfg(target_os = "netbsd")]
pub(in crate::platform) fn file_system_of(file: BorrowedFd<'_>) -> io::Result<FileSystem> {
    // SAFETY: zeros are a valid `statvfs`, and the call gets a pointer to one.
    unsafe {
        let mut found: libc::statvfs = std::mem::zeroed();
        match libc::fstatvfs(file.as_raw_fd(), &mut found) {
            0 => Ok(classify(&found.f_fstypename)),
            _ => Err(io::Error::last_os_error()),
        }
    }
}

fn classify(name: &[c_char]) -> FileSystem {
    let name =
        name.iter().map(|character| character.to_ne_bytes()[0]).take_while(|&byte| byte != 0);
    match &name.collect::<Vec<u8>>()[..] {
        b"apfs" | b"hfs" | b"zfs" | b"ufs" | b"ffs" | b"tmpfs" => FileSystem::WithTrueFolderStamps,
        b"nullfs" | b"null" | b"ext2fs" | b"mfs" => FileSystem::OtherLocal,
        b"msdos" | b"msdosfs" | b"exfat" | b"cd9660" | b"udf" => FileSystem::WithoutChangeTimes,
        b"devfs" | b"procfs" | b"kernfs" | b"linprocfs" | b"linsysfs" => FileSystem::Kernel,
        _ => FileSystem::Other,
    }
}
