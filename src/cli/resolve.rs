//! Resolving the flags against each other and against the caller, to get one search.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::args::{Args, DaemonUse, PatternSource};
use super::patterns::Patterns;
use super::{conflicts, host::Host};
use crate::config::Caller;
use crate::matcher::Form;
use crate::printer::{CONTEXT_FOR_DIFF, Format, Mode};
use crate::search::{Binary, CompiledSearch, Paths, Request, compile};
use crate::walk::Start;

/// The most memory that a client may allow its regex in the daemon.
const MAX_SHARED_REGEX: usize = 1 << 30;

/// What a command line asks for: a search, and how to print it.
pub(crate) struct Invocation {
    pub(crate) search: CompiledSearch,
    pub(crate) format: Arc<Format>,
    pub(crate) is_live: bool,
    /// There are no patterns, or `-m 0` or `--limit 0` was given, so the search is not run.
    pub(crate) is_futile: bool,
    /// The patterns came from standard input.
    pub(crate) took_stdin: bool,
    pub(crate) warnings: Vec<String>,
}

impl Args {
    /// Why only the caller's own process can do this search, if that is plain from the flags.
    pub(crate) fn needs_caller(&self, caller: &Caller) -> Option<&'static str> {
        let asks_hostname = self.hostname_bin.is_some() && !self.link_template.is_empty();
        let regex_limit = self.request.syntax.size_limit.max(self.request.syntax.dfa_size_limit);
        let reasons = [
            (self.daemon_use == DaemonUse::Never, "--no-daemon was given"),
            (self.is_interactive, "-Q draws on the caller's terminal"),
            (self.about.is_some() || self.utility.is_some(), "it is not a search"),
            (self.reads_stdin(caller), "the search reads standard input"),
            (self.request.preprocessor.is_some(), "--pre runs a command"),
            (asks_hostname, "--hostname-bin runs a command"),
            (self.watch && self.request.filters.archives, "--watch with -z runs commands"),
            (
                self.text_file().is_some() && self.request.filters.archives,
                "-z runs commands in every pass",
            ),
            (regex_limit > Some(MAX_SHARED_REGEX), "the regex may take over 1 GiB"),
            (self.request.filters.debug, "--debug follows a full walk"),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }

    /// A live query has to watch its folders before it searches them, and `--pre` searches other
    /// text than was indexed.
    pub(crate) fn can_use_stored_index(&self, caller: &Caller) -> bool {
        let must_scan =
            self.watch || self.request.preprocessor.is_some() || self.request.filters.debug;
        self.daemon_use != DaemonUse::Never && !must_scan && !self.reads_stdin(caller)
    }

    fn reads_stdin(&self, caller: &Caller) -> bool {
        let searches = self.format.mode != Mode::Files
            && !self.request.structure.replaces_patterns()
            && !self.prints_diff;
        let paths = self.paths();
        let implies_stdin = paths.is_empty() && searches && caller.stdin_is_readable;
        paths.iter().any(|path| path == "-") || implies_stdin && !self.takes_patterns_from_stdin()
    }

    /// The paths to search, if any were named.
    pub(crate) fn paths(&self) -> &[OsString] {
        let is_first_a_pattern = self.format.mode != Mode::Files
            && self.patterns.is_empty()
            && self.text_file().is_none()
            && !self.request.structure.replaces_patterns();
        self.positional.get(usize::from(is_first_a_pattern)..).unwrap_or_default()
    }

    fn takes_patterns_from_stdin(&self) -> bool {
        let is_stdin = |path: &Path| path == Path::new("-");
        let from_stdin = |source: &_| matches!(source, PatternSource::File(path) if is_stdin(path));
        self.text_file().is_some_and(|(_, path)| is_stdin(path))
            || self.patterns.iter().any(from_stdin)
    }

