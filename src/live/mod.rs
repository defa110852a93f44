//! Live queries: a search that is kept up to date.
//!
//! An event does not edit the answer. It only says where to look: the ordinary walk runs again,
//! confined to the changed paths, and its matches are compared with the last ones there. So
//! renames, ignore rules and lost events need no logic of their own.

mod changes;
mod dependencies;
mod entries;
mod listings;
mod reported;
mod scope;
mod state;
mod unreported;

use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use crate::config::Caller;
use crate::search::{CompiledSearch, Route, RunOptions, Scan, run};
use crate::sync::lock;
use crate::walk::Location;
use crate::watcher::{Listener, Watcher};
use changes::Changes;
use dependencies::{Dependencies, Rescan};
pub(crate) use reported::ReportedMatches;
use scope::RescanScope;
use unreported::Unreported;

/// How often the files outside the watched folders are looked at.
const POLL: Duration = Duration::from_millis(200);
/// The least time between re-scans of the folders that cannot be watched.
const SWEEP: Duration = Duration::from_secs(1);

/// Made before the first search takes its snapshot of the index, so that no change falls between.
pub(crate) struct Subscription {
    watcher: Arc<Watcher>,
    changes: Arc<Changes>,
    unreported: Unreported,
    dependencies: Arc<Mutex<Dependencies>>,
    /// When the folders that cannot be watched are next searched again.
    sweep_at: Instant,
}

impl Subscription {
    pub(crate) fn new(watcher: &Arc<Watcher>, follows_links: bool) -> Self {
        let changes = Arc::new(Changes::new(watcher.clock.clone()));
        changes.begin_walk();
        watcher.listen(Arc::downgrade(&changes) as Weak<dyn Listener>);
        let dependencies = Arc::new(Mutex::new(Dependencies::new(watcher, follows_links)));
        let unreported = Unreported::new(watcher, &changes);
        let sweep_at = watcher.clock.now() + SWEEP;
        Self { watcher: watcher.clone(), changes, unreported, dependencies, sweep_at }
    }

    /// Runs until the output has no reader, or `cancel` is set. Returns the exit code.
    ///
    /// `route` serves the first search only, since its index is current only for that.
    pub(crate) fn follow(
        mut self,
        search: &CompiledSearch,
        mut route: Box<dyn Route + '_>,
        caller: &Caller,
        cwd: &Location,
        mut matches: ReportedMatches<'_>,
        cancel: &Arc<AtomicBool>,
    ) -> io::Result<u8> {
        let mut caller = caller.clone();
        let mut changed = RescanScope::everything();
        while !cancel.load(Relaxed) && !matches.printer.destination.is_closed() {
            self.watcher.check_mounts();
            if changed.is_empty() {
                changed = self.await_changes();
                continue;
            }
            let began = self.watcher.clock.now();
            self.changes.begin_walk();
            if changed.is_everything() {
                // The working directory may have been moved.
                caller.cwd = cwd.current_path().unwrap_or(caller.cwd);
                lock(&self.dependencies).note_starts(&caller.cwd, &search.starts);
            }
            let rescan = Rescan::begin(&self.dependencies, std::mem::take(&mut changed));
            let options = RunOptions {
                cwd: cwd.clone(),
                cancel: cancel.clone(),
                observer: Some(rescan.clone()),
                ..RunOptions::new(&caller, &mut *route)
            };
            let report = run(search, options, &mut matches)?;
            let is_first = !matches.has_reported();
            if is_first {
                matches.printer.finish(report, &*route)?;
                route = Box::new(Scan::default());
                if search.starts.iter().all(|start| cwd.stat(start.openable(), true).is_err()) {
                    return Ok(2);
                }
            }
            let warning = self.end_walk(began).filter(|text| matches.is_untold(text.clone()));
            if let Some(warning) = warning {
                matches.printer.message(&warning)?;
            }
            matches.report(&rescan.scope)?;
            if is_first && caller.stdout_is_terminal {
                matches.printer.message("watching for changes; Ctrl-C ends it")?;
            }
        }
        Ok(0)
    }

    /// Takes up the folders that a walk found. Returns a warning if some cannot be watched.
    fn end_walk(&mut self, began: Instant) -> Option<String> {
        let clock = &self.watcher.clock;
        let mut dependencies = lock(&self.dependencies);
        let folders = dependencies.settle();
        self.watcher.check_mounts();
        self.changes.end_walk(folders, dependencies.devices(), dependencies.has_mount_points);
        let (_, why) = dependencies.unwatched().next()?;
        self.sweep_at = self.sweep_at.max(clock.now() + 4 * clock.since(began));
        Some(format!("some folders are polled, so their changes show later: {}", why.remedy()))
    }

    /// Waits a little for something to search again.
    fn await_changes(&mut self) -> RescanScope {
        let batch =
            self.changes.next(self.unreported.check_in().map_or(POLL, |left| left.min(POLL)));
        let mut dependencies = lock(&self.dependencies);
        self.unreported.follow_looks(dependencies.devices());
        let Some(mut paths) = batch.filter(|_| !dependencies.has_outside_change()) else {
            return RescanScope::everything();
        };
        self.unreported.add_to(&mut paths, dependencies.real_folders());
        dependencies.listings.iter_mut().for_each(|listings| listings.add_unreported(&mut paths));
        let mut changed = dependencies.affected_by(&paths);
        if self.sweep_at <= self.watcher.clock.now() {
            dependencies.unwatched().for_each(|(shown, _)| changed.add(shown));
            self.sweep_at = self.watcher.clock.now() + SWEEP;
        }
        changed
    }
}
