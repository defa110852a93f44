//! Hints about memory: to glibc, which keeps more heap than a daemon uses, and to the processor.

/// Stops the allocator from taking an arena for every thread, and from keeping large blocks.
pub(crate) fn configure_allocator(threads: usize) {
    #[cfg(target_env = "gnu")]
    // SAFETY: `mallopt` only sets the allocator's parameters.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 2 * threads.min(64) as i32 + 2);
        libc::mallopt(libc::M_MMAP_THRESHOLD, 1 << 20);
        libc::mallopt(libc::M_TRIM_THRESHOLD, 3 << 20);
    }
    let _ = threads;
}

/// Has the heaps of a short-lived process grow in large steps, each of which takes a system call.
pub(crate) fn grow_heaps_eagerly() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `mallopt` only sets the allocator's parameters.
    unsafe {
        libc::mallopt(libc::M_TOP_PAD, 4 << 20);
    }
}

/// Gives free pages back to the kernel.
pub(crate) fn release_memory() {
    #[cfg(target_env = "gnu")]
    // SAFETY: `malloc_trim` may be called at any time, from any thread.
    unsafe {
        libc::malloc_trim(0);
    }
}

/// Starts loading the cache line that `value` begins in.
#[inline]
pub(crate) fn prefetch<T: ?Sized>(value: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch(std::ptr::from_ref(value).cast(), _MM_HINT_T0);
    }
    let _ = value;
}
