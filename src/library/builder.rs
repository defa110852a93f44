//! The library's options.

use std::path::{Path, PathBuf};

use super::search::Search;
use crate::search::{Conditions, FunctionContext, RemedyNames};

/// Whether letters match in either case.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Case {
    /// Only as written.
    #[default]
    Sensitive,
    /// In either case, by Unicode's simple folding.
    Insensitive,
    /// In either case, unless a pattern has a capital.
    Smart,
}

/// The options of a [`Search`]. The defaults are ripgrep's, and no config file is read.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct SearchBuilder {
    pub(super) patterns: Vec<String>,
    pub(super) is_literal: bool,
    pub(super) case: Case,
    pub(super) whole_words: bool,
    pub(super) paths: Vec<PathBuf>,
    pub(super) globs: Vec<String>,
    /// Each with whether it is wanted.
    pub(super) types: Vec<(String, bool)>,
    pub(super) hidden: bool,
    pub(super) follows_links: bool,
    pub(super) disregards_ignore_rules: bool,
    pub(super) ignore_files: Vec<PathBuf>,
    pub(super) context: (usize, usize),
    pub(super) always_scans: bool,
    pub(super) lists: Vec<String>,
    pub(super) snippet: Option<String>,
    pub(super) definitions: Vec<String>,
    pub(super) function_context: FunctionContext,
    pub(super) conditions: Conditions,
    pub(super) limit: Option<u64>,
    pub(super) any_encoding: bool,
    pub(super) crlf: bool,
    pub(super) checks_misses: bool,
    pub(super) multi_line: bool,
    pub(super) only_narrows: bool,
    pub(super) max_per_file: Option<u64>,
    pub(super) refuses_links: bool,
    pub(super) remedy_names: Option<RemedyNames>,
}

impl Search {
    /// Starts describing a search.
    pub fn builder() -> SearchBuilder {
        SearchBuilder::default()
    }
}

impl SearchBuilder {
    /// Adds a regex, in the syntax of the `regex` crate. A line matches if any pattern does.
    pub fn pattern(mut self, pattern: impl Into<String>) -> Self {
        self.patterns.push(pattern.into());
        self
    }

    /// Takes every pattern as literal text, as `-F` does.
    pub fn literal(mut self, is_literal: bool) -> Self {
        self.is_literal = is_literal;
        self
    }

    /// Sets whether letters match in either case.
    pub fn case(mut self, case: Case) -> Self {
        self.case = case;
        self
    }

    /// Matches only whole words, as `-w` does.
    pub fn whole_words(mut self, whole_words: bool) -> Self {
        self.whole_words = whole_words;
        self
    }

    /// Lets a match span lines, and a dot match a line end, as `-U --multiline-dotall` does. A
    /// [`Match`](super::Match) then has all the lines that it touches.
    pub fn multi_line(mut self, spans_lines: bool) -> Self {
        self.multi_line = spans_lines;
        self
    }

    /// Adds a file or folder to search. With none, the working directory is searched.
    pub fn path(mut self, path: impl Into<PathBuf>) -> Self {
        let path = path.into();
        // To the pipeline, `-` is standard input.
        self.paths.push(if path == Path::new("-") { "./-".into() } else { path });
        self
    }

    /// Adds a glob that files must match, or must not if it starts with `!`, as `-g` does. One with
    /// a slash is matched from the working directory.
    pub fn glob(mut self, glob: impl Into<String>) -> Self {
        self.globs.push(glob.into());
        self
    }

    /// Adds a type of file to search, such as `rust`. `karp --type-list` has the names.
    pub fn file_type(mut self, name: impl Into<String>) -> Self {
        self.types.push((name.into(), true));
        self
    }

    /// Adds a type of file to leave out.
    pub fn exclude_type(mut self, name: impl Into<String>) -> Self {
        self.types.push((name.into(), false));
        self
    }

    /// Searches hidden files and folders too.
    pub fn hidden(mut self, hidden: bool) -> Self {
        self.hidden = hidden;
        self
    }

    /// Follows symbolic links.
    pub fn follow_links(mut self, follows: bool) -> Self {
        self.follows_links = follows;
        self
    }