    pub(crate) fn resolve(mut self, caller: &Caller, host: &mut dyn Host) -> Result<Invocation> {
        conflicts::check(&self)?;
        self.settle_diff(caller);
        let searches = self.format.mode != Mode::Files;
        let has_patterns = searches && !self.request.structure.replaces_patterns();
        let patterns =
            if has_patterns { Patterns::gather(&mut self, host)? } else { Patterns::default() };
        ensure!(!self.shifts || patterns.list.len() == 1, "--shifts takes exactly one pattern");
        let expects_files = self.positional.is_empty() && searches && !self.watch;
        let starts = self.starts(caller, has_patterns && !patterns.took_stdin && !self.prints_diff);
        let has_stdin = starts.iter().any(Start::is_stdin);
        ensure!(
            !(has_stdin && patterns.took_stdin),
            "standard input cannot give the patterns and be searched too"
        );
        ensure!(
            !(has_stdin && self.watch),
            "--watch cannot follow standard input; name a file or folder, such as ."
        );
        ensure!(
            !(has_stdin && self.prints_diff),
            "--diff needs files, and cannot patch standard input"
        );
        let paths = Paths::inspect(starts, host.cwd());
        let is_futile = searches
            && (has_patterns && patterns.list.is_empty() && !self.request.selection.invert
                || self.request.selection.max_count == Some(0))
            || self.format.limit == Some(0);

        self.settle_context();
        self.format.expects_files = expects_files;
        let format = self.format(caller, &paths);
        let took_stdin = patterns.took_stdin;
        let is_live = self.watch;
        let warnings =
            if format.mutes_errors { Vec::new() } else { std::mem::take(&mut self.warnings) };
        let patterns = (searches && !is_futile).then_some(patterns);
        let search = compile(self.into_request(patterns, paths, &format), &caller.cwd)?;
        let format = Arc::new(format.fit(search.query.matcher.as_deref()));
        Ok(Invocation { search, format, is_live, is_futile, took_stdin, warnings })
    }

    fn into_request(self, patterns: Option<Patterns>, paths: Paths, format: &Format) -> Request {
        let gives_hints = self.gives_hints(format);
        let form = self.form();
        let (patterns, remarks) = patterns.map(|given| (given.list, given.remarks)).unzip();
        let mut request = Request {
            patterns,
            paths,
            needs: format.needs(),
            is_live: self.watch,
            checks_misses: gives_hints,
            remarks: remarks.filter(|_| gives_hints).unwrap_or_default(),
            ..self.request
        };
        request.syntax.form = form;
        request.syntax.unicode = !self.no_unicode;
        if self.no_ignore_files {
            request.filters.ignore.files.clear();
        }
        request
    }

    fn starts(&mut self, caller: &Caller, may_search_stdin: bool) -> Vec<Start> {
        let mut paths: Vec<Vec<u8>> =
            self.positional.drain(..).map(OsStringExt::into_vec).collect();
        let is_implied = paths.is_empty();
        if is_implied {
            let is_stdin = may_search_stdin && caller.stdin_is_readable;
            paths.push(if is_stdin { b"-".to_vec() } else { Vec::new() });
        }
        paths.into_iter().map(|path| Start { path, is_implied, index: None }).collect()
    }

    fn form(&self) -> Form {
        if self.shifts {
            Form::Bytes
        } else if self.snippet.is_some() {
            Form::Snippet
        } else if self.like.is_some() {
            Form::Like
        } else {
            Form::Pattern
        }
    }

    fn gives_hints(&self, format: &Format) -> bool {
        let is_silent = format.quiet
            || format.mutes_errors
            || self.request.selection.invert
            || self.watch
            || self.shifts
            || self.like.is_some();
        !is_silent && !matches!(format.mode, Mode::Json | Mode::WithoutMatch | Mode::Files)
    }

    /// A diff needs context, and has to hear of every file that matches, binary or not.
    fn settle_diff(&mut self, caller: &Caller) {
        if self.prints_diff {
            self.format.mode = Mode::Diff;
            self.format.cwd = caller.cwd.clone();
            self.context.both = Some(CONTEXT_FOR_DIFF);
            self.request.mmap = Some(false);
            if self.request.binary == Binary::Skip {
                self.request.binary = Binary::Summarize;
            }
        }
    }

    fn settle_context(&mut self) {
        let context = self.context;
        let selection = &mut self.request.selection;
        selection.before = context.before.or(context.both).unwrap_or(0);
        selection.after = context.after.or(context.both).unwrap_or(0);
        selection.passthru = context.passthru;
    }
}
