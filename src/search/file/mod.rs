//! Searching one file.
//!
//! `search` opens it, `strategy` picks how to read it, and `reader` slides a window over it. A large
//! file is cut into chunks for the workers, and `chunk_merge` puts their results together.

mod chunk_merge;
mod chunk_source;
mod chunks;
mod conditions;
mod reader;
mod search;
mod strategy;
mod structured;

pub(crate) use chunk_merge::ChunkWorkers;
pub(crate) use chunks::{Chunk, ChunkResult};
pub(crate) use search::{FileSearch, Scratch, SearchContext, with_scratch};
