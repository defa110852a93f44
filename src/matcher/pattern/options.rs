//! How a search's patterns are to be read, and how its matches are handed over.

use std::ops::Range;

use crate::matcher::text::Terminator;

/// Takes a match, and answers with the offset to go on from, or `None` to stop.
pub(crate) type OnMatch<'a> = &'a mut dyn FnMut(Range<usize>) -> Option<usize>;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Case {
    #[default]
    Sensitive,
    Insensitive,
    /// Insensitive unless a pattern has a capital.
    Smart,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Boundary {
    Word,
    Line,
}

/// Which regex engine reads the patterns.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Dialect {
    #[default]
    Default,
    Pcre2,
    /// PCRE2 for what the default engine refuses.
    Auto,
    /// The default syntax with grep's meaning: the longest match wins, and words and cases are the C
    /// library's. In a regex, the caller spells the cases out.
    Posix,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Form {
    #[default]
    Pattern,
    /// One literal of any bytes, with no regard for lines.
    Bytes,
    /// One literal whose white space does not count.
    Snippet,
    /// A text, of which much has to occur.
    Like,
}

/// How to read a search's patterns.
#[derive(Clone, Debug, Default)]
pub(crate) struct Syntax {
    pub(crate) form: Form,
    pub(crate) fixed: bool,
    pub(crate) case: Case,
    pub(crate) boundary: Option<Boundary>,
    pub(crate) unicode: bool,
    pub(crate) dialect: Dialect,
    pub(crate) terminator: Terminator,
    pub(crate) multi_line: bool,
    pub(crate) dot_all: bool,
    /// A regex that needs a NUL byte is an error, since binary detection would hide its matches.
    pub(crate) ban_nul: bool,
    /// Groups are referred to, so they cannot be dropped.
    pub(crate) captures: bool,
    /// Composed and decomposed accents match alike.
    pub(crate) normalize: bool,
    pub(crate) size_limit: Option<usize>,
    pub(crate) dfa_size_limit: Option<usize>,
}
