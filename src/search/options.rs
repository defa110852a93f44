//! The plain choices that a query is made of.

use crate::platform::FileTime;
use crate::structure::QualifiedName;

/// What a NUL byte in a file means.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Binary {
    /// The search of the file ends.
    #[default]
    Skip,
    /// The search goes on, but only says that the file matches.
    Summarize,
    /// Nothing.
    Text,
}

/// Whose answer a search gives, where the tools differ: on binary files, and on the context after
/// the last line that a maximum count allows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Tool {
    #[default]
    Ripgrep,
    Grep,
    /// Only with [`Binary::Skip`].
    Ugrep,
}

/// An order other than that of the walk, which means that all files are listed first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Order {
    /// `None` sorts by path.
    pub(crate) time: Option<FileTime>,
    pub(crate) reverse: bool,
}

/// Which lines of a file are reported.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Selection {
    /// The selected lines are those that do not match.
    pub(crate) invert: bool,
    pub(crate) before: usize,
    pub(crate) after: usize,
    /// Every line that is not selected is context.
    pub(crate) passthru: bool,
    pub(crate) max_count: Option<u64>,
    pub(crate) stop_on_nonmatch: bool,
}

impl Selection {
    #[inline]
    pub(crate) fn has_context(self) -> bool {
        self.before > 0 || self.after > 0
    }
}

/// What is shown of the definition that a match lies in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum FunctionContext {
    /// Nothing.
    #[default]
    None,
    /// The line with its name, as `--show-function` shows it.
    Header,
    /// All of it, with its doc comment, as `--function-context` shows it.
    Whole,
}

/// What a search needs to know of the definitions in a file.
#[derive(Clone, Debug, Default)]
pub(crate) struct StructureOptions {
    /// Only the lines that define one of these are selected. They take the place of the patterns.
    pub(crate) names: Vec<QualifiedName>,
    pub(crate) function: FunctionContext,
    /// Each definition is reported, and no line.
    pub(crate) is_outline: bool,
}

impl StructureOptions {
    /// Whether there are no patterns to give.
    pub(crate) fn replaces_patterns(&self) -> bool {
        self.is_outline || !self.names.is_empty()
    }
}

/// How much a sink needs to know of each file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Detail {
    /// Whether it has a match, so the first ends its search.
    Presence,
    Count,
    /// Each selected line, or each shift.
    #[default]
    Records,
}

/// What a sink needs, so that a search does no more than that.
#[derive(Clone, Debug, Default)]
pub(crate) struct Needs {
    pub(crate) detail: Detail,
    pub(crate) line_numbers: bool,
    /// The matches within each line are located, and replaced if there is a template.
    pub(crate) submatches: bool,
    pub(crate) replacement: Option<Vec<u8>>,
    /// An empty match counts at the very end of a file too, where ripgrep has none.
    pub(crate) matches_at_end: bool,
    /// Files with no match are reported too.
    pub(crate) misses: bool,
    /// It is those files that the search is for.
    pub(crate) seeks_misses: bool,
    pub(crate) stats: bool,
    /// Under [`Binary::Summarize`], lines are reported even after a NUL byte.
    pub(crate) binary_lines: bool,
    /// Output is passed on as soon as there is any.
    pub(crate) eager: bool,
    /// The search ends after this many records: selected lines or shifts, or else files.
    pub(crate) limit: Option<u64>,
}
