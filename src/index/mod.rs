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

mod bits;
mod blocks;
mod candidates;
mod catalog;
mod catalog_file;
mod change_log;
mod coverage;
mod document;
mod fields;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzz;
mod grams;
mod manifest;
mod narrowed;
pub(crate) mod plan;
mod root_file;
mod segment;
mod segment_set;
mod sieve;
mod signature;
mod snapshot;
mod stored;
pub(crate) mod traits;
mod weights;

pub(crate) use blocks::{Blocks, write_blocks};
pub(crate) use candidates::{Candidates, IndexLookup, IndexState, LookupOptions};
pub(crate) use catalog::{Catalog, CatalogFolder, Change, Edit, Known};
pub(crate) use document::{
    ChunkSize, Content, ContentKey, Doc, DocId, Document, DocumentReader, KnownContents, MAX_FILE,
};
pub(crate) use manifest::{FileKind, Manifest, PathKey, StoreFolder};
pub(crate) use narrowed::Sought;
pub(crate) use root_file::{BellAnswer, DONE_AT, RootFile, RootRecord, find_root};
pub(crate) use snapshot::{DocRun, Snapshot, indexing_cost};
pub(crate) use weights::Weights;
pub(crate) use {catalog_file::CatalogReader, change_log::ChangeLog};
pub(crate) use {segment::Segment, segment_set::SegmentSet, stored::StoredIndex};
