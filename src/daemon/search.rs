//! Running a client's search, or saying why the client must run it.

use std::cell::RefCell;
use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};

use super::peers::Peer;
use super::state::Daemon;
use super::upkeep::Errand;
use crate::cli::{Args, Host, Resolved, read_limited};
use crate::config::Caller;
use crate::destination::Destination;
use crate::freshness::{Reason, Standing};
use crate::index::Candidates;
use crate::indexer::Root;
use crate::live::{ReportedMatches, Subscription};
use crate::paths::as_bytes;
use crate::platform::{PeerProcess, has_covered_directory, is_per_process, may_be_withheld};
use crate::printer::Printer;
use crate::protocol::{self, CandidateList, MAX_PATTERN_FILE, Reply, SearchReply};
use crate::search::{FoundFile, Outcome, Passes, Query, Search};
use crate::text::show;
use crate::walk::{IndexView, Location, READ, RuledOut, Scope, Start, Target, is_archive};
use crate::watcher::Cookie;

const MAX_SUBSCRIPTIONS: usize = 128;

/// Reaches the files of a client's command line, as far as that can be done for it.
struct Remote<'a> {
    cwd: Location,
    cwd_path: &'a Path,
    peer: &'a Peer,
}

fn unsupported(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::Unsupported, cause)
}

/// Fails for pipes, devices and paths such as `/dev/stdin`, which mean something else here.
fn check_shareable(path: &Path) -> io::Result<()> {
    match is_per_process(path) || path.metadata().is_ok_and(|own| !own.is_file() && !own.is_dir()) {
        true if path != Path::new("/dev/null") => Err(unsupported("only the client can read it")),
        _ => Ok(()),
    }
}

impl Host for Remote<'_> {
    fn cwd(&self) -> &Location {
        &self.cwd
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        check_shareable(&self.cwd_path.join(path))?;
        let file = File::from(self.cwd.open(as_bytes(path), READ)?);
        if file.metadata()?.len() > MAX_PATTERN_FILE as u64 {
            return Err(unsupported("it is more than the daemon reads for a client"));
        }
        read_limited(file)
    }

    fn read_stdin(&mut self) -> io::Result<Vec<u8>> {
        self.peer.send(&Reply::NeedInput)?;
        // Someone may be typing it.
        self.peer.stream.set_read_timeout(None)?;
        let mut input = Vec::new();
        match protocol::read_frame(&mut &self.peer.stream, MAX_PATTERN_FILE, &mut input)? {
            protocol::INPUT => Ok(input),
            _ => Err(protocol::malformed("the client did not send it")),
        }
    }
}

/// The root and the real path of each path to search. One that does not exist has neither.
type Places = Vec<Option<(Arc<Root>, PathBuf)>>;

