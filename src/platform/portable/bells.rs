//! Signals between processes that share only the right to read some files.
//!
//! A bell is rung by reading it, and heard by its access time. So the daemon learns, a little later,
//! that a root is in use. It has no barrier to pass, and no search waits for it.

use std::collections::HashMap;
use std::fs::{self, File, FileTimes, OpenOptions, TryLockError};
use std::io;
use std::mem::MaybeUninit;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicI32, Ordering::Relaxed};
use std::time::{Duration, SystemTime};

use crate::platform::{BellEvent, BellId};
use crate::sync::lock;

const POLL: Duration = Duration::from_secs(1);
/// The access time of a bell that has not rung. Many file systems, APFS among them, record a read
/// only if the last was before the last write.
const SILENT: Duration = Duration::from_secs(1_000_000_000);

/// Takes a lock that [`is_locked`] sees. A lock from `fcntl` would end when the process closed any
/// other descriptor of the file.
pub(crate) fn hold_lock(file: &File) -> io::Result<()> {
    Ok(file.try_lock()?)
}

pub(crate) fn release_lock(file: &File) {
    // It also goes when the file is closed.
    let _ = file.unlock();
}

/// This is in nobody's way, since a file is locked before it gets its name.
pub(crate) fn is_locked(file: &File) -> bool {
    let taken = file.try_lock_shared();
    release_lock(file);
    matches!(taken, Err(TryLockError::WouldBlock))
}

/// Rings a bell that has just been opened.
pub(crate) fn ring(bell: File) {
    // A root whose bell is not heard goes dormant, which costs only speed.
    let _ = bell.read_at(&mut [0], 0);
}

#[derive(Default)]
pub(crate) struct BellListener {
    bells: Mutex<HashMap<PathBuf, BellId>>,
    last_id: AtomicI32,
}

/// It is given a byte, since to read nothing may not count as an access.
fn silence(bell: &Path) -> io::Result<()> {
    let file = OpenOptions::new().write(true).open(bell)?;
    file.set_len(1)?;
    file.set_times(FileTimes::new().set_accessed(SystemTime::UNIX_EPOCH + SILENT))
}

impl BellListener {
    pub(crate) fn new() -> io::Result<Self> {
        Ok(Self::default())
    }

    /// Gives the same id again for a bell that it has.
    pub(crate) fn add(&self, bell: &Path) -> io::Result<BellId> {
        if fs::metadata(bell)?.len() == 0 {
            silence(bell)?;
        }
        let new_id = || self.last_id.fetch_add(1, Relaxed);
        Ok(*lock(&self.bells).entry(bell.into()).or_insert_with(new_id))
    }

    pub(crate) fn remove(&self, id: BellId) {
        lock(&self.bells).retain(|_, bell_id| *bell_id != id);
    }

    /// Waits a while, and gives `take` what has happened meanwhile.
    pub(crate) fn wait(&self, _: &mut [MaybeUninit<u8>], mut take: impl FnMut(BellEvent)) {
        std::thread::sleep(POLL);
        lock(&self.bells).retain(|bell, &mut id| {
            let Ok(read_at) = fs::metadata(bell).and_then(|metadata| metadata.accessed()) else {
                take(BellEvent::Deleted(id));
                return false;
            };
            if read_at > SystemTime::UNIX_EPOCH + SILENT && silence(bell).is_ok() {
                take(BellEvent::Rung(id));
            }
            true
        });
    }
}

/// Four bytes of a file, on which no process waits here.
pub(crate) struct SharedWord;

impl SharedWord {
    pub(crate) fn map(_: &File, _: usize) -> io::Result<Self> {
        Ok(Self)
    }

    pub(crate) fn wake_all(&self) {}
}
