//! Patterns as they are given: the list of them, how they are to be read, and cleaning pasted ones.

mod diagnostics;
mod list;
mod options;
mod pasted;
mod syntax;

pub(crate) use list::{MAX_PATTERN_BYTES, PatternList};
pub(crate) use options::*;
pub(crate) use pasted::{Cleaned, cleaned_versions};
pub(crate) use syntax::{are_verbatim, has_capital, has_line_end, literals};
