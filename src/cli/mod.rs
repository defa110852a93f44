//! The `karp` program. Nothing below this module knows a flag.
//!
//! The daemon parses its clients' command lines with the same code, through its own [`Host`].

mod about;
mod args;
mod conflicts;
mod flags;
mod format;
mod host;
mod parse;
mod patterns;
mod resolve;

use std::sync::Arc;

use anyhow::{Result, bail};

use crate::client::{self, Answer, Console};
use crate::config::Caller;
use crate::destination::Destination;
use crate::live;
use crate::printer::Printer;
use crate::search::{BELL_PATIENCE, Search, StoredRoute};
use crate::walk::Location;
use crate::watcher::Watcher;
pub(crate) use args::{Args, Route};
use host::ThisProcess;
pub(crate) use host::{Host, read_limited};
pub(crate) use resolve::Resolved;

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
    let (reason, list) = match answer {
        Answer::Done(code) => return Ok(code),
        Answer::Declined(reason) => (reason, None),
        Answer::CandidateList(list, messages) => (String::new(), Some((list, messages))),
    };
    let requires_daemon = args.route == Route::Daemon;
    let uses_stored_index = list.is_none() && args.can_use_stored_index(caller);
    if uses_stored_index {
        crate::platform::grow_heaps_eagerly();
    }
    let mut resolved = args.resolve(caller, &mut host)?;
    if uses_stored_index && !resolved.filters.archives {
        crate::pool::steer_workers_from_now_on();
    }
    let patience = if requires_daemon { client::SEARCH_PATIENCE } else { BELL_PATIENCE };
    let stored = uses_stored_index
        .then(|| StoredRoute::attach(&resolved.query, &mut resolved.starts, patience));
    if requires_daemon && list.is_none() {
        let Some(stored) = &stored else { bail!("--require-daemon was given, but {reason}") };
        if let Some(lack) = stored.lacks_daemon() {
            bail!("--require-daemon was given, but {reason}, and {lack}");
        }
    }
    // The daemon's messages include the warnings.
    let messages = list.as_ref().map_or(&resolved.warnings, |(_, messages)| messages);
    messages.iter().try_for_each(|text| console.message(text))?;
    if resolved.is_futile {
        return Ok(1);
    }
    let (query, scope) = (resolved.query.clone(), resolved.scope(caller, Location::default()));
    let mut printer = Printer::new(resolved.format.clone(), console);
    let route = match stored.filter(|_| resolved.format.explain) {
        Some(stored) => stored.explain(&reason),
        None => vec![format!("route: scan, because {reason}")],
    };
    if resolved.is_live {
        let subscription = live::Subscription::new(&Watcher::start(None)?, scope.filters.follow);
        return Ok(subscription.follow(query, scope, &route, printer, Arc::default())?);
    }
    // The process is ending, and to free an index folder by folder would take longer than that.
    std::mem::forget(resolved.starts);
    let mut search = Search::new(query.clone(), scope, &mut printer, Arc::default());
    let (outcome, route) = match list {
        None => (search.run()?, route),
        Some((list, _)) => {
            search.outcome.has_failed = list.has_failed;
            (search.run_paths(&list.paths, list.ruled_out)?, list.route)
        }
    };
    Ok(printer.finish(&query, outcome, &route)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Destination for Vec<u8> {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<()> {
            std::io::Write::write_all(self, bytes)
        }

        fn message(&mut self, text: &str) -> std::io::Result<()> {
            panic!("{text}")
        }
    }

    #[test]
    fn a_limit_cuts_between_records_with_their_context() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "a\nx\nb\n-\nc\nx\nd\n".repeat(5)).unwrap();
        let args = vec!["-IC1".into(), "x".into(), file.path().into(), file.path().into()];
        let (caller, host) = (Caller { args, ..Caller::default() }, &mut ThisProcess::default());
        for (limit, end) in [(1, "a\nx\nb\n"), (10, "c\nx\nd\n"), (11, "d\n--\na\nx\nb\n")] {
            let mut resolved = Args::parse(&caller, host).unwrap().resolve(&caller, host).unwrap();
            Arc::get_mut(&mut resolved.query).unwrap().needs.limit = Some(limit);
            let (scope, mut out) = (resolved.scope(&caller, Location::default()), Vec::new());
            let mut printer = Printer::new(resolved.format, &mut out);
            Search::new(resolved.query, scope, &mut printer, Arc::default()).run().unwrap();
            let out = String::from_utf8(out).unwrap();
            assert!(out.matches('x').count() == limit && out.ends_with(end), "{out}");
        }
    }
}
