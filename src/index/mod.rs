//! The index: Karp-Rabin signatures of the chunks of a root's files.
//!
//! **It may remove work, never results.** It only rules out chunks of files that are known to be
//! unchanged. Every other file in a query's scope is searched as a scan would search it.

mod document;
mod grams;
mod narrow;
pub(crate) mod plan;
mod retired;
pub(crate) mod segment;
mod snapshot;
mod store;

pub(crate) use document::{Document, MAX_FILE, Reader, Recipe};
pub(crate) use narrow::Narrowed;
pub(crate) use snapshot::{Catalog, Snapshot, key, weight};
pub(crate) use store::{Store, Volume};
