//! The priority and limits of processes on Linux, on either back end.

use std::io;

use bstr::ByteSlice;
use rustix::process::{Pid, Resource, Rlimit, getpriority_process};
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};

use super::read_proc;

pub(in crate::platform) fn first_process_niceness() -> i32 {
    getpriority_process(Some(Pid::INIT)).unwrap_or(0)
}

/// It is read from `/proc`, which anyone may do.
pub(in crate::platform) fn first_process_limit(resource: Resource) -> Option<Rlimit> {
    /// The table has a heading, and then a row for each limit in the order of their numbers.
    const NAME_WIDTH: usize = 26;
    let table = read_proc(1, "limits").ok()?;
    let row = table.lines().nth(resource as usize + 1)?;
    let mut values = row.get(NAME_WIDTH..)?.to_str().ok()?.split_whitespace();
    let mut next = || match values.next()? {
        "unlimited" => Some(None),
        number => number.parse().ok().map(Some),
    };
    Some(Rlimit { current: next()?, maximum: next()? })
}

/// Undoes `taskset`, `chrt` and `ionice`. It is safe to call after a `fork`.
pub(in crate::platform) fn reset_scheduling() -> io::Result<()> {
    const IOPRIO_WHO_PROCESS: libc::c_int = 1;
    let cores = sched_getaffinity(Some(Pid::INIT)).unwrap_or_else(|_| {
        let mut all = CpuSet::new();
        (0..CpuSet::MAX_CPU).for_each(|core| all.set(core));
        all
    });
    // The kernel keeps it within the process's cgroup. It fails only if none of them is in that.
    let _ = sched_setaffinity(None, &cores);
    // SAFETY: all zeros are a valid `sched_param`, and the only pointer is to one.
    unsafe {
        // Any process may have the default, and a kernel without the call has no other.
        libc::syscall(libc::SYS_ioprio_set, IOPRIO_WHO_PROCESS, 0, 0);
        let policy = libc::sched_getscheduler(0);
        let default: libc::sched_param = std::mem::zeroed();
        let is_inherited = policy > libc::SCHED_OTHER && policy != libc::sched_getscheduler(1);
        if is_inherited && libc::sched_setscheduler(0, libc::SCHED_OTHER, &default) != 0 {
            return Err(io::Error::last_os_error());
        }
    }
    Ok(())
}
