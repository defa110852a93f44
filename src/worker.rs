//! Doing work that may hang on a thread of its own, so that it holds up nothing else.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex};
use std::thread::Builder;
use std::time::Duration;

use crate::clock::SYSTEM_CLOCK;
use crate::sync::lock;

/// Runs one job whenever it is called. Calls that come while the job runs make it run once more.
/// Its thread starts at the first call, and ends when no call has come for a while.
pub(crate) struct Worker {
    name: &'static str,
    max_idle: Duration,
    job: Box<dyn Fn() + Send + Sync>,
    state: Mutex<WorkerState>,
    signal: Condvar,
}

#[derive(Default)]
struct WorkerState {
    is_called: bool,
    has_thread: bool,
}

impl Worker {
    pub(crate) fn new(
        name: &'static str,
        max_idle: Duration,
        job: impl Fn() + Send + Sync + 'static,
    ) -> Arc<Self> {
        let job = Box::new(job);
        Arc::new(Self { name, max_idle, job, state: Mutex::default(), signal: Condvar::new() })
    }

    /// It fails if the system will start no more threads. The next call tries again.
    pub(crate) fn call(self: &Arc<Self>) -> io::Result<()> {
        let mut state = lock(&self.state);
        let was_called = std::mem::replace(&mut state.is_called, true);
        if !state.has_thread {
            let worker = self.clone();
            Builder::new().name(self.name.into()).spawn(move || worker.run())?;
            state.has_thread = true;
        } else if !was_called {
            drop(state);
            self.signal.notify_one();
        }
        Ok(())
    }

    fn run(&self) {
        loop {
            let is_called = |state: &WorkerState| state.is_called;
            let mut state =
                SYSTEM_CLOCK.wait_until(&self.signal, &self.state, self.max_idle, is_called);
            if !std::mem::take(&mut state.is_called) {
                state.has_thread = false;
                return;
            }
            drop(state);
            // The panic is in the log, and the next call may do better.
            let _ = panic::catch_unwind(AssertUnwindSafe(&self.job));
        }
    }
}

/// Asks questions of one file system, and does not wait for ever.
#[derive(Default)]
pub(crate) struct Watchdog {
    /// How many questions have outlasted their callers, and are still unanswered.
    overdue: Arc<AtomicUsize>,
}

impl Watchdog {
    /// A file system that takes longer than this is taken to hang.
    const PATIENCE: Duration = Duration::from_secs(2);

    /// `None` if there is no answer in time. While an earlier question is overdue, none is asked.
    pub(crate) fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce() -> T + Send + 'static,
    ) -> Option<T> {
        if self.overdue.load(SeqCst) > 0 {
            return None;
        }
        // With no room in the channel, an answer is either taken or known to have come too late.
        let (sender, answer) = crossbeam_channel::bounded(0);
        let overdue = self.overdue.clone();
        let ask = move || {
            if sender.send(question()).is_err() {
                overdue.fetch_sub(1, SeqCst);
            }
        };
        Builder::new().name("question".into()).spawn(ask).ok()?;
        let answered = answer.recv_timeout(Self::PATIENCE);
        if answered.as_ref().is_err_and(|error| error.is_timeout()) {
            self.overdue.fetch_add(1, SeqCst);
        }
        answered.ok()
    }
}
