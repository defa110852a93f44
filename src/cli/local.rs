//! Running a search, or the rest of one, in this process.

use std::path::PathBuf;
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
use crate::paths::as_path;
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
        start_daemon_if_none(&route, &search);
        return follow(&search, Box::new(route), ReportedMatches::new(printer, false), caller);
    }
    if uses_stored_index {
        tune_for_short_search(&search);
    }
    let report = run(&search, RunOptions::new(caller, &mut route), &mut printer);
    let has_read_many = report.as_ref().is_ok_and(|report| report.outcome.work.files >= MANY_FILES);
    let code = report.and_then(|report| printer.finish(report, &route));
    // Only now, so that it does not slow this search.
    start_daemon_if_none(&route, &search);
    let is_silent = format.mutes_errors || format.quiet;
    if code.is_ok() && has_read_many && route.found_no_index() && !is_silent {
        client::hint_at_setup(began.elapsed(), console)?;
    }
    // The process is ending, and to free an index folder by folder would take longer than that.
    std::mem::forget(route);
    Ok(code?)
}

fn start_daemon_if_none(route: &LocalRoute<'_>, search: &CompiledSearch) {
    if route.found_no_daemon() {
        let paths = search.starts.iter().map(|start| as_path(start.openable()).into());
        client::start_for_search(&paths.collect::<Vec<PathBuf>>());
    }
}

/// A search of an index takes milliseconds, so page faults and thread wake-ups count.
fn tune_for_short_search(search: &CompiledSearch) {
    crate::platform::grow_heaps_eagerly();
    if !search.filters.archives {
        crate::pool::steer_workers_from_now_on();
    }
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
