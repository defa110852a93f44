//! What a front end asks for, and the one function that [compiles](compile) it.

mod compile;
mod conditions;
mod list_hints;
mod pasted;
mod paths;

use std::path::PathBuf;

use super::input::Decoding;
use super::options::{Binary, Needs, Order, Selection, StructureOptions, Tool};
use super::query::Remarks;
use crate::fingerprint::Scheme;
use crate::matcher::{PatternList, Syntax};
use crate::walk::{Filters, TypeChange};
pub(crate) use compile::{CompileError, CompiledSearch, compile};
pub(crate) use conditions::Conditions;
pub(crate) use paths::Paths;

/// A search as plain values. Every default is ripgrep's, except that `syntax.unicode` is off.
#[derive(Default)]
pub(crate) struct Request {
    /// `None` only lists the files. For a snippet or a similar text, the last is that text.
    pub(crate) patterns: Option<PatternList>,
    /// [`compile`] sets `ban_nul`, `captures` and `normalize`, which follow from other fields.
    pub(crate) syntax: Syntax,
    pub(crate) conditions: Conditions,
    pub(crate) selection: Selection,
    /// With no patterns: only the files that have this rough name are listed, the best first.
    pub(crate) rough_name: Option<String>,
    pub(crate) structure: StructureOptions,
    pub(crate) scheme: Scheme,
    /// Makes the choice of the prime repeatable.
    pub(crate) seed: Option<u64>,

    pub(crate) paths: Paths,
    /// [`compile`] sets their `globs` and `types`, from the next four fields.
    pub(crate) filters: Filters,
    pub(crate) globs: Vec<String>,
    pub(crate) caseless_globs: Vec<String>,
    pub(crate) globs_ignore_case: bool,
    pub(crate) type_changes: Vec<TypeChange>,

    pub(crate) tool: Tool,
    pub(crate) binary: Binary,
    pub(crate) decoding: Decoding,
    pub(crate) mmap: Option<bool>,
    /// A program whose output is searched in place of each file that `preprocessor_globs` match.
    pub(crate) preprocessor: Option<PathBuf>,
    pub(crate) preprocessor_globs: Vec<String>,
    pub(crate) threads: Option<usize>,
    pub(crate) chunk_size: Option<usize>,

    /// What the sink needs to be given.
    pub(crate) needs: Needs,
    pub(crate) order: Option<Order>,
    /// The search is run again whenever files change.
    pub(crate) is_live: bool,
    /// If nothing matches, the search finds out whether another encoding or line end would.
    pub(crate) checks_misses: bool,
    /// What the front end has noticed about the patterns.
    pub(crate) remarks: Remarks,
}
