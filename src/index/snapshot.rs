//! A root's catalog, together with the segments that its entries point into.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::catalog::{Catalog, Change, DocId, Known};
use super::segment::Doc;
use super::store::SegmentFile;
use crate::platform::Stamp;
use crate::walk::FolderId;

const NO_FOLDER: FolderId = FolderId(u32::MAX);

/// A segment, and the folder that each of its documents was in when they were last counted.
#[derive(Clone)]
pub(crate) struct SegmentEntry {
    pub(crate) file: Arc<SegmentFile>,
    pub(super) owners: Arc<[FolderId]>,
    /// In the units of [`weight`].
    pub(crate) live: u64,
    pub(crate) total: u64,
    has_weak_stamps: bool,
}

impl SegmentEntry {
    pub(super) fn owns(&self, doc: usize) -> bool {
        self.owners[doc] != NO_FOLDER
    }
}

/// What a file costs to index, as a number of bytes.
pub(crate) fn weight(size: u64) -> u64 {
    size + 2048
}

/// Stands for a file's path, from the root, in a segment.
pub(crate) fn key(path: &[u8]) -> u32 {
    crc32fast::hash(path)
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Totals {
    pub(crate) files: u64,
    pub(crate) bytes: u64,
    pub(crate) pending: u64,
}

#[derive(Clone)]
pub(crate) struct Snapshot {
    pub(crate) catalog: Catalog,
    /// A document's id holds its place here.
    pub(crate) segments: Vec<Option<SegmentEntry>>,
    /// The mount, device and inode of the folder that was listed as the root.
    pub(crate) identity: Option<[u64; 3]>,
    pub(crate) totals: Totals,
}

/// Finds the document that a file had before, if it has not changed. Two documents for one stamp
/// show that the stamp missed a change, so neither is found.
#[derive(Default)]
pub(crate) struct StoredDocs(HashMap<(u32, u64), Option<DocId>>);

impl StoredDocs {
    fn entry(key: u32, stamp: Stamp) -> (u32, u64) {
        (key, stamp.inode.rotate_left(32) ^ stamp.ctime as u64)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn find(&self, key: u32, stamp: Stamp) -> Option<DocId> {
        self.0.get(&Self::entry(key, stamp)).copied().flatten()
    }
}

impl Snapshot {
    pub(crate) fn new(root: PathBuf) -> Self {
        let catalog = Catalog::new(root);
        Self { catalog, segments: Vec::new(), identity: None, totals: Totals::default() }
    }

    /// Each segment in use, with its place.
    pub(crate) fn segments(&self) -> impl Iterator<Item = (u32, &SegmentEntry)> {
        (0..).zip(&self.segments).filter_map(|(place, entry)| Some((place, entry.as_ref()?)))
    }

    pub(crate) fn files(&self) -> Vec<Arc<SegmentFile>> {
        self.segments().map(|(_, entry)| entry.file.clone()).collect()
    }

    #[inline]
    pub(super) fn file(&self, id: DocId) -> &SegmentFile {
        &self.segments[id.segment as usize]
            .as_ref()
            .expect("a segment outlives the entries that point to it")
            .file
    }

    #[inline]
    pub(super) fn doc(&self, id: DocId) -> &Doc {
        &self.file(id).segment.docs[id.doc as usize]
    }

    pub(crate) fn stamp(&self, id: DocId) -> Stamp {
        self.doc(id).stamp
    }

    /// As [`Catalog::touch`], and gives up the documents whose stamps might not show the change.
    pub(crate) fn touch(&mut self, path: &Path, change: Change) -> bool {
        let mut is_new = false;
        if change == Change::Closed
            && let Some(id) = self.catalog.known_at(path).doc()
        {
            self.file(id).retire(id.doc);
        } else if change == Change::Replaced
            && self.segments().any(|(_, entry)| entry.has_weak_stamps)
            && let Some((top, _)) = self.catalog.locate(path)
        {
            for (id, _) in self.catalog.descend(top, path.into()) {
                is_new |= self.forget_docs(id, |own, doc| own.doc(doc).has_weak_stamp());
            }
        }
        self.catalog.touch(path, change) || is_new
    }

    /// Leaves some files of a folder to be indexed again. Returns whether there were any.
    fn forget_docs(&mut self, id: FolderId, is_chosen: impl Fn(&Self, DocId) -> bool) -> bool {
        let mut has_any = false;
        for index in 0..self.catalog.folder(id).known.len() {
            if self.catalog.folder(id).known[index].doc().is_some_and(|doc| is_chosen(self, doc)) {
                self.catalog.set_known(id, index, Known::Nothing);
                has_any = true;
            }
        }
        self.catalog.review(id);
        has_any
    }

    pub(crate) fn stored_docs(&self) -> StoredDocs {
        let mut all =
            HashMap::with_capacity(self.segments().map(|(_, entry)| entry.owners.len()).sum());
        for (segment, entry) in self.segments() {
            let retired = entry.file.retired();
            for (doc, own) in (0..).zip(&entry.file.segment.docs) {
                if !own.has_weak_stamp() && !retired.contains(&doc) {
                    all.entry(StoredDocs::entry(own.key, own.stamp))
                        .and_modify(|earlier| *earlier = None)
                        .or_insert(Some(DocId { segment, doc }));
                }
            }
        }
        StoredDocs(all)
    }

    /// The place that the next segment will have.
    pub(crate) fn free_place(&self) -> u32 {
        self.segments.iter().position(Option::is_none).unwrap_or(self.segments.len()) as u32
    }

    pub(crate) fn add_segment(&mut self, file: Arc<SegmentFile>) {
        let (docs, place) = (&file.segment.docs, self.free_place() as usize);
        let total = docs.iter().map(|doc| weight(doc.stamp.size)).sum();
        self.segments.resize(self.segments.len().max(place + 1), None);
        self.segments[place] = Some(SegmentEntry {
            owners: vec![NO_FOLDER; docs.len()].into(),
            has_weak_stamps: docs.iter().any(Doc::has_weak_stamp),
            file,
            live: 0,
            total,
        });
    }

    /// Drops the segments at `places`, which leaves their files to be indexed again.
    pub(crate) fn discard(&mut self, places: &[u32]) {
        for id in self.catalog.ids() {
            self.forget_docs(id, |_, doc| places.contains(&doc.segment));
        }
        places.iter().for_each(|&place| self.segments[place as usize] = None);
    }

    /// Notes the folder of each document, which must follow any change to an entry's document.
    /// Segments with none in use are dropped, unless the root is missing, and may come back.
    pub(crate) fn count_documents(&mut self) {
        let unowned = |entry: &Option<SegmentEntry>| {
            (vec![NO_FOLDER; entry.as_ref().map_or(0, |entry| entry.owners.len())], 0)
        };
        let mut found: Vec<(Vec<FolderId>, u64)> = self.segments.iter().map(unowned).collect();
        let mut totals = Totals::default();
        for id in self.catalog.ids() {
            for (entry, known) in self.catalog.folder(id).entries() {
                totals.pending += u64::from(known.is_pending(entry));
                totals.files += u64::from(known == Known::Unindexable);
                if let Some(doc) = known.doc() {
                    let ((owners, live), size) =
                        (&mut found[doc.segment as usize], self.stamp(doc).size);
                    owners[doc.doc as usize] = id;
                    *live += weight(size);
                    totals.files += 1;
                    totals.bytes += size;
                }
            }
        }
        self.totals = totals;
        for (place, (owners, live)) in self.segments.iter_mut().zip(found) {
            *place = place
                .take()
                .filter(|_| live > 0 || self.identity.is_none())
                .map(|entry| SegmentEntry { owners: owners.into(), live, ..entry });
        }
    }
}
