//! A store's files: the segments that hold its documents, and the manifest that lists them.

mod manifest;
mod segment;
mod segment_set;

pub(crate) use manifest::{FileKind, Manifest, PathKey, StoreFolder};
pub(crate) use segment::{IndexedChunk, Segment};
pub(crate) use segment_set::SegmentSet;
