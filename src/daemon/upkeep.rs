//! The thread that looks after the roots: it adds and forgets them, and holds them to the budgets.

use std::panic::{self, AssertUnwindSafe};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use crossbeam_channel::Receiver;

use super::automatic::AutomaticIndexing;
use super::budgets::{self, Budgets};
use super::roots::Roots;
use super::worktrees::Worktrees;

/// How often the things are checked that cost next to nothing to check.
const TICK: Duration = Duration::from_secs(1);
/// How often everything is.
const FULL_CHECK: Duration = Duration::from_secs(60);

pub(super) enum Errand {
    /// A search was made in this folder, which no index has.
    Searched(PathBuf),
    /// The roots or the settings have changed.
    CheckAll,
}

#[derive(Default)]
struct Upkeep {
    automatic: AutomaticIndexing,
    worktrees: Worktrees,
    budgets: Budgets,
    checked_at: Option<Instant>,
    /// That of the indexes of the awake roots, when the disk was last checked.
    size: u64,
}

pub(super) fn run(roots: &Roots, errands: &Receiver<Errand>) -> ! {
    let mut upkeep = Upkeep::default();
    loop {
        let errand = errands.recv_timeout(TICK).ok();
        // The panic is in the log, and the next tick may do better.
        let _ = panic::catch_unwind(AssertUnwindSafe(|| upkeep.step(roots, errand)));
    }
}

impl Upkeep {
    fn step(&mut self, roots: &Roots, errand: Option<Errand>) {
        let has_news = match errand {
            Some(Errand::Searched(path)) => self.automatic.on_search(roots, &path),
            Some(Errand::CheckAll) => true,
            None => false,
        };
        let is_full = has_news || self.checked_at.is_none_or(|at| at.elapsed() >= FULL_CHECK);
        if is_full {
            self.checked_at = Some(Instant::now());
        }
        self.worktrees.check(roots, is_full);
        let has_slept = self.budgets.check_awake(roots);
        let all = roots.all();
        all.iter().for_each(|root| root.mend_bell());
        let size =
            all.iter().filter(|root| !root.is_dormant()).map(|root| root.index_bytes()).sum();
        // Saving a file changes the size too, but not by much.
        if is_full || has_slept || self.size.abs_diff(size) > self.size / 64 {
            self.size = size;
            budgets::trim_catalogs(roots);
            budgets::check_disk(roots);
            roots.save_usage();
        }
    }
}
