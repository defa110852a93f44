//! grep's command line, as a front end on the same search as ripgrep's.
//!
//! karp serves only what it can serve exactly. Each step may therefore [refuse](Refusal), and the
//! command line then goes untouched to the next grep on the PATH, before anything is printed.
//!
//! 1. `options` reads the flags.
//! 2. `surroundings` finds out which grep would have run, and in which locale.
//! 3. `request` makes a search of both, with `pattern` to translate the patterns. The daemon starts
//!    here, with the surroundings that its client sends.
//! 4. `printer` prints what that grep would.

mod locale;
mod next;
mod options;
mod pattern;
mod printer;
mod refusal;
mod render;
mod request;
mod subset;
mod surroundings;

use std::ffi::OsString;
use std::io;

use anyhow::Result;

use crate::cli::{DaemonUse, LocalRoute, ThisProcess};
use crate::client::{self, Answer, Console, Decline};
use crate::config::Caller;
use crate::destination::Destination;
use crate::search::RunOptions;
use next::NextGrep;
use options::{KarpFlags, Options};
pub(crate) use refusal::Refusal;
pub(crate) use request::GrepSearch;
pub(crate) use surroundings::DaemonRequest;
use surroundings::Surroundings;

/// Under `--as-claude-code`, this exit code leaves the search to the shell function that called.
pub(crate) const NOT_SERVED: u8 = 100;
/// What a shell reports of a grep whose reader has gone.
const BROKEN_PIPE: u8 = 141;

/// grep's arguments, if the program was called as a grep or with `--grep` first.
pub(crate) fn arguments(name: &str, args: &[OsString]) -> Option<Vec<OsString>> {
    let with = |flag: &str| [&[flag.into()], args].concat();
    match name {
        "grep" => Some(args.into()),
        "egrep" => Some(with("-E")),
        "fgrep" => Some(with("-F")),
        _ => {
            args.split_first().filter(|(first, _)| *first == "--grep").map(|(_, rest)| rest.into())
        }
    }
}

pub(crate) fn run(mut args: Vec<OsString>, console: &mut Console) -> Result<u8> {
    let flags = KarpFlags::take_from(&mut args);
    let next = if flags.is_for_claude_code { None } else { NextGrep::find() };
    let error = match serve(&args, flags, next.as_ref(), console) {
        Ok(code) => return Ok(code),
        Err(error) => error,
    };
    if error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe) {
        return Ok(BROKEN_PIPE);
    }
    let reason = error.downcast::<Refusal>()?;
    if flags.explains && (next.is_some() || flags.is_for_claude_code) {
        let whom = next.as_ref().map_or("Claude Code's grep".into(), NextGrep::name);
        console.message(&format!("handed over to {whom}, because {reason}"))?;
    }
    match next {
        Some(next) => Err(next.exec(&args)),
        None if flags.is_for_claude_code => Ok(NOT_SERVED),
        None => anyhow::bail!(
            "karp cannot answer this, because {reason}, and there is no other grep on the PATH"
        ),
    }
}

fn serve(
    args: &[OsString],
    flags: KarpFlags,
    next: Option<&NextGrep>,
    console: &mut Console,
) -> Result<u8> {
    let options = Options::parse(args)?;
    if next.is_some() || flags.is_for_claude_code {
        options.check_worth_serving()?;
    }
    let surroundings = Surroundings::of_this_process(&options, flags, next, args)?;
    let mut caller = Caller::current("grep".into(), args.into());
    let decline = if flags.daemon_use == DaemonUse::Never {
        Decline::Because("--no-daemon was given".into())
    } else if options.reads_stdin() {
        Decline::Because("the search reads standard input".into())
    } else {
        caller.args = DaemonRequest::encode(&surroundings, args)?;
        match client::ask(&caller, false, console)? {
            Answer::Done(code) => return Ok(code),
            Answer::Declined(decline) => decline,
            Answer::CandidateList(..) | Answer::Interrupted(_) => {
                Decline::Because("the daemon gave another kind of answer".into())
            }
        }
    };
    let uses_stored_index = flags.daemon_use != DaemonUse::Never && !options.reads_stdin();
    let mut route = LocalRoute::new(&decline, uses_stored_index, flags.daemon_use);
    let search = GrepSearch::new(options, surroundings, &caller, &mut ThisProcess::default())?;
    route.prepare(&search.compiled);
    let code = search.run(RunOptions::new(&caller, &mut route), console);
    route.close(&search.compiled);
    code
}
