//! A stored catalog, whose log is kept up to date by events.
//!
//! An event only queues its edits. They are written by the indexer, or before a search is answered.

use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::freshness::Marks;
use crate::index::{Catalog, Change, ChangeLog, Edit, FileKind, StoreFolder};
use crate::indexer::store::{create_private, stamp_at};
use crate::platform::Stamp;
use crate::sync::lock;

/// A search that has this much more to read than it need have is slowed noticeably.
pub(crate) const HEAVY_LAG: u64 = 1 << 20;
/// What one edit costs a search, as a number of bytes to read.
const EDIT_LAG: u64 = 16 << 10;

pub(crate) struct LoggedCatalog {
    pub(crate) files: Arc<CatalogFiles>,
    /// As a search sees it, once it has replayed the log.
    catalog: Catalog,
    unwritten: Vec<Edit>,
    /// About how much work a search would be spared by a new catalog.
    pub(crate) lag: u64,
}

/// Edits on their way to a log.
pub(super) type Unwritten = (Arc<CatalogFiles>, Vec<Edit>);

fn lag_of(edit: &Edit) -> u64 {
    match edit {
        Edit::Mark(_, marks) if marks.any(Marks::SUSPECT) => HEAVY_LAG,
        _ => EDIT_LAG,
    }
}

impl LoggedCatalog {
    /// `catalog` has had the edits that are in the log.
    pub(crate) fn new(files: CatalogFiles, catalog: Catalog) -> Self {
        let lag = HEAVY_LAG * u64::from(catalog.has(Marks::SUSPECT))
            + EDIT_LAG * u64::from(catalog.has(Marks::STALE));
        Self { files: Arc::new(files), catalog, unwritten: Vec::new(), lag }
    }

    /// Queues what an event does to the catalog. Returns whether that is anything.
    pub(crate) fn touch(&mut self, path: &Path, change: Change) -> bool {
        let edits = self.catalog.touch(path, change);
        self.lag += edits.iter().map(lag_of).sum::<u64>();
        self.unwritten.extend(&edits);
        !edits.is_empty()
    }

    pub(super) fn take_unwritten(&mut self) -> Option<Unwritten> {
        (!self.unwritten.is_empty())
            .then(|| (self.files.clone(), std::mem::take(&mut self.unwritten)))
    }
}

/// Returns the ids of the catalogs whose logs could not be written.
pub(super) fn write_logs(all: Vec<Unwritten>) -> Vec<u64> {
    let failed = all.into_iter().filter(|(files, edits)| !files.append(edits));
    failed.map(|(files, _)| files.id).collect()
}

/// The file of a catalog, and that of its log.
pub(crate) struct CatalogFiles {
    pub(crate) id: u64,
    path: PathBuf,
    log_path: PathBuf,
    /// That of the catalog's file. `None` until it has been written.
    stamp: Mutex<Option<Stamp>>,
    /// With the stamp that it had after the last write.
    log: Mutex<(ChangeLog, Option<Stamp>)>,
}

impl CatalogFiles {
    /// Starts the log of a catalog that is about to be written.
    pub(crate) fn start(folder: &StoreFolder, id: u64) -> io::Result<Self> {
        let log = ChangeLog::start(create_private(&folder.path(FileKind::ChangeLog, id))?, id)?;
        Ok(Self::new(folder, id, log))
    }

    pub(crate) fn new(folder: &StoreFolder, id: u64, log: ChangeLog) -> Self {
        let path = folder.path(FileKind::Catalog, id);
        let log_path = folder.path(FileKind::ChangeLog, id);
        let stamp = Mutex::new(stamp_at(&path));
        let log = Mutex::new((log, stamp_at(&log_path)));
        Self { id, path, log_path, stamp, log }
    }

    pub(crate) fn note_written(&self) {
        let stamp = stamp_at(&self.path);
        *lock(&self.stamp) = stamp;
    }

    /// If it cannot, the log is deleted, so that no search trusts it, and this returns `false`.
    fn append(&self, edits: &[Edit]) -> bool {
        let (log, stamp) = &mut *lock(&self.log);
        let is_logged = self.log_has(*stamp) && log.append(edits).is_ok();
        if !is_logged {
            let _ = fs::remove_file(&self.log_path);
        }
        *stamp = stamp_at(&self.log_path);
        is_logged
    }

    fn log_has(&self, stamp: Option<Stamp>) -> bool {
        stamp.is_some() && stamp_at(&self.log_path) == stamp
    }

    /// The number of edits in the log.
    pub(super) fn log_len(&self) -> u32 {
        lock(&self.log).0.len
    }

    /// Whether they are as the daemon left them.
    pub(super) fn is_intact(&self) -> bool {
        let stamp = *lock(&self.stamp);
        self.log_has(lock(&self.log).1) && (stamp.is_none() || stamp_at(&self.path) == stamp)
    }

    /// Of the catalog's file.
    pub(crate) fn size(&self) -> u64 {
        lock(&self.stamp).map_or(0, |stamp| stamp.size)
    }
}
