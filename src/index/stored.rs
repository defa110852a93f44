//! Opening a root's stored index in the process that searches it. Nothing is written.

use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::catalog::{Catalog, CatalogReader, Change, ChangeLog, Snapshot};
use super::encoding::open_file;
use super::lookup::IndexState;
use super::root_file::{BellAnswer, RootFile};
use super::store::{FileKind, Manifest, PathKey, StoreFolder};
use super::traits::{RESTRICTED, WEAK_STAMP};
use crate::freshness::{Marks, Reason, Standing};
use crate::platform::{inspect, mount_points};
use crate::pool;
use crate::text::show;

/// The daemon may replace a file between the reading of its name and its opening.
const ATTEMPTS: usize = 3;

/// A store with more than this is worth reading on several threads.
const MANY_DOCS: u32 = 20_000;

pub(crate) struct StoredIndex {
    /// Whether a daemon answered the bell.
    pub(crate) is_answered: bool,
    /// An error says why it cannot be used.
    pub(crate) state: Result<IndexState>,
}

impl StoredIndex {
    /// Waits no longer than `patience` for a daemon's answer. `threads` are those of the search.
    pub(crate) fn open(
        cache: &Path,
        root: &mut RootFile,
        patience: Duration,
        threads: usize,
    ) -> Self {
        let mut attempts = 0;
        let mut is_silent = false;
        loop {
            let rung = root.ring().filter(|_| !is_silent);
            // The daemon passes its barrier meanwhile.
            let opened = Opened::new(cache, &root.record.path, root.record.store, threads);
            let answer = rung.and_then(|begun| root.await_answer(begun, patience));
            let state = opened.and_then(|opened| opened.bring_up_to_date(answer));
            attempts += 1;
            is_silent = answer.is_none();
            let is_outdated = |state: &IndexState| {
                matches!(state.standing, Standing::Suspect(_))
                    && answer.is_some_and(|answer| answer.passed_barrier && answer.catalog != 0)
            };
            if state.as_ref().is_ok_and(|state| !is_outdated(state)) || attempts == ATTEMPTS {
                return Self { is_answered: answer.is_some(), state };
            }
        }
    }
}

impl IndexState {
    /// A dormant root's stored index, to be swept.
    pub(crate) fn stored(cache: &Path, root: &Path, store: PathKey) -> Result<Self> {
        Opened::new(cache, root, store, 1)?.bring_up_to_date(Some(BellAnswer::default()))
    }
}

struct Opened {
    log: File,
    catalog_id: u64,
    state: IndexState,
    /// Something in the root is not the folder or file that the daemon saw at that path.
    has_other_mounts: bool,
}

impl Opened {
    fn new(cache: &Path, root: &Path, store: PathKey, threads: usize) -> Result<Self> {
        let folder = StoreFolder::new(cache, store);
        let manifest = match Manifest::read(&folder) {
            Err(_) if !folder.manifest().exists() => bail!("it has not been stored yet"),
            manifest => manifest?,
        };
        let catalog_id = manifest.catalogs.get(&PathKey::of(root));
        let &catalog_id = catalog_id.context("it has not been stored yet")?;
        if manifest.next_doc > MANY_DOCS && threads > 1 {
            // They are ready by the time that there are segments to share out.
            pool::start(threads);
        }
        let segments = Some(Arc::new(manifest.open_segments(&folder, Ok)?));
        let log = folder.path(FileKind::ChangeLog, catalog_id);
        let log = open_file(&log).with_context(|| show(&log))?;
        let open = |blocks| Snapshot::open(root.into(), blocks, CatalogReader::Search);
        let mut snapshot = folder.open(FileKind::Catalog, catalog_id, open)?;
        let has_other_mounts = mark_other_mounts(&mut snapshot.catalog);
        let state = IndexState {
            snapshot: Arc::new(snapshot),
            segments,
            standing: Standing::Suspect(Reason::NoDaemon),
            untrusted: RESTRICTED | WEAK_STAMP,
        };
        Ok(Self { log, catalog_id, state, has_other_mounts })
    }

    fn bring_up_to_date(self, answer: Option<BellAnswer>) -> Result<IndexState> {
        let Self { log, catalog_id, mut state, has_other_mounts } = self;
        let catalog = &mut Arc::make_mut(&mut state.snapshot).catalog;
        let edits = ChangeLog::replay(log, catalog_id, catalog).context("its log of changes")?.len;
        let barrier = match answer {
            None => Err(Reason::NoDaemon),
            Some(_) if cfg!(portable) => Err(Reason::HintsOnly),
            Some(answer) if answer == BellAnswer::default() => Err(Reason::Dormant),
            Some(answer) if !answer.passed_barrier => Err(Reason::NoBarrier),
            Some(answer) if answer.catalog == catalog_id && answer.edits <= edits => Ok(()),
            // The daemon vouches for another catalog, or for none.
            Some(_) => Err(Reason::Unlisted),
        };
        let doubt = answer.and_then(|answer| answer.doubt);
        state.standing = Standing::of_root(barrier, doubt, catalog.all_marks());
        if barrier.is_ok() && !has_other_mounts {
            state.untrusted = RESTRICTED;
        }
        Ok(state)
    }
}

/// Marks each mount point, this process's or the daemon's, at which the two see different things.
/// Sandboxes hide paths by mounting over them. Returns whether there is any.
fn mark_other_mounts(catalog: &mut Catalog) -> bool {
    let root = catalog.path.clone();
    let Some(mut points) = mount_points() else {
        catalog.mark(Catalog::ROOT, Marks::SUSPECT);
        return true;
    };
    points.retain(|point| point.starts_with(&root));
    points.extend(catalog.marked(Marks::MOUNT_POINT).filter_map(|id| catalog.path_of(id)));
    points.push(root);
    points.retain(|point| {
        let stored = catalog.locate(point).map(|(id, _)| catalog.folder(id).identity);
        stored.is_none() || stored != inspect(point).ok().map(|inode| inode.id())
    });
    points.iter().for_each(|point| _ = catalog.touch(point, Change::Entry));
    !points.is_empty()
}
