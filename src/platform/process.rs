//! What decides which files a process can read, and what each path means to it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Read};
use std::os::fd::{AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use bstr::ByteSlice;

use super::inode::{inspect, inspect_at};

/// `CAP_DAC_OVERRIDE` and `CAP_DAC_READ_SEARCH`, which let a process read any file.
const FILE_CAPABILITIES: u64 = 1 << 1 | 1 << 2;

/// The process at the other end of a socket.
#[derive(Clone, Copy)]
pub(crate) struct PeerProcess {
    pub(crate) user: u32,
    /// 0 if it is outside this PID namespace.
    pub(crate) pid: u32,
}

impl PeerProcess {
    pub(crate) fn of(stream: &UnixStream) -> io::Result<Self> {
        let mut found = libc::ucred { pid: 0, uid: u32::MAX, gid: u32::MAX };
        let (socket, mut len) = (stream.as_raw_fd(), size_of_val(&found) as libc::socklen_t);
        let value = (&raw mut found).cast();
        // SAFETY: the pointers are to a `ucred` and to its size. rustix cannot express a pid of 0.
        let result = unsafe {
            libc::getsockopt(socket, libc::SOL_SOCKET, libc::SO_PEERCRED, value, &mut len)
        };
        match result {
            0 => Ok(Self { user: found.uid, pid: found.pid as u32 }),
            _ => Err(io::Error::last_os_error()),
        }
    }

    pub(crate) fn is_own_user(self) -> bool {
        self.user == rustix::process::geteuid().as_raw()
    }

    /// Whether its working directory is called `path`, but is not the folder that `path` leads to.
    pub(crate) fn has_covered_directory(self, path: &Path) -> bool {
        let link = format!("/proc/{}/cwd", self.pid);
        let own = inspect_at(rustix::fs::CWD, format!("{link}/").as_bytes());
        own.map(|own| own.id_in_mount()) != inspect(path).map(|own| own.id_in_mount())
            && fs::read_link(&link).is_ok_and(|name| name == path)
    }
}

/// A small file of `/proc`, in as few calls as will do.
fn read_proc(process: u32, name: &str) -> io::Result<Vec<u8>> {
    let mut contents = Vec::with_capacity(4096);
    File::open(format!("/proc/{process}/{name}"))?.take(1 << 20).read_to_end(&mut contents)?;
    Ok(contents)
}

/// What can be seen from outside of a process's view and rights.
pub(crate) struct Rights {
    /// The identities of its mount namespace and root folder.
    pub(crate) view: [(u64, u64); 2],
    pub(crate) groups: BTreeSet<u32>,
    pub(crate) file_capabilities: u64,
    /// Its SELinux, AppArmor or Smack label. Empty if that does not confine it.
    pub(crate) label: Vec<u8>,
    /// The only outward sign of Landlock, which needs it of any process but root's.
    pub(crate) has_no_new_privs: bool,
}

impl Rights {
    /// Fails if this process is confined in a way that the other is not.
    pub(crate) fn of(process: u32) -> io::Result<Self> {
        let identity = |link: &str| {
            fs::metadata(format!("/proc/{process}/{link}")).map(|own| (own.dev(), own.ino()))
        };
        let status = read_proc(process, "status")?;
        let field = |name: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(name.as_bytes()));
            value.and_then(|value| value.to_str().ok()).ok_or(io::ErrorKind::InvalidData)
        };
        let capabilities =
            u64::from_str_radix(field("CapEff:")?.trim(), 16).map_err(io::Error::other)?;
        // The last of a process's four group ids is the one that files are checked against.
        let own_group = field("Gid:")?.split_whitespace().last();
        let groups = field("Groups:")?.split_whitespace().chain(own_group).map(str::parse);
        let label = read_proc(process, "attr/current").unwrap_or_default();
        let is_unconfined = label.trim_ascii_end() == b"unconfined"
            || ["(unconfined)", ":unconfined_t:"].iter().any(|mark| label.contains_str(mark));
        Ok(Self {
            view: [identity("ns/mnt")?, identity("root")?],
            groups: groups.collect::<Result<_, _>>().map_err(io::Error::other)?,
            file_capabilities: capabilities & FILE_CAPABILITIES,
            label: if is_unconfined { Vec::new() } else { label },
            has_no_new_privs: field("NoNewPrivs:")?.trim() != "0",
        })
    }
}

/// The path that an open folder has now.
pub(crate) fn path_of(folder: BorrowedFd<'_>) -> io::Result<PathBuf> {
    fs::read_link(format!("/proc/self/fd/{}", folder.as_raw_fd()))
}

/// Whether Landlock could be confining this process.
pub(crate) fn may_be_confined() -> bool {
    rustix::process::geteuid().is_root() || rustix::thread::no_new_privs().unwrap_or(true)
}

/// Text about a process that is hard to guess: the randomised addresses of its code and stack.
/// Linux shows other numbers to a reader that Landlock confines more than it does the process.
pub(crate) fn secret(pid: u32) -> io::Result<Vec<u8>> {
    let stat = read_proc(pid, "stat")?;
    // Fields 26 to 28. The second is the program's name, in brackets, and may have spaces.
    let after_name = stat.rsplit_str(")").next().unwrap_or_default();
    Ok(bstr::join(" ", after_name.fields().skip(23).take(3)))
}

/// Whether this process may be in a sandbox, whose limits a daemon that it started would inherit.
/// Sandboxes set `no_new_privs`, or have other mounts than the machine's or container's first
/// process. No two namespaces have a mount id in common.
pub(crate) fn is_sandboxed() -> bool {
    let first_mount = |process: u32| {
        let table = read_proc(process, "mountinfo").ok()?;
        Some(table.fields().next()?.to_vec())
    };
    let own = first_mount(std::process::id());
    rustix::thread::no_new_privs().unwrap_or(true)
        || own.is_none()
        || first_mount(1).is_some_and(|first| Some(first) != own)
}

/// Has every descriptor but the standard streams closed by the next `exec`. It is safe to call
/// after a `fork`.
pub(crate) fn close_others_on_exec() {
    // SAFETY: the calls take no pointers, and close nothing now.
    unsafe {
        if libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) != 0 {
            let limit = libc::sysconf(libc::_SC_OPEN_MAX).clamp(0, 1 << 16) as i32;
            (3..limit).for_each(|fd| _ = libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC));
        }
    }
}

/// Whether the file that this program was started from has since been replaced or deleted.
pub(crate) fn is_program_replaced() -> bool {
    fs::metadata("/proc/self/exe").is_ok_and(|own| own.nlink() == 0)
}

/// The kernel's limit on the watches of all this user's programs.
pub(crate) fn max_user_watches() -> Option<usize> {
    fs::read_to_string("/proc/sys/fs/inotify/max_user_watches").ok()?.trim().parse().ok()
}
