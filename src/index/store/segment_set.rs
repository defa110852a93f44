//! All the documents of one store at one moment.

use std::sync::Arc;

use super::segment::Segment;
use crate::index::document::{ContentKey, Doc, KnownContents};
use crate::index::encoding::Blocks;
use crate::index::signature::Weights;

#[derive(Clone)]
pub(crate) struct SegmentSet {
    pub(crate) weights: Arc<Weights>,
    pub(crate) segments: Vec<Arc<Segment>>,
    /// Every document's id is below this.
    pub(crate) next_doc: u32,
}

impl KnownContents for SegmentSet {
    fn has_size(&self, size: u32) -> bool {
        self.segments.iter().any(|segment| segment.has_size(size))
    }

    fn find(&self, key: &ContentKey) -> Option<Doc> {
        self.segments.iter().find_map(|segment| segment.find(key))
    }
}

impl SegmentSet {
    /// Document ids mean something only within one generation of a store. It has one table of
    /// weights, and ends when the store is emptied. It is never 0.
    pub(crate) fn generation(&self) -> u64 {
        self.weights.blocks.id
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Blocks> {
        self.segments.iter().map(|segment| &segment.blocks).chain([&self.weights.blocks])
    }
}
