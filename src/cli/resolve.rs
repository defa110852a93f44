//! Resolving the flags against each other and against the caller, to get one search.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use super::args::{Args, PatternSource, Route};
use super::patterns::Patterns;
use super::{conflicts, host::Host};
use crate::config::Caller;
use crate::fingerprint::Fingerprinter;
use crate::matcher::{Form, Matcher, PatternList, Terminator};
use crate::platform::{Kind, kind_of};
use crate::printer::{Format, Mode};
use crate::search::ripgrep_buffers::maps_files;
use crate::search::{Binary, Commands, Decoding, HintFinder, Query};
use crate::walk::{Filters, Location, Scope, Start, globs, type_filter};

/// The most memory that a client may allow its regex in the daemon.
const MAX_SHARED_REGEX: usize = 1 << 30;

/// A search, ready to run.
pub(crate) struct Resolved {
    pub(crate) query: Arc<Query>,
    pub(crate) format: Arc<Format>,
    pub(crate) is_live: bool,
    pub(crate) filters: Filters,
    pub(crate) starts: Vec<Start>,
    /// There are no patterns, or `-m 0` or `--limit 0` was given.
    pub(crate) is_futile: bool,
    /// The patterns came from standard input.
    pub(crate) took_stdin: bool,
    pub(crate) warnings: Vec<String>,
}

impl Resolved {
    pub(crate) fn scope<'a>(&self, caller: &'a Caller, cwd: Location) -> Scope<'a> {
        let (filters, starts) = (self.filters.clone(), self.starts.clone());
        Scope { filters, starts, caller, cwd, observer: None, totals: None }
    }
}

/// What the named paths are.
pub(super) struct Paths {
    pub(super) is_one_file: bool,
    are_mapped: bool,
    has_streams: bool,
    pub(super) is_only_stdin: bool,
}

impl Paths {
    fn inspect(starts: &[Start], cwd: &Location) -> Self {
        let kind_at = |start: &Start| match start.is_implied {
            true => Some(Kind::Folder),
            false => cwd.stat(&start.path, true).ok().map(|stat| kind_of(&stat)),
        };
        let kinds: Vec<Option<Kind>> = starts.iter().map(kind_at).collect();
        let is_only_stdin = matches!(starts, [start] if start.is_stdin());
        let is_one_file =
            is_only_stdin || matches!(kinds[..], [kind] if kind != Some(Kind::Folder));
        let are_mapped = maps_files(kinds.iter().map(|&kind| kind == Some(Kind::File)));
        let has_streams =
            starts.iter().any(Start::is_stdin) || kinds.contains(&Some(Kind::Special));
        Self { is_one_file, are_mapped, has_streams, is_only_stdin }
    }
}

