//! The public API for searching a tree. Every type is opaque or non-exhaustive, so that it can
//! grow.

mod builder;
mod error;
mod found;
mod matches;
mod request;
mod search;

pub use crate::search::FunctionContext;
pub use builder::{Case, SearchBuilder};
pub use error::{Error, ErrorKind};
pub use found::{Definition, FileCount, Match, SimilarRegion};
pub use matches::{Canceller, Matches};
pub use search::Search;
