//! Sharing tasks between the merge and the rayon workers.
//!
//! The *merge* is the thread that called the search. It needs the tasks' results in output order.
//! So tasks wait in a queue in that order, and every thread takes the earliest. A walk task adds to
//! the queue whatever it did not reach. Workers send their results back over a bounded channel, and
//! the merge keeps those that come early. While it waits for one, it runs tasks itself.
//!
//! What must hold:
//!
//! - **Workers never block.** The channel has room for every task that may be ahead of the merge.
//!   When that many are, or their output is too large, workers go back to the pool, and the merge
//!   calls them again once it has caught up. So a slow reader costs neither memory nor threads.
//! - **The merge never waits for a task that nobody has.** It takes the one that it needs, whether
//!   or not there is room. So a search moves on however busy the pool is.
//! - **A small search starts no thread.** Workers are called only when two tasks are waiting.
//! - **Extra threads take part only while the disk is the bottleneck.** A task that had to wait for
//!   it calls them, and each leaves after a few tasks that did not.

use std::collections::{BTreeMap, VecDeque};
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Mutex, MutexGuard};

use crossbeam_channel::{Receiver, Sender};

use super::walk_task::{TaskPlace, WalkResult, WalkTask};
use crate::platform::steer_workers;
use crate::pool;
use crate::search::file::{Chunk, ChunkResult, ChunkWorkers, SearchContext, with_scratch};
use crate::search::sink::Renderer;
use crate::sync::lock;

/// The most tasks, and bytes of output, that may be ahead of the merge.
const MAX_AHEAD: usize = 512;
const AHEAD_BYTES_PER_THREAD: usize = 2 << 20;
const MAX_AHEAD_BYTES: usize = 16 << 20;
const MAX_CHUNKS_AHEAD: usize = 256;
/// An extra thread leaves after this many tasks in a row that did not wait for the disk.
const WARM_TASKS: usize = 4;

/// Chunks sort before walk tasks, because output is blocked until their large file is done.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum TaskKey {
    Chunk(u64),
    Walk(TaskPlace),
}

enum Task {
    Chunk(Chunk),
    Walk(WalkTask),
}

enum TaskResult<R: Renderer> {
    Chunk(io::Result<ChunkResult>),
    Walk(WalkResult<R>),
}

type Delivery<R> = Box<(TaskKey, std::thread::Result<TaskResult<R>>)>;

#[derive(Default)]
struct TaskQueue {
    waiting: BTreeMap<TaskKey, Task>,
    /// Walk tasks that have been taken and not merged, and the size of their output.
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
        match self.waiting.keys().next().filter(|_| !self.is_closed) {
            Some(TaskKey::Walk(_)) => self.ahead < MAX_AHEAD && self.ahead_bytes < budget,
            first => first.is_some(),
        }
    }

    /// Takes `wanted` if it is waiting, and otherwise the earliest task that there is room for.
    /// Also says whether other threads are short of work, as at the start and the end of a search.
    fn take(&mut self, wanted: Option<&TaskKey>) -> Option<(TaskKey, Task, bool)> {
        let taken = wanted.and_then(|key| self.waiting.remove_entry(key));
        let (key, task) = taken.or_else(|| self.has_room().then(|| self.waiting.pop_first())?)?;
        self.ahead += usize::from(matches!(task, Task::Walk(_)));
        Some((key, task, self.waiting.len() < self.threads.max(1) && pool::is_started()))
    }
}

fn memory_of<R: Renderer>(result: &WalkResult<R>) -> usize {
    result.page.items.capacity() * size_of::<R::Item>() + result.page.heap
}

/// The side of the scheduler that workers see.
struct Workers<R: Renderer> {
    context: Arc<SearchContext<R>>,
    queue: Mutex<TaskQueue>,
    results: Sender<Delivery<R>>,
}

impl<R: Renderer> Workers<R> {
    fn perform(self: &Arc<Self>, key: &TaskKey, task: Task, is_short: bool) -> TaskResult<R> {
        let query = &self.context.query;
        with_scratch(|scratch| match (key, task, &query.matcher) {
            (TaskKey::Walk(place), Task::Walk(task), _) => {
                let (result, rest) = task.run(place, is_short, &self.context, scratch);
                let keys = result.next.iter().cloned().map(TaskKey::Walk);
                let mut queue = lock(&self.queue);
                queue.ahead_bytes += memory_of(&result);
                queue.waiting.extend(keys.zip(rest.into_iter().map(Task::Walk)));
                let needs_help = result.is_cold && queue.waiting.len() > 1 && queue.has_room();
                self.call(queue);
                if needs_help {
                    self.call_extra_threads();
                }
                TaskResult::Walk(result)
            }
            (_, Task::Chunk(chunk), Some(matcher)) => {
                TaskResult::Chunk(chunk.search(query, matcher, &mut scratch.buffer))
            }
            _ => unreachable!("a task is queued under its own kind of key"),
        })
    }

    /// Calls workers for the tasks that the calling thread will not take itself.
    fn call(self: &Arc<Self>, mut queue: MutexGuard<'_, TaskQueue>) {
        if queue.waiting.len() < 2 || !queue.has_room() || self.context.query.threads() < 2 {
            return;
        }
        let threads = self.context.query.threads();
        let Some(pool) = pool::start(threads) else { return };
        let most = pool.current_num_threads().min(threads - 1);
        let called = (most - queue.workers).min(queue.waiting.len() - 1);
        let is_first_call = queue.threads == 0;
        queue.workers += called;
        queue.threads = most + 1;
        drop(queue);
        if is_first_call {
            steer_workers();
        }
        for _ in 0..called {
            let workers = self.clone();
            pool.spawn(move || workers.work());
        }
    }

