//! A root's catalog, together with what is worked out from it for every query.

use std::path::PathBuf;
use std::sync::Arc;

use super::{Catalog, Known};
use crate::index::document::DocId;
use crate::walk::FolderId;

/// What a file costs to index, as a number of bytes.
pub(crate) fn indexing_cost(size: u64) -> u64 {
    size + 2048
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CatalogSize {
    pub(crate) files: u64,
    pub(crate) bytes: u64,
    pub(crate) pending: u64,
    /// The files that can be written to under other names. It is not stored.
    pub(crate) shared: u64,
}

/// Documents with successive ids that files of one folder have. Ids are given in path order, so
/// there are few more runs than folders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct DocRun {
    pub(crate) first: DocId,
    pub(crate) len: u32,
    pub(crate) folder: FolderId,
}

#[derive(Clone)]
pub(crate) struct Snapshot {
    pub(crate) catalog: Catalog,
    /// The [generation](super::SegmentSet::generation) that its documents belong to.
    pub(crate) generation: u64,
    /// Where each document was when they were last counted. An event takes none away.
    pub(crate) runs: Arc<[DocRun]>,
    /// The mount, device and inode of the folder that was listed as the root.
    pub(crate) identity: Option<[u64; 3]>,
    pub(crate) totals: CatalogSize,
}

impl Snapshot {
    pub(crate) fn new(root: PathBuf) -> Self {
        Self {
            catalog: Catalog::new(root),
            generation: 0,
            runs: Arc::default(),
            identity: None,
            totals: CatalogSize::default(),
        }
    }

    /// Leaves every file to be indexed again, for a store of another generation.
    pub(crate) fn start_generation(&mut self, generation: u64) {
        self.catalog.forget_docs();
        self.generation = generation;
    }

    /// Notes the folder of each document, which must follow any change to an entry's document.
    pub(crate) fn count_documents(&mut self) {
        let mut runs = Vec::<DocRun>::new();
        let mut totals = CatalogSize::default();
        for id in self.catalog.ids() {
            let folder = self.catalog.folder(id);
            for ((entry, known), stamp) in folder.entries().zip(&folder.stamps) {
                totals.pending += u64::from(known.is_pending(entry));
                totals.files += u64::from(known == Known::Unindexable);
                let Some(doc) = known.doc() else { continue };
                totals.files += 1;
                totals.shared += u64::from(known == Known::SharedDoc(doc));
                totals.bytes = totals.bytes.saturating_add(stamp.size);
                let goes_on = |run: &&mut DocRun| {
                    run.folder == id && run.first.0.checked_add(run.len) == Some(doc.id.0)
                };
                match runs.last_mut().filter(goes_on) {
                    Some(run) => run.len += 1,
                    None => runs.push(DocRun { first: doc.id, len: 1, folder: id }),
                }
            }
        }
        self.runs = runs.into();
        self.totals = totals;
    }
}
