//! What the BSDs answer otherwise than macOS.

use std::os::unix::net::UnixStream;
use std::ptr::null_mut;

/// Nothing here needs it.
pub(super) fn peer_pid(_: &UnixStream) -> u32 {
    0
}

/// A jail or a `chroot` shows in a client's root folder instead.
pub(crate) fn is_sandboxed(_: u32) -> bool {
    false
}

/// The time of the boot, which also changes if the clock is set.
pub(crate) fn boot_id() -> Option<Vec<u8>> {
    let mut name = [libc::CTL_KERN, libc::KERN_BOOTTIME];
    // It is a `timeval` or a `timespec`, and either starts with the seconds.
    let mut time: [u64; 2] = [0; 2];
    let place = time.as_mut_ptr().cast();
    let mut len = size_of_val(&time);
    // SAFETY: the name has two parts, and `len` is the room at `place`.
    let result = unsafe { libc::sysctl(name.as_mut_ptr(), 2, place, &mut len, null_mut(), 0) };
    (result == 0).then(|| time[0].to_string().into_bytes())
}

/// Niceness belongs to the whole process here, and searches should not yield.
pub(crate) fn lower_thread_priority() {}