    /// Sets whether `.gitignore`, `.ignore`, `.rgignore` and git's excludes are obeyed, as they are
    /// by default. A line in one that is not a valid glob is passed over.
    pub fn ignore_rules(mut self, obeys: bool) -> Self {
        self.disregards_ignore_rules = !obeys;
        self
    }

    /// Adds a file of further ignore rules, as `--ignore-file` does.
    pub fn ignore_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.ignore_files.push(path.into());
        self
    }

    /// Also reports this many lines before and after each line that matches.
    pub fn context(mut self, before: usize, after: usize) -> Self {
        self.context = (before, after);
        self
    }

    /// Sets whether an index is used where there is one, as it is by default.
    pub fn use_index(mut self, uses: bool) -> Self {
        self.always_scans = !uses;
        self
    }

    /// Adds a pattern for each line of `list`, as `-f` does.
    pub fn pattern_list(mut self, list: impl Into<String>) -> Self {
        self.lists.push(list.into());
        self
    }

    /// Looks for a block of text whatever its white space, in place of patterns, as `--snippet` does.
    /// If it has to be cleaned of what pasting adds, a [hint](super::Matches::hints) says so.
    pub fn snippet(mut self, text: impl Into<String>) -> Self {
        self.snippet = Some(text.into());
        self
    }

    /// Looks for the lines that define `name`, in place of patterns, as `--def` does. It may be
    /// qualified, as in `Vec::push`. This needs the feature `definitions`.
    pub fn definition(mut self, name: impl Into<String>) -> Self {
        self.definitions.push(name.into());
        self
    }

    /// Also reports this much of the definition around each match, as lines of context.
    pub fn function_context(mut self, shown: FunctionContext) -> Self {
        self.function_context = shown;
        self
    }

    /// Keeps only the lines that also match `pattern`, as `--and` does. Like every condition, it is
    /// read with the same options as the patterns.
    pub fn and(mut self, pattern: impl Into<String>) -> Self {
        self.conditions.line_has.push(pattern.into());
        self
    }

    /// Leaves out the lines that match `pattern`, as `--not` does.
    pub fn not(mut self, pattern: impl Into<String>) -> Self {
        self.conditions.line_lacks.push(pattern.into());
        self
    }

    /// Keeps only the files in which `pattern` matches too, as `--file-has` does.
    pub fn file_has(mut self, pattern: impl Into<String>) -> Self {
        self.conditions.file_has.push(pattern.into());
        self
    }

    /// Leaves out the files in which `pattern` matches, as `--file-lacks` does.
    pub fn file_lacks(mut self, pattern: impl Into<String>) -> Self {
        self.conditions.file_lacks.push(pattern.into());
        self
    }

    /// Ends the search after this many matching lines, files or regions, as `--limit` does.
    pub fn limit(mut self, limit: u64) -> Self {
        self.limit = Some(limit);
        self
    }

    /// Detects each file's encoding, as `--any-encoding` does.
    pub fn any_encoding(mut self, detects: bool) -> Self {
        self.any_encoding = detects;
        self
    }

    /// Lets `$` match before a carriage return, as `--crlf` does.
    pub fn crlf(mut self, crlf: bool) -> Self {
        self.crlf = crlf;
        self
    }

    /// Has a search that finds nothing give a [hint](super::Matches::hints) if it would find something
    /// with [`any_encoding`](Self::any_encoding) or [`crlf`](Self::crlf). It may read more files.
    pub fn check_misses(mut self, checks: bool) -> Self {
        self.checks_misses = checks;
        self
    }

    /// Has hints name options in this way, and not as flags.
    #[cfg(feature = "mcp")]
    pub(crate) fn name_remedies(mut self, names: RemedyNames) -> Self {
        self.remedy_names = Some(names);
        self
    }

    /// Keeps globs and types from bringing back ignored and hidden files, and leaves out `.git`.
    #[cfg(feature = "mcp")]
    pub(crate) fn only_narrow(mut self) -> Self {
        self.only_narrows = true;
        self
    }

    #[cfg(feature = "mcp")]
    pub(crate) fn max_per_file(mut self, count: u64) -> Self {
        self.max_per_file = Some(count);
        self
    }

    /// Opens nothing through a symbolic link, even one that appears during the search.
    #[cfg(feature = "mcp")]
    pub(crate) fn refuse_links(mut self) -> Self {
        self.refuses_links = true;
        self
    }
}
