//! Mapping part of a file that another process may truncate.
//!
//! To read a mapped page past a file's end raises SIGBUS. The handler here puts zeros in the place
//! of the mapping and notes that, so that the reader carries on and can then discard what it made.
//! A handler is the whole process's business, so there is none until a program asks for it.

// The lint misfires where the standard library has no native thread-local storage.
#![cfg_attr(target_os = "openbsd", allow(clippy::missing_const_for_thread_local))]

use std::cell::Cell;
use std::fs::File;
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::{mem, ptr};

use memmap2::{Mmap, MmapOptions};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);
/// The action that the handler took the place of, if it could be installed.
static PREVIOUS: OnceLock<Option<libc::sigaction>> = OnceLock::new();

thread_local! {
    /// The mapping that this thread is reading.
    static READING: Cell<*const Mapping> = const { Cell::new(ptr::null()) };
}

/// Lets [`Mapping::new`] install a handler for SIGBUS.
pub(crate) fn allow_mapping() {
    IS_ALLOWED.store(true, SeqCst);
}

pub(crate) struct Mapping {
    map: Mmap,
    /// Where in the file it starts.
    pub(crate) offset: u64,
    is_lost: AtomicBool,
}

impl Mapping {
    /// `None` if it is not allowed, or cannot be done. `range` starts at a multiple of the page size.
    pub(crate) fn new(file: &File, range: Range<u64>) -> Option<Self> {
        IS_ALLOWED.load(SeqCst).then(|| PREVIOUS.get_or_init(install))?.as_ref()?;
        let len = usize::try_from(range.end - range.start).ok()?;
        // SAFETY: the bytes are only lent by `read`, which survives the file's truncation. A write
        // meanwhile gives a mix of old and new text, as it would to any reader.
        let map = unsafe { MmapOptions::new().offset(range.start).len(len).map(file) }.ok()?;
        Some(Self { map, offset: range.start, is_lost: AtomicBool::new(false) })
    }

    /// What `work` makes of the bytes. `None` if some of them may have been zeros, because `file`
    /// has shrunk or could not be read.
    pub(crate) fn read<T>(&self, file: &File, work: impl FnOnce(&[u8]) -> T) -> Option<T> {
        READING.set(self);
        // Code that finds its input changed under it may panic.
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| work(&self.map)));
        READING.set(ptr::null());
        // The rest of a file's last page reads as zeros, with no signal.
        let end = self.offset + self.map.len() as u64;
        let is_whole = !self.is_lost.load(SeqCst) && file.metadata().ok()?.len() >= end;
        is_whole.then(|| result.unwrap_or_else(|cause| std::panic::resume_unwind(cause)))
    }
}

fn install() -> Option<libc::sigaction> {
    // SAFETY: zeros are a valid `sigaction`, and the handler has the form that SA_SIGINFO calls for.
    unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        let mut previous: libc::sigaction = mem::zeroed();
        action.sa_sigaction = on_bus_error as *const () as usize;
        action.sa_flags = libc::SA_SIGINFO | libc::SA_ONSTACK;
        (libc::sigaction(libc::SIGBUS, &action, &mut previous) == 0).then_some(previous)
    }
}

extern "C" fn on_bus_error(_: libc::c_int, info: *mut libc::siginfo_t, _: *mut libc::c_void) {
    // SAFETY: the kernel passes a valid `info`.
    let address = unsafe { (*info).si_addr() };
    // SAFETY: `READING` is set only while its mapping lives.
    let mapping = unsafe { READING.get().as_ref() };
    let holds_address =
        |mapping: &&Mapping| mapping.map.as_ptr_range().contains(&address.cast_const().cast());
    if let Some(Mapping { map, is_lost, .. }) = mapping.filter(holds_address) {
        is_lost.store(true, SeqCst);
        let flags = libc::MAP_PRIVATE | libc::MAP_ANON | libc::MAP_FIXED;
        // SAFETY: this replaces only the pages of `map`, which unmaps them as usual.
        let zeros = unsafe {
            libc::mmap(map.as_ptr().cast_mut().cast(), map.len(), libc::PROT_READ, flags, -1, 0)
        };
        if zeros != libc::MAP_FAILED {
            return;
        }
    }
    // Any other fault comes again on return, and meets the action that it would have met.
    if let Some(Some(previous)) = PREVIOUS.get() {
        // SAFETY: it is an action that the kernel gave.
        unsafe { libc::sigaction(libc::SIGBUS, previous, ptr::null_mut()) };
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    #[test]
    fn a_file_that_shrinks_while_it_is_read_gives_no_result_and_no_signal() {
        allow_mapping();
        for left in [0, 100_000, (1 << 20) - 1] {
            let mut file = tempfile::tempfile().unwrap();
            file.write_all(&[1; 1 << 20]).unwrap();
            let mapping = Mapping::new(&file, 0..1 << 20).unwrap();
            assert_eq!(mapping.read(&file, |bytes| bytecount::count(bytes, 1)), Some(1 << 20));
            let count = mapping.read(&file, |bytes| {
                file.set_len(left).unwrap();
                let count = std::hint::black_box(bytecount::count(bytes, 1));
                // Where a page is missing, only the signal can tell that it was.
                if left <= 100_000 {
                    file.set_len(1 << 20).unwrap();
                }
                count
            });
            assert_eq!(count, None);
        }
    }
}
