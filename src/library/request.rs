//! From the library's options to a request.

use std::path::PathBuf;

use anyhow::{Context, ensure};

use super::builder::{Case, SearchBuilder};
use super::error::{Error, ErrorKind};
use super::found::{Definition, SimilarRegion};
use super::matches::Matches;
use super::search::Search;
use crate::matcher::{self, Boundary, Form, PatternList, Syntax, Terminator};
use crate::paths::as_bytes;
use crate::search::{
    Decoding, FunctionContext, Needs, Paths, Remarks, Remedy, Request, Selection, StructureOptions,
    compile,
};
use crate::structure::QualifiedName;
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
        self.files(None)
    }

    fn files(&self, rough_name: Option<String>) -> Result<Matches<PathBuf>, Error> {
        match self.conditions.is_empty() {
            true => Ok(self.search(Request { rough_name, ..self.request() })?.files()),
            false => Err(Error::new(ErrorKind::Pattern, "a list of files takes no conditions")),
        }
    }

    /// As [`list_files`](Self::list_files), for only the files that have a rough name, the best first, as
    /// `--find` gives them.
    ///
    /// # Errors
    ///
    /// As for [`list_files`](Self::list_files).
    pub fn find_files(&self, query: &str) -> Result<Matches<PathBuf>, Error> {
        self.files(Some(query.into()))
    }

    /// Starts listing the definitions in the files, as `--outline` does. Patterns play no part.
    ///
    /// # Errors
    ///
    /// As for [`build`](Self::build), and if the feature `definitions` is off.
    pub fn outline(&self) -> Result<Matches<Definition>, Error> {
        let structure = StructureOptions { is_outline: true, ..StructureOptions::default() };
        let request = Request { structure, conditions: self.conditions.clone(), ..self.request() };
        Ok(self.search(Request { syntax: self.syntax(Form::Pattern), ..request })?.definitions())
    }

    fn structure(&self) -> anyhow::Result<StructureOptions> {
        let parse = |text: &String| {
            QualifiedName::parse(text).with_context(|| {
                format!("{text:?} is not a name such as push, Vec::push or Server.Close")
            })
        };
        let names = self.definitions.iter().map(parse).collect::<anyhow::Result<_>>()?;
        Ok(StructureOptions { names, function: self.function_context, is_outline: false })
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
                only_narrows: self.only_narrows,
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
            structure: self.structure().map_err(|error| Error::new(ErrorKind::Pattern, error))?,
            conditions: self.conditions.clone(),
            selection: Selection {
                before,
                after,
                max_count: self.max_per_file,
                ..Selection::default()
            },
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
        if self.definitions.is_empty() {
            ensure!(!patterns.is_empty(), "no pattern to search for");
        } else {
            ensure!(
                patterns.is_empty(),
                "a definition cannot be looked for with patterns or a text"
            );
        }
        let is_like = text.is_some_and(|(form, _)| form == Form::Like);
        ensure!(
            !is_like || self.function_context == FunctionContext::None,
            "similar regions have no function context"
        );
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
            multi_line: self.multi_line,
            dot_all: self.multi_line,
            unicode: true,
            ..Syntax::default()
        }
    }
}
