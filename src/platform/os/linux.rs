//! What Linux is asked, on either back end.

use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::net::UnixStream;
use std::path::Path;

use bstr::ByteSlice;
use rustix::fs::{AtFlags, StatFs, StatxAttributes, StatxFlags, fstatfs, statfs, statx};

use crate::platform::PeerProcess;
use crate::platform::filesystem::FileSystem;

/// The most bytes in a path that a system call takes, with its NUL. The portable back end has the
/// limit of macOS, so that the tests meet it.
pub(crate) const PATH_MAX: usize = if cfg!(portable) { 1024 } else { libc::PATH_MAX as usize };

/// What to do when the kernel will watch no more folders.
pub(crate) const WATCH_LIMIT_REMEDY: &str =
    "the kernel's watch limit is reached; raise the sysctl fs.inotify.max_user_watches";

pub(crate) fn peer_of(stream: &UnixStream) -> io::Result<PeerProcess> {
    let mut found = libc::ucred { pid: 0, uid: u32::MAX, gid: u32::MAX };
    let socket = stream.as_raw_fd();
    let mut len = size_of_val(&found) as libc::socklen_t;
    let value = (&raw mut found).cast();
    // SAFETY: the pointers are to a `ucred` and to its size. rustix cannot express a pid of 0.
    match unsafe { libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, value, &mut len) }
    {
        0 => Ok(PeerProcess { user: found.uid, pid: found.pid as u32 }),
        _ => Err(io::Error::last_os_error()),
    }
}

/// A small file of `/proc`, in as few calls as will do.
pub(in crate::platform) fn read_proc(process: u32, name: &str) -> io::Result<Vec<u8>> {
    let mut contents = Vec::with_capacity(4096);
    File::open(format!("/proc/{process}/{name}"))?.take(1 << 20).read_to_end(&mut contents)?;
    Ok(contents)
}

/// Whether a process may be in a sandbox. Sandboxes set `no_new_privs`, or have other mounts than
/// the machine's or container's first process. No two namespaces have a mount id in common.
pub(crate) fn is_sandboxed(pid: u32) -> bool {
    let first_mount = |process: u32| {
        let table = read_proc(process, "mountinfo").ok()?;
        Some(table.fields().next()?.to_vec())
    };
    let its_mount = first_mount(pid);
    // gVisor and old kernels leave the line out, but any process can ask about itself.
    let has_no_new_privs = match pid == std::process::id() {
        true => rustix::thread::no_new_privs().unwrap_or(false),
        false => {
            read_proc(pid, "status").map_or(true, |status| status.contains_str("NoNewPrivs:\t1"))
        }
    };
    has_no_new_privs
        || its_mount.is_none()
        || first_mount(1).is_some_and(|first| Some(first) != its_mount)
}

/// Differs between machines, and between boots of one.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    let mut id = vec![0; 36];
    File::open("/proc/sys/kernel/random/boot_id").ok()?.read_exact(&mut id).ok()?;
    Some(id)
}

/// What tells this machine from others. Clones of one image have the same id, and other names.
pub(crate) fn machine_name() -> Vec<u8> {
    let id = fs::read("/etc/machine-id").unwrap_or_default();
    [&id, rustix::system::uname().nodename().to_bytes()].concat()
}

/// The kernel's limit on the watches of all this user's programs.
pub(crate) fn max_user_watches() -> Option<usize> {
    fs::read_to_string("/proc/sys/fs/inotify/max_user_watches").ok()?.trim().parse().ok()
}

/// Has the calling thread yield to searches, and to the user's other work.
pub(crate) fn lower_thread_priority() {
    const NICENESS: i32 = 10;
    // A refusal costs only other programs' speed.
    let _ = rustix::process::setpriority_process(Some(rustix::thread::gettid()), NICENESS);
}

pub(in crate::platform) fn birth_time(
    folder: BorrowedFd<'_>,
    path: &[u8],
) -> rustix::io::Result<Option<(i64, u32)>> {
    let found = statx(folder, path, AtFlags::empty(), StatxFlags::BTIME)?;
    let is_known = found.stx_mask & StatxFlags::BTIME.bits() != 0;
    Ok(is_known.then_some((found.stx_btime.tv_sec, found.stx_btime.tv_nsec)))
}

pub(in crate::platform) fn is_encrypted(folder: BorrowedFd<'_>) -> bool {
    statx(folder, "", AtFlags::EMPTY_PATH, StatxFlags::empty())
        .is_ok_and(|stat| stat.stx_attributes.contains(StatxAttributes::ENCRYPTED))
}

pub(in crate::platform) fn file_system_at(path: &Path) -> io::Result<FileSystem> {
    Ok(classify(&statfs(path)?))
}

pub(in crate::platform) fn file_system_of(file: BorrowedFd<'_>) -> io::Result<FileSystem> {
    Ok(classify(&fstatfs(file)?))
}

fn classify(found: &StatFs) -> FileSystem {
    match found.f_type as u32 {
        0xef53        // ext2, ext3, ext4
        | 0x5846_5342 // XFS
        | 0x9123_683e // Btrfs
        | 0x0102_1994 // tmpfs
        | 0xf2f5_2010 // F2FS
        | 0x2fc1_2fc1 // ZFS
        | 0xca45_1a4e // bcachefs
        => FileSystem::WithTrueFolderStamps,
        0x794c_7630   // overlayfs
        | 0x8584_58f6 // ramfs
        | 0x7366_746e // NTFS3
        | 0xf15f      // eCryptfs
        | 0x3153_464a // JFS
        | 0x5265_4973 // ReiserFS
        | 0x3434      // NILFS
        | 0x2405_1905 // UBIFS
        => FileSystem::OtherLocal,
        0x4d44        // FAT
        | 0x2011_bab0 // exFAT
        | 0x7371_7368 // SquashFS
        | 0xe0f5_e1e2 // EROFS
        | 0x9660      // ISO 9660
        => FileSystem::WithoutChangeTimes,
        0x9fa0        // proc
        | 0x6265_6572 // sysfs
        => FileSystem::Kernel,
        _ => FileSystem::Other,
    }
}
