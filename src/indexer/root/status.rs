//! What a root reports of itself.

use std::sync::atomic::Ordering::Relaxed;

use super::{Root, identity};
use crate::freshness::Marks;
use crate::index::PathKey;
use crate::platform::is_local;
use crate::protocol::{RootCondition, RootStatus, StampChecks};
use crate::sync::lock;

/// About the heap that an awake root takes for each file, and for each folder that it watches.
const HEAP_PER_FILE: u64 = 110;
const HEAP_PER_WATCH: u64 = 1000;

impl Root {
    /// The numbers of its files and of their bytes. A dormant root has those that it had last.
    pub(crate) fn size(&self) -> (u64, u64) {
        let totals = self.snapshot().totals;
        (totals.files, totals.bytes)
    }

    /// For a root that has not been awake yet.
    pub(crate) fn recall_size(&self, files: u64, bytes: u64) {
        let mut state = lock(&self.state);
        let totals = &mut std::sync::Arc::make_mut(&mut state.snapshot).totals;
        totals.files = files;
        totals.bytes = bytes;
    }

    pub(crate) fn watches(&self) -> usize {
        lock(&self.state).report.watches
    }

    pub(crate) fn heap_estimate(&self) -> u64 {
        self.size().0 * HEAP_PER_FILE + self.watches() as u64 * HEAP_PER_WATCH
    }

    /// Whether some of its folders are swept only for lack of watches.
    pub(crate) fn lacks_watches(&self) -> bool {
        self.snapshot().catalog.has(Marks::OVER_LIMIT)
    }

    /// That of its store, and its own.
    pub(crate) fn keys(&self) -> (PathKey, PathKey) {
        (*lock(&self.store_key), self.key)
    }

    /// Its catalog, and an equal share of its store's documents.
    pub(crate) fn index_bytes(&self) -> u64 {
        let state = lock(&self.state);
        let store = state.store.clone();
        let catalog = state.logged.first().map_or(0, |logged| logged.files.size());
        drop(state);
        match store {
            Some(store) => catalog + store.share_of_size(),
            None => self.shared.stores.sizes(self.keys().0).share_of(self.key),
        }
    }

    pub(crate) fn status(&self) -> RootStatus {
        // It may be cached, but the question of what file system it lies on never is.
        let must_be_mounted = self.must_be_mounted.load(Relaxed);
        let found = self.ask(move |path| is_local(path).ok().and(identity(path, must_be_mounted)));
        found.into_iter().for_each(|found| self.check_identity(|_| found));
        let snapshot = self.snapshot();
        if !self.is_intact() {
            self.catch_up();
        }
        let state = lock(&self.state);
        let totals = snapshot.totals;
        let mut report = state.report.clone();
        let is_dormant = !state.phase.is_active();
        let searches = state.recent_searches.last_hour(self.shared.watcher.clock.wall_millis());
        let is_behind = report.tickets_met < state.requests.tickets || totals.pending > 0;
        let store = state.store.clone();
        let searched_at = state.last_use.searched_at;
        drop(state);
        if is_dormant {
            report.problems.clear();
        }
        if found.is_none() {
            report
                .problems
                .push("its file system does not answer; check the disk or the server".into());
        }
        let state = match found.flatten() {
            None => RootCondition::Missing,
            _ if is_dormant => RootCondition::Dormant,
            identity
                if is_behind || identity != snapshot.identity && report.problems.is_empty() =>
            {
                RootCondition::Indexing
            }
            _ => RootCondition::Ready,
        };
        let freshness = match is_dormant || snapshot.catalog.has(Marks::UNWATCHED) {
            _ if self.shared.watcher.misses_changes() => "sweeps",
            false => "events",
            true if report.watches == 0 => "sweeps",
            true => "events and sweeps",
        };
        RootStatus {
            path: self.path.to_string_lossy().into(),
            state,
            freshness: freshness.into(),
            lacks_watches: snapshot.catalog.has(Marks::OVER_LIMIT),
            is_unsaved: report.is_unsaved,
            is_deaf: report.is_deaf,
            files: totals.files,
            bytes: totals.bytes,
            pending_files: totals.pending,
            index_bytes: self.index_bytes(),
            segments: store.and_then(|store| store.current()).map_or(0, |set| set.segments.len()),
            watches: report.watches,
            problems: report.problems,
            recent_searches: searches.all,
            recent_stamp_checks: searches
                .checking
                .iter()
                .map(|(reason, count)| StampChecks {
                    reason: reason.text().into(),
                    searches: count.into(),
                })
                .collect(),
            last_used: searched_at.map(|millis| millis / 1000),
            ..RootStatus::default()
        }
    }
}
