//! A stored catalog, whose log is kept up to date by events.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};

use super::store::{create_private, stamp_at};
use crate::freshness::Marks;
use crate::index::{Catalog, Change, ChangeLog, Edit, FileKind, StoreFolder};
use crate::platform::Stamp;

/// A search that has this much more to read than it need have is slowed noticeably.
pub(super) const HEAVY_LAG: u64 = 1 << 20;
/// What one edit costs a search, as a number of bytes to read.
const EDIT_LAG: u64 = 16 << 10;

pub(super) struct LoggedCatalog {
    pub(super) id: u64,
    /// As a search sees it, once it has replayed the log.
    catalog: Catalog,
    pub(super) log: ChangeLog,
    log_path: PathBuf,
    log_stamp: Option<Stamp>,
    path: PathBuf,
    /// `None` until the file has been written.
    stamp: Option<Stamp>,
    /// About how much work a search would be spared by a new catalog.
    pub(super) lag: u64,
}

fn lag_of(edit: &Edit) -> u64 {
    match edit {
        Edit::Mark(_, marks) if marks.any(Marks::SUSPECT) => HEAVY_LAG,
        _ => EDIT_LAG,
    }
}

impl LoggedCatalog {
    /// Starts the log of a catalog that is about to be written.
    pub(super) fn start(folder: &StoreFolder, id: u64, catalog: Catalog) -> io::Result<Self> {
        let log = ChangeLog::start(create_private(&folder.path(FileKind::ChangeLog, id))?, id)?;
        Ok(Self::new(folder, id, catalog, log))
    }

    /// `catalog` has had the edits of `log`.
    pub(super) fn new(folder: &StoreFolder, id: u64, catalog: Catalog, log: ChangeLog) -> Self {
        let (path, log_path) =
            (folder.path(FileKind::Catalog, id), folder.path(FileKind::ChangeLog, id));
        let lag = HEAVY_LAG * u64::from(catalog.has(Marks::SUSPECT))
            + EDIT_LAG * u64::from(catalog.has(Marks::STALE));
        let (stamp, log_stamp) = (stamp_at(&path), stamp_at(&log_path));
        Self { id, catalog, log, log_path, log_stamp, path, stamp, lag }
    }

    pub(super) fn note_written(&mut self) {
        self.stamp = stamp_at(&self.path);
    }

    /// Logs what an event does to the catalog. If it cannot, the log is deleted, so that no search
    /// trusts it, and this returns `false`.
    pub(super) fn touch(&mut self, path: &Path, change: Change) -> bool {
        let edits = self.catalog.touch(path, change);
        if edits.is_empty() {
            return true;
        }
        self.lag += edits.iter().map(lag_of).sum::<u64>();
        let is_logged = self.has_own_log() && self.log.append(&edits).is_ok();
        if !is_logged {
            let _ = fs::remove_file(&self.log_path);
        }
        self.log_stamp = stamp_at(&self.log_path);
        is_logged
    }

    fn has_own_log(&self) -> bool {
        self.log_stamp.is_some() && stamp_at(&self.log_path) == self.log_stamp
    }

    /// Whether its files are as the daemon left them.
    pub(super) fn is_intact(&self) -> bool {
        self.has_own_log() && (self.stamp.is_none() || stamp_at(&self.path) == self.stamp)
    }

    /// Of the catalog's file.
    pub(super) fn size(&self) -> u64 {
        self.stamp.map_or(0, |stamp| stamp.size)
    }
}
