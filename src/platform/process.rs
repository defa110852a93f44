//! This process's descriptors, and its program.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// macOS has no hard limit on open files, but may refuse a soft one above this, its `OPEN_MAX`.
const SAFE_DESCRIPTOR_LIMIT: u64 = 10_240;

/// Lets this process have as many open files as it may. It starts with 256 on macOS.
pub(crate) fn raise_descriptor_limit() {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let set = |current: Option<u64>| setrlimit(Resource::Nofile, Rlimit { current, maximum });
    if set(maximum).is_err() && current.is_some_and(|limit| limit < SAFE_DESCRIPTOR_LIMIT) {
        // karp works within any limit, only for fewer clients at once.
        let _ = set(Some(SAFE_DESCRIPTOR_LIMIT));
    }
}

/// Has every descriptor but the standard streams closed by the next `exec`. It is safe to call
/// after a `fork`.
pub(crate) fn close_others_on_exec() {
    // SAFETY: the calls take no pointers, and close nothing now.
    unsafe {
        #[cfg(not(portable))]
        if libc::syscall(libc::SYS_close_range, 3, u32::MAX, libc::CLOSE_RANGE_CLOEXEC) == 0 {
            return;
        }
        // It is negative if there is no limit.
        let limit = libc::sysconf(libc::_SC_OPEN_MAX).cast_unsigned().min(1 << 16) as i32;
        (3..limit).for_each(|fd| _ = libc::fcntl(fd, libc::F_SETFD, libc::FD_CLOEXEC));
    }
}

/// The file that this program was started from, with its inode.
pub(crate) struct ProgramFile(Option<(PathBuf, u64)>);

fn inode(path: &Path) -> Option<u64> {
    fs::metadata(path).ok().map(|metadata| metadata.ino())
}

impl ProgramFile {
    pub(crate) fn find() -> Self {
        let path = std::env::current_exe().and_then(fs::canonicalize).ok();
        Self(path.and_then(|path| inode(&path).map(|inode| (path, inode))))
    }

    /// Whether it has since been replaced or deleted.
    pub(crate) fn is_replaced(&self) -> bool {
        self.0.as_ref().is_some_and(|(path, original)| inode(path) != Some(*original))
    }
}

/// The processor time that the calling thread has used.
pub(crate) fn thread_time() -> std::time::Duration {
    // SAFETY: all zeros are a valid `timespec`, and the call gets a pointer to one.
    let time = unsafe {
        let mut time: libc::timespec = std::mem::zeroed();
        libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time);
        time
    };
    std::time::Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
}

/// A shell's word for the file that has the name of the shell's parent. Only Linux has it.
pub(crate) const PARENT_NAME_FILE: &str = "/proc/$PPID/comm";
