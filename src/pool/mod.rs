//! The process's search threads.

mod extra;

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, OnceLock};

use rayon::{ThreadBuilder, ThreadPool, ThreadPoolBuilder};

use crate::platform::{allow_steering, spawn_elsewhere, steer_workers};
pub(crate) use extra::spawn_extra;

/// Steering costs a system call for each worker, which does not pay in a larger pool.
const MAX_STEERED: usize = 7;

static MAY_STEER: AtomicBool = AtomicBool::new(false);
static POOL: OnceLock<Option<ThreadPool>> = OnceLock::new();

/// The workers, for searches on `threads` threads in all. The first call decides.
pub(crate) fn start(threads: usize) -> Option<&'static ThreadPool> {
    let build = || {
        let builder = ThreadPoolBuilder::new().num_threads(threads.max(2) - 1);
        let is_steered = MAY_STEER.load(Relaxed) && threads.max(2) - 1 <= MAX_STEERED;
        let spawn = |thread: ThreadBuilder| {
            spawn_elsewhere(std::thread::Builder::new().name("search".into()), move || {
                if is_steered {
                    allow_steering();
                }
                thread.run();
            })
        };
        builder.spawn_handler(spawn).build().ok()
    };
    POOL.get_or_init(build).as_ref()
}

pub(crate) fn is_started() -> bool {
    POOL.get().is_some()
}

/// Lets the processors be chosen for the workers that are yet to start. Only a program whose workers
/// run no command may do that, since a child process would inherit the choice.
pub(crate) fn steer_workers_from_now_on() {
    MAY_STEER.store(true, Relaxed);
}

/// `work` for each of `0..count`, in order. Workers that are free help, and none that is busy is
/// waited for, which rayon's own joins would do.
pub(crate) fn map<T: Send + 'static>(
    count: usize,
    work: impl Fn(usize) -> T + Send + Sync + 'static,
) -> Vec<T> {
    let (sender, results) = crossbeam_channel::unbounded();
    let next = AtomicUsize::new(0);
    let take_all = Arc::new(move || {
        let indexes = std::iter::repeat_with(|| next.fetch_add(1, Relaxed));
        for index in indexes.take_while(|&index| index < count) {
            let _ = sender.send((index, panic::catch_unwind(AssertUnwindSafe(|| work(index)))));
        }
    });
    if let Some(Some(pool)) = POOL.get().filter(|_| count > 1) {
        steer_workers();
        for _ in 0..pool.current_num_threads().min(count - 1) {
            let take_all = take_all.clone();
            pool.spawn(move || take_all());
        }
    }
    take_all();
    let mut done: Vec<_> = results.iter().take(count).collect();
    done.sort_unstable_by_key(|&(index, _)| index);
    done.into_iter()
        .map(|(_, result)| result.unwrap_or_else(|cause| panic::resume_unwind(cause)))
        .collect()
}

/// The number of processors that this process may use.
pub(crate) fn cores() -> usize {
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    *CORES
}
