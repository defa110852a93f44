//! The files of a store, and the manifest that says which of them count.
//!
//! Every other file has a random name and never changes, but for the logs, which grow. So renaming
//! a new manifest into place is the only step that a search can see. A search opens all that it
//! needs at once, and can then go on for as long as it likes, whatever is deleted meanwhile.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::segment::Segment;
use super::segment_set::SegmentSet;
use crate::index::encoding::{Blocks, Fields, Format, ReadBuffer, Writer, word_of};
use crate::index::signature::Weights;
use crate::paths::as_bytes;
use crate::text::show;

const FORMAT: Format = Format::new(b"karp-man", 2);

/// Stands for a path in the names of files.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PathKey(pub(crate) u64);

impl PathKey {
    pub(crate) fn of(path: &Path) -> Self {
        Self(word_of(blake3::hash(as_bytes(path)).as_bytes()))
    }

    pub(crate) fn file_in(self, folder: &Path, extension: &str) -> PathBuf {
        folder.join(format!("{:016x}.{extension}", self.0))
    }
}

#[derive(Clone, Copy)]
pub(crate) enum FileKind {
    Weights,
    Segment,
    Catalog,
    /// It has the id of its catalog.
    ChangeLog,
}

#[derive(Clone)]
pub(crate) struct StoreFolder(pub(crate) PathBuf);

impl StoreFolder {
    pub(crate) const EXTENSION: &str = "store";

    pub(crate) fn new(cache: &Path, key: PathKey) -> Self {
        Self(key.file_in(cache, Self::EXTENSION))
    }

    pub(crate) fn manifest(&self) -> PathBuf {
        self.0.join("manifest")
    }

    pub(crate) fn path(&self, kind: FileKind, id: u64) -> PathBuf {
        let extension = ["weights", "seg", "catalog", "changes"][kind as usize];
        self.0.join(format!("{id:016x}.{extension}"))
    }

    /// An error names the file.
    pub(crate) fn open<T>(
        &self,
        kind: FileKind,
        id: u64,
        read: impl FnOnce(Blocks) -> Result<T>,
    ) -> Result<T> {
        let path = self.path(kind, id);
        Blocks::open(&path, id).and_then(read).with_context(|| show(&path))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Manifest {
    pub(crate) weights: u64,
    pub(crate) next_doc: u32,
    pub(crate) segments: Vec<u64>,
    /// For each root that has one.
    pub(crate) catalogs: BTreeMap<PathKey, u64>,
}

impl Manifest {
    /// What its checksums start from, in place of a random id.
    pub(crate) const ID: u64 = 0;

    pub(crate) fn new(set: &SegmentSet, catalogs: BTreeMap<PathKey, u64>) -> Self {
        let segments = set.segments.iter().map(|segment| segment.blocks.id).collect();
        Self { weights: set.generation(), next_doc: set.next_doc, segments, catalogs }
    }

    pub(crate) fn encode(&self) -> Vec<u8> {
        let mut out = Writer::with_preamble(&FORMAT);
        out.u64s([self.weights]);
        out.u32s([self.next_doc, self.segments.len() as u32, self.catalogs.len() as u32]);
        self.segments.iter().for_each(|&id| out.u64s([id]));
        self.catalogs.iter().for_each(|(root, &id)| out.u64s([root.0, id]));
        out.0
    }

    pub(crate) fn decode(blocks: &Blocks) -> Result<Self> {
        let mut buffer = ReadBuffer::default();
        let fields: &mut Fields<'_> = &mut blocks.head(&FORMAT, usize::MAX, &mut buffer)?;
        let weights = fields.u64()?;
        let next_doc = fields.u32()?;
        let segment_count = fields.u32()?;
        let catalog_count = fields.u32()?;
        let segments = (0..segment_count).map(|_| fields.u64()).collect::<Result<_>>()?;
        let catalogs = (0..catalog_count).map(|_| Ok((PathKey(fields.u64()?), fields.u64()?)));
        let catalogs = catalogs.collect::<Result<_>>()?;
        ensure!(fields.0.is_empty(), "its length is wrong");
        Ok(Self { weights, next_doc, segments, catalogs })
    }

    pub(crate) fn read(folder: &StoreFolder) -> Result<Self> {
        let path = folder.manifest();
        Blocks::open(&path, Self::ID)
            .and_then(|blocks| Self::decode(&blocks))
            .with_context(|| show(&path))
    }

    /// Every file that it names.
    pub(crate) fn paths(&self, folder: &StoreFolder) -> Vec<PathBuf> {
        let mut paths = vec![folder.manifest(), folder.path(FileKind::Weights, self.weights)];
        paths.extend(self.segments.iter().map(|&id| folder.path(FileKind::Segment, id)));
        for &id in self.catalogs.values() {
            paths
                .extend([FileKind::Catalog, FileKind::ChangeLog].map(|kind| folder.path(kind, id)));
        }
        paths
    }

    /// Opens the weights and the segments, each after `prepare`.
    pub(crate) fn open_segments(
        &self,
        folder: &StoreFolder,
        prepare: fn(Blocks) -> Result<Blocks>,
    ) -> Result<SegmentSet> {
        let weights = folder
            .open(FileKind::Weights, self.weights, |blocks| Weights::open(prepare(blocks)?))?;
        let open = |&id: &u64| {
            folder.open(FileKind::Segment, id, |blocks| Segment::open(prepare(blocks)?))
        };
        let segments =
            self.segments.iter().map(|id| open(id).map(Arc::new)).collect::<Result<_>>()?;
        Ok(SegmentSet { weights: Arc::new(weights), segments, next_doc: self.next_doc })
    }
}
