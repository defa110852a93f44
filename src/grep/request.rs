//! From grep's options to a search, and running it.

use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;

use anyhow::{Result, anyhow};
use bstr::ByteSlice;

use super::options::{Options, Output, PatternSource};
use super::pattern::translate;
use super::printer::GrepPrinter;
use super::refusal::Refusal;
use super::render::{Layout, Oddities};
use super::subset;
use super::surroundings::{DaemonRequest, Flavor, Surroundings};
use crate::cli::Host;
use crate::config::Caller;
use crate::destination::Destination;
use crate::platform::Kind;
use crate::printer::explain;
use crate::search::{
    Binary, CompiledSearch, Decoding, Detail, Needs, Paths, Request, RunOptions, Scan, Selection,
    Tool, compile, run,
};
use crate::text::show;
use crate::walk::{Filters, IgnoreOptions, NameRules, NameVerdict, Start, Wildcard};

/// The folders that Claude Code has ugrep leave out.
const VERSION_CONTROL_FOLDERS: [&str; 6] = [".git", ".svn", ".hg", ".bzr", ".jj", ".sl"];

/// A grep's search, ready to run.
pub(crate) struct GrepSearch {
    pub(super) compiled: CompiledSearch,
    layout: Arc<Layout>,
    /// The folders that were named, though the search is not recursive.
    unsearched_folders: Vec<Vec<u8>>,
    explains: bool,
}

impl DaemonRequest {
    pub(crate) fn resolve(self, caller: &Caller, host: &mut dyn Host) -> Result<GrepSearch> {
        GrepSearch::new(self.options, self.surroundings, caller, host)
    }
}

impl GrepSearch {
    pub(super) fn new(
        options: Options,
        surroundings: Surroundings,
        caller: &Caller,
        host: &mut dyn Host,
    ) -> Result<Self> {
        let flavor = surroundings.flavor;
        subset::check(&options, surroundings, host.cwd())?;
        let has_input = options.operands.is_empty() && caller.stdin_is_readable;
        Refusal::when(
            has_input && flavor == Flavor::ClaudeCode,
            "ugrep searches standard input too",
        )?;
        let text = read_patterns(&options, host)?;
        let patterns =
            Vec::from_iter(text.split_inclusive(|&b| b == b'\n').map(|l| &l[..l.len() - 1]));
        let translation = translate(&patterns, &options, surroundings)?;
        let names = name_rules(&options, surroundings);
        let mut paths = Paths::inspect(starts(&options, flavor), host.cwd());
        let names_one_file =
            paths.is_one_file() || !options.is_recursive && options.operands.len() < 2;
        let with_path =
            options.with_path.unwrap_or(!names_one_file || flavor == Flavor::ClaudeCode);
        let unsearched_folders = drop_operands(&mut paths, &options, &names, flavor);
        let lists_every_file = matches!(options.output, Output::Counts | Output::FilesWithoutMatch);
        let reason = "a folder is named, and the search is not recursive";
        Refusal::when(lists_every_file && !unsearched_folders.is_empty(), reason)?;

        let request = Request {
            patterns: Some(translation.patterns),
            syntax: translation.syntax,
            selection: selection(&options),
            filters: filters(&options, names, flavor),
            needs: needs(&options, caller),
            mmap: Some(false),
            paths,
            ..reading(&options, flavor)
        };
        let compiled = compile(request, &caller.cwd)
            .map_err(|error| Refusal::new(format!("karp cannot compile the pattern: {error}")))?;
        let oddities = Oddities::new(&options, surroundings, translation.is_exact_only_for_ascii);
        let matcher =
            compiled.query.matcher.clone().ok_or_else(|| anyhow!("there is no pattern"))?;
        let layout = Layout::new(options, surroundings, with_path, matcher, oddities).into();
        Ok(Self { compiled, layout, unsearched_folders, explains: surroundings.explains })
    }

    /// Returns the exit code. If the error is a [`Refusal`], nothing has been printed.
    pub(crate) fn run(
        &self,
        options: RunOptions<'_>,
        destination: &mut dyn Destination,
    ) -> Result<u8> {
        let RunOptions { caller, route, cwd, cancel, .. } = options;
        // grep reads the file that its output goes to, unless it would print lines from there.
        let prints_lines = self.layout.options.output == Output::Lines;
        let caller =
            &Caller { stdout_file: caller.stdout_file.filter(|_| prints_lines), ..caller.clone() };
        let mut printer = GrepPrinter::new(self.layout.clone(), destination);
        for folder in &self.unsearched_folders {
            printer.file_error(folder, "Is a directory")?;
        }
        // If the wildcards have left out every path, there is no root for a daemon to answer for.
        let route = if self.compiled.starts.is_empty() { &mut Scan::default() } else { route };
        let options = RunOptions { cwd, cancel, ..RunOptions::new(caller, &mut *route) };
        let report = run(&self.compiled, options, &mut printer)?;
        let code = printer.finish(report.outcome.matched)?;
        if self.explains {
            destination.message("served by karp")?;
            for line in explain::lines(&report.query, route, &report.outcome.work) {
                destination.message(&line)?;
            }
        }
        Ok(code)
    }
}

