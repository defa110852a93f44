//! Time, behind a trait, so that tests can run races and timeouts without waiting for them.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use crate::sync::lock;

pub(crate) trait Clock: Send + Sync {
    fn now(&self) -> Instant;
    /// The time of day as files record it: nanoseconds since 1970. It can jump.
    fn wall(&self) -> i64;
    /// Lets up to `limit` pass. It calls `block` once, with the real time to wait for.
    fn pass(&self, limit: Duration, block: &mut dyn FnMut(Duration));
}

impl dyn Clock {
    pub(crate) fn since(&self, earlier: Instant) -> Duration {
        self.now().saturating_duration_since(earlier)
    }

    /// The time of day, in milliseconds since 1970.
    pub(crate) fn wall_millis(&self) -> u64 {
        (self.wall() / 1_000_000).max(0) as u64
    }

    pub(crate) fn sleep(&self, time: Duration) {
        drop(self.wait_until(&Condvar::new(), &Mutex::new(()), time, |()| false));
    }

    /// Waits until `is_done`, but for no longer than `limit`.
    pub(crate) fn wait_until<'a, T>(
        &self,
        signal: &Condvar,
        mutex: &'a Mutex<T>,
        limit: Duration,
        mut is_done: impl FnMut(&T) -> bool,
    ) -> MutexGuard<'a, T> {
        let began = self.now();
        loop {
            let guard = lock(mutex);
            let left = limit.saturating_sub(self.since(began));
            if left.is_zero() || is_done(&guard) {
                return guard;
            }
            let mut guard = Some(guard);
            self.pass(left, &mut |time| {
                if let Some(guard) = guard.take() {
                    drop(signal.wait_timeout(guard, time).unwrap_or_else(PoisonError::into_inner));
                }
            });
        }
    }
}

pub(crate) struct SystemClock;
pub(crate) const SYSTEM_CLOCK: &dyn Clock = &SystemClock;

impl Clock for SystemClock {
    fn now(&self) -> Instant {
        Instant::now()
    }

    fn wall(&self) -> i64 {
        SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_nanos() as i64
    }

    fn pass(&self, limit: Duration, block: &mut dyn FnMut(Duration)) {
        block(limit);
    }
}

#[cfg(test)]
pub(crate) use simulated::SimulatedClock;

#[cfg(test)]
mod simulated {
    use std::sync::Arc;

    use super::*;

    type Action = Box<dyn FnOnce() + Send>;

    /// A clock for one thread. A wait takes no real time, and runs the actions that fall due.
    pub(crate) struct SimulatedClock {
        start: Instant,
        elapsed: Mutex<Duration>,
        skew: Mutex<i64>,
        /// The latest first.
        agenda: Mutex<Vec<(Duration, Action)>>,
    }

    impl SimulatedClock {
        pub(crate) fn new() -> Arc<Self> {
            Arc::new(Self {
                start: Instant::now(),
                elapsed: Mutex::default(),
                skew: Mutex::default(),
                agenda: Mutex::default(),
            })
        }

        pub(crate) fn elapsed(&self) -> Duration {
            *lock(&self.elapsed)
        }

        /// Makes the time of day read `wall` now.
        pub(crate) fn set_wall(&self, wall: i64) {
            *lock(&self.skew) = wall - self.elapsed().as_nanos() as i64;
        }

        pub(crate) fn after(&self, delay: Duration, action: impl FnOnce() + Send + 'static) {
            let due = self.elapsed() + delay;
            let mut agenda = lock(&self.agenda);
            let place = agenda.partition_point(|(other, _)| *other > due);
            agenda.insert(place, (due, Box::new(action)));
        }
    }

    impl Clock for SimulatedClock {
        fn now(&self) -> Instant {
            self.start + self.elapsed()
        }

        fn wall(&self) -> i64 {
            *lock(&self.skew) + self.elapsed().as_nanos() as i64
        }

        fn pass(&self, limit: Duration, block: &mut dyn FnMut(Duration)) {
            block(Duration::ZERO);
            let deadline = self.elapsed() + limit;
            let next = lock(&self.agenda).pop_if(|(due, _)| *due <= deadline);
            *lock(&self.elapsed) = next.as_ref().map_or(deadline, |(due, _)| *due);
            next.into_iter().for_each(|(_, action)| action());
        }
    }
}
