//! The index: a catalog of a root's files, and a signature for each chunk of their text.
//!
//! A query's patterns become a [plan]: the grams that a match must have. Each [segment] narrows its
//! chunks to those whose signatures allow that, which gives the [`Candidates`].
//!
//! **It may remove work, never results.** It only rules out chunks of files that are known to be
//! unchanged. Every other file in a query's scope is searched as a scan would search it.

mod candidates;
mod catalog;
mod document;
mod grams;
pub(crate) mod plan;
mod retired;
pub(crate) mod segment;
mod snapshot;
mod store;

pub(crate) use candidates::{Candidates, IndexLookup};
pub(crate) use catalog::{Catalog, CatalogFolder, Change, DocId, Known, Marks};
pub(crate) use document::{Document, DocumentReader, IndexParams, MAX_FILE, traits};
pub(crate) use snapshot::{Snapshot, StoredDocs, key, weight};
pub(crate) use store::{SegmentFile, Store};
