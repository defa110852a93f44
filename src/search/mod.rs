//! The pipeline: a [`Query`] and a [`Scope`](crate::walk::Scope) go in, and typed matches come out
//! to a [`Sink`], in path order.
//!
//! ```text
//! walk tasks ──▶ files ──▶ rayon workers ──bounded channel──▶ merge ──▶ sink
//!                  └─ a large one ──▶ chunks ──▶ workers ──▶ regions ─┘
//! ```
//!
//! A plain scan, a query of the daemon, a live query and the library all run here. They differ only
//! in their sink, and in the index and the observer of their scope. Nothing here knows a format.
//!
//! One file goes through `file`, which opens it; `file_route`, which picks how to read it; `reader`,
//! which slides a window over it; `selector`, which picks lines; and `reporter`, which hands them to
//! the renderer.

mod file;
mod input;
mod lines;
mod options;
mod outcome;
mod pipeline;
mod query;
mod request;
pub(crate) mod ripgrep_buffers;
mod run;
mod sink;

pub(crate) use input::{Commands, Decoding};
pub(crate) use options::*;
pub(crate) use outcome::*;
pub(crate) use pipeline::{FoundFile, Search};
pub(crate) use query::{HintFinder, Query, Remarks};
pub(crate) use request::Conditions;
pub(crate) use run::{BELL_PATIENCE, Passes, Ranking, StoredRoute};
pub(crate) use sink::*;
