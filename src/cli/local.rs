//! Running a search, or the rest of one, in this process.

use std::sync::Arc;
use std::time::Instant;

use anyhow::Result;

use super::args::Args;
use super::host::ThisProcess;
use super::local_route::LocalRoute;
use super::resolve::Invocation;
use crate::client::{self, Console, Decline};
use crate::config::Caller;
use crate::destination::Destination;
use crate::live::{ReportedMatches, Subscription};
use crate::printer::Printer;
use crate::protocol::CandidateList;
use crate::search::{CompiledSearch, FileChoice, Route, RunOptions, Scan, run};
use crate::walk::Location;
use crate::watcher::Watcher;

/// A scan of fewer is not slow for want of an index.
const MANY_FILES: u64 = 500;

/// Searches the stored index, or scans.
pub(super) fn search(
    args: Args,
    decline: &Decline,
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let began = Instant::now();
    let uses_stored_index = args.can_use_stored_index(caller);
    let mut route = LocalRoute::new(decline, uses_stored_index, args.daemon_use);
    let Invocation { search, format, is_live, is_futile, warnings, .. } =
        args.resolve(caller, &mut ThisProcess::default())?;
    warnings.iter().try_for_each(|text| console.message(text))?;
    if is_futile {
        // Nothing can match, but `--require-daemon` still has to be met.
        route.attach(&search.query, &mut search.starts.clone())?;
        return Ok(1);
    }
    let mut printer = Printer::new(format.clone(), console);
    if is_live {
        route.start_daemon_if_none(&search);
        return follow(&search, Box::new(route), ReportedMatches::new(printer, false), caller);
    }
    route.prepare(&search);
    let report = run(&search, RunOptions::new(caller, &mut route), &mut printer);
    let has_read_many = report.as_ref().is_ok_and(|report| report.outcome.work.files >= MANY_FILES);
    let code = report.and_then(|report| printer.finish(report, &route));
    let lacked_index = has_read_many && route.found_no_index();
    route.close(&search);
    let is_silent = format.mutes_errors || format.quiet;
    if code.is_ok() && lacked_index && !is_silent {
        client::hint_at_setup(began.elapsed(), console)?;
    }
    Ok(code?)
}

fn follow(
    search: &CompiledSearch,
    route: Box<dyn Route + '_>,
    matches: ReportedMatches<'_>,
    caller: &Caller,
) -> Result<u8> {
    let subscription = Subscription::new(&Watcher::start(None)?, search.filters.follow);
    Ok(subscription.follow(
        search,
        route,
        caller,
        &Location::default(),
        matches,
        &Arc::default(),
    )?)
}

/// Carries on with a live query whose daemon has gone.
pub(super) fn resume(
    args: Args,
    states: &[Vec<u8>],
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let Invocation { search, format, .. } = args.resolve(caller, &mut ThisProcess::default())?;
    let matches = ReportedMatches::resume(Printer::new(format, console), states)?;
    follow(&search, Box::new(Scan::default()), matches, caller)
}

/// Searches the files that the daemon has chosen. Its `messages` include the warnings.
pub(super) fn read_candidates(
    args: Args,
    list: CandidateList,
    messages: &[String],
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let Invocation { search, format, .. } = args.resolve(caller, &mut ThisProcess::default())?;
    messages.iter().try_for_each(|text| console.message(text))?;
    let mut printer = Printer::new(format, console);
    let mut route = Scan { explanation: list.route.clone() };
    let options =
        RunOptions { files: FileChoice::Given(&list), ..RunOptions::new(caller, &mut route) };
    let report = run(&search, options, &mut printer)?;
    Ok(printer.finish(report, &route)?)
}
