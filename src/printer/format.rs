//! What a search prints, and how.

use std::borrow::Cow;
use std::path::PathBuf;

use super::links::Links;
use super::palette::Palette;
use crate::matcher::{Matcher, Terminator};
use crate::search::{Detail, Needs};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Mode {
    #[default]
    Lines,
    Json,
    /// The number of matching lines in each file.
    Count,
    CountMatches,
    WithMatch,
    WithoutMatch,
    /// The offset of every occurrence.
    Shifts,
    CountShifts,
    /// The replacements, as a unified diff.
    Diff,
    /// The files that would be searched.
    Files,
}

#[derive(Clone, Default)]
pub(crate) struct Format {
    pub(crate) mode: Mode,
    /// The mode still decides what counts as success.
    pub(crate) quiet: bool,
    pub(crate) stats: bool,
    /// The most matching lines to print, or files where no lines are printed.
    pub(crate) limit: Option<u64>,
    pub(crate) terminator: Terminator,
    pub(crate) palette: Palette,
    pub(crate) links: Option<Links>,
    pub(crate) with_path: bool,
    pub(crate) heading: bool,
    pub(crate) line_number: bool,
    pub(crate) column: bool,
    pub(crate) byte_offset: bool,
    pub(crate) only_matching: bool,
    /// A line is printed once for each match in it.
    pub(crate) per_match: bool,
    pub(crate) replacement: Option<Vec<u8>>,
    /// Where a diff's paths start.
    pub(crate) cwd: PathBuf,
    pub(crate) trim: bool,
    pub(crate) max_columns: Option<usize>,
    /// A line past `max_columns` is cut, not left out.
    pub(crate) preview: bool,
    pub(crate) include_zero: bool,
    /// A NUL byte follows each path.
    pub(crate) null: bool,
    pub(crate) path_separator: Option<u8>,
    /// Between groups of lines, and between files. Both end in the terminator, or are empty.
    pub(crate) gap: Vec<u8>,
    pub(crate) file_gap: Vec<u8>,
    /// Between the fields of a matching line, and of a context line.
    pub(crate) match_field: Vec<u8>,
    pub(crate) context_field: Vec<u8>,
    /// Output is passed on as soon as there is any.
    pub(crate) eager: bool,
    /// No path was named, so to find no file at all is an error.
    pub(crate) expects_files: bool,
    pub(crate) mutes_errors: bool,
    pub(crate) mutes_ignore_errors: bool,
    pub(crate) explain: bool,
    /// [`Self::fit`] sets these two.
    pub(super) spans_lines: bool,
    /// A matching line is printed as it stands, after no more than its path and number.
    pub(super) is_bare: bool,
}

impl Format {
    /// What this format asks of a search.
    pub(crate) fn needs(&self) -> Needs {
        let counts = matches!(self.mode, Mode::Count | Mode::CountMatches | Mode::CountShifts);
        let seeks_misses = self.mode == Mode::WithoutMatch;
        let is_settled_by_one = self.mode == Mode::WithMatch || self.quiet && !seeks_misses;
        let detail = match self.mode {
            _ if is_settled_by_one && !self.stats => Detail::Presence,
            Mode::Lines | Mode::Json | Mode::Shifts | Mode::Diff if !self.quiet => Detail::Records,
            _ => Detail::Count,
        };
        Needs {
            submatches: match detail {
                Detail::Records => self.needs_spans(),
                _ => self.stats || self.mode == Mode::CountMatches,
            },
            misses: seeks_misses || self.mode == Mode::Files || counts && self.include_zero,
            line_numbers: self.line_number || self.mode == Mode::Diff,
            matches_at_end: self.mode == Mode::Diff,
            replacement: self.replacement.clone(),
            stats: self.stats,
            binary_lines: self.mode == Mode::Json,
            eager: self.eager,
            limit: if self.quiet && !self.stats { Some(1) } else { self.limit },
            detail,
            seeks_misses,
        }
    }

    /// Makes the choices that depend on the matcher, once all the rest is set.
    pub(crate) fn fit(mut self, matcher: Option<&Matcher>) -> Self {
        self.spans_lines = matcher.is_some_and(|matcher| matcher.spans_lines);
        let alters_line = self.needs_spans() || self.trim || self.max_columns.is_some();
        let alters_prefix =
            self.palette.is_on() || self.byte_offset || self.null || self.path_separator.is_some();
        self.is_bare = !self.spans_lines && !alters_line && !alters_prefix;
        self
    }

    /// Whether lines are printed at all.
    pub(crate) fn shows_lines(&self) -> bool {
        matches!(self.mode, Mode::Lines | Mode::Json) && !self.quiet
    }

    #[inline]
    pub(super) fn shown<'a>(&self, path: &'a [u8]) -> Cow<'a, [u8]> {
        let Some(separator) = self.path_separator else { return path.into() };
        path.iter().map(|&byte| if byte == b'/' { separator } else { byte }).collect()
    }

    /// Whether a printed line depends on where its matches are.
    fn needs_spans(&self) -> bool {
        let shows_spans =
            self.mode == Mode::Json || !self.palette.matched.is_empty() || self.column;
        let is_per_span = self.replacement.is_some() || self.per_match || self.only_matching;
        shows_spans || is_per_span || self.stats
    }
}
