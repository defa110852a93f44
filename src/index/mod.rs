//! The index: a catalog of a root's files, and a signature for each chunk of their text.
//!
//! A query's patterns become a [plan]: the grams that a match must have. Each segment narrows its
//! chunks to those whose signatures allow that, which gives the [`Candidates`].
//!
//! **It may remove work, never results.** It only rules out chunks of files that are known to be
//! unchanged. Every other file in a query's scope is searched as a scan would search it.
//!
//! The index is a set of files that any process can search, starting from [`find_root`]. This
//! module codes and reads them. When they are written is the indexer's business.

mod catalog;
mod document;
mod encoding;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod lookup;
pub(crate) mod plan;
mod root_file;
mod signature;
mod store;
mod stored;
pub(crate) mod traits;

pub(crate) use catalog::{
    Catalog, CatalogFolder, CatalogReader, Change, ChangeLog, DocRun, Edit, Known, Snapshot,
    indexing_cost,
};
pub(crate) use document::{
    ChunkSize, Content, ContentKey, Doc, DocId, Document, DocumentReader, KnownContents, MAX_FILE,
};
pub(crate) use encoding::{Blocks, write_blocks};
pub(crate) use lookup::{Candidates, IndexLookup, IndexState, LookupOptions, Sought};
pub(crate) use root_file::{BellAnswer, DONE_AT, RootFile, RootRecord, find_root};
pub(crate) use signature::Weights;
pub(crate) use store::{FileKind, Manifest, PathKey, Segment, SegmentSet, StoreFolder};
pub(crate) use stored::StoredIndex;
