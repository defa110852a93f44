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

mod chunk_merge;
mod chunk_source;
mod chunks;
mod commands;
mod conditions;
mod decode;
mod file;
mod file_conditions;
mod file_route;
mod hint;
mod input;
mod like;
mod list_hints;
mod lookup;
mod merge;
mod multiline;
mod options;
mod outcome;
mod passes;
mod query;
mod reader;
mod reporter;
pub(crate) mod ripgrep_buffers;
mod scheduler;
mod selector;
mod sink;
mod snippet;
mod stored;
mod submatches;
mod walk_task;

pub(crate) use conditions::Conditions;
pub(crate) use query::{Query, Remarks};
pub(crate) use stored::{BELL_PATIENCE, StoredRoute};
pub(crate) use walk_task::FoundFile;
pub(crate) use {commands::Commands, decode::Decoding, hint::HintFinder, merge::Search};
pub(crate) use {like::Ranking, passes::Passes};
pub(crate) use {options::*, outcome::*, sink::*, submatches::Submatches};
