//! Flags that have no meaning beside those which karp adds to ripgrep's.

use anyhow::{Result, bail};

use super::args::{Args, DaemonUse, PatternSource};
use crate::matcher::{Boundary, Dialect, Terminator};
use crate::printer::Mode;
use crate::search::{Conditions, Decoding, FunctionContext, Request};

/// A flag, with whether it was given.
type Conflict<'a> = (bool, &'a str);

fn refuse(flag: &str, conflicts: &[Conflict<'_>]) -> Result<()> {
    match conflicts.iter().find(|(is_given, _)| *is_given) {
        Some((_, other)) => bail!("{flag} cannot be used with {other}"),
        None => Ok(()),
    }
}

pub(super) fn check(args: &Args) -> Result<()> {
    let format = &args.format;
    let context = args.context;
    let mode = |mode: Mode, name: &'static str| (format.mode == mode, name);
    let lines = |count: Option<usize>| count.is_some_and(|count| count > 0);
    let contexts = [
        (lines(context.after), "-A/--after-context"),
        (lines(context.before), "-B/--before-context"),
        (lines(context.both), "-C/--context"),
        (context.passthru, "--passthru"),
    ];
    let not_literal = [
        (args.request.syntax.boundary == Some(Boundary::Word), "-w/--word-regexp"),
        (args.request.syntax.boundary == Some(Boundary::Line), "-x/--line-regexp"),
        (args.request.syntax.dialect == Dialect::Pcre2, "-P/--pcre2"),
        (args.request.selection.stop_on_nonmatch, "--stop-on-nonmatch"),
        mode(Mode::Files, "--files"),
    ];
    if args.watch {
        let summaries = [
            mode(Mode::Count, "-c/--count"),
            mode(Mode::CountMatches, "--count-matches"),
            mode(Mode::WithMatch, "-l/--files-with-matches"),
            mode(Mode::WithoutMatch, "--files-without-match"),
            mode(Mode::Files, "--files"),
            (format.quiet, "-q/--quiet"),
            (format.stats, "--stats"),
            (args.shifts, "--shifts"),
            (format.limit.is_some(), "--limit"),
            (args.request.selection.max_count == Some(0), "-m 0"),
            (args.request.order.is_some_and(|order| order.reverse), "--sortr"),
            (args.request.order.is_some(), "--sort"),
        ];
        refuse("--watch", &[&summaries[..], &contexts].concat())?;
    }
    if format.limit.is_some() && format.quiet {
        refuse(
            "--limit with -q/--quiet",
            &[(format.stats, "--stats"), mode(Mode::Json, "--json")],
        )?;
    }
    if args.shifts {
        let by_line = [
            mode(Mode::Json, "--json"),
            (args.snippet.is_some(), "--snippet"),
            (args.request.selection.invert, "-v/--invert-match"),
            (format.replacement.is_some(), "-r/--replace"),
            (format.only_matching, "-o/--only-matching"),
            (format.per_match, "--vimgrep"),
            (format.stats, "--stats"),
            (args.request.selection.max_count.is_some(), "-m/--max-count"),
            (args.request.syntax.terminator == Terminator::NUL, "--null-data"),
            (matches!(args.request.decoding, Decoding::As(_)), "-E/--encoding"),
            (args.request.decoding == Decoding::Detected, "--any-encoding"),
        ];
        refuse("--shifts", &[&by_line[..], &not_literal, &contexts].concat())?;
    }
    if args.snippet.is_some() {
        refuse("--snippet", &[(!args.patterns.is_empty(), "-e/--regexp or -f/--file")])?;
        refuse("--snippet", &not_literal)?;
    }
    if args.like.is_some() {
        let by_line = [
            (!args.patterns.is_empty(), "-e/--regexp or -f/--file"),
            (args.snippet.is_some(), "--snippet"),
            (args.shifts, "--shifts"),
            (args.watch, "--watch"),
            (args.request.selection.invert, "-v/--invert-match"),
            (args.request.selection.max_count.is_some(), "-m/--max-count"),
            (format.replacement.is_some(), "-r/--replace"),
            (format.only_matching, "-o/--only-matching"),
            (format.per_match, "--vimgrep"),
            (args.request.order.is_some(), "--sort or --sortr"),
            mode(Mode::Count, "-c/--count"),
            mode(Mode::CountMatches, "--count-matches"),
            mode(Mode::WithoutMatch, "--files-without-match"),
        ];
        refuse("--like", &[&by_line[..], &not_literal, &contexts].concat())?;
    }
    check_find_diff_and_screen(args, &contexts)?;
    check_structure(args)?;
    check_conditions(args)
}

fn check_find_diff_and_screen(args: &Args, contexts: &[Conflict<'_>]) -> Result<()> {
    let Args { format, request, .. } = args;
    let has_other_output =
        !matches!(format.mode, Mode::Lines | Mode::Files) || format.quiet || format.stats;
    let with_any = [
        (has_other_output, "-c, -l, -q, --json or --stats"),
        (args.watch, "--watch"),
        (args.shifts, "--shifts"),
        (args.like.is_some(), "--like"),
        (request.structure.is_outline, "--outline"),
        (
            request.structure.function != FunctionContext::None,
            "--show-function or --function-context",
        ),
    ];
    if request.rough_name.is_some() {
        let ordered = [
            (args.has_sort_flag, "--sort or --sortr"),
            (!args.patterns.is_empty(), "-e/--regexp or -f/--file"),
        ];
        refuse("--find", &[(format.mode != Mode::Files, "-c, -l or --json")])?;
        refuse("--find", &[&with_any[1..], &ordered].concat())?;
    }
    if args.prints_diff {
        anyhow::ensure!(
            format.replacement.is_some(),
            "--diff needs -r/--replace, with the new text"
        );
        let inexact = [
            (format.mode == Mode::Files, "--files or --find"),
            (request.selection.invert, "-v/--invert-match"),
            (request.selection.max_count.is_some(), "-m/--max-count"),
            (request.selection.stop_on_nonmatch, "--stop-on-nonmatch"),
            (format.limit.is_some(), "--limit"),
            (format.only_matching, "-o/--only-matching"),
            (request.syntax.terminator == Terminator::NUL, "--null-data"),
            (
                request.filters.archives || request.preprocessor.is_some(),
                "-z/--search-zip or --pre",
            ),
        ];
        refuse("--diff", &[&with_any[..], &inexact, contexts].concat())?;
    }
    if args.is_interactive {
        let has_list = args.patterns.len() > 1
            || args.patterns.iter().any(|source| matches!(source, PatternSource::File(_)));
        let unshown = [
            (has_list || request.structure.names.len() > 1, "more than one pattern"),
            (args.snippet.is_some(), "--snippet"),
            (format.mode == Mode::Files && request.rough_name.is_none(), "--files; use --find"),
            (format.replacement.is_some(), "-r/--replace"),
            (args.daemon_use == DaemonUse::Required, "--require-daemon"),
            (args.positional.iter().skip(1).any(|path| path == "-"), "standard input"),
        ];
        refuse("-Q", &[&with_any[..], &unshown, contexts].concat())?;
    }
    Ok(())
}

fn check_structure(args: &Args) -> Result<()> {
    let Request { structure, syntax, selection, .. } = &args.request;
    let with_any = [
        (args.format.mode == Mode::Files, "--files"),
        (args.shifts, "--shifts"),
        (args.like.is_some(), "--like"),
        (args.context.passthru, "--passthru"),
        (syntax.terminator == Terminator::NUL, "--null-data"),
        (selection.stop_on_nonmatch, "--stop-on-nonmatch"),
    ];
    let with_names = [
        (!args.patterns.is_empty(), "-e/--regexp or -f/--file"),
        (args.snippet.is_some(), "--snippet"),
        (selection.invert, "-v/--invert-match"),
        (syntax.boundary == Some(Boundary::Line), "-x/--line-regexp"),
        (args.format.replacement.is_some(), "-r/--replace"),
    ];
    let with_context = [(args.watch, "--watch"), (args.format.only_matching, "-o/--only-matching")];
    let Conditions { line_has, line_lacks, .. } = &args.request.conditions;
    let context = args.context;
    let with_outline = [
        (!structure.names.is_empty(), "--def"),
        (structure.function != FunctionContext::None, "--show-function or --function-context"),
        (!line_has.is_empty() || !line_lacks.is_empty(), "--and or --not"),
        (context.before.or(context.after).or(context.both) > Some(0), "-A, -B or -C"),
    ];
    if structure.is_outline {
        refuse("--outline", &[&with_any[..], &with_names, &with_context, &with_outline].concat())?;
    }
    if !structure.names.is_empty() {
        refuse("--def", &[&with_any[..], &with_names].concat())?;
    }
    match structure.function {
        FunctionContext::None => Ok(()),
        FunctionContext::Header => {
            refuse("--show-function", &[&with_any[..], &with_context].concat())
        }
        FunctionContext::Whole => {
            refuse("--function-context", &[&with_any[..], &with_context].concat())
        }
    }
}

fn check_conditions(args: &Args) -> Result<()> {
    let Conditions { line_has, line_lacks, file_has, file_lacks } = &args.request.conditions;
    let with_any = [
        (args.format.mode == Mode::Files, "--files"),
        (args.shifts, "--shifts"),
        (args.request.syntax.boundary == Some(Boundary::Line), "-x/--line-regexp"),
    ];
    let with_lines = [
        (args.request.selection.invert, "-v/--invert-match"),
        (args.snippet.is_some(), "--snippet"),
        (args.like.is_some(), "--like"),
    ];
    let with_files = [(args.context.passthru, "--passthru")];
    let flags: [(&str, &[String], &[Conflict<'_>]); 4] = [
        ("--and", line_has, &with_lines),
        ("--not", line_lacks, &with_lines),
        ("--file-has", file_has, &with_files),
        ("--file-lacks", file_lacks, &with_files),
    ];
    for (flag, _, conflicts) in flags.into_iter().filter(|(_, patterns, _)| !patterns.is_empty()) {
        refuse(flag, &[&with_any, conflicts].concat())?;
    }
    Ok(())
}
