//! Telling when reads go to the disk, and having several of them under way at once.

use std::fs::File;
use std::ops::Range;

/// A moment in the life of one thread, from which to ask whether it has had to wait for a disk.
#[derive(Clone, Copy)]
pub(crate) struct DiskWatch(libc::c_long);

impl DiskWatch {
    pub(crate) fn start() -> Self {
        Self(blocks_read())
    }

    /// Whether the thread that started it has read anything that was not in the page cache.
    pub(crate) fn has_waited(self) -> bool {
        blocks_read() != self.0
    }
}

/// Only Linux counts them for each thread. Elsewhere, those of the whole process have to do.
fn blocks_read() -> libc::c_long {
    #[cfg(target_os = "linux")]
    const WHO: libc::c_int = libc::RUSAGE_THREAD;
    #[cfg(not(target_os = "linux"))]
    const WHO: libc::c_int = libc::RUSAGE_SELF;
    // SAFETY: all zeros are a valid `rusage`, and a failed call leaves it so.
    unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(WHO, &mut usage);
        usage.ru_inblock + usage.ru_majflt
    }
}

/// Has the system start to read a part of a file into the page cache, and does not wait for it. A
/// refusal costs only speed.
pub(crate) fn read_ahead(file: &File, part: Range<u64>) {
    let len = part.end - part.start;
    #[cfg(any(target_os = "linux", target_os = "freebsd"))]
    let _ =
        rustix::fs::fadvise(file, part.start, len.try_into().ok(), rustix::fs::Advice::WillNeed);
    #[cfg(target_os = "macos")]
    let _ = rustix::fs::fcntl_rdadvise(file, part.start, len);
    let _ = (file, len);
}
