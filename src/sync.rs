//! Locking that outlives a panic.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

/// One query's panic must not poison the others. Every guarded value in this crate is valid
/// between any two statements that change it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Waits until `is_done`, but for no longer than `limit`.
pub(crate) fn wait_until<'a, T>(
    signal: &Condvar,
    guard: MutexGuard<'a, T>,
    limit: Duration,
    mut is_done: impl FnMut(&T) -> bool,
) -> MutexGuard<'a, T> {
    signal
        .wait_timeout_while(guard, limit, |state| !is_done(state))
        .unwrap_or_else(PoisonError::into_inner)
        .0
}
