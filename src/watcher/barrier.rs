//! Knowing that every earlier change has been heard of.
//!
//! inotify keeps one ordered queue for each instance. So once the event for a file that was made
//! just now, a *cookie*, has come out of it, so have the events of all the writes that had finished
//! by then.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Condvar, Mutex};

use super::source::TIMEOUT;
use crate::clock::SYSTEM_CLOCK;
use crate::config::private_folder;
use crate::platform::make_empty_file;
use crate::sync::lock;

pub(super) struct Barrier {
    folder: PathBuf,
    is_watched: AtomicBool,
    /// Cookies are named by their number.
    issued: AtomicU64,
    reached: Mutex<u64>,
    signal: Condvar,
}

impl Barrier {
    pub(super) fn new(folder: PathBuf) -> Self {
        // A cookie that a killed daemon left behind could be taken for a new one.
        let _ = fs::remove_dir_all(&folder);
        Self {
            folder,
            is_watched: AtomicBool::new(false),
            issued: AtomicU64::new(0),
            reached: Mutex::new(0),
            signal: Condvar::new(),
        }
    }

    pub(super) fn issued(&self) -> u64 {
        self.issued.load(SeqCst)
    }

    /// Reaching a cookie also reaches the earlier ones, since it was made after they were asked
    /// for.
    pub(super) fn reach(&self, cookie: u64) {
        let mut reached = lock(&self.reached);
        if cookie > *reached {
            *reached = cookie;
            drop(reached);
            self.signal.notify_all();
        }
    }

    /// Takes in an event, if it is about a cookie.
    pub(super) fn takes(&self, path: &Path) -> bool {
        if self.folder.starts_with(path) {
            self.is_watched.store(false, SeqCst);
        }
        let is_cookie = path.parent() == Some(&self.folder);
        let number =
            path.file_name().filter(|_| is_cookie).and_then(|name| name.to_str()?.parse().ok());
        number
            .filter(|&number| number <= self.issued())
            .into_iter()
            .for_each(|number| self.reach(number));
        is_cookie
    }

    /// Makes a cookie. `watch` puts a folder under the same watcher as the trees.
    pub(super) fn issue(&self, watch: impl Fn(&Path) -> bool) -> Option<u64> {
        if !self.is_watched.load(SeqCst) {
            (private_folder(&self.folder).is_ok() && watch(&self.folder)).then_some(())?;
            self.is_watched.store(true, SeqCst);
        }
        let cookie = self.issued.fetch_add(1, SeqCst) + 1;
        let is_made = make_empty_file(&self.path(cookie)).is_ok();
        self.is_watched.fetch_and(is_made, SeqCst);
        is_made.then_some(cookie)
    }

    /// Whether the cookie's event came in time.
    pub(super) fn wait(&self, cookie: u64) -> bool {
        let is_reached = |reached: &u64| *reached >= cookie;
        let is_passed =
            *SYSTEM_CLOCK.wait_until(&self.signal, &self.reached, TIMEOUT, is_reached) >= cookie;
        self.is_watched.fetch_and(is_passed, SeqCst);
        is_passed
    }

    pub(super) fn discard(&self, cookie: u64) {
        // It has gone already if its folder has.
        let _ = fs::remove_file(self.path(cookie));
    }

    fn path(&self, cookie: u64) -> PathBuf {
        self.folder.join(cookie.to_string())
    }
}
