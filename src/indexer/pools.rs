//! Threads for the indexers' heavy work.
//!
//! Each job gets a pool of its own, which ends with it. In a shared pool, one root's first build
//! would keep every other root waiting, and a file system that hangs would take threads for good.

use std::sync::Arc;

use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};

use crate::platform::lower_thread_priority;

/// The number of folders that is worth a thread of its own.
pub(super) const FOLDERS_PER_THREAD: usize = 8;

pub(crate) struct Pools {
    max_threads: usize,
    /// For the jobs that come while the system will start no more threads.
    spare: Arc<ThreadPool>,
}

fn start(threads: usize) -> Result<Arc<ThreadPool>, ThreadPoolBuildError> {
    let builder = ThreadPoolBuilder::new()
        .num_threads(threads)
        .thread_name(|_| "index".into())
        .start_handler(|_| lower_thread_priority());
    builder.build().map(Arc::new)
}

impl Pools {
    pub(crate) fn new(max_threads: usize) -> Result<Self, ThreadPoolBuildError> {
        Ok(Self { max_threads, spare: start(1)? })
    }

    /// A pool for a job that can keep up to `threads` threads busy.
    pub(super) fn get(&self, threads: usize) -> Arc<ThreadPool> {
        start(threads.clamp(1, self.max_threads)).unwrap_or_else(|_| self.spare.clone())
    }
}