    fn work(self: &Arc<Self>) {
        loop {
            let mut queue = lock(&self.queue);
            let Some(taken) = queue.take(None) else { return queue.workers -= 1 };
            drop(queue);
            self.perform_and_send(taken);
        }
    }

    /// Only two, so that one stray read from the disk costs little. They call more if they wait too.
    fn call_extra_threads(self: &Arc<Self>) {
        for _ in 0..2 {
            let workers = self.clone();
            if !pool::spawn_extra(move || workers.work_while_cold()) {
                break;
            }
        }
    }

    fn work_while_cold(self: &Arc<Self>) {
        let mut warm_tasks = 0;
        while warm_tasks < WARM_TASKS {
            let Some(taken) = lock(&self.queue).take(None) else { return };
            warm_tasks = if self.perform_and_send(taken) { 0 } else { warm_tasks + 1 };
        }
    }

    /// Returns whether the task had to wait for the disk.
    fn perform_and_send(self: &Arc<Self>, (key, task, is_short): (TaskKey, Task, bool)) -> bool {
        let result = panic::catch_unwind(AssertUnwindSafe(|| self.perform(&key, task, is_short)));
        let is_cold = matches!(&result, Ok(TaskResult::Walk(result)) if result.is_cold);
        // If the merge has ended, the queue is closed too.
        let _ = self.results.send(Box::new((key, result)));
        is_cold
    }
}

/// The side that the merge sees.
pub(super) struct Scheduler<R: Renderer> {
    workers: Arc<Workers<R>>,
    results: Receiver<Delivery<R>>,
    arrived: BTreeMap<TaskKey, TaskResult<R>>,
    /// The offsets of the chunks that have been queued and not asked for.
    chunks: VecDeque<u64>,
}

impl<R: Renderer> Scheduler<R> {
    /// `first` has the place `[0]`.
    pub(super) fn new(context: Arc<SearchContext<R>>, first: WalkTask) -> Self {
        let (sender, results) = crossbeam_channel::bounded(MAX_AHEAD + MAX_CHUNKS_AHEAD);
        let waiting = [(TaskKey::Walk(vec![0]), Task::Walk(first))].into();
        let queue = Mutex::new(TaskQueue { waiting, ..TaskQueue::default() });
        let workers = Arc::new(Workers { context, queue, results: sender });
        Self { workers, results, arrived: BTreeMap::new(), chunks: VecDeque::new() }
    }

    fn accept(&mut self, delivery: Delivery<R>) {
        let (key, result) = *delivery;
        self.arrived.insert(key, result.unwrap_or_else(|payload| panic::resume_unwind(payload)));
    }

    /// Works until the result of one task is in.
    fn await_result(&mut self, key: &TaskKey) -> TaskResult<R> {
        loop {
            while let Ok(delivery) = self.results.try_recv() {
                self.accept(delivery);
            }
            if let Some(result) = self.arrived.remove(key) {
                return result;
            }
            let taken = lock(&self.workers.queue).take(Some(key));
            if let Some((taken, task, is_short)) = taken {
                let result = self.workers.perform(&taken, task, is_short);
                self.arrived.insert(taken, result);
            } else if let Ok(delivery) = self.results.recv() {
                self.accept(delivery);
            }
        }
    }

    pub(super) fn walk_result(&mut self, place: TaskPlace) -> WalkResult<R> {
        let TaskResult::Walk(result) = self.await_result(&TaskKey::Walk(place)) else {
            unreachable!("a task yields its own kind of result")
        };
        let mut queue = lock(&self.workers.queue);
        queue.ahead -= 1;
        queue.ahead_bytes -= memory_of(&result);
        self.workers.call(queue);
        result
    }
}

impl<R: Renderer> ChunkWorkers for Scheduler<R> {
    fn result(
        &mut self,
        offset: u64,
        upcoming: &mut dyn Iterator<Item = Chunk>,
    ) -> io::Result<ChunkResult> {
        let most = (4 * self.workers.context.query.threads()).min(MAX_CHUNKS_AHEAD);
        let mut queue = lock(&self.workers.queue);
        for chunk in upcoming.take(most - self.chunks.len()) {
            self.chunks.push_back(chunk.range.start);
            queue.waiting.insert(TaskKey::Chunk(chunk.range.start), Task::Chunk(chunk));
        }
        self.workers.call(queue);
        self.chunks.pop_front();
        match self.await_result(&TaskKey::Chunk(offset)) {
            TaskResult::Chunk(result) => result,
            TaskResult::Walk(_) => unreachable!("a task yields its own kind of result"),
        }
    }

    fn abandon(&mut self) {
        let mut queue = lock(&self.workers.queue);
        self.chunks.retain(|&offset| queue.waiting.remove(&TaskKey::Chunk(offset)).is_none());
        drop(queue);
        while let Some(offset) = self.chunks.pop_front() {
            self.await_result(&TaskKey::Chunk(offset));
        }
    }
}

impl<R: Renderer> Drop for Scheduler<R> {
    fn drop(&mut self) {
        lock(&self.workers.queue).is_closed = true;
    }
}
