//! Running a search, or the rest of one, in this process.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};

use super::args::{Args, Route};
use super::host::ThisProcess;
use super::resolve::Resolved;
use crate::client::{self, Console, NO_DAEMON};
use crate::config::Caller;
use crate::destination::Destination;
use crate::live::{ReportedMatches, Subscription};
use crate::paths::as_path;
use crate::printer::Printer;
use crate::protocol::CandidateList;
use crate::search::{BELL_PATIENCE, Passes, Query, Search, StoredRoute};
use crate::walk::Location;
use crate::watcher::Watcher;

/// A scan of fewer is not slow for want of an index.
const MANY_FILES: u64 = 500;

/// Searches the stored index or scans. `reason` says why the daemon does not do the search.
pub(super) fn search(
    args: Args,
    reason: &str,
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let (began, route) = (Instant::now(), args.route);
    let uses_stored_index = args.can_use_stored_index(caller);
    let mut resolved = args.resolve(caller, &mut ThisProcess::default())?;
    let patience = if route == Route::Daemon { client::SEARCH_PATIENCE } else { BELL_PATIENCE };
    let stored = uses_stored_index.then(|| attach(&mut resolved, patience));
    let lack = stored.as_ref().map(StoredRoute::lacks_daemon);
    let may_start = reason == NO_DAEMON && lack != Some(None);
    let paths = resolved.starts.iter().map(|start| as_path(start.openable()).into());
    let paths: Vec<PathBuf> = paths.filter(|_| may_start).collect();
    let start_daemon = || may_start.then(|| client::start_for_search(&paths));
    if route == Route::Daemon && lack != Some(None) {
        start_daemon();
        let lack = lack.flatten().map(|lack| format!(", and {lack}")).unwrap_or_default();
        bail!("--require-daemon was given, but {reason}{lack}");
    }
    resolved.warnings.iter().try_for_each(|text| console.message(text))?;
    if resolved.is_futile {
        return Ok(1);
    }
    let explain = |stored: Option<StoredRoute>| match stored.filter(|_| resolved.format.explain) {
        Some(stored) => stored.explain(reason),
        None => vec![format!("route: scan, because {reason}")],
    };
    let explanation = explain(stored);
    let mut printer = Printer::new(resolved.format.clone(), console);
    if resolved.is_live {
        start_daemon();
        return follow(&resolved, &explanation, ReportedMatches::new(printer, false), caller);
    }
    let (scope, cancel) = (resolved.scope(caller, Location::default()), Arc::default());
    let mut has_read_many = false;
    let code = if resolved.query.takes_passes() {
        let explanation = RefCell::new(explanation);
        let scope_for = &mut |query: &Query| {
            // A fresh copy, so that no index narrowed for an earlier pass can outlive it.
            let mut scope = scope.clone();
            if uses_stored_index {
                let stored = StoredRoute::attach(query, &mut scope.starts, patience);
                explanation.replace(explain(Some(stored)));
            }
            scope
        };
        printer.run_passes(resolved.query.clone(), Passes { scope_for, cancel: &cancel }, &|| {
            explanation.take()
        })
    } else {
        let outcome = Search::new(resolved.query.clone(), scope, &mut printer, cancel).run();
        has_read_many = outcome.as_ref().is_ok_and(|outcome| outcome.work.files >= MANY_FILES);
        outcome.and_then(|outcome| printer.finish(&resolved.query, outcome, &explanation))
    };
    // Only now, so that it does not slow this search.
    start_daemon();
    let is_unindexed =
        uses_stored_index && resolved.starts.iter().all(|start| start.index.is_none());
    if code.is_ok()
        && has_read_many
        && is_unindexed
        && !resolved.format.mutes_errors
        && !resolved.format.quiet
    {
        client::hint_at_setup(began.elapsed(), console)?;
    }
    // The process is ending, and to free an index folder by folder would take longer than that.
    std::mem::forget(resolved.starts);
    Ok(code?)
}

fn attach(resolved: &mut Resolved, patience: Duration) -> StoredRoute {
    crate::platform::grow_heaps_eagerly();
    if !resolved.filters.archives {
        crate::pool::steer_workers_from_now_on();
    }
    // Each pass narrows the index for itself, so this only learns whether there is one.
    let listing = Query { threads: resolved.query.threads, ..Query::default() };
    let query = if resolved.query.takes_passes() { &listing } else { &resolved.query };
    StoredRoute::attach(query, &mut resolved.starts, patience)
}

fn follow(
    resolved: &Resolved,
    explanation: &[String],
    matches: ReportedMatches<'_>,
    caller: &Caller,
) -> Result<u8> {
    let scope = resolved.scope(caller, Location::default());
    let subscription = Subscription::new(&Watcher::start(None)?, scope.filters.follow);
    Ok(subscription.follow(resolved.query.clone(), scope, explanation, matches, Arc::default())?)
}

/// Carries on with a live query whose daemon has gone.
pub(super) fn resume(
    args: Args,
    states: &[Vec<u8>],
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let resolved = args.resolve(caller, &mut ThisProcess::default())?;
    let matches = ReportedMatches::resume(Printer::new(resolved.format.clone(), console), states)?;
    follow(&resolved, &[], matches, caller)
}

/// Searches the files that the daemon has chosen. Its `messages` include the warnings.
pub(super) fn read_candidates(
    args: Args,
    list: CandidateList,
    messages: &[String],
    caller: &Caller,
    console: &mut Console,
) -> Result<u8> {
    let resolved = args.resolve(caller, &mut ThisProcess::default())?;
    messages.iter().try_for_each(|text| console.message(text))?;
    let (query, scope) = (&resolved.query, resolved.scope(caller, Location::default()));
    let mut printer = Printer::new(resolved.format.clone(), console);
    let mut search = Search::new(query.clone(), scope, &mut printer, Arc::default());
    search.outcome.has_failed = list.has_failed;
    let outcome = search.run_paths(&list.paths, list.ruled_out)?;
    Ok(printer.finish(query, outcome, &list.route)?)
}
