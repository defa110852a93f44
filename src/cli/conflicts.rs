//! Flags that have no meaning beside those which karp adds to ripgrep's.

use anyhow::{Result, bail};

use super::args::Args;
use crate::matcher::{Boundary, Dialect, Terminator};
use crate::printer::Mode;
use crate::search::{Conditions, Decoding};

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
    check_conditions(args)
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
