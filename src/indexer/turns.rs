//! Taking turns to build large segments, so that peak memory does not grow with the number of roots.
//!
//! Turns go in the order in which they were asked for. A holder that stops making progress, as on a
//! file system that hangs, loses its turn to the next in line.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex};
use std::time::Duration;

use crate::clock::Clock;
use crate::sync::lock;

/// How long a holder may make no progress and still keep its turn.
const PATIENCE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub(crate) struct Turns {
    /// The number of the next turn to be asked for.
    issued: AtomicU64,
    /// The number of the turn that is being had.
    current: Mutex<u64>,
    signal: Condvar,
    /// Raised whenever a holder gets something done.
    progress: AtomicU64,
}

/// Dropping it ends the turn.
pub(super) struct Turn<'a> {
    turns: &'a Turns,
    number: u64,
}

impl Turns {
    pub(super) fn take(&self, clock: &(dyn Clock + 'static)) -> Turn<'_> {
        let turn = Turn { turns: self, number: self.issued.fetch_add(1, Relaxed) };
        loop {
            let holder = *lock(&self.current);
            if holder >= turn.number {
                return turn;
            }
            let progress = self.progress.load(Relaxed);
            drop(clock.wait_until(&self.signal, &self.current, PATIENCE, |&now| now != holder));
            if self.progress.load(Relaxed) == progress {
                self.end(holder);
            }
        }
    }

    fn end(&self, number: u64) {
        let mut current = lock(&self.current);
        if *current == number {
            *current += 1;
            self.signal.notify_all();
        }
    }
}

impl Turn<'_> {
    pub(super) fn note_progress(&self) {
        self.turns.progress.fetch_add(1, Relaxed);
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.turns.end(self.number);
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::clock::SimulatedClock;

    #[test]
    fn a_turn_is_kept_for_as_long_as_its_holder_makes_progress() {
        let clock = SimulatedClock::new();
        let turns = Arc::new(Turns::default());
        let first = turns.take(&*clock);
        for seconds in [2, 4] {
            let turns = turns.clone();
            clock.after(Duration::from_secs(seconds), move || {
                _ = turns.progress.fetch_add(1, Relaxed)
            });
        }
        let second = turns.take(&*clock);
        assert_eq!(clock.elapsed(), 3 * PATIENCE);

        // The first holder's late end does not cut the second's turn short.
        drop(first);
        assert_eq!(*lock(&turns.current), second.number);
        drop(second);
        drop(turns.take(&*clock));
        assert_eq!(clock.elapsed(), 3 * PATIENCE);
    }
}
