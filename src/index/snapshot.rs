//! A root's tree together with the segments that its entries point into.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Volume;
use super::segment::Doc;
use crate::walk::{Change, DocId, FolderId, Known, Stamp, Tree};

const NO_FOLDER: FolderId = FolderId(u32::MAX);

/// A volume, and which of its documents were in use at the last census.
#[derive(Clone)]
pub(crate) struct Shelf {
    pub(crate) volume: Arc<Volume>,
    pub(super) owners: Arc<[FolderId]>,
    /// In the units of [`weight`].
    pub(crate) live: u64,
    pub(crate) total: u64,
    has_weak_stamps: bool,
}

impl Shelf {
    pub(super) fn owns(&self, doc: usize) -> bool {
        self.owners[doc] != NO_FOLDER
    }
}

/// What a file costs to index, as a number of bytes.
pub(crate) fn weight(size: u64) -> u64 {
    size + 2048
}

/// Stands for a file's path, from the root, in a segment.
pub(crate) fn key(folder: &[u8], name: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    hasher.update(folder);
    hasher.update(name);
    hasher.finalize()
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Census {
    pub(crate) files: u64,
    pub(crate) bytes: u64,
    pub(crate) pending: u64,
}

#[derive(Clone)]
pub(crate) struct Snapshot {
    pub(crate) tree: Tree,
    /// A document's id holds its place here.
    pub(crate) shelves: Vec<Option<Shelf>>,
    /// The mount, device and inode of the folder that was listed as the root.
    pub(crate) identity: Option<[u64; 3]>,
    pub(crate) census: Census,
}

/// Finds the document that a file had before, if it has not changed. Two documents for one stamp
/// show that the stamp missed a change, so neither is found.
#[derive(Default)]
pub(crate) struct Catalog(HashMap<(u32, u64), Option<DocId>>);

impl Catalog {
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
        Self {
            tree: Tree::new(root),
            shelves: Vec::new(),
            identity: None,
            census: Census::default(),
        }
    }

    /// Each shelf in use, with its place.
    pub(crate) fn shelves(&self) -> impl Iterator<Item = (u32, &Shelf)> {
        (0..).zip(&self.shelves).filter_map(|(place, shelf)| Some((place, shelf.as_ref()?)))
    }

    pub(crate) fn volumes(&self) -> Vec<Arc<Volume>> {
        self.shelves().map(|(_, shelf)| shelf.volume.clone()).collect()
    }

    #[inline]
    pub(super) fn volume(&self, id: DocId) -> &Volume {
        &self.shelves[id.segment as usize]
            .as_ref()
            .expect("a shelf outlives the entries that point to it")
            .volume
    }

    #[inline]
    pub(super) fn doc(&self, id: DocId) -> &Doc {
        &self.volume(id).segment.docs[id.doc as usize]
    }

    pub(crate) fn stamp(&self, id: DocId) -> Stamp {
        self.doc(id).stamp
    }

    /// As [`Tree::touch`], and gives up the documents whose stamps might not show the change.
    pub(crate) fn touch(&mut self, path: &Path, change: Change) -> bool {
        let mut is_news = false;
        if change == Change::Closed
            && let Some(id) = self.tree.known_at(path).doc()
        {
            self.volume(id).retire(id.doc);
        } else if change == Change::Replaced
            && self.shelves().any(|(_, shelf)| shelf.has_weak_stamps)
            && let Some((top, _)) = self.tree.locate(path)
        {
            for (id, _) in self.tree.descend(top, path.into()) {
                is_news |= self.forget_docs(id, |own, doc| own.doc(doc).has_weak_stamp());
            }
        }
        self.tree.touch(path, change) || is_news
    }

    /// Leaves some files of a folder to be indexed again. Returns whether there were any.
    fn forget_docs(&mut self, id: FolderId, is_chosen: impl Fn(&Self, DocId) -> bool) -> bool {
        let mut has_any = false;
        for index in 0..self.tree.folder(id).entries.len() {
            if self.tree.folder(id).entries[index]
                .known
                .doc()
                .is_some_and(|doc| is_chosen(self, doc))
            {
                self.tree.entry_mut(id, index).known = Known::Nothing;
                has_any = true;
            }
        }
        self.tree.review(id);
        has_any
    }

    pub(crate) fn catalog(&self) -> Catalog {
        let mut all =
            HashMap::with_capacity(self.shelves().map(|(_, shelf)| shelf.owners.len()).sum());
        for (segment, shelf) in self.shelves() {
            let retired = shelf.volume.retired();
            for (doc, own) in (0..).zip(&shelf.volume.segment.docs) {
                if !own.has_weak_stamp() && !retired.contains(&doc) {
                    all.entry(Catalog::entry(own.key, own.stamp))
                        .and_modify(|earlier| *earlier = None)
                        .or_insert(Some(DocId { segment, doc }));
                }
            }
        }
        Catalog(all)
    }

    /// The place that the next volume will have.
    pub(crate) fn free_place(&self) -> u32 {
        self.shelves.iter().position(Option::is_none).unwrap_or(self.shelves.len()) as u32
    }

    pub(crate) fn shelve(&mut self, volume: Arc<Volume>) {
        let (docs, place) = (&volume.segment.docs, self.free_place() as usize);
        let total = docs.iter().map(|doc| weight(doc.stamp.size)).sum();
        self.shelves.resize(self.shelves.len().max(place + 1), None);
        self.shelves[place] = Some(Shelf {
            owners: vec![NO_FOLDER; docs.len()].into(),
            has_weak_stamps: docs.iter().any(Doc::has_weak_stamp),
            volume,
            live: 0,
            total,
        });
    }

    /// Drops the shelves at `places`, which leaves their files to be indexed again.
    pub(crate) fn discard(&mut self, places: &[u32]) {
        for id in self.tree.ids() {
            self.forget_docs(id, |_, doc| places.contains(&doc.segment));
        }
        places.iter().for_each(|&place| self.shelves[place as usize] = None);
    }

    /// Notes the folder of each document, which must follow any change to an entry's document.
    /// Shelves with none in use are dropped, unless the root is only out of sight.
    pub(crate) fn take_census(&mut self) {
        let unowned = |shelf: &Option<Shelf>| {
            (vec![NO_FOLDER; shelf.as_ref().map_or(0, |shelf| shelf.owners.len())], 0)
        };
        let mut found: Vec<(Vec<FolderId>, u64)> = self.shelves.iter().map(unowned).collect();
        let mut census = Census::default();
        for id in self.tree.ids() {
            for entry in &self.tree.folder(id).entries {
                census.pending += u64::from(entry.is_pending());
                census.files += u64::from(entry.known == Known::Unindexable);
                if let Some(doc) = entry.known.doc() {
                    let ((owners, live), size) =
                        (&mut found[doc.segment as usize], self.stamp(doc).size);
                    owners[doc.doc as usize] = id;
                    *live += weight(size);
                    census.files += 1;
                    census.bytes += size;
                }
            }
        }
        self.census = census;
        for (place, (owners, live)) in self.shelves.iter_mut().zip(found) {
            *place = place
                .take()
                .filter(|_| live > 0 || self.identity.is_none())
                .map(|shelf| Shelf { owners: owners.into(), live, ..shelf });
        }
    }
}
