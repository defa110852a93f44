//! The pipeline: from a scope and a query to output in path order.
//!
//! ```text
//! walk tasks ──▶ files ──▶ rayon workers ──bounded channel──▶ merge ──▶ destination
//!                  └─ a large one ──▶ chunks ──▶ workers ──▶ regions ─┘
//! ```
//!
//! A plain scan, a query of the daemon and a live query all run here. They differ only in the
//! guide and the observer of their [`Scope`](crate::walk::Scope).

mod chunks;
mod commands;
mod decode;
mod explain;
mod file;
mod hint;
mod input;
mod merge;
mod multiline;
pub(crate) mod pool;
mod query;
mod reader;
mod scheduler;
mod selector;
mod walk_task;

use std::io;
use std::ops::AddAssign;

use crate::matcher::FingerprintCounts;
use crate::printer::Stats;
use crate::walk::{Notice, RuledOut};
pub(crate) use commands::Commands;
pub(crate) use hint::HintFinder;
pub(crate) use input::{FIRST_READ, WINDOW};
pub(crate) use merge::Search;
pub(crate) use query::{Decoding, Order, Query, Selection, cores};

/// Where a search's output goes.
pub(crate) trait Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// A line for standard error, without the program's name.
    fn message(&mut self, text: &str) -> io::Result<()>;
    /// Whether the reader is known to have gone, even with nothing to write.
    fn is_closed(&self) -> bool {
        false
    }
}

/// What was read, for `--explain`.
#[derive(Clone, Copy, Debug, Default)]
struct Work {
    files: u64,
    chunks: u64,
    bytes_read: u64,
    counts: FingerprintCounts,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.chunks += other.chunks;
        self.bytes_read += other.bytes_read;
        self.counts += other.counts;
    }
}

/// What a stretch of a search came to, apart from its output.
#[derive(Default)]
struct Outcome {
    matched: bool,
    stats: Stats,
    work: Work,
    notices: Vec<Notice>,
    /// For the first file that would match with another flag.
    hint: Option<String>,
}

impl Outcome {
    fn add_ruled_out(&mut self, ruled_out: RuledOut) {
        self.stats.searches += ruled_out.files;
        self.stats.bytes_searched += ruled_out.bytes;
    }

    fn append(&mut self, mut later: Self) {
        self.matched |= later.matched;
        self.stats += later.stats;
        self.work += later.work;
        self.notices.append(&mut later.notices);
        self.hint = self.hint.take().or(later.hint);
    }
}
