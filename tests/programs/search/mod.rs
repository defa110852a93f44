//! What a search finds and prints.

mod conditions;
#[cfg(feature = "definitions")]
mod definitions;
mod diff;
mod encodings;
mod find;
pub mod like;
mod limit;
mod lists;
mod odd_trees;
mod pasted;
mod pipeline;
