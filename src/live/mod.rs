//! Live queries: a search that is kept up to date.
//!
//! An event does not edit the answer. It only says where to look: the ordinary walk runs again,
//! confined to the changed paths, and its matches are compared with the last ones there. So
//! renames, ignore rules and lost events need no logic of their own.

mod changes;
mod dependencies;
mod reported;
mod scope;
mod stamps;

use std::collections::HashSet;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, Weak};
use std::time::{Duration, Instant};

use crate::search::{Destination, Query, Search};
use crate::sync::lock;
use crate::walk::Scope;
use crate::watcher::{Listener, Watcher};
use changes::{Changed, Changes};
use dependencies::{Dependencies, Rescan};
use reported::{Findings, ReportedMatches};
use scope::RescanScope;
use stamps::Stamps;

/// How often the files outside the watched folders are looked at.
const POLL: Duration = Duration::from_millis(200);
/// The least time between re-scans of the folders that cannot be watched.
const SWEEP: Duration = Duration::from_secs(1);

/// Made before the first search takes its snapshot of the index, so that no change falls between.
pub(crate) struct Subscription {
    watcher: Arc<Watcher>,
    changes: Arc<Changes>,
    stamps: Stamps,
}

impl Subscription {
    pub(crate) fn new(watcher: &Arc<Watcher>) -> Self {
        let changes = Arc::new(Changes::new(watcher.clock.clone()));
        changes.begin_walk();
        watcher.listen(Arc::downgrade(&changes) as Weak<dyn Listener>);
        Self { watcher: watcher.clone(), changes, stamps: Stamps::new(watcher) }
    }

    /// Runs until the output has no reader, or `cancel` is set.
    pub(crate) fn follow(
        mut self,
        query: Arc<Query>,
        mut scope: Scope<'_>,
        route: &[String],
        destination: &mut dyn Destination,
        cancel: Arc<AtomicBool>,
    ) -> io::Result<u8> {
        let dependencies =
            Arc::new(Mutex::new(Dependencies::new(&self.watcher, scope.filters.follow)));
        let mut caller = scope.caller.clone();
        let (mut reported, mut told) = (ReportedMatches::default(), HashSet::new());
        let (mut focus, mut route) = (RescanScope::everything(), Some(route));
        let clock = self.watcher.clock.clone();
        let mut sweep_at = clock.now() + SWEEP;
        loop {
            let began = clock.now();
            self.watcher.check_mounts();
            self.changes.begin_walk();
            if focus.is_everything() {
                // The working directory may have been moved.
                caller.cwd = scope.cwd.current_path().unwrap_or(caller.cwd);
                lock(&dependencies).note_starts(&caller.cwd, &scope.starts);
            }
            lock(&dependencies).forget(&focus);
            let pass = Arc::new(Rescan { dependencies: dependencies.clone(), focus });
            let mut findings = Findings::new(&mut told, destination);
            let mut search = Search::new(
                query.clone(),
                Scope { caller: &caller, observer: Some(pass.clone()), ..scope.clone() },
                &mut findings,
                cancel.clone(),
            );
            search.run()?;
            if let Some(route) = route.take() {
                search.finish(route)?;
                // The index was current for the first search only.
                scope.starts.iter_mut().for_each(|start| start.index = None);
                if scope.starts.iter().all(|start| scope.cwd.stat(start.openable(), true).is_err())
                {
                    return Ok(2);
                }
            }
            let mut current = lock(&dependencies);
            let folders = current.settle();
            if folders.is_some() {
                self.stamps.doubt();
            }
            self.watcher.check_mounts();
            self.changes.end_walk(folders, current.has_mount_points);
            let refusal = current.unwatched().next().map(|(_, refusal)| refusal);
            drop(current);
            if let Some(refusal) = refusal {
                findings.message(&format!(
                    "some folders are polled, so their changes show later: {}",
                    refusal.remedy()
                ))?;
                sweep_at = sweep_at.max(clock.now() + 4 * clock.since(began));
            }
            reported.update(&pass.focus, findings, &query.format)?;
            focus = loop {
                if cancel.load(Relaxed) || destination.is_closed() {
                    return Ok(0);
                }
                let focus =
                    self.next_rescan(&dependencies, refusal.is_some().then_some(&mut sweep_at));
                if !focus.is_empty() {
                    break focus;
                }
            };
        }
    }

    /// Waits a little for something to search again. `sweep_at` is given if some folder is
    /// unwatched.
    fn next_rescan(
        &mut self,
        dependencies: &Mutex<Dependencies>,
        sweep_at: Option<&mut Instant>,
    ) -> RescanScope {
        self.watcher.check_mounts();
        let batch = self.changes.next(self.stamps.sweep_in().map_or(POLL, |left| left.min(POLL)));
        self.watcher.look_up_names();
        let written = self.changes.take_shared();
        let Changed::Paths(mut paths) = batch else { return RescanScope::everything() };
        let dependencies = lock(dependencies);
        if dependencies.has_outside_change() {
            return RescanScope::everything();
        }
        self.stamps.add_unreported(&mut paths, &written, dependencies.real_folders());
        let mut focus = dependencies.focus(&paths);
        if let Some(sweep_at) = sweep_at.filter(|at| **at <= self.watcher.clock.now()) {
            dependencies.unwatched().for_each(|(shown, _)| focus.add(shown));
            *sweep_at = self.watcher.clock.now() + SWEEP;
        }
        focus
    }
}
