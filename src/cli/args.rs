//! A command line as plain values, before the flags are resolved against each other.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use grep_printer::UserColorSpec;

use crate::printer::{Format, Mode};
use crate::search::Request;

/// What the program is to do, if not search or list files.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Utility {
    TypeList,
    Generate(String),
}

/// A request that overrides everything else on the line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum About {
    Help { is_full: bool },
    Version { is_full: bool },
    Pcre2Version,
}

pub(super) enum PatternSource {
    Given(OsString),
    File(PathBuf),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Color {
    Never,
    #[default]
    Auto,
    Always,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Context {
    pub(super) before: Option<usize>,
    pub(super) after: Option<usize>,
    pub(super) both: Option<usize>,
    pub(super) passthru: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum DaemonUse {
    #[default]
    IfThere,
    Never,
    Required,
}

/// A flag that depends on no other goes straight into `request` or `format`.
#[derive(Default)]
pub(crate) struct Args {
    pub(super) request: Request,
    pub(crate) about: Option<About>,
    pub(crate) utility: Option<Utility>,
    pub(crate) daemon_use: DaemonUse,
    pub(crate) watch: bool,
    pub(super) is_interactive: bool,
    /// An order was asked for, even if it is the usual one.
    pub(super) has_sort_flag: bool,
    pub(super) prints_diff: bool,
    /// What is wrong with a flag, the config file or a pattern file, short of an error.
    pub(crate) warnings: Vec<String>,
    pub(super) positional: Vec<OsString>,
    pub(super) no_config: bool,
    /// `--grep` was given, but not first.
    pub(super) has_late_grep: bool,

    pub(super) patterns: Vec<PatternSource>,
    pub(super) snippet: Option<PathBuf>,
    pub(super) like: Option<PathBuf>,
    pub(super) shifts: bool,
    pub(super) no_unicode: bool,

    pub(super) unrestricted: u8,
    pub(super) no_ignore_files: bool,

    pub(super) format: Format,
    pub(super) context: Context,
    pub(super) color: Color,
    pub(super) colors: Vec<UserColorSpec>,
    pub(super) link_template: String,
    pub(super) hostname_bin: Option<PathBuf>,
    pub(super) column: Option<bool>,
    pub(super) heading: Option<bool>,
    pub(super) line_number: Option<bool>,
    pub(super) with_filename: Option<bool>,
    pub(super) line_buffered: Option<bool>,
    /// `Some(None)` turns the separator off.
    pub(super) context_separator: Option<Option<Vec<u8>>>,
    pub(super) match_field: Option<Vec<u8>>,
    pub(super) context_field: Option<Vec<u8>>,
}

impl Args {
    /// The last mode or utility given wins.
    pub(super) fn set_mode(&mut self, mode: Mode) {
        self.format.mode = mode;
        self.utility = None;
    }

    /// The flag that names a file of text to look for, and that file.
    pub(super) fn text_file(&self) -> Option<(&'static str, &Path)> {
        let snippet = self.snippet.as_deref().map(|path| ("--snippet", path));
        snippet.or(self.like.as_deref().map(|path| ("--like", path)))
    }

    /// The context flags, once one other than `--passthru` is given.
    pub(super) fn context(&mut self) -> &mut Context {
        self.context.passthru = false;
        &mut self.context
    }
}
