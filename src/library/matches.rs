//! A running search, as an iterator.

use std::io;
use std::iter::FusedIterator;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{self, JoinHandle};

use crossbeam_channel::{Receiver, Sender};

use super::error::{Error, ErrorKind};
use super::found::{Found, Grouping, MakeMatches, Match};
use crate::search::{Outcome, Page, Sink};
use crate::walk::{Notice, Severity};

/// The most pages that wait for the caller. The search pauses beyond that.
const PAGES_AHEAD: usize = 4;

type Items = Vec<Found>;

/// The library's sink, on the search's own thread.
pub(super) struct Forwarder {
    pages: Sender<Items>,
    grouping: Grouping,
    /// They go out with the first items, since the caller may not wait for the last.
    pub(super) hints_if_matched: Vec<String>,
}

impl Forwarder {
    /// Whether the iterator is still there.
    pub(super) fn send(&mut self, mut items: Items) -> bool {
        items.splice(..0, self.hints_if_matched.drain(..).map(Found::Hint));
        self.pages.send(items).is_ok()
    }
}

impl Sink for Forwarder {
    type Renderer = MakeMatches;

    fn renderer(&self) -> Arc<MakeMatches> {
        Arc::new(MakeMatches(self.grouping))
    }

    fn begin(&mut self, remarks_if_matched: &[String]) {
        self.hints_if_matched = remarks_if_matched.to_vec();
    }

    fn take(&mut self, page: &mut Page<MakeMatches>) -> io::Result<ControlFlow<()>> {
        let is_wanted = page.items.is_empty() || self.send(std::mem::take(&mut page.items));
        Ok(if is_wanted { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        let found = match notice.severity {
            Severity::Error => Found::Error(Error::from_notice(&notice)),
            Severity::Warning => Found::Hint(notice.to_string()),
            Severity::IgnoreFile | Severity::Debug => return Ok(()),
        };
        // If the iterator has been dropped, the search has been cancelled.
        let _ = self.pages.send(vec![found]);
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

/// What one run of a [`Search`](super::Search) finds: lines, unless it was asked for something else.
/// They come in path order. Dropping it ends the search.
///
/// An error about one path does not end it: the other files are still searched.
#[derive(Debug)]
pub struct Matches<T = Match> {
    pages: Receiver<Items>,
    page: std::vec::IntoIter<Found>,
    /// Picks out what the caller asked for.
    select: fn(Found) -> Option<T>,
    hints: Vec<String>,
    /// `None` once the search has ended.
    thread: Option<JoinHandle<io::Result<u64>>>,
    canceller: Canceller,
    files_read: Option<u64>,
}

impl<T> Matches<T> {
    pub(super) fn start(
        grouping: Grouping,
        select: fn(Found) -> Option<T>,
        search: impl FnOnce(&mut Forwarder, Arc<AtomicBool>) -> io::Result<Outcome> + Send + 'static,
    ) -> Self {
        let (sender, pages) = crossbeam_channel::bounded(PAGES_AHEAD);
        let cancel = Arc::new(AtomicBool::new(false));
        let canceller = Canceller(cancel.clone());
        let mut sink = Forwarder { pages: sender, grouping, hints_if_matched: Vec::new() };
        let run = move || Ok(search(&mut sink, cancel)?.work.files);
        let (thread, page) = match thread::Builder::new().name("karp".into()).spawn(run) {
            Ok(thread) => (Some(thread), Vec::new()),
            Err(error) => (None, vec![Found::Error(Error::io(&error))]),
        };
        Self {
            pages,
            page: page.into_iter(),
            select,
            hints: Vec::new(),
            thread,
            canceller,
            files_read: None,
        }
    }

    /// A handle for cancelling the search, even while another thread waits for its next match.
    pub fn canceller(&self) -> Canceller {
        self.canceller.clone()
    }

    /// What `karp` would say on standard error of why the answer may not be the one expected. Those
    /// about the whole search are there once an item has come or the search has ended, and one about a
    /// file that was too large to parse comes in its turn. Their wording may change.
    pub fn hints(&self) -> &[String] {
        &self.hints
    }

    /// How many files the search had to open, once it has run to its end.
    pub fn files_read(&self) -> Option<u64> {
        self.files_read
    }
}

impl<T> Iterator for Matches<T> {
    type Item = Result<T, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        let cancelled = || Err(Error::new(ErrorKind::Cancelled, "the search was cancelled"));
        loop {
            if self.canceller.0.load(Relaxed) && self.thread.take().is_some() {
                // Dropping the receiver frees the search's thread if it is waiting to send.
                self.pages = crossbeam_channel::never();
                self.page = Vec::new().into_iter();
                return Some(cancelled());
            }
            for found in &mut self.page {
                match found {
                    Found::Hint(hint) => self.hints.push(hint),
                    Found::Error(error) => return Some(Err(error)),
                    found => return (self.select)(found).map(Ok),
                }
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

impl<T> FusedIterator for Matches<T> {}

impl<T> Drop for Matches<T> {
    fn drop(&mut self) {
        self.canceller.cancel();
    }
}
