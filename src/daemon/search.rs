//! Running a client's search, or saying why the client must run it.

use std::io;
use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::peers::Peer;
use super::remote::{Remote, check_shareable};
use super::route::{DaemonRoute, Places};
use super::state::Daemon;
use super::upkeep::Errand;
use crate::cli::{Args, Invocation};
use crate::config::Caller;
use crate::destination::Destination;
use crate::grep::{DaemonRequest, GrepSearch, Refusal};
use crate::live::{ReportedMatches, Subscription};
use crate::platform::{PeerProcess, has_covered_directory, may_be_withheld};
use crate::printer::Printer;
use crate::protocol::{Reply, SearchReply};
use crate::search::{FileChoice, Route, RunOptions, run};
use crate::text::show;
use crate::walk::Location;
use crate::watcher::Cookie;

const MAX_SUBSCRIPTIONS: usize = 128;

/// A search that the daemon has agreed to.
pub(super) struct Accepted<'a> {
    caller: &'a Caller,
    cwd: Location,
    search: ClientSearch,
    places: Places,
}

/// A search, by the dialect of its command line.
enum ClientSearch {
    Ripgrep(Invocation),
    Grep(GrepSearch),
}

impl Daemon {
    /// An error is a reason to decline. If it lies in the command line, the client meets it too.
    pub(super) fn accept<'a>(
        &self,
        peer: &Peer,
        client: PeerProcess,
        caller: &'a Caller,
    ) -> Result<Accepted<'a>> {
        ensure!(caller.cwd.is_absolute(), "the working directory is gone");
        ensure!(
            !has_covered_directory(client, &caller.cwd),
            "a mount covers the working directory"
        );
        let cwd = Location::working_directory(&caller.cwd).with_context(|| show(&caller.cwd))?;
        let mut host = Remote { cwd, cwd_path: &caller.cwd, peer };
        if let Some(request) = DaemonRequest::decode(&caller.args)? {
            let places = self.places(&caller.cwd, request.paths())?;
            let search = ClientSearch::Grep(request.resolve(caller, &mut host)?);
            return Ok(Accepted { caller, cwd: host.cwd, search, places });
        }
        let args = Args::parse(caller, &mut host)?;
        if let Some(reason) = args.needs_caller(caller) {
            bail!(reason);
        }
        let places = self.places(&caller.cwd, args.paths())?;
        let invocation = args.resolve(caller, &mut host)?;
        for path in &invocation.search.filters.ignore.files {
            check_shareable(&caller.cwd.join(path)).with_context(|| show(path))?;
        }
        Ok(Accepted { caller, cwd: host.cwd, search: ClientSearch::Ripgrep(invocation), places })
    }

    fn places(&self, cwd: &Path, paths: &[std::ffi::OsString]) -> Result<Places> {
        let place = |path: &Path| {
            check_shareable(path).with_context(|| show(path))?;
            ensure!(!may_be_withheld(path), "the daemon may not read {}", show(path));
            let real = path.canonicalize().ok();
            let path = real.as_deref().unwrap_or(path);
            let Some(root) = self.roots.covering(path) else {
                self.send_errand(Errand::Searched(path.into()));
                bail!("no root covers {}", show(path));
            };
            // The walk reports a path that is missing.
            Ok(real.map(|real| (root, real)))
        };
        match paths {
            [] => Ok(vec![place(cwd)?]),
            _ => paths.iter().map(|path| place(&cwd.join(path))).collect(),
        }
    }

    /// Returns the last reply.
    pub(super) fn search(
        &self,
        mut peer: &Peer,
        accepted: Accepted<'_>,
        reply: SearchReply,
        cookie: &Cookie<'_>,
    ) -> io::Result<Reply<'static>> {
        let Accepted { caller, cwd, search, places } = accepted;
        let invocation = match search {
            ClientSearch::Ripgrep(invocation) => invocation,
            ClientSearch::Grep(search) => {
                let barrier = self.shared.watcher.pass_barrier(cookie);
                let route = &mut DaemonRoute::new(self, places, barrier);
                let cancel = peer.cancel.clone();
                let options = RunOptions { cwd, cancel, ..RunOptions::new(caller, route) };
                return Ok(grep_reply(search.run(options, &mut peer)));
            }
        };
        let Invocation { search, format, is_live, is_futile, took_stdin, warnings } = invocation;
        #[cfg(debug_assertions)]
        assert!(
            std::env::var_os("KARP_TEST_PANIC").is_none_or(|word| !caller.args.contains(&word)),
            "a test asked for this"
        );
        let wants_list = reply == SearchReply::CandidateList;
        let is_live = is_live && !wants_list;
        let subscriber = is_live.then(|| self.subscriptions.clone());
        if subscriber.as_ref().is_some_and(|token| Arc::strong_count(token) > MAX_SUBSCRIPTIONS + 1)
        {
            return Ok(Reply::Declined(
                format!("the daemon is at its limit of {MAX_SUBSCRIPTIONS} live queries").into(),
            ));
        }
        let sends_state = is_live && reply == SearchReply::OutputAndState;
        if sends_state {
            peer.send(&Reply::State(&[]))?;
        }
        warnings.iter().try_for_each(|warning| peer.message(warning))?;
        if is_futile {
            return Ok(Reply::Exit(1));
        }
        let watcher = &self.shared.watcher;
        let subscription = is_live.then(|| Subscription::new(watcher, search.filters.follow));
        // A subscriber needs a cookie made after it began to listen, and a search begins only when
        // its patterns have come.
        let later = (is_live || took_stdin).then(|| watcher.cookie());
        let barrier = watcher.pass_barrier(later.as_ref().unwrap_or(cookie));
        drop(later);

        let mut route = DaemonRoute::new(self, places, barrier);
        let cancel = peer.cancel.clone();
        let mut printer = Printer::new(format.clone(), &mut peer);
        if let Some(subscription) = subscription {
            let matches = ReportedMatches::new(printer, sends_state);
            let code =
                subscription.follow(&search, Box::new(route), caller, &cwd, matches, &cancel);
            return code.map(Reply::Exit);
        }
        let files = if wants_list {
            FileChoice::HandBack
        } else if search.filters.archives && search.query.matcher.is_some() {
            FileChoice::WalkUnlessCompressed
        } else {
            FileChoice::Walk
        };
        let totals = Some(&self.totals);
        let options =
            RunOptions { cwd, cancel, files, totals, ..RunOptions::new(caller, &mut route) };
        let mut report = run(&search, options, &mut printer)?;
        let Some(mut list) = report.handed_back.take() else {
            return printer.finish(report, &route).map(Reply::Exit);
        };
        if format.explain {
            list.route = route.explain();
        }
        Ok(Reply::CandidateList(list))
    }
}

fn grep_reply(result: Result<u8>) -> Reply<'static> {
    match result {
        Ok(code) => Reply::Exit(code),
        Err(error) if error.is::<Refusal>() => Reply::Declined(error.to_string().into()),
        Err(error) => Reply::Failed(format!("{error:#}").into()),
    }
}
