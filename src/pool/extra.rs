//! Extra threads, beyond one for each core, for work that mostly waits for a disk.
//!
//! They are not rayon's, whose idle threads spin for a while and never end. These start when they
//! are needed, and end soon after.

use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::thread::Builder;
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, TrySendError};
use rustix::process::{Resource, getrlimit};

use crate::platform::allow_every_processor;

/// About as many reads as a disk can serve at once. Each holds a file open, so a low limit on open
/// files lowers it.
static MAX_THREADS: LazyLock<usize> = LazyLock::new(|| {
    getrlimit(Resource::Nofile).current.map_or(24, |files| (files / 16).min(24)) as usize
});
const IDLE_LIFE: Duration = Duration::from_secs(1);

type Job = Box<dyn FnOnce() + Send>;

static THREADS: AtomicUsize = AtomicUsize::new(0);
/// It has no room, so a job can be sent only to a thread that is waiting for one.
static JOBS: LazyLock<(Sender<Job>, Receiver<Job>)> =
    LazyLock::new(|| crossbeam_channel::bounded(0));

/// Runs `job` on an extra thread at once. Returns `false` if all that there may be are busy.
pub(crate) fn spawn_extra(job: impl FnOnce() + Send + 'static) -> bool {
    let job = match JOBS.0.try_send(Box::new(job)) {
        Ok(()) => return true,
        Err(TrySendError::Full(job) | TrySendError::Disconnected(job)) => job,
    };
    let serve = move || {
        allow_every_processor();
        job();
        while let Ok(job) = JOBS.1.recv_timeout(IDLE_LIFE) {
            job();
        }
        THREADS.fetch_sub(1, Relaxed);
    };
    let is_started = THREADS.fetch_add(1, Relaxed) < *MAX_THREADS
        && Builder::new().name("search-extra".into()).spawn(serve).is_ok();
    if !is_started {
        THREADS.fetch_sub(1, Relaxed);
    }
    is_started
}
