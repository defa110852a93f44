//! Looking a query's plans up in the index, to get the files and chunks that may match.

mod candidates;
mod coverage;
mod narrowed;

pub(crate) use candidates::{Candidates, IndexLookup, IndexState, LookupOptions};
pub(crate) use narrowed::Sought;
