//! A root's life, and what its indexer is asked to do.

/// ```text
/// Dormant ⇄ Awake ⇄ FallingAsleep → Dormant
///    │        └──────────┴─→ Stopping or Removing
///    └─→ Stopped or Removing
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Phase {
    /// It has only its stored index and its bell. A search there sweeps, and wakes it.
    Dormant,
    /// It has an indexer, watches and a catalog in memory.
    Awake,
    /// It goes dormant once its index is stored, unless it is searched first.
    FallingAsleep,
    /// The daemon is ending, and so is the indexer.
    Stopping,
    /// The daemon is ending, and there was no indexer. None is started any more.
    Stopped,
    /// It is a root no longer. The indexer deletes its index, and ends.
    Removing,
}

impl Phase {
    /// Whether it has an indexer, and takes in events.
    pub(crate) fn is_active(self) -> bool {
        !matches!(self, Self::Dormant | Self::Stopped)
    }

    pub(crate) fn is_closing(self) -> bool {
        matches!(self, Self::Stopping | Self::Stopped | Self::Removing)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IndexerRequest {
    /// List and index what events have marked, once they have paused.
    Refresh,
    /// A check of all stamps has been called for, or has become more urgent.
    CheckStamps,
    /// A search has found a change that no event told of, so a sweep is to come soon.
    Sweep,
    /// A stored file has been changed or deleted.
    Repair,
    /// Give up the watches and ask for them again, because their limits have changed.
    Rewatch,
    /// Empty the store, and index everything again.
    Reindex,
    /// Do all that is outstanding at once, because someone is waiting for it.
    CatchUp,
}

/// The requests that the indexer has yet to take, in order, and each at most once.
#[derive(Default)]
pub(crate) struct IndexerRequests {
    queue: Vec<IndexerRequest>,
    /// How often [`IndexerRequest::CatchUp`] has been made. Each caller waits with its number as a ticket.
    pub(crate) tickets: u64,
}

impl IndexerRequests {
    /// Returns whether it is news.
    pub(super) fn push(&mut self, request: IndexerRequest) -> bool {
        self.tickets += u64::from(request == IndexerRequest::CatchUp);
        let is_news = !self.has(request);
        self.queue.extend(is_news.then_some(request));
        is_news
    }

    pub(crate) fn has(&self, request: IndexerRequest) -> bool {
        self.queue.contains(&request)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.queue.is_empty()
    }

    /// Returns whether it was there.
    pub(crate) fn remove(&mut self, request: IndexerRequest) -> bool {
        self.queue.extract_if(.., |queued| *queued == request).count() > 0
    }

    /// Empties the queue. The result also has the last ticket that it answers.
    pub(crate) fn take(&mut self) -> Self {
        Self { queue: std::mem::take(&mut self.queue), tickets: self.tickets }
    }
}
