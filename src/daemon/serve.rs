//! Answering one connection.

use std::io::{self, ErrorKind};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use anyhow::Result;

use super::peers::Peer;
use super::state::{Daemon, Signal};
use super::upkeep::Errand;
use crate::destination::Destination;
use crate::freshness::Reason;
use crate::indexer::Root;
use crate::log::log;
use crate::manual::VERSION;
use crate::platform;
use crate::protocol::{
    self, ClientRequest, Reply, RootCondition, RootStatus, SearchRequest, Status,
};
use crate::sync::lock;
use crate::text::{amount, printable, show};
use crate::watcher::Cookie;

/// How long a client may pause before its request is whole.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(5);
const PROGRESS_INTERVAL: Duration = Duration::from_millis(100);

/// The last line of `karpc add`.
fn summary(root: &RootStatus, has_waited: bool) -> String {
    let path = printable(root.path.as_bytes());
    if !has_waited && root.state != RootCondition::Ready {
        return format!(
            "indexing {path} in the background; until that is done, searches there are slower"
        );
    }
    let text = amount(root.bytes);
    let index = amount(root.index_bytes);
    format!("indexed {path}: {} files, {text}, in an index of {index}", root.files)
}

impl Daemon {
    pub(super) fn serve(&self, peer: &Arc<Peer>) {
        // It is deleted after the last reply, when the client is no longer waiting.
        let mut cookie = None;
        let last = match panic::catch_unwind(AssertUnwindSafe(|| self.answer(peer, &mut cookie))) {
            Ok(Ok(reply)) => reply,
            Ok(Err(error)) => Reply::Failed(format!("{error:#}").into()),
            Err(_) => Reply::Failed("the daemon met an internal error, which is in its log".into()),
        };
        // The client may have gone.
        let _ = peer.send(&last);
    }

    fn answer<'a>(
        &'a self,
        peer: &Arc<Peer>,
        cookie: &mut Option<Cookie<'a>>,
    ) -> Result<Reply<'static>> {
        let client = platform::peer_of(&peer.stream)?;
        if !client.is_own_user() {
            log(&format!("refused a connection from user {}", client.user));
            return Ok(Reply::Failed("the daemon belongs to another user".into()));
        }
        // Read while the client is still putting its request together.
        let rights = platform::Rights::of(client.pid).ok();
        peer.stream.set_read_timeout(Some(REQUEST_TIMEOUT))?;
        let request = ClientRequest::read(&mut io::BufReader::new(&peer.stream));
        let request = request.map_err(|error| match error.kind() {
            ErrorKind::WouldBlock => io::Error::other("the request did not come in time"),
            _ => error,
        })?;
        match request {
            ClientRequest::Search(SearchRequest { caller, proof, reply }) => {
                // The watcher gets to it while the query is being prepared.
                let cookie = cookie.insert(self.shared.watcher.cookie());
                let checked = self.rights.check(rights, proof.as_ref());
                return Ok(match checked.and_then(|()| self.accept(peer, client, &caller)) {
                    Ok(accepted) => self.search(peer, accepted, reply, cookie)?,
                    Err(reason) => Reply::Declined(format!("{reason:#}").into()),
                });
            }
            ClientRequest::Add { path, waits, is_forced, wants_summary } => {
                let root = self.roots.add(&path, is_forced)?;
                self.send_errand(Errand::CheckAll);
                let outer = root.path.parent().and_then(|parent| self.roots.covering(parent));
                if let Some(outer) = outer {
                    let inner = show(&root.path);
                    let outer = show(&outer.path);
                    (&**peer).message(&format!(
                        "{inner} lies inside the root {outer}, and shares its index"
                    ))?;
                }
                if waits {
                    self.wait_for(std::slice::from_ref(&root), peer)?;
                }
                if wants_summary {
                    (&**peer).message(&summary(&root.status(), waits))?;
                }
            }
            ClientRequest::Remove(path) => self.roots.remove(&path)?,
            ClientRequest::Reindex(path) => self.roots.find(&path)?.reindex(),
            ClientRequest::Prune => {
                self.roots.prune()?.iter().try_for_each(|line| (&**peer).message(line))?
            }
            ClientRequest::Wait => self.wait_for(&self.roots.all(), peer)?,
            ClientRequest::Status => (&**peer)
                .write(format!("{}\n", serde_json::to_string(&self.status())?).as_bytes())?,
            // The connection stays open until the process ends, which tells the client that it has.
            ClientRequest::Stop => {
                peer.send(&Reply::Exit(0))?;
                self.signals.send(Signal::Stop)?;
                loop {
                    std::thread::park();
                }
            }
        }
        Ok(Reply::Exit(0))
    }

    /// Returns once everything that had changed in `roots` before the call is indexed.
    fn wait_for(&self, roots: &[Arc<Root>], peer: &Peer) -> io::Result<()> {
        let tickets: Vec<u64> = roots.iter().map(|root| root.catch_up()).collect();
        for (root, ticket) in roots.iter().zip(tickets) {
            while !root.await_ticket(ticket, PROGRESS_INTERVAL) && !peer.cancel.load(Relaxed) {
                let (done, total) = roots
                    .iter()
                    .map(|root| root.progress())
                    .fold((0, 0), |sum, (done, total)| (sum.0 + done, sum.1 + total));
                peer.send(&Reply::Progress { done, total })?;
            }
        }
        if self.is_stopping.load(Relaxed) {
            Err(io::Error::other("the daemon is stopping"))
        } else {
            Ok(())
        }
    }

    fn status(&self) -> Status {
        let watcher = &self.shared.watcher;
        let has_failed = watcher.pass_barrier(&watcher.cookie()) == Err(Reason::NoBarrier);
        let barrier = has_failed.then(|| {
            "the watcher cannot confirm that it is up to date, so each query checks every file; \
             the socket's folder may be full or read-only, or fs.inotify.max_user_watches used up"
                .to_owned()
        });
        let (roots, list_problem) = self.roots.status();
        let warning = lock(&self.shared.settings).warning.clone();
        let cache_bytes = self.shared.stores.total_size();
        let max_disk = self.roots.settings().max_disk;
        let is_all_by_hand =
            self.roots.with_origins().iter().all(|(_, origin)| !origin.is_automatic());
        let no_room = (cache_bytes > max_disk && is_all_by_hand).then(|| {
            let size = amount(cache_bytes);
            let limit = amount(max_disk);
            format!(
                "indexes take {size}, which is over max_disk, {limit}; raise that, or remove a root"
            )
        });
        let is_replaced = self.program.is_replaced();
        let replaced = is_replaced.then(|| {
            "the running daemon is not the installed version; `karpc restart` starts that"
                .to_owned()
        });
        let problems =
            [lock(&self.config_problem).clone(), warning, list_problem, barrier, no_room, replaced];
        Status {
            version: VERSION.into(),
            protocol: protocol::VERSION,
            pid: std::process::id(),
            cache_bytes: Some(cache_bytes),
            is_replaced: Some(is_replaced),
            connections: self.peers.count(),
            subscriptions: Arc::strong_count(&self.subscriptions) - 1,
            problems: problems.into_iter().flatten().collect(),
            roots,
        }
    }
}
