//! The `karp` program. Nothing below this module knows a flag.
//!
//! The daemon parses its clients' command lines with the same code, through its own [`Host`].

mod about;
mod args;
mod conflicts;
mod flags;
mod format;
mod parse;
mod patterns;
mod resolve;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;

use anyhow::{Result, ensure};

use crate::client::{self, Answer, Console};
use crate::config::Caller;
use crate::destination::Destination;
use crate::live;
use crate::matcher::MAX_PATTERN_BYTES;
use crate::printer::Printer;
use crate::protocol::CandidateList;
use crate::search::Search;
use crate::walk::{Location, Scope};
use crate::watcher::Watcher;
pub(crate) use args::{Args, Route};
pub(crate) use resolve::Resolved;

/// How the files that a command line names are reached.
pub(crate) trait Host {
    fn cwd(&self) -> &Location;
    /// Fails with [`io::ErrorKind::Unsupported`] if only the caller can read the file.
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>;
    fn read_stdin(&mut self) -> io::Result<Vec<u8>>;
}

/// Reads a list of patterns or flags, which must have an end.
pub(crate) fn read_limited(source: impl Read) -> io::Result<Vec<u8>> {
    let mut contents = Vec::new();
    source.take(MAX_PATTERN_BYTES as u64 + 1).read_to_end(&mut contents)?;
    match contents.len() > MAX_PATTERN_BYTES {
        true => Err(io::Error::other(format!(
            "it exceeds the limit of {} MiB",
            MAX_PATTERN_BYTES >> 20
        ))),
        false => Ok(contents),
    }
}

#[derive(Default)]
struct ThisProcess(Location);

impl Host for ThisProcess {
    fn cwd(&self) -> &Location {
        &self.0
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        read_limited(File::open(path)?)
    }

    fn read_stdin(&mut self) -> io::Result<Vec<u8>> {
        read_limited(io::stdin())
    }
}

impl Resolved {
    pub(crate) fn scope<'a>(&self, caller: &'a Caller, cwd: &Location) -> Scope<'a> {
        Scope {
            filters: self.filters.clone(),
            starts: self.starts.clone(),
            caller,
            cwd: cwd.clone(),
            observer: None,
        }
    }
}

pub(crate) fn run(caller: &Caller, console: &mut Console) -> Result<u8> {
    let mut host = ThisProcess::default();
    let args = Args::parse(caller, &mut host)?;
    if let Some((text, code)) = about::answer(&args, &caller.name)? {
        console.write(text.as_bytes())?;
        return Ok(code);
    }
    let answer = match args.needs_caller(caller) {
        Some(reason) => Answer::Declined(reason.into()),
        None => client::ask(caller, console)?,
    };
    let reason = match answer {
        Answer::Done(code) => return Ok(code),
        Answer::Declined(reason) => reason,
        Answer::CandidateList(candidate_list, messages) => {
            messages.iter().try_for_each(|text| console.message(text))?;
            return search_here(
                &args.resolve(caller, &mut host)?,
                caller,
                console,
                &[],
                Some(candidate_list),
            );
        }
    };
    let requires_daemon = args.route == Route::Daemon;
    let resolved = args.resolve(caller, &mut host)?;
    ensure!(!requires_daemon, "--require-daemon was given, but {reason}");
    resolved.warnings.iter().try_for_each(|warning| console.message(warning))?;
    search_here(&resolved, caller, console, &[format!("route: scan, because {reason}")], None)
}

fn search_here(
    resolved: &Resolved,
    caller: &Caller,
    console: &mut Console,
    route: &[String],
    candidate_list: Option<CandidateList>,
) -> Result<u8> {
    if resolved.is_futile {
        return Ok(1);
    }
    let (query, scope) = (resolved.query.clone(), resolved.scope(caller, &Location::default()));
    let mut printer = Printer::new(resolved.format.clone(), console);
    if resolved.is_live {
        let subscription = live::Subscription::new(&Watcher::start(None)?, scope.filters.follow);
        return Ok(subscription.follow(query, scope, route, printer, Arc::default())?);
    }
    let mut search = Search::new(query.clone(), scope, &mut printer, Arc::default());
    let Some(list) = candidate_list else {
        let outcome = search.run()?;
        return Ok(printer.finish(&query, outcome, route)?);
    };
    search.outcome.has_failed = list.has_failed;
    let outcome = search.run_paths(&list.paths, list.ruled_out)?;
    Ok(printer.finish(&query, outcome, &list.route)?)
}
