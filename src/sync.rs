//! Locking that outlives a panic.

use std::sync::{Mutex, MutexGuard, PoisonError};

/// One query's panic must not poison the others. Every guarded value in this crate is valid
/// between any two statements that change it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
