//! Sharing tasks between the merge and the rayon workers.
//!
//! Tasks wait in output order, and everyone takes the earliest. Results come back over a bounded
//! channel. Workers never block: when too much output is waiting for the merge they go back to
//! the pool, and the merge calls them again when it has caught up. So a slow reader costs neither
//! memory nor threads. The merge runs tasks too, which means that a search always moves on, however
//! busy the pool is.

use std::cell::Cell;
use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex, MutexGuard};

use crossbeam_channel::{Receiver, Sender};

use super::chunks::{Chunk, ChunkResult};
use super::file::Scratch;
use super::walk_task::{WalkResult, WalkTask};
use super::{Query, pool};
use crate::platform::steer_workers;
use crate::sync::lock;
use crate::walk::Walker;

/// The most tasks, and bytes of output, that may be ahead of the merge.
const MAX_AHEAD: usize = 512;
const AHEAD_BYTES_PER_THREAD: usize = 2 << 20;
const MAX_AHEAD_BYTES: usize = 16 << 20;
const MAX_CHUNKS_AHEAD: usize = 256;

thread_local! {
    static SCRATCH: Cell<Scratch> = Cell::default();
}

pub(super) fn with_scratch<T>(work: impl FnOnce(&mut Scratch) -> T) -> T {
    let mut scratch = SCRATCH.take();
    let result = work(&mut scratch);
    scratch.trim();
    SCRATCH.set(scratch);
    result
}

/// A task's place in the output. The merge is at the large file, so its chunks come first.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum TaskKey {
    Chunk(u64),
    Walk(Vec<usize>),
}

enum Task {
    Chunk(Chunk),
    Walk(WalkTask),
}

enum TaskResult {
    Chunk(io::Result<ChunkResult>),
    Walk(WalkResult),
}

type Delivery = Box<(TaskKey, std::thread::Result<TaskResult>)>;

#[derive(Default)]
struct TaskQueue {
    waiting: BTreeMap<TaskKey, Task>,
    /// Walk tasks that have been taken and not merged, and their output.
    ahead: usize,
    ahead_bytes: usize,
    workers: usize,
    /// The most threads on this search, once any worker has been called.
    threads: usize,
    is_closed: bool,
}

impl TaskQueue {
    fn has_room(&self) -> bool {
        let budget = MAX_AHEAD_BYTES.min(AHEAD_BYTES_PER_THREAD * self.threads.max(1));
        let is_chunk = |key: &TaskKey| matches!(key, TaskKey::Chunk(_));
        let first = self.waiting.keys().next().filter(|_| !self.is_closed);
        first
            .is_some_and(|key| is_chunk(key) || self.ahead < MAX_AHEAD && self.ahead_bytes < budget)
    }

    /// Takes `wanted` if it is waiting, and otherwise the earliest task that there is room for.
    fn take(&mut self, wanted: Option<&TaskKey>) -> Option<(TaskKey, Task)> {
        let taken = wanted.and_then(|key| self.waiting.remove_entry(key));
        let mut taken = taken.or_else(|| self.has_room().then(|| self.waiting.pop_first())?)?;
        if let Task::Walk(task) = &mut taken.1 {
            self.ahead += 1;
            task.is_short = self.waiting.len() < self.threads.max(1) && pool::is_started();
        }
        Some(taken)
    }
}

pub(super) struct Shared {
    pub(super) query: Arc<Query>,
    pub(super) walker: Walker,
    pub(super) cancel: Arc<AtomicBool>,
    queue: Mutex<TaskQueue>,
    /// It has room for everything that can be ahead.
    results: Sender<Delivery>,
}

impl Shared {
    fn perform(self: &Arc<Self>, key: &TaskKey, task: Task) -> TaskResult {
        with_scratch(|scratch| match (key, task, &self.query.matcher) {
            (TaskKey::Walk(place), Task::Walk(task), _) => {
                let (batch, rest) = task.run(place, self, scratch);
                let mut queue = lock(&self.queue);
                queue.ahead_bytes += batch.page.bytes.capacity();
                queue.waiting.extend(rest.into_iter().map(|(key, task)| (key, Task::Walk(task))));
                self.call_workers(queue);
                TaskResult::Walk(batch)
            }
            (_, Task::Chunk(chunk), Some(matcher)) => {
                TaskResult::Chunk(chunk.search(&self.query, matcher, &mut scratch.buffer))
            }
            _ => unreachable!("a task is filed under its own kind of key"),
        })
    }

