//! What a search came to, apart from its matches.

use std::collections::BTreeSet;
use std::ops::{AddAssign, Sub};
use std::time::Duration;

use crate::freshness::ReasonCounts;
use crate::matcher::FingerprintCounts;
use crate::text::printable;
use crate::walk::{Notice, RuledOut};

/// The figures of `--stats`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Stats {
    pub(crate) elapsed: Duration,
    pub(crate) searches: u64,
    pub(crate) searches_with_match: u64,
    pub(crate) bytes_searched: u64,
    pub(crate) bytes_printed: u64,
    pub(crate) matched_lines: u64,
    pub(crate) matches: u64,
}

impl AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.elapsed += other.elapsed;
        self.searches += other.searches;
        self.searches_with_match += other.searches_with_match;
        self.bytes_searched += other.bytes_searched;
        self.bytes_printed += other.bytes_printed;
        self.matched_lines += other.matched_lines;
        self.matches += other.matches;
    }
}

impl Sub for Stats {
    type Output = Self;

    fn sub(self, earlier: Self) -> Self {
        Self {
            elapsed: self.elapsed - earlier.elapsed,
            searches: self.searches - earlier.searches,
            searches_with_match: self.searches_with_match - earlier.searches_with_match,
            bytes_searched: self.bytes_searched - earlier.bytes_searched,
            bytes_printed: self.bytes_printed - earlier.bytes_printed,
            matched_lines: self.matched_lines - earlier.matched_lines,
            matches: self.matches - earlier.matches,
        }
    }
}

/// What was read, for `--explain`.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Work {
    pub(crate) files: u64,
    pub(crate) chunks: u64,
    pub(crate) bytes_read: u64,
    pub(crate) counts: FingerprintCounts,
    /// The stamps that were checked before the index was trusted.
    pub(crate) stamps: ReasonCounts,
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        self.files += other.files;
        self.chunks += other.chunks;
        self.bytes_read += other.bytes_read;
        self.counts += other.counts;
        self.stamps += other.stamps;
    }
}

/// An option with which a search would find more.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Remedy {
    AnyEncoding,
    Crlf,
}

/// How a front end names the option of a remedy to its user.
pub(crate) type RemedyNames = fn(Remedy) -> &'static str;

impl Remedy {
    pub(crate) fn flag(self) -> &'static str {
        match self {
            Self::AnyEncoding => "--any-encoding",
            Self::Crlf => "--crlf",
        }
    }
}

/// A file that would match with another option.
pub(crate) struct Hint {
    pub(super) path: Vec<u8>,
    /// In words that can follow the path.
    pub(super) cause: &'static str,
    pub(super) remedy: Remedy,
}

impl Hint {
    pub(super) fn message(&self, names: RemedyNames) -> String {
        let Self { path, cause, remedy } = self;
        format!(
            "no matches, but {} {cause} and would match with {}",
            printable(path),
            names(*remedy)
        )
    }
}

/// For a whole search, or for one task of it.
#[derive(Default)]
pub(crate) struct Outcome {
    /// Some file was as the query wants it: with a match, or without, or only there.
    pub(crate) matched: bool,
    /// Something could not be searched.
    pub(crate) has_failed: bool,
    /// Some file passed the filters. It is not worked out if files are only listed.
    pub(crate) has_files: bool,
    pub(crate) stats: Stats,
    pub(crate) work: Work,
    /// How many records there were, as the limit of a query counts them.
    pub(super) records: u64,
    /// Those that have not yet gone to the sink.
    pub(super) notices: Vec<Notice>,
    /// For the first file that would match with another flag.
    pub(crate) hint: Option<Hint>,
    /// The extensions of the files that have the name of a definition to find, and cannot be parsed.
    pub(super) unparsed: BTreeSet<String>,
}

impl Outcome {
    pub(super) fn add_ruled_out(&mut self, ruled_out: RuledOut) {
        self.stats.searches += ruled_out.files;
        self.stats.bytes_searched += ruled_out.bytes;
    }

    pub(super) fn append(&mut self, mut later: Self) {
        self.matched |= later.matched;
        self.stats += later.stats;
        self.work += later.work;
        self.records += later.records;
        self.notices.append(&mut later.notices);
        self.unparsed.append(&mut later.unparsed);
        self.hint = self.hint.take().or(later.hint);
    }
}
