//! What a root or a live query is told, and asked.

use std::path::{Path, PathBuf};

use super::source::WhyUnwatched;
use crate::freshness::{Event, Evidence};

/// The methods that start with `on` do no I/O and never wait for long, because every barrier
/// depends on the threads that call them. The others are called by a device's lookout.
pub(crate) trait Listener: Send + Sync {
    fn on_event(&self, path: &Path, event: Event);
    /// Events were lost, so anything may have changed.
    fn on_events_lost(&self);
    /// Something was mounted or unmounted: at `points`, and perhaps at any other mount point.
    fn on_mounts(&self, points: &[PathBuf]);
    fn on_evidence(&self, device: u64, evidence: &Evidence);

    /// A folder has appeared, ignored or not. It may have gone again.
    fn on_new_folder(&self, _path: &Path) {}

    /// Whether it wants a new folder watched at once. The folder may have gone again.
    fn wants_folder(&self, _path: &Path) -> bool {
        false
    }

    /// Watches a folder that it wants.
    fn watch_folder(&self, _path: &Path) -> Result<(), WhyUnwatched> {
        Ok(())
    }

    /// A folder that it wants could not be watched or listed.
    fn on_blind_spot(&self, _device: u64) {}

    /// The folders that it wants and does not watch, now that a folder's ignore files have changed.
    fn folders_brought_in(&self, _below: &Path) -> Vec<PathBuf> {
        Vec::new()
    }
}
