//! From a [`Request`] to a search that is ready to run.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::Request;
use crate::fingerprint::Fingerprinter;
use crate::matcher::{Boundary, Dialect, Form, Matcher, PatternList, RoughName, Terminator};
use crate::search::input::{Commands, Decoding};
use crate::search::options::{Binary, FunctionContext, Needs, Tool};
use crate::search::query::{HintFinder, Query};
use crate::walk::{Filters, Start, globs, type_filter};

/// A search that can be [run](crate::search::run) any number of times.
#[derive(Clone)]
pub(crate) struct CompiledSearch {
    pub(crate) query: Arc<Query>,
    pub(crate) filters: Filters,
    pub(crate) starts: Vec<Start>,
}

impl CompiledSearch {
    /// The same search for another sink.
    pub(crate) fn with_needs(&self, needs: Needs) -> Self {
        Self { query: Arc::new(self.query.with_needs(needs)), ..self.clone() }
    }
}

/// The part of a request that is not valid.
#[derive(Debug)]
pub(crate) enum CompileError {
    Pattern(anyhow::Error),
    Glob(ignore::Error),
    FileType(ignore::Error),
}

impl fmt::Display for CompileError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Pattern(error) => write!(f, "{error:#}"),
            Self::Glob(error) | Self::FileType(error) => error.fmt(f),
        }
    }
}

impl std::error::Error for CompileError {}

/// Compiles the patterns, globs and types. A glob with a slash is matched from `cwd`.
pub(crate) fn compile(mut request: Request, cwd: &Path) -> Result<CompiledSearch, CompileError> {
    request.settle_structure().map_err(CompileError::Pattern)?;
    request.settle_syntax();
    let filters = request.take_filters(cwd)?;
    let commands = Commands {
        globs: globs(cwd, &[(&request.preprocessor_globs, false)]).map_err(CompileError::Glob)?,
        preprocessor: request.preprocessor.take(),
        decompresses: filters.archives,
    };
    let mut query = Query {
        needs: std::mem::take(&mut request.needs),
        remarks: std::mem::take(&mut request.remarks),
        globs: filters.globs.clone(),
        selection: request.selection,
        commands,
        may_read_again: !request.paths.has_streams() && !request.is_live,
        structure: (request.structure.replaces_patterns()
            || request.structure.function != FunctionContext::None)
            .then(|| request.structure.clone().into()),
        rough_name: request.rough_name.as_deref().map(|name| RoughName::new(name).into()),
        tool: request.tool,
        binary: request.binary,
        as_mapped: request.mmap.unwrap_or(request.paths.are_mapped()),
        maps: request.mmap,
        decoding: request.decoding,
        order: request.order,
        threads: request.threads,
        chunk_size: request.chunk_size,
        ..Query::default()
    };
    if let Some(patterns) = request.patterns.take() {
        query = request.add_patterns(query, patterns).map_err(CompileError::Pattern)?;
    }
    Ok(CompiledSearch { query: Arc::new(query), filters, starts: request.paths.starts })
}

impl Request {
    /// Makes the patterns of a search for definitions. An outline's is empty, and rules out no file.
    fn settle_structure(&mut self) -> anyhow::Result<()> {
        if !self.structure.replaces_patterns() {
            return Ok(());
        }
        anyhow::ensure!(
            cfg!(feature = "definitions"),
            "this build has no grammars; rebuild with the `definitions` feature"
        );
        let mut patterns = PatternList::default();
        self.structure.names.iter().try_for_each(|name| patterns.push(name.name.as_bytes()))?;
        if patterns.is_empty() {
            patterns.push(b"")?;
        }
        self.patterns = Some(patterns);
        self.syntax.fixed = true;
        self.syntax.boundary = (!self.structure.is_outline).then_some(Boundary::Word);
        self.syntax.dialect = Dialect::Default;
        self.syntax.multi_line = false;
        self.checks_misses = false;
        Ok(())
    }

    /// Sets the options that follow from others.
    fn settle_syntax(&mut self) {
        let syntax = &mut self.syntax;
        if syntax.form == Form::Bytes {
            self.decoding = Decoding::Raw;
            syntax.multi_line = false;
            syntax.terminator = Terminator::LF;
        }
        if syntax.form == Form::Bytes || syntax.terminator == Terminator::NUL {
            self.binary = Binary::Text;
        }
        syntax.ban_nul = self.binary != Binary::Text && self.tool == Tool::Ripgrep;
        syntax.captures = self.needs.replacement.is_some();
        syntax.normalize = self.decoding == Decoding::Detected;
    }

    fn take_filters(&mut self, cwd: &Path) -> Result<Filters, CompileError> {
        let lists = [(&self.globs[..], self.globs_ignore_case), (&self.caseless_globs[..], true)];
        Ok(Filters {
            globs: globs(cwd, &lists).map_err(CompileError::Glob)?,
            types: type_filter(&self.type_changes).map_err(CompileError::FileType)?,
            ..std::mem::take(&mut self.filters)
        })
    }

    fn add_patterns(&self, mut query: Query, patterns: PatternList) -> anyhow::Result<Query> {
        query.hint_finder = self.hint_finder(&patterns);
        let is_pasted = matches!(self.syntax.form, Form::Snippet | Form::Like);
        let pasted = if is_pasted { patterns.clone() } else { PatternList::default() };
        let fingerprinter = match self.seed {
            Some(seed) => Fingerprinter::from_seed(self.scheme, seed),
            None => Fingerprinter::random(self.scheme),
        };
        let matcher = Matcher::new(patterns, self.syntax.clone(), &fingerprinter)?;
        query.matcher = Some(Arc::new(self.conditions.on_lines(matcher)?));
        self.conditions.on_files(query)?.with_cleaned_versions(&pasted)
    }

    /// A hint finder tries only the patterns, so it cannot tell what would meet a condition.
    fn hint_finder(&self, patterns: &PatternList) -> Option<Arc<HintFinder>> {
        let is_wanted =
            self.checks_misses && self.conditions.is_empty() && self.syntax.form != Form::Like;
        is_wanted.then(|| {
            HintFinder::new(patterns, &self.syntax, self.decoding == Decoding::Marked).into()
        })
    }
}
