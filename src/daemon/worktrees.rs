//! Following the working trees of the repositories that have a root.
//!
//! git lists them in the folder `worktrees` of the repository. Its stamp is polled, since a watch on
//! the repository would hear of every lock file.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::roots::{Roots, is_gone};
use super::sources::Sources;
use crate::config::Origin;
use crate::log::log;
use crate::text::show;
use crate::walk::{common_git_folder, linked_working_tree};

/// git fills in a working tree's record for a while after it has made it.
const SETTLING: Duration = Duration::from_secs(3);
/// A checkout is waited for no longer than this.
const MAX_CHECKOUT: Duration = Duration::from_secs(300);
/// Of the working trees that are noticed together, only the newest are indexed before any search.
const INDEXED_AHEAD: usize = 4;

#[derive(Default)]
pub(super) struct Worktrees {
    /// For each repository, when its list had last changed, as of the last look at it. `None` if it
    /// is to be looked at again.
    repositories: BTreeMap<PathBuf, Option<Option<SystemTime>>>,
}

fn changed_at(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|own| own.modified()).ok()
}

fn is_younger(time: Option<SystemTime>, limit: Duration) -> bool {
    time.is_some_and(|time| time.elapsed().unwrap_or_else(|ahead| ahead.duration()) < limit)
}

/// A working tree of a repository.
struct Found {
    top: PathBuf,
    /// `None` for the main one.
    git_folder: Option<PathBuf>,
    made_at: Option<SystemTime>,
}

/// Also returns whether any is still being checked out, and so has been left out.
fn list(repository: &Path) -> (Vec<Found>, bool) {
    let main = repository.parent().filter(|_| repository.ends_with(".git"));
    let mut all =
        Vec::from_iter(main.map(|top| Found { top: top.into(), git_folder: None, made_at: None }));
    let mut is_unfinished = false;
    for entry in fs::read_dir(repository.join("worktrees")).into_iter().flatten().flatten() {
        let folder = entry.path();
        if is_younger(changed_at(&folder.join("locked")), MAX_CHECKOUT)
            && !folder.join("index").exists()
        {
            is_unfinished = true;
        } else if let Some(top) = linked_working_tree(&folder) {
            all.push(Found {
                top,
                made_at: changed_at(&folder.join("gitdir")),
                git_folder: Some(folder),
            });
        }
    }
    (all, is_unfinished)
}

impl Worktrees {
    /// Brings the roots into line with any list that has changed. A `full` check also finds the
    /// repositories anew, and the folders that were moved or deleted behind git's back.
    pub(super) fn check(&mut self, roots: &Roots, is_full: bool) {
        if is_full {
            let bases = roots.with_origins().into_iter().filter(|own| own.1 != Origin::Worktree);
            let found = bases.filter_map(|(root, _)| common_git_folder(&root.path));
            self.repositories = found.map(|repository| (repository, None)).collect();
        }
        let stamp = |repository: &Path| changed_at(&repository.join("worktrees"));
        if !is_full && self.repositories.iter().all(|(path, seen)| *seen == Some(stamp(path))) {
            return;
        }
        let mut found = Vec::new();
        for (repository, seen) in &mut self.repositories {
            let (changed_at, (all, is_unfinished)) = (stamp(repository), list(repository));
            *seen = (!is_unfinished && !is_younger(changed_at, SETTLING)).then_some(changed_at);
            found.extend(all);
        }
        found.sort_by_key(|own| std::cmp::Reverse(own.made_at));
        let added = roots.change(|sources| {
            forget_removed(roots, sources, &found);
            add_new(roots, sources, found)
        });
        added
            .iter()
            .take(INDEXED_AHEAD)
            .filter_map(|top| roots.covering(top))
            .for_each(|root| root.note_wanted());
    }
}

fn forget_removed(roots: &Roots, sources: &mut Sources, found: &[Found]) {
    let tops: BTreeSet<&Path> = found.iter().map(|own| &*own.top).collect();
    for (path, origin) in sources.origins() {
        // A folder that is only unmounted is still on git's list, or its repository has gone too.
        let is_unlisted =
            |own: &PathBuf| !own.exists() && own.ancestors().nth(2).is_some_and(Path::exists);
        let is_removed = match origin {
            _ if tops.contains(&*path) => false,
            Origin::Worktree => true,
            Origin::Automatic => is_gone(&path),
            Origin::Configured => false,
            Origin::Added | Origin::Given => {
                sources.git_folders.get(&path).is_some_and(is_unlisted) && is_gone(&path)
            }
        };
        if is_removed && let Err(error) = roots.forget(sources, &path) {
            log(&format!("{}: cannot be forgotten: {error:#}", show(&path)));
        }
    }
    sources.dismissed.retain(|own| !is_gone(&own.path.0));
}

/// Returns the new roots, in the order of `found`.
fn add_new(roots: &Roots, sources: &mut Sources, found: Vec<Found>) -> Vec<PathBuf> {
    let (known, settings, mut added) = (sources.origins(), roots.settings(), Vec::new());
    // A root may have been removed since the repositories were found.
    let bases = known.iter().filter(|&(_, &origin)| origin != Origin::Worktree);
    let repositories: BTreeSet<PathBuf> =
        bases.filter_map(|(path, _)| common_git_folder(path)).collect();
    for Found { top, git_folder, .. } in found {
        let is_new = !known.contains_key(&top)
            && sources.dismissal(&top).is_none()
            && settings.allows_automatic_root(&top)
            && common_git_folder(&top).is_some_and(|own| repositories.contains(&own));
        if is_new {
            sources.automatic.insert(top.clone(), Origin::Worktree);
            added.push(top.clone());
        }
        if is_new || known.contains_key(&top) {
            sources.git_folders.extend(git_folder.map(|own| (top, own)));
        }
    }
    added
}
