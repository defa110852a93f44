//! What a search prints, and how.

use std::borrow::Cow;

use super::Links;
use super::palette::Palette;
use crate::matcher::Terminator;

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
    /// The files that would be searched.
    Files,
}

#[derive(Clone, Default)]
pub(crate) struct Format {
    pub(crate) mode: Mode,
    /// The mode still decides what counts as success.
    pub(crate) quiet: bool,
    pub(crate) stats: bool,
    /// Each match is framed as an [`Event`](super::Event), for a live query to compare.
    pub(crate) live: bool,
    /// The selected lines are those that do not match.
    pub(crate) invert: bool,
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
}

impl Format {
    /// Whether a file with no match still has a bearing on the answer.
    pub(crate) fn heeds_misses(&self) -> bool {
        match self.mode {
            Mode::WithoutMatch | Mode::Files => true,
            Mode::Count | Mode::CountMatches | Mode::CountShifts => self.include_zero,
            _ => false,
        }
    }

    /// Whether a file's first match settles all that is printed for it.
    pub(crate) fn stops_at_first_match(&self) -> bool {
        !self.stats
            && (self.mode == Mode::WithMatch || self.quiet && self.mode != Mode::WithoutMatch)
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

    /// Whether a matching line is printed as it stands, after no more than its path and number.
    pub(super) fn is_bare(&self) -> bool {
        let alters_line = self.needs_spans() || self.trim || self.max_columns.is_some();
        let alters_prefix =
            self.palette.is_on() || self.byte_offset || self.null || self.path_separator.is_some();
        self.shows_lines() && !self.live && !alters_line && !alters_prefix
    }

    /// Whether a printed line depends on where its matches are.
    pub(super) fn needs_spans(&self) -> bool {
        self.mode == Mode::Json
            || !self.palette.matched.is_empty()
            || self.column
            || self.replacement.is_some()
            || self.per_match
            || self.only_matching
            || self.stats
    }
}