/// All the patterns, each with a line feed after it.
fn read_patterns(options: &Options, host: &mut dyn Host) -> Result<Vec<u8>, Refusal> {
    let mut text = Vec::new();
    for source in &options.patterns {
        match source {
            PatternSource::Given(pattern) => text.extend(pattern.iter().chain(b"\n")),
            PatternSource::File(path) => {
                // A pipe that was read here could not be handed over.
                let is_file = host
                    .cwd()
                    .stat(path.as_os_str().as_bytes(), true)
                    .is_ok_and(|stat| crate::platform::kind_of(&stat) == Kind::File);
                let reason = format!("{} is not a file that can be read", show(path));
                let list =
                    is_file.then(|| host.read(path).ok()).flatten().ok_or(Refusal::new(reason))?;
                text.extend(&list);
                text.extend(list.last().filter(|&&last| last != b'\n').map(|_| b'\n'));
            }
        }
    }
    Ok(text)
}

fn starts(options: &Options, flavor: Flavor) -> Vec<Start> {
    let implied = Start { is_implied: true, ..Start::default() };
    let start = |mut path: &[u8]| {
        while path.ends_with(b"//") {
            path = &path[..path.len() - 1];
        }
        match path {
            // ugrep prints no `./` for these.
            b"." | b"./" if flavor == Flavor::ClaudeCode => implied.clone(),
            _ => Start { path: path.into(), ..Start::default() },
        }
    };
    match &options.operands[..] {
        [] if options.is_recursive => vec![implied],
        [] => vec![start(b"-")],
        operands => operands.iter().map(|operand| start(operand.as_bytes())).collect(),
    }
}

fn name_rules(options: &Options, surroundings: Surroundings) -> NameRules {
    let is_utf8 = surroundings.locale.is_utf8();
    let wildcard = |pattern: &[u8]| Wildcard { pattern: pattern.into(), is_utf8 };
    let files = options.file_wildcards.iter().map(|(text, includes)| (wildcard(text), *includes));
    let folders = options.excluded_folders.iter().map(|text| wildcard(text));
    let mut rules = NameRules { files: files.collect(), excluded_folders: folders.collect() };
    if surroundings.flavor == Flavor::ClaudeCode {
        // In ugrep, an exclusion wins wherever it stands.
        rules.files.sort_by_key(|(_, includes)| !includes);
        rules
            .excluded_folders
            .extend(VERSION_CONTROL_FOLDERS.map(|name| wildcard(name.as_bytes())));
    }
    rules
}

/// Takes out the named paths that grep would pass over. Returns those that it would complain of.
fn drop_operands(
    paths: &mut Paths,
    options: &Options,
    names: &NameRules,
    flavor: Flavor,
) -> Vec<Vec<u8>> {
    let mut unsearched_folders = Vec::new();
    paths.retain(|start, kind| {
        let Some(kind) = kind.filter(|_| !start.is_implied && !start.is_stdin()) else {
            return true;
        };
        let path = &start.path[..];
        let matches = |wildcard: &Wildcard| match flavor {
            Flavor::ClaudeCode => {
                let name = path.trim_end_with(|c| c == '/').rsplit_str("/").next();
                name.is_some_and(|name| wildcard.matches(name))
            }
            // GNU grep tries the whole path, and what follows each slash.
            _ => (0..path.len())
                .filter(|&at| at == 0 || path[at - 1] == b'/' && path[at] != b'/')
                .any(|at| wildcard.matches(&path[at..])),
        };
        let is_kept = names.verdict(kind == Kind::Folder, matches) == NameVerdict::Kept;
        let is_unsearched = kind == Kind::Folder && !options.is_recursive;
        if is_kept && is_unsearched && !options.skips_folders {
            unsearched_folders.push(path.into());
        }
        is_kept && !is_unsearched
    });
    unsearched_folders
}

fn selection(options: &Options) -> Selection {
    let lines = |side: Option<usize>| match options.output {
        Output::Lines => side.or(options.context).unwrap_or(0),
        _ => 0,
    };
    Selection {
        invert: options.inverts,
        before: lines(options.before),
        after: lines(options.after),
        max_count: options.max_count,
        ..Selection::default()
    }
}

fn filters(options: &Options, names: NameRules, flavor: Flavor) -> Filters {
    let mut ignore = IgnoreOptions::default();
    ignore.disregard(true);
    if flavor == Flavor::ClaudeCode {
        // ugrep reads each `.gitignore` that it comes upon, in a repository or not, and no other.
        ignore.vcs = true;
        ignore.require_git = false;
        ignore.roots_paths_at_cwd = true;
    }
    let has_names = !names.files.is_empty() || !names.excluded_folders.is_empty();
    Filters {
        ignore,
        names: has_names.then(|| names.into()),
        hidden: true,
        follow: options.follows_links,
        reports_output: flavor == Flavor::Gnu,
        ..Filters::default()
    }
}

fn needs(options: &Options, caller: &Caller) -> Needs {
    Needs {
        detail: match options.output {
            Output::Lines => Detail::Records,
            Output::Counts => Detail::Count,
            _ => Detail::Presence,
        },
        line_numbers: options.line_numbers && options.output == Output::Lines,
        misses: matches!(options.output, Output::Counts | Output::FilesWithoutMatch),
        eager: options.is_line_buffered || caller.stdout_is_terminal,
        limit: (options.output == Output::Nothing).then_some(1),
        ..Needs::default()
    }
}

/// The parts of a request that say how files are read.
fn reading(options: &Options, flavor: Flavor) -> Request {
    match flavor {
        Flavor::ClaudeCode => Request { tool: Tool::Ugrep, ..Request::default() },
        Flavor::Gnu | Flavor::Bsd => Request {
            tool: Tool::Grep,
            binary: options.binary.unwrap_or(Binary::Summarize),
            decoding: Decoding::Raw,
            ..Request::default()
        },
    }
}
