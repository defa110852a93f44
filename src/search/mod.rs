//! Searching. A front end builds a [`Request`], has it [compiled](compile), and [runs](run()) the
//! result into a [`Sink`] of its choice. Nothing here knows a flag or an output format.
//!
//! ```text
//! walk tasks ──▶ files ──▶ rayon workers ──bounded channel──▶ merge ──▶ sink
//!                  └─ a large one ──▶ chunks ──▶ workers ──▶ regions ─┘
//! ```
//!
//! A plain scan, a search by the daemon, a live query and the library all run here. They differ
//! only in their sink and their [`RunOptions`].
//!
//! Each folder uses only those after it in this list:
//!
//! - `run` gets the index from a [`Route`], and makes as many passes as the search takes;
//! - `request` compiles a request into a [`Query`];
//! - `pipeline` makes one pass over the tree, on all threads;
//! - `file` reads one file;
//! - `lines` picks that file's lines;
//! - `sink` is where they go;
//! - `query` is what to look for, and `input` is a window on a file's text.

mod file;
mod grep_buffers;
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

pub(crate) use input::Decoding;
pub use options::FunctionContext;
pub(crate) use query::{Query, Remarks};
pub(crate) use request::{CompileError, CompiledSearch, Conditions, Paths, Request, compile};
pub(crate) use run::{
    BELL_PATIENCE, FileChoice, Ranking, Report, Route, RunOptions, Scan, StoredRoute, run,
};
pub(crate) use {options::*, outcome::*, sink::*};