/// A search that the daemon has agreed to.
pub(super) struct Accepted<'a> {
    caller: &'a Caller,
    cwd: Location,
    resolved: Resolved,
    places: Places,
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
        let args = Args::parse(caller, &mut host)?;
        if let Some(reason) = args.needs_caller(caller) {
            bail!(reason);
        }
        let places = self.places(&caller.cwd, args.paths())?;
        let resolved = args.resolve(caller, &mut host)?;
        for path in &resolved.filters.ignore.files {
            check_shareable(&caller.cwd.join(path)).with_context(|| show(path))?;
        }
        Ok(Accepted { caller, cwd: host.cwd, resolved, places })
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

    /// Gives each start the index of its root, narrowed for `query`. Returns the lines for `--explain`.
    fn attach_indexes(
        &self,
        query: &Query,
        starts: &mut [Start],
        places: &Places,
        barrier: Result<(), Reason>,
        explains: bool,
    ) -> Vec<String> {
        let mut indexes: Vec<(Arc<Root>, Arc<Candidates>)> = Vec::new();
        let mut index_lines = Vec::new();
        for (start, place) in starts.iter_mut().zip(places.clone()) {
            let Some((root, real)) = place else { continue };
            let known = indexes.iter().position(|(other, _)| Arc::ptr_eq(other, &root));
            let known = known.unwrap_or_else(|| {
                let index = root.narrow(query, barrier);
                root.note_search();
                indexes.push((root, Arc::new(index)));
                indexes.len() - 1
            });
            let index = indexes[known].1.clone();
            if explains {
                index_lines.push(index.explain(&real));
            }
            start.index = Some((index as Arc<dyn IndexView>, real));
        }
        if !explains {
            return Vec::new();
        }
        let roots: Vec<String> = indexes.iter().map(|(root, _)| show(&root.path)).collect();
        let roots = roots.join(" and ");
        let mut lines = vec![format!("route: daemon, because the paths lie in the root {roots}")];
        lines.extend(indexes.iter().find_map(|(_, index)| match index.standing() {
            Standing::Suspect(reason) => {
                Some(format!("freshness: {}, so every file was checked", reason.text()))
            }
            Standing::Current | Standing::InDoubt(_) => None,
        }));
        index_lines.dedup();
        [lines, index_lines].concat()
    }

    /// Returns the last reply.
    pub(super) fn search(
        &self,
        mut peer: &Peer,
        accepted: Accepted<'_>,
        reply: SearchReply,
        cookie: &Cookie<'_>,
    ) -> io::Result<Reply<'static>> {
        let Accepted { caller, cwd, mut resolved, places } = accepted;
        #[cfg(debug_assertions)]
        assert!(
            std::env::var_os("KARP_TEST_PANIC").is_none_or(|word| !caller.args.contains(&word)),
            "a test asked for this"
        );
        let wants_list = reply == SearchReply::CandidateList;
        resolved.is_live &= !wants_list;
        let (query, cancel) = (resolved.query.clone(), peer.cancel.clone());
        let subscriber = resolved.is_live.then(|| self.subscriptions.clone());
        if subscriber.as_ref().is_some_and(|own| Arc::strong_count(own) > MAX_SUBSCRIPTIONS + 1) {
            return Ok(Reply::Declined(
                format!("the daemon is at its limit of {MAX_SUBSCRIPTIONS} live queries").into(),
            ));
        }
        let sends_state = resolved.is_live && reply == SearchReply::OutputAndState;
        if sends_state {
            peer.send(&Reply::State(&[]))?;
        }
        resolved.warnings.iter().try_for_each(|warning| peer.message(warning))?;
        if resolved.is_futile {
            return Ok(Reply::Exit(1));
        }
        let subscription = resolved
            .is_live
            .then(|| Subscription::new(&self.shared.watcher, resolved.filters.follow));
        // A subscriber needs a cookie made after it began to listen, and a search begins only when
        // its patterns have come.
        let later =
            (subscription.is_some() || resolved.took_stdin).then(|| self.shared.watcher.cookie());
        let barrier = self.shared.watcher.pass_barrier(later.as_ref().unwrap_or(cookie));
        drop(later);
        let mut scope = Scope { totals: Some(&self.totals), ..resolved.scope(caller, cwd) };
        let (mut printer, explains) =
            (Printer::new(resolved.format.clone(), &mut peer), resolved.format.explain);
        drop(resolved);
        let attach = |query: &Query, starts: &mut [Start]| {
            self.attach_indexes(query, starts, &places, barrier, explains)
        };
        if query.takes_passes() && !wants_list {
            let route = RefCell::default();
            let scope_for = &mut |query: &Query| {
                route.replace(attach(query, &mut scope.starts));
                scope.clone()
            };
            let passes = Passes { scope_for, cancel: &cancel };
            return printer.run_passes(query, passes, &|| route.take()).map(Reply::Exit);
        }
        let route = attach(&query, &mut scope.starts);
        drop(places);
        if let Some(subscription) = subscription {
            let matches = ReportedMatches::new(printer, sends_state);
            return subscription.follow(query, scope, &route, matches, cancel).map(Reply::Exit);
        }
        let mut search = Search::new(query.clone(), scope, &mut printer, cancel);
        let outcome = if wants_list || query.commands.decompresses && query.matcher.is_some() {
            // The daemon runs no command. If any file needs one, the client reads them all, in
            // order.
            let files = search.gather()?;
            if wants_list || files.iter().any(|file| is_archive(file.name())) {
                return Ok(Reply::CandidateList(candidate_list(&files, &search.outcome, route)));
            }
            search.run_files(files)?
        } else {
            search.run()?
        };
        printer.finish(&query, outcome, &route).map(Reply::Exit)
    }
}

fn candidate_list(files: &[FoundFile], walk: &Outcome, route: Vec<String>) -> CandidateList {
    let is_named = |file: &FoundFile| matches!(file.item().target, Target::NamedFile { .. });
    let paths = files.iter().map(|file| (file.path(), is_named(file))).collect();
    let ruled_out = RuledOut { files: walk.stats.searches, bytes: walk.stats.bytes_searched };
    CandidateList { paths, ruled_out, has_failed: walk.has_failed, route }
}