impl Args {
    /// Why only the caller's own process can do this search, if that is plain from the flags.
    pub(crate) fn needs_caller(&self, caller: &Caller) -> Option<&'static str> {
        let asks_hostname = self.hostname_bin.is_some() && !self.link_template.is_empty();
        let regex_limit = self.syntax.size_limit.max(self.syntax.dfa_size_limit);
        let reasons = [
            (self.route == Route::Scan, "--no-daemon was given"),
            (self.about.is_some() || self.utility.is_some(), "it is not a search"),
            (self.reads_stdin(caller), "the search reads standard input"),
            (self.pre.is_some(), "--pre runs a command"),
            (asks_hostname, "--hostname-bin runs a command"),
            (self.watch && self.filters.archives, "--watch with -z runs commands"),
            (self.text_file().is_some() && self.filters.archives, "-z runs commands in every pass"),
            (regex_limit > Some(MAX_SHARED_REGEX), "the regex may take over 1 GiB"),
            (self.filters.debug, "--debug follows a full walk"),
        ];
        reasons.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }

    /// A live query has to watch its folders before it searches them, and `--pre` searches other
    /// text than was indexed.
    pub(crate) fn can_use_stored_index(&self, caller: &Caller) -> bool {
        let must_scan = self.watch || self.pre.is_some() || self.filters.debug;
        self.route != Route::Scan && !must_scan && !self.reads_stdin(caller)
    }

    fn reads_stdin(&self, caller: &Caller) -> bool {
        let (searches, paths) = (self.format.mode != Mode::Files, self.paths());
        let implies_stdin = paths.is_empty() && searches && caller.stdin_is_readable;
        paths.iter().any(|path| path == "-") || implies_stdin && !self.takes_patterns_from_stdin()
    }

    /// The paths to search, if any were named.
    pub(crate) fn paths(&self) -> &[OsString] {
        let is_first_a_pattern = self.format.mode != Mode::Files
            && self.patterns.is_empty()
            && self.text_file().is_none();
        self.positional.get(usize::from(is_first_a_pattern)..).unwrap_or_default()
    }

    fn takes_patterns_from_stdin(&self) -> bool {
        let is_stdin = |path: &Path| path == Path::new("-");
        let from_stdin = |source: &_| matches!(source, PatternSource::File(path) if is_stdin(path));
        self.text_file().is_some_and(|(_, path)| is_stdin(path))
            || self.patterns.iter().any(from_stdin)
    }

    pub(crate) fn resolve(mut self, caller: &Caller, host: &mut dyn Host) -> Result<Resolved> {
        conflicts::check(&self)?;
        let searches = self.format.mode != Mode::Files;
        let patterns =
            if searches { Patterns::gather(&mut self, host)? } else { Patterns::default() };
        ensure!(!self.shifts || patterns.list.len() == 1, "--shifts takes exactly one pattern");
        let expects_files = self.positional.is_empty() && searches && !self.watch;
        let starts = self.starts(caller, searches && !patterns.took_stdin);
        let has_stdin = starts.iter().any(Start::is_stdin);
        ensure!(
            !(has_stdin && patterns.took_stdin),
            "standard input cannot give the patterns and be searched too"
        );
        ensure!(
            !(has_stdin && self.watch),
            "--watch cannot follow standard input; name a file or folder, such as ."
        );
        let paths = Paths::inspect(&starts, host.cwd());
        let is_futile = searches
            && (patterns.list.is_empty() && !self.selection.invert
                || self.selection.max_count == Some(0))
            || self.format.limit == Some(0);

        self.settle_syntax();
        self.settle_context();
        self.format.expects_files = expects_files;
        let (filters, format) = (self.filters(caller)?, self.format(caller, &paths));
        let took_stdin = patterns.took_stdin;
        let query = Query {
            needs: format.needs(),
            globs: filters.globs.clone(),
            selection: self.selection,
            commands: Commands {
                globs: globs(&caller.cwd, &[(&self.pre_globs, false)])?,
                preprocessor: self.pre.take(),
                decompresses: filters.archives,
            },
            may_read_again: !paths.has_streams && !self.watch,
            binary: self.binary,
            as_mapped: self.mmap.unwrap_or(paths.are_mapped),
            maps: self.mmap,
            decoding: self.decoding,
            order: self.order,
            threads: self.threads,
            chunk_size: self.chunk_size,
            ..Query::default()
        };
        let query = if searches && !is_futile {
            self.add_patterns(query, patterns, &format)?
        } else {
            query
        };
        Ok(Resolved {
            warnings: if format.mutes_errors { Vec::new() } else { self.warnings },
            format: Arc::new(format.fit(query.matcher.as_deref())),
            query: Arc::new(query),
            is_live: self.watch,
            took_stdin,
            filters,
            starts,
            is_futile,
        })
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

    fn settle_syntax(&mut self) {
        if self.shifts {
            (self.syntax.form, self.decoding) = (Form::Bytes, Decoding::Raw);
            (self.syntax.multi_line, self.syntax.terminator) = (false, Terminator::LF);
        } else if self.snippet.is_some() {
            self.syntax.form = Form::Snippet;
        } else if self.like.is_some() {
            self.syntax.form = Form::Like;
        }
        if self.shifts || self.syntax.terminator == Terminator::NUL {
            self.binary = Binary::Text;
        }
        self.syntax.unicode = !self.no_unicode;
        self.syntax.ban_nul = self.binary != Binary::Text;
        self.syntax.captures = self.format.replacement.is_some();
        self.syntax.normalize = self.decoding == Decoding::Detected;
    }

    fn add_patterns(&self, mut query: Query, patterns: Patterns, format: &Format) -> Result<Query> {
        if self.gives_hints(format) {
            (query.hint_finder, query.remarks) =
                (self.hint_finder(&patterns.list), patterns.remarks);
        }
        let text = self.text_file().map(|_| patterns.list.clone()).unwrap_or_default();
        query.matcher = Some(Arc::new(self.matcher(patterns.list)?));
        self.conditions.on_files(query)?.with_cleaned_versions(&text)
    }

    fn matcher(&self, patterns: PatternList) -> Result<Matcher> {
        let fingerprinter = match self.seed {
            Some(seed) => Fingerprinter::from_seed(self.scheme, seed),
            None => Fingerprinter::random(self.scheme),
        };
        self.conditions.on_lines(Matcher::new(patterns, self.syntax.clone(), &fingerprinter)?)
    }

    fn gives_hints(&self, format: &Format) -> bool {
        let is_silent = format.quiet
            || format.mutes_errors
            || self.selection.invert
            || self.watch
            || self.shifts
            || self.like.is_some();
        !is_silent && !matches!(format.mode, Mode::Json | Mode::WithoutMatch | Mode::Files)
    }

    /// It tries only the patterns, so it cannot tell what would meet a condition.
    fn hint_finder(&self, patterns: &PatternList) -> Option<HintFinder> {
        self.conditions
            .is_empty()
            .then(|| HintFinder::new(patterns, &self.syntax, self.decoding == Decoding::Marked))
    }

    fn settle_context(&mut self) {
        let (context, selection) = (self.context, &mut self.selection);
        selection.before = context.before.or(context.both).unwrap_or(0);
        selection.after = context.after.or(context.both).unwrap_or(0);
        selection.passthru = context.passthru;
    }

    fn filters(&mut self, caller: &Caller) -> Result<Filters> {
        let mut filters = std::mem::take(&mut self.filters);
        if self.no_ignore_files {
            filters.ignore.files.clear();
        }
        filters.globs =
            globs(&caller.cwd, &[(&self.globs, self.globs_ignore_case), (&self.iglobs, true)])?;
        filters.types = type_filter(&self.type_changes)?;
        Ok(filters)
    }
}
