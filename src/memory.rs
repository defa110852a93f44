//! Keeping a long-lived process's heap close to what it uses. glibc needs telling.

/// Stops the allocator from taking an arena for every thread, and from keeping large blocks.
pub(crate) fn configure(threads: usize) {
    #[cfg(target_env = "gnu")]
    // SAFETY: `mallopt` only sets the allocator's parameters.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 2 * threads.min(64) as i32 + 2);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 8 << 20);
    }
    let _ = threads;
}

/// Gives free pages back to the kernel.
pub(crate) fn release() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `malloc_trim` may be called at any time, from any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}
