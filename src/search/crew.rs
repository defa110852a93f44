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

use super::chunks::{Chunk, Survey};
use super::file::Scratch;
use super::task::{Batch, Task};
use super::{Query, pool};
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
pub(super) enum Key {
    Chunk(u64),
    Walk(Vec<usize>),
}

enum Chore {
    Chunk(Chunk),
    Walk(Task),
}

enum Done {
    Chunk(io::Result<Survey>),
    Walk(Batch),
}

type Delivery = Box<(Key, std::thread::Result<Done>)>;

#[derive(Default)]
struct Board {
    waiting: BTreeMap<Key, Chore>,
    /// Walk tasks that have been taken and not merged, and their output.
    ahead: usize,
    ahead_bytes: usize,
    helpers: usize,
    /// The most threads on this search, once any worker has been called.
    crew_size: usize,
    is_closed: bool,
}

impl Board {
    fn has_room(&self) -> bool {
        let budget = MAX_AHEAD_BYTES.min(AHEAD_BYTES_PER_THREAD * self.crew_size.max(1));
        let is_chunk = |key: &Key| matches!(key, Key::Chunk(_));
        let first = self.waiting.keys().next().filter(|_| !self.is_closed);
        first
            .is_some_and(|key| is_chunk(key) || self.ahead < MAX_AHEAD && self.ahead_bytes < budget)
    }

    /// Takes `wanted` if it is waiting, and otherwise the earliest task that there is room for.
    fn take(&mut self, wanted: Option<&Key>) -> Option<(Key, Chore)> {
        let taken = wanted.and_then(|key| self.waiting.remove_entry(key));
        let mut taken = taken.or_else(|| self.has_room().then(|| self.waiting.pop_first())?)?;
        if let Chore::Walk(task) = &mut taken.1 {
            self.ahead += 1;
            task.is_brief = self.waiting.len() < self.crew_size.max(1) && pool::is_started();
        }
        Some(taken)
    }
}

pub(super) struct Shared {
    pub(super) query: Arc<Query>,
    pub(super) walker: Walker,
    pub(super) cancel: Arc<AtomicBool>,
    board: Mutex<Board>,
    /// It has room for everything that can be ahead.
    results: Sender<Delivery>,
}

impl Shared {
    fn perform(self: &Arc<Self>, key: &Key, chore: Chore) -> Done {
        with_scratch(|scratch| match (key, chore, &self.query.matcher) {
            (Key::Walk(place), Chore::Walk(task), _) => {
                let (batch, rest) = task.run(place, self, scratch);
                let mut board = lock(&self.board);
                board.ahead_bytes += batch.page.bytes.capacity();
                board.waiting.extend(rest.into_iter().map(|(key, task)| (key, Chore::Walk(task))));
                self.recruit(board);
                Done::Walk(batch)
            }
            (_, Chore::Chunk(chunk), Some(matcher)) => {
                Done::Chunk(chunk.survey(&self.query, matcher, &mut scratch.buffer))
            }
            _ => unreachable!("a task is filed under its own kind of key"),
        })
    }

    /// Calls workers for the tasks that the caller will not take itself.
    fn recruit(self: &Arc<Self>, mut board: MutexGuard<'_, Board>) {
        if board.waiting.len() < 2 || !board.has_room() || self.query.threads() < 2 {
            return;
        }
        let Some(pool) = pool::start(self.query.threads()) else { return };
        let most = pool.current_num_threads().min(self.query.threads() - 1);
        let called = (most - board.helpers).min(board.waiting.len() - 1);
        board.helpers += called;
        let is_first_call = std::mem::replace(&mut board.crew_size, most + 1) == 0;
        drop(board);
        if is_first_call {
            pool::steer();
        }
        for _ in 0..called {
            let shared = self.clone();
            pool.spawn(move || shared.help());
        }
    }

