//! What a search finds and prints.

mod conditions;
mod encodings;
pub mod like;
mod limit;
mod lists;
mod odd_trees;
mod pasted;
mod pipeline;