    /// Calls workers for the tasks that the caller will not take itself.
    fn call_workers(self: &Arc<Self>, mut queue: MutexGuard<'_, TaskQueue>) {
        if queue.waiting.len() < 2 || !queue.has_room() || self.query.threads() < 2 {
            return;
        }
        let Some(pool) = pool::start(self.query.threads()) else { return };
        let most = pool.current_num_threads().min(self.query.threads() - 1);
        let called = (most - queue.workers).min(queue.waiting.len() - 1);
        queue.workers += called;
        let is_first_call = std::mem::replace(&mut queue.threads, most + 1) == 0;
        drop(queue);
        if is_first_call {
            steer_workers();
        }
        for _ in 0..called {
            let shared = self.clone();
            pool.spawn(move || shared.help());
        }
    }

    fn help(self: &Arc<Self>) {
        loop {
            let mut queue = lock(&self.queue);
            let Some((key, task)) = queue.take(None) else { return queue.workers -= 1 };
            drop(queue);
            let done = panic::catch_unwind(AssertUnwindSafe(|| self.perform(&key, task)));
            // The merge may have ended, which the board will say.
            let _ = self.results.send(Box::new((key, done)));
        }
    }
}

/// The merge's side of the work.
pub(super) struct Scheduler {
    pub(super) shared: Arc<Shared>,
    results: Receiver<Delivery>,
    arrived: BTreeMap<TaskKey, TaskResult>,
    /// The offsets of the chunks that have been handed out and not asked for.
    chunks: VecDeque<u64>,
}

impl Scheduler {
    pub(super) fn new(query: Arc<Query>, walker: Walker, cancel: Arc<AtomicBool>) -> Self {
        let (sender, results) = crossbeam_channel::bounded(MAX_AHEAD + MAX_CHUNKS_AHEAD);
        let shared =
            Arc::new(Shared { query, walker, cancel, queue: Mutex::default(), results: sender });
        Self { shared, results, arrived: BTreeMap::new(), chunks: VecDeque::new() }
    }

    /// Files the task that a walk starts with.
    pub(super) fn begin(&mut self, task: WalkTask) -> TaskKey {
        let key = TaskKey::Walk(vec![0]);
        lock(&self.shared.queue).waiting.insert(key.clone(), Task::Walk(task));
        key
    }

    fn accept(&mut self, delivery: Delivery) {
        let (key, done) = *delivery;
        self.arrived.insert(key, done.unwrap_or_else(|payload| panic::resume_unwind(payload)));
    }

    /// Works until the result of one task is in.
    fn await_result(&mut self, key: &TaskKey) -> TaskResult {
        loop {
            while let Ok(delivery) = self.results.try_recv() {
                self.accept(delivery);
            }
            if let Some(done) = self.arrived.remove(key) {
                return done;
            }
            let taken = lock(&self.shared.queue).take(Some(key));
            if let Some((taken, task)) = taken {
                let done = self.shared.perform(&taken, task);
                self.arrived.insert(taken, done);
            } else if let Ok(delivery) = self.results.recv() {
                self.accept(delivery);
            }
        }
    }

    pub(super) fn batch(&mut self, key: &TaskKey) -> WalkResult {
        let TaskResult::Walk(batch) = self.await_result(key) else {
            unreachable!("a walk task yields a batch")
        };
        let mut queue = lock(&self.shared.queue);
        queue.ahead -= 1;
        queue.ahead_bytes -= batch.page.bytes.capacity();
        self.shared.call_workers(queue);
        batch
    }

    /// The survey of the chunk at `offset`, which is the next. Later ones are drawn from `chunks`.
    pub(super) fn chunk_result(
        &mut self,
        offset: u64,
        chunks: &mut impl Iterator<Item = Chunk>,
    ) -> io::Result<ChunkResult> {
        let room = (4 * self.shared.query.threads()).min(MAX_CHUNKS_AHEAD) - self.chunks.len();
        let mut queue = lock(&self.shared.queue);
        for chunk in chunks.take(room) {
            self.chunks.push_back(chunk.range.start);
            queue.waiting.insert(TaskKey::Chunk(chunk.range.start), Task::Chunk(chunk));
        }
        self.shared.call_workers(queue);
        self.chunks.pop_front();
        let TaskResult::Chunk(result) = self.await_result(&TaskKey::Chunk(offset)) else {
            unreachable!("a chunk yields a survey")
        };
        result
    }

    /// Withdraws the chunks that nobody has taken, and waits out the others.
    pub(super) fn abandon_chunks(&mut self) {
        let mut queue = lock(&self.shared.queue);
        self.chunks.retain(|&offset| queue.waiting.remove(&TaskKey::Chunk(offset)).is_none());
        drop(queue);
        while let Some(offset) = self.chunks.pop_front() {
            self.await_result(&TaskKey::Chunk(offset));
        }
    }
}

impl Drop for Scheduler {
    fn drop(&mut self) {
        lock(&self.shared.queue).is_closed = true;
    }
}
