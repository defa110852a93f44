//! From the library's options to a query.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{Error, ErrorKind};
use super::search::Search;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::matcher::{self, Boundary, Matcher, PatternList, Syntax};
use crate::paths::as_bytes;
use crate::search::ripgrep_buffers::maps_files;
use crate::search::{Needs, Query, Selection};
use crate::walk::{Filters, IgnoreOptions, Start, TypeChange, globs, type_filter};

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
    patterns: Vec<String>,
    is_literal: bool,
    case: Case,
    whole_words: bool,
    paths: Vec<PathBuf>,
    globs: Vec<String>,
    /// Each with whether it is wanted.
    types: Vec<(String, bool)>,
    hidden: bool,
    follows_links: bool,
    disregards_ignore_rules: bool,
    ignore_files: Vec<PathBuf>,
    context: (usize, usize),
    always_scans: bool,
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

    /// Compiles the patterns, globs and types.
    ///
    /// # Errors
    ///
    /// If one of them is not valid, or an [ignore file](Self::ignore_file) is missing.
    pub fn build(&self) -> Result<Search, Error> {
        let (before, after) = self.context;
        let query = Query {
            matcher: Some(
                self.matcher().map_err(|error| Error::new(ErrorKind::Pattern, error))?.into(),
            ),
            needs: Needs { line_numbers: true, submatches: true, ..Needs::default() },
            selection: Selection { before, after, ..Selection::default() },
            as_mapped: !self.paths.is_empty()
                && maps_files(self.paths.iter().map(|path| path.is_file())),
            ..Query::default()
        };
        let start = |path: &PathBuf| Start { path: as_bytes(path).into(), ..Start::default() };
        let mut starts: Vec<Start> = self.paths.iter().map(start).collect();
        if starts.is_empty() {
            starts.push(Start { is_implied: true, ..Start::default() });
        }
        Ok(Search {
            query: Arc::new(query),
            filters: self.filters()?,
            starts,
            uses_index: !self.always_scans,
        })
    }

    fn matcher(&self) -> anyhow::Result<Matcher> {
        anyhow::ensure!(!self.patterns.is_empty(), "no pattern to search for");
        let mut patterns = PatternList::default();
        self.patterns.iter().try_for_each(|pattern| patterns.push(pattern.as_bytes()))?;
        let syntax = Syntax {
            fixed: self.is_literal,
            case: match self.case {
                Case::Sensitive => matcher::Case::Sensitive,
                Case::Insensitive => matcher::Case::Insensitive,
                Case::Smart => matcher::Case::Smart,
            },
            boundary: self.whole_words.then_some(Boundary::Word),
            unicode: true,
            ban_nul: true,
            ..Syntax::default()
        };
        Matcher::new(patterns, syntax, &Fingerprinter::random(Scheme::Prime))
    }

    fn filters(&self) -> Result<Filters, Error> {
        for path in &self.ignore_files {
            path.metadata().map_err(|error| Error::io(&error).at(path))?;
        }
        let mut ignore =
            IgnoreOptions { files: self.ignore_files.clone(), ..IgnoreOptions::default() };
        ignore.disregard(self.disregards_ignore_rules);
        let globs = globs(&std::env::current_dir().unwrap_or_default(), &[(&self.globs, false)]);
        let change = |(name, is_wanted): &(String, bool)| match is_wanted {
            true => TypeChange::Select(name.clone()),
            false => TypeChange::Negate(name.clone()),
        };
        let types = type_filter(&Vec::from_iter(self.types.iter().map(change)));
        Ok(Filters {
            globs: globs.map_err(|error| Error::new(ErrorKind::Glob, error))?,
            types: types.map_err(|error| Error::new(ErrorKind::FileType, error))?,
            hidden: self.hidden,
            follow: self.follows_links,
            ignore,
            ..Filters::default()
        })
    }
}
