//! Where, and how eagerly, threads run.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rustix::thread::{Pid, gettid, sched_getaffinity, sched_getcpu, sched_setaffinity};

use crate::sync::lock;

/// The threads that [`steer_workers`] moves.
static STEERED: Mutex<Vec<Pid>> = Mutex::new(Vec::new());
/// The processor that they are kept off.
static AVOIDED: AtomicUsize = AtomicUsize::new(usize::MAX);

/// Lets [`steer_workers`] move the calling thread.
pub(crate) fn allow_steering() {
    lock(&STEERED).push(gettid());
}

/// Keeps the workers off the calling thread's processor. On a machine that was busy a moment ago,
/// Linux wakes a thread where it last ran, and may take 10 ms to see that another is idle.
pub(crate) fn steer_workers() {
    let workers = lock(&STEERED);
    if workers.is_empty() {
        return;
    }
    let own = sched_getcpu();
    if AVOIDED.swap(own, Relaxed) != own
        && let Ok(mut others) = sched_getaffinity(None)
        && others.count() as usize > workers.len()
    {
        others.unset(own);
        // A refusal costs only speed.
        workers.iter().for_each(|&worker| _ = sched_setaffinity(Some(worker), &others));
    }
}

/// A refusal costs only other programs' speed.
pub(crate) fn set_thread_niceness(niceness: i32) {
    let _ = rustix::process::setpriority_process(Some(gettid()), niceness);
}
