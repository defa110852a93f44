//! From the library's options to a request.

use std::path::PathBuf;

use anyhow::ensure;

use super::builder::{Case, SearchBuilder};
use super::error::{Error, ErrorKind};
use super::found::SimilarRegion;
use super::matches::Matches;
use super::search::Search;
use crate::matcher::{self, Boundary, Form, PatternList, Syntax, Terminator};
use crate::paths::as_bytes;
use crate::search::{Decoding, Needs, Paths, Remarks, Remedy, Request, Selection, compile};
use crate::walk::{Filters, IgnoreOptions, Location, Start, TypeChange};

impl SearchBuilder {
    /// Compiles the patterns, globs and types.
    ///
    /// # Errors
    ///
    /// If one of them is not valid, or an [ignore file](Self::ignore_file) is missing.
    pub fn build(&self) -> Result<Search, Error> {
        let text = self.snippet.as_deref().map(|text| (Form::Snippet, text));
        self.search(self.request_with_patterns(text)?)
    }

    /// Starts a search for the regions that have most of `text`, as `--like` does. They come best
    /// first, once all files have been searched.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), and if the text is too short or there are patterns too.
    pub fn like(&self, text: &str) -> Result<Matches<SimilarRegion>, Error> {
        Ok(self.search(self.request_with_patterns(Some((Form::Like, text)))?)?.regions())
    }

    /// Starts listing the files that a search would read, as `--files` does. Patterns play no part.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), and if there are conditions.
    pub fn list_files(&self) -> Result<Matches<PathBuf>, Error> {
        match self.conditions.is_empty() {
            true => Ok(self.search(self.request())?.files()),
            false => Err(Error::new(ErrorKind::Pattern, "a list of files takes no conditions")),
        }
    }

    fn search(&self, request: Request) -> Result<Search, Error> {
        let cwd = std::env::current_dir().unwrap_or_default();
        let compiled = compile(request, &cwd).map_err(Error::from_compile)?;
        for path in &self.ignore_files {
            path.metadata().map_err(|error| Error::io(&error).at(path))?;
        }
        Ok(Search {
            compiled,
            uses_index: !self.always_scans,
            refuses_links: self.refuses_links,
            remedy_names: self.remedy_names.unwrap_or(Remedy::flag),
        })
    }

    /// The request that lists the files.
    fn request(&self) -> Request {
        let start = |path: &PathBuf| Start { path: as_bytes(path).into(), ..Start::default() };
        let mut starts: Vec<Start> = self.paths.iter().map(start).collect();
        if starts.is_empty() {
            starts.push(Start { is_implied: true, ..Start::default() });
        }
        let mut ignore =
            IgnoreOptions { files: self.ignore_files.clone(), ..IgnoreOptions::default() };
        ignore.disregard(self.disregards_ignore_rules);
        let type_change = |(name, is_wanted): &(String, bool)| match is_wanted {
            true => TypeChange::Select(name.clone()),
            false => TypeChange::Negate(name.clone()),
        };
        Request {
            paths: Paths::inspect(starts, &Location::default()),
            filters: Filters {
                hidden: self.hidden,
                follow: self.follows_links,
                ignore,
                ..Filters::default()
            },
            globs: self.globs.clone(),
            type_changes: self.types.iter().map(type_change).collect(),
            needs: Needs { limit: self.limit, ..Needs::default() },
            ..Request::default()
        }
    }

    /// `text` takes the place of the patterns.
    fn request_with_patterns(&self, text: Option<(Form, &str)>) -> Result<Request, Error> {
        let patterns =
            self.pattern_list_for(text).map_err(|error| Error::new(ErrorKind::Pattern, error))?;
        let mut remarks = Remarks::default();
        for list in self.lists.iter().filter(|_| self.is_literal) {
            remarks.check_list(list.as_bytes(), "the list", false);
        }
        let (before, after) = self.context;
        Ok(Request {
            patterns: Some(patterns),
            syntax: self.syntax(text.map_or(Form::Pattern, |(form, _)| form)),
            conditions: self.conditions.clone(),
            selection: Selection { before, after, ..Selection::default() },
            decoding: if self.any_encoding { Decoding::Detected } else { Decoding::Marked },
            checks_misses: self.checks_misses,
            remarks,
            ..self.request()
        })
    }

    fn pattern_list_for(&self, text: Option<(Form, &str)>) -> anyhow::Result<PatternList> {
        let listed = self.lists.iter().flat_map(|list| list.trim_start_matches('\u{feff}').lines());
        let mut patterns = PatternList::default();
        self.patterns
            .iter()
            .map(String::as_str)
            .chain(listed)
            .try_for_each(|pattern| patterns.push(pattern.as_bytes()))?;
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
            unicode: true,
            ..Syntax::default()
        }
    }
}