    fn help(self: &Arc<Self>) {
        loop {
            let mut board = lock(&self.board);
            let Some((key, chore)) = board.take(None) else { return board.helpers -= 1 };
            drop(board);
            let done = panic::catch_unwind(AssertUnwindSafe(|| self.perform(&key, chore)));
            // The merge may have ended, which the board will say.
            let _ = self.results.send(Box::new((key, done)));
        }
    }
}

/// The merge's side of the work.
pub(super) struct Crew {
    pub(super) shared: Arc<Shared>,
    results: Receiver<Delivery>,
    arrived: BTreeMap<Key, Done>,
    /// The offsets of the chunks that have been handed out and not asked for.
    chunks: VecDeque<u64>,
}

impl Crew {
    pub(super) fn new(query: Arc<Query>, walker: Walker, cancel: Arc<AtomicBool>) -> Self {
        let (sender, results) = crossbeam_channel::bounded(MAX_AHEAD + MAX_CHUNKS_AHEAD);
        let shared =
            Arc::new(Shared { query, walker, cancel, board: Mutex::default(), results: sender });
        Self { shared, results, arrived: BTreeMap::new(), chunks: VecDeque::new() }
    }

    /// Files the task that a walk starts with.
    pub(super) fn begin(&mut self, task: Task) -> Key {
        let key = Key::Walk(vec![0]);
        lock(&self.shared.board).waiting.insert(key.clone(), Chore::Walk(task));
        key
    }

    fn accept(&mut self, delivery: Delivery) {
        let (key, done) = *delivery;
        self.arrived.insert(key, done.unwrap_or_else(|payload| panic::resume_unwind(payload)));
    }

    /// Works until the result of one task is in.
    fn obtain(&mut self, key: &Key) -> Done {
        loop {
            while let Ok(delivery) = self.results.try_recv() {
                self.accept(delivery);
            }
            if let Some(done) = self.arrived.remove(key) {
                return done;
            }
            let taken = lock(&self.shared.board).take(Some(key));
            if let Some((taken, chore)) = taken {
                let done = self.shared.perform(&taken, chore);
                self.arrived.insert(taken, done);
            } else if let Ok(delivery) = self.results.recv() {
                self.accept(delivery);
            }
        }
    }

    pub(super) fn batch(&mut self, key: &Key) -> Batch {
        let Done::Walk(batch) = self.obtain(key) else {
            unreachable!("a walk task yields a batch")
        };
        let mut board = lock(&self.shared.board);
        board.ahead -= 1;
        board.ahead_bytes -= batch.page.bytes.capacity();
        self.shared.recruit(board);
        batch
    }

    /// The survey of the chunk at `offset`, which is the next. Later ones are drawn from `chunks`.
    pub(super) fn survey(
        &mut self,
        offset: u64,
        chunks: &mut impl Iterator<Item = Chunk>,
    ) -> io::Result<Survey> {
        let room = (4 * self.shared.query.threads()).min(MAX_CHUNKS_AHEAD) - self.chunks.len();
        let mut board = lock(&self.shared.board);
        for chunk in chunks.take(room) {
            self.chunks.push_back(chunk.range.start);
            board.waiting.insert(Key::Chunk(chunk.range.start), Chore::Chunk(chunk));
        }
        self.shared.recruit(board);
        self.chunks.pop_front();
        let Done::Chunk(survey) = self.obtain(&Key::Chunk(offset)) else {
            unreachable!("a chunk yields a survey")
        };
        survey
    }

    /// Withdraws the chunks that nobody has taken, and waits out the others.
    pub(super) fn abandon_chunks(&mut self) {
        let mut board = lock(&self.shared.board);
        self.chunks.retain(|&offset| board.waiting.remove(&Key::Chunk(offset)).is_none());
        drop(board);
        while let Some(offset) = self.chunks.pop_front() {
            self.obtain(&Key::Chunk(offset));
        }
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        lock(&self.shared.board).is_closed = true;
    }
}
