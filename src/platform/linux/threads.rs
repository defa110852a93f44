//! Where, and how eagerly, threads run.

use std::io;
use std::os::unix::thread::JoinHandleExt;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Once};
use std::thread::Builder;

use rustix::process::getpid;
use rustix::thread::{Pid, gettid, sched_getaffinity, sched_getcpu, sched_setaffinity};

use crate::sync::lock;

/// The threads that [`steer_workers`] moves.
static STEERED: Mutex<Vec<Pid>> = Mutex::new(Vec::new());
/// The processor that they are kept off.
static AVOIDED: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Lets [`steer_workers`] move the calling thread.
pub(crate) fn allow_steering() {
    let mut workers = lock(&STEERED);
    workers.push(gettid());
    AVOIDED.store(usize::MAX, Relaxed);
}

/// Keeps the workers off the calling thread's processor. On a machine that was busy a moment ago,
/// Linux wakes a thread where it last ran, and may take 10 ms to see that another is idle.
pub(crate) fn steer_workers() {
    let workers = lock(&STEERED);
    if workers.is_empty() {
        return;
    }
    let current_cpu = sched_getcpu();
    if AVOIDED.swap(current_cpu, Relaxed) != current_cpu
        && let Ok(mut others) = sched_getaffinity(None)
        && others.count() as usize > workers.len()
    {
        others.unset(current_cpu);
        // A refusal costs only speed.
        workers.iter().for_each(|&worker| _ = sched_setaffinity(Some(worker), &others));
    }
}

/// Lets the calling thread run wherever the process's first thread may. A thread that a steered
/// worker starts would otherwise keep to that worker's processors.
pub(crate) fn allow_every_processor() {
    // A refusal costs only speed.
    let _ = sched_getaffinity(Some(getpid())).and_then(|all| sched_setaffinity(None, &all));
}

/// Starts a thread on another processor than the caller's, from where it is free to move. Linux
/// may leave a new thread to share its parent's processor for longer than a search takes.
pub(crate) fn spawn_elsewhere(
    builder: Builder,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    let Some(all) = sched_getaffinity(None).ok().filter(|all| all.count() > 1) else {
        return builder.spawn(work).map(drop);
    };
    let is_moved = Arc::new(Once::new());
    let until_moved = is_moved.clone();
    let thread = builder.spawn(move || {
        until_moved.wait();
        // A refusal costs only speed, here and below.
        let _ = sched_setaffinity(None, &all);
        work();
    })?;
    let mut others = all;
    others.unset(sched_getcpu());
    // SAFETY: the thread cannot have ended, and a `CpuSet` is the kernel's array of bits.
    unsafe {
        libc::pthread_setaffinity_np(
            thread.as_pthread_t() as _,
            size_of_val(&others),
            (&raw const others).cast(),
        )
    };
    is_moved.call_once(|| ());
    Ok(())
}
