//! Running a search by some route, in as many passes as it takes.

mod like;
mod passes;
mod snippet;
mod stored;

pub(crate) use like::Ranking;
pub(crate) use passes::Passes;
pub(crate) use stored::{BELL_PATIENCE, StoredRoute};
