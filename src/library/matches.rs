//! A running search, as an iterator.

use std::io;
use std::iter::FusedIterator;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender};

use super::error::{Error, ErrorKind};
use super::found::{MakeMatches, Match};
use crate::search::{Outcome, Page, Sink};
use crate::walk::{Notice, Severity};

/// The most pages that wait for the caller. The search pauses beyond that.
const PAGES_AHEAD: usize = 4;

type Items = Vec<Result<Match, Error>>;

/// The library's sink, on the search's own thread.
pub(super) struct Forwarder(Sender<Items>);

impl Sink for Forwarder {
    type Renderer = MakeMatches;

    fn renderer(&self) -> Arc<MakeMatches> {
        Arc::new(MakeMatches)
    }

    fn take(&mut self, page: &mut Page<MakeMatches>) -> io::Result<ControlFlow<()>> {
        let is_wanted =
            page.items.is_empty() || self.0.send(std::mem::take(&mut page.items)).is_ok();
        Ok(if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        if notice.severity == Severity::Error {
            // If the iterator has been dropped, the search has been cancelled.
            let _ = self.0.send(vec![Err(Error::from_notice(&notice))]);
        }
        Ok(())
    }
}

/// Cancels a search from any thread. See [`Matches::canceller`].
#[derive(Clone, Debug)]
pub struct Canceller(Arc<AtomicBool>);

impl Canceller {
    /// Stops the search. Unless its iterator has ended, the next item is an error of kind
    /// [`ErrorKind::Cancelled`], and is the last.
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }
}

/// The matches of one run of a [`Search`](super::Search), in path order. Dropping it ends the
/// search.
///
/// An error about one path does not end it: the other files are still searched.
#[derive(Debug)]
pub struct Matches {
    pages: Receiver<Items>,
    page: std::vec::IntoIter<Result<Match, Error>>,
    /// `None` once the search has ended.
    thread: Option<JoinHandle<io::Result<u64>>>,
    canceller: Canceller,
    files_read: Option<u64>,
}

impl Matches {
    pub(super) fn start(
        search: impl FnOnce(&mut Forwarder, Arc<AtomicBool>) -> io::Result<Outcome> + Send + 'static,
    ) -> Self {
        let (sender, pages) = crossbeam_channel::bounded(PAGES_AHEAD);
        let cancel = Arc::new(AtomicBool::new(false));
        let canceller = Canceller(cancel.clone());
        let run = move || Ok(search(&mut Forwarder(sender), cancel)?.work.files);
        let (thread, page) = match thread::Builder::new().name("karp".into()).spawn(run) {
            Ok(thread) => (Some(thread), Vec::new()),
            Err(error) => (None, vec![Err(Error::io(&error))]),
        };
        Self { pages, page: page.into_iter(), thread, canceller, files_read: None }
    }

    /// A handle for cancelling the search, even while another thread waits for its next match.
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// How many files the search had to open, once it has run to its end.
    pub fn files_read(&self) -> Option<u64> {
        self.files_read
    }
}

impl Iterator for Matches {
    type Item = Result<Match, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let cancelled = || Err(Error::new(ErrorKind::Cancelled, "the search was cancelled"));
        loop {
            if self.canceller.0.load(Relaxed) && self.thread.take().is_some() {
                // Dropping the receiver frees the search's thread if it is waiting to send.
                (self.pages, self.page) = (crossbeam_channel::never(), Vec::new().into_iter());
                return Some(cancelled());
            }
            if let Some(item) = self.page.next() {
                return Some(item);
            }
            self.thread.as_ref()?;
            if let Ok(page) = self.pages.recv() {
                self.page = page.into_iter();
                continue;
            }
            // This sink cannot fail, so only cancelling ends a search with an error.
            let ended =
                self.thread.take()?.join().unwrap_or_else(|cause| std::panic::resume_unwind(cause));
            self.files_read = ended.ok();
            return self.files_read.is_none().then(cancelled);
        }
    }
}

impl FusedIterator for Matches {}

impl Drop for Matches {
    fn drop(&mut self) {
        self.canceller.cancel();
    }
}
