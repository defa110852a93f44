//! From the library's options to a query.

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::ensure;

use super::builder::{Case, SearchBuilder};
use super::error::{Error, ErrorKind};
use super::found::SimilarRegion;
use super::matches::Matches;
use super::search::Search;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::matcher::{self, Boundary, Form, Matcher, PatternList, Syntax, Terminator};
use crate::paths::as_bytes;
use crate::search::ripgrep_buffers::maps_files;
use crate::search::{Decoding, HintFinder, Needs, Query, Selection};
use crate::walk::{Filters, IgnoreOptions, Start, TypeChange, globs, type_filter};

impl SearchBuilder {
    /// Compiles the patterns, globs and types.
    ///
    /// # Errors
    ///
    /// If one of them is not valid, or an [ignore file](Self::ignore_file) is missing.
    pub fn build(&self) -> Result<Search, Error> {
        let text = self.snippet.as_deref().map(|text| (Form::Snippet, text));
        self.search(self.query(text).map_err(|error| Error::new(ErrorKind::Pattern, error))?)
    }

    /// Starts a search for the regions that have most of `text`, as `--like` does. They come best
    /// first, once all files have been searched.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), and if the text is too short or there are patterns too.
    pub fn like(&self, text: &str) -> Result<Matches<SimilarRegion>, Error> {
        let query = self.query(Some((Form::Like, text)));
        Ok(self.search(query.map_err(|error| Error::new(ErrorKind::Pattern, error))?)?.regions())
    }

    /// Starts listing the files that a search would read, as `--files` does. Patterns play no part.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), and if there are conditions.
    pub fn list_files(&self) -> Result<Matches<PathBuf>, Error> {
        match self.conditions.is_empty() {
            true => Ok(self.search(Query::default())?.files()),
            false => Err(Error::new(ErrorKind::Pattern, "a list of files takes no conditions")),
        }
    }

    fn search(&self, query: Query) -> Result<Search, Error> {
        let start = |path: &PathBuf| Start { path: as_bytes(path).into(), ..Start::default() };
        let mut starts: Vec<Start> = self.paths.iter().map(start).collect();
        if starts.is_empty() {
            starts.push(Start { is_implied: true, ..Start::default() });
        }
        let Self { limit, refuses_links, .. } = *self;
        let (filters, uses_index) = (self.filters()?, !self.always_scans);
        let query = Arc::new(Query {
            globs: filters.globs.clone(),
            needs: Needs { limit, ..Needs::default() },
            ..query
        });
        Ok(Search { query, filters, starts, uses_index, refuses_links })
    }

    /// `text` takes the place of the patterns.
    fn query(&self, text: Option<(Form, &str)>) -> anyhow::Result<Query> {
        let (patterns, (before, after)) = (self.pattern_list_for(text)?, self.context);
        let syntax = self.syntax(text.map_or(Form::Pattern, |(form, _)| form));
        let checks_misses =
            self.checks_misses && self.conditions.is_empty() && syntax.form != Form::Like;
        let mut query = Query {
            selection: Selection { before, after, ..Selection::default() },
            as_mapped: !self.paths.is_empty()
                && maps_files(self.paths.iter().map(|path| path.is_file())),
            may_read_again: self.paths.iter().all(|path| path.is_file() || path.is_dir()),
            decoding: if self.any_encoding { Decoding::Detected } else { Decoding::Marked },
            hint_finder: checks_misses
                .then(|| HintFinder::new(&patterns, &syntax, !self.any_encoding)),
            ..Query::default()
        };
        for list in self.lists.iter().filter(|_| self.is_literal) {
            query.remarks.check_list(list.as_bytes(), "the list", false);
        }
        let given = text.map(|_| patterns.clone()).unwrap_or_default();
        let matcher = Matcher::new(patterns, syntax, &Fingerprinter::random(Scheme::Prime))?;
        query.matcher = Some(Arc::new(self.conditions.on_lines(matcher)?));
        self.conditions.on_files(query)?.with_cleaned_versions(&given)
    }

    fn pattern_list_for(&self, text: Option<(Form, &str)>) -> anyhow::Result<PatternList> {
        let listed = self.lists.iter().flat_map(|list| list.trim_start_matches('\u{feff}').lines());
        let mut patterns = PatternList::default();
        self.patterns
            .iter()
            .map(String::as_str)
            .chain(listed)
            .try_for_each(|own| patterns.push(own.as_bytes()))?;
        if let Some((form, text)) = text {
            let is_alone = patterns.is_empty() && (form == Form::Snippet || self.snippet.is_none());
            ensure!(is_alone, "a text to look for cannot be used with patterns or another text");
            ensure!(!self.whole_words, "a text to look for cannot be used with whole words");
            patterns.push(text.as_bytes())?;
        }
        ensure!(!patterns.is_empty(), "no pattern to search for");
        Ok(patterns)
    }

    fn syntax(&self, form: Form) -> Syntax {
        Syntax {
            form,
            fixed: self.is_literal,
            case: match self.case {
                Case::Sensitive => matcher::Case::Sensitive,
                Case::Insensitive => matcher::Case::Insensitive,
                Case::Smart => matcher::Case::Smart,
            },
            boundary: self.whole_words.then_some(Boundary::Word),
            terminator: if self.crlf { Terminator::CRLF } else { Terminator::LF },
            normalize: self.any_encoding,
            unicode: true,
            ban_nul: true,
            ..Syntax::default()
        }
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
