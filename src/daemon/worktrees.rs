//! Following the working trees of the repositories that have a root.
//!
//! git lists them in the folder `worktrees` of the repository. Its stamps are polled, since a watch on
//! the repository would hear of every lock file. Every question to a tree goes through a watchdog, and
//! none is asked under the lock on the roots, so one that hangs holds up no other.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use super::disks::{is_away, note_mount_points};
use super::roots::{Roots, is_gone};
use super::sources::Sources;
use crate::config::Origin;
use crate::log::log;
use crate::text::show;
use crate::walk::{common_git_folder, linked_working_tree, working_tree};
use crate::worker::Watchdog;

/// git fills in a working tree's record for a while after it has made it.
const SETTLING: Duration = Duration::from_secs(3);
/// A checkout is waited for no longer than this.
const MAX_CHECKOUT: Duration = Duration::from_secs(300);
/// Of the working trees that are noticed together, only the newest are indexed before any search.
const INDEXED_AHEAD: usize = 4;

#[derive(Default)]
pub(super) struct Worktrees {
    /// By the folder that their working trees share.
    repositories: BTreeMap<PathBuf, Repository>,
    /// Some root did not answer when they were last found, or its disk was away, so one may be missing.
    has_silent_roots: bool,
    /// For polling them all at once, which takes one thread as long as none hangs.
    poll: Watchdog,
    dismissed: Watchdog,
}

#[derive(Default)]
struct Repository {
    /// Its roots, other than those that are roots only as its working trees.
    bases: Vec<PathBuf>,
    /// When its list had last changed, as of the last look at it. `None` if it is to be looked at
    /// again.
    seen: Option<Option<SystemTime>>,
    watchdog: Watchdog,
}

/// `git worktree move` only rewrites the file `gitdir` in a working tree's record.
fn list_changed_at(repository: &Path) -> Option<SystemTime> {
    let list = repository.join("worktrees");
    let records = fs::read_dir(&list).ok()?.flatten();
    records
        .map(|record| changed_at(&record.path().join("gitdir")))
        .fold(changed_at(&list), Option::max)
}

fn changed_at(path: &Path) -> Option<SystemTime> {
    path.metadata().and_then(|metadata| metadata.modified()).ok()
}

fn is_younger(time: Option<SystemTime>, limit: Duration) -> bool {
    time.is_some_and(|time| time.elapsed().unwrap_or_else(|ahead| ahead.duration()) < limit)
}

/// A working tree of a repository.
struct WorkingTree {
    top: PathBuf,
    /// `None` for the main one.
    git_folder: Option<PathBuf>,
    made_at: Option<SystemTime>,
    /// The repository that it says it belongs to.
    repository: Option<PathBuf>,
}

/// Also returns whether any is still being checked out, and so has been left out.
fn list(repository: &Path) -> (Vec<WorkingTree>, bool) {
    let main = repository
        .parent()
        .filter(|&top| repository.ends_with(".git") && working_tree(top) == Some(top));
    let mut all = Vec::from_iter(main.map(|top| WorkingTree {
        top: top.into(),
        git_folder: None,
        made_at: None,
        repository: common_git_folder(top),
    }));
    let mut is_unfinished = false;
    for entry in fs::read_dir(repository.join("worktrees")).into_iter().flatten().flatten() {
        let folder = entry.path();
        if is_younger(changed_at(&folder.join("locked")), MAX_CHECKOUT)
            && !folder.join("index").exists()
        {
            is_unfinished = true;
        } else if let Some(top) = linked_working_tree(&folder) {
            all.push(WorkingTree {
                repository: common_git_folder(&top),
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
            self.find_repositories(roots);
        } else if !self.has_any_changed() {
            return;
        }
        let mut found = Vec::new();
        let mut is_complete = !self.has_silent_roots;
        for (path, repository) in &mut self.repositories {
            let path = path.clone();
            let listed = repository.watchdog.ask(move || (list_changed_at(&path), list(&path)));
            let Some((changed_at, (all, is_unfinished))) = listed else {
                is_complete = false;
                continue;
            };
            let has_settled = !is_unfinished && !is_younger(changed_at, SETTLING);
            repository.seen = has_settled.then_some(changed_at);
            found.extend(all);
        }
        note_mount_points(roots, is_full);
        is_complete &= !self.has_base_away(roots);
        found.sort_by_key(|tree| std::cmp::Reverse(tree.made_at));
        let removed = removed_roots(roots, &found, is_complete);
        let mut gone = roots.change(|sources| sources.dismissed.clone());
        let gone = self.dismissed.ask(move || {
            gone.retain(|dismissed| is_gone(&dismissed.path.0));
            gone
        });
        let added = roots.change(|sources| {
            let mut added = self.follow_moves(roots, sources, &found);
            removed.iter().for_each(|path| forget(roots, sources, path));
            gone.iter().flatten().for_each(|dismissed| sources.undismiss(&dismissed.path.0));
            self.keep_a_base(sources, &found);
            added.extend(self.add_new(roots, sources, found));
            added
        });
        note_mount_points(roots, false);
        added
            .iter()
            .take(INDEXED_AHEAD)
            .filter_map(|top| roots.covering(top))
            .for_each(|root| root.note_wanted());
    }

    fn find_repositories(&mut self, roots: &Roots) {
        let mut before = std::mem::take(&mut self.repositories);
        self.has_silent_roots = false;
        for (root, _) in
            roots.with_origins().iter().filter(|(_, origin)| *origin != Origin::Worktree)
        {
            // One that git has moved or removed leaves its repository's other working trees.
            let record = roots.change(|sources| sources.git_folders.get(&root.path).cloned());
            let as_recorded =
                move || Some(record?.ancestors().nth(2)?.to_owned()).filter(|path| path.is_dir());
            let answer = root.ask(|top| common_git_folder(top).or_else(as_recorded));
            self.has_silent_roots |=
                answer.is_none() || answer == Some(None) && is_away(roots, root);
            let Some(Some(path)) = answer else { continue };
            let watchdog = before.remove(&path).unwrap_or_default().watchdog;
            let new = Repository { watchdog, ..Repository::default() };
            self.repositories.entry(path).or_insert(new).bases.push(root.path.clone());
        }
    }

    /// Whether some repository's list may be empty only because its disk is away.
    fn has_base_away(&self, roots: &Roots) -> bool {
        let bases = self.repositories.values().flat_map(|repository| &repository.bases);
        bases.filter_map(|base| roots.find(base).ok()).any(|root| is_away(roots, &root))
    }

    /// Has each base that git has moved be the same kind of root in its new place. Returns those places.
    fn follow_moves(
        &mut self,
        roots: &Roots,
        sources: &mut Sources,
        found: &[WorkingTree],
    ) -> Vec<PathBuf> {
        let known = sources.origins();
        let settings = roots.settings();
        let mut moved = Vec::new();
        for base in self.repositories.values_mut().flat_map(|repository| &mut repository.bases) {
            let Some(record) = sources.git_folders.get(base) else { continue };
            let tree = found.iter().find(|tree| tree.git_folder.as_ref() == Some(record));
            let Some(top) = tree.map(|tree| &tree.top).filter(|&top| !known.contains_key(top))
            else {
                continue;
            };
            let is_followed = match known.get(base) {
                Some(Origin::Added) => {
                    roots.edit_list(sources, |list| list.push(top.clone())).is_ok()
                }
                Some(Origin::Automatic) if settings.allows_automatic_root(top) => {
                    sources.automatic.insert(top.clone(), Origin::Automatic);
                    true
                }
                _ => false,
            };
            if is_followed {
                forget(roots, sources, &std::mem::replace(base, top.clone()));
                moved.push(top.clone());
            }
        }
        moved
    }

    /// Where git has removed a repository's last base, makes one of its other working trees that.
    /// A bare repository has no main one to stand for it.
    fn keep_a_base(&mut self, sources: &mut Sources, found: &[WorkingTree]) {
        let known = sources.origins();
        for (path, repository) in &mut self.repositories {
            let is_heir = |tree: &&WorkingTree| {
                tree.repository.as_ref() == Some(path)
                    && known.get(&tree.top) == Some(&Origin::Worktree)
            };
            if !repository.bases.iter().any(|base| known.contains_key(base))
                && let Some(heir) = found.iter().rev().find(is_heir)
            {
                sources.automatic.insert(heir.top.clone(), Origin::Automatic);
                repository.bases.push(heir.top.clone());
            }
        }
    }

    fn has_any_changed(&self) -> bool {
        let differs = |path: &Path, seen| seen != Some(list_changed_at(path));
        let all =
            Vec::from_iter(self.repositories.iter().map(|(path, one)| (path.clone(), one.seen)));
        let one_by_one = || {
            self.repositories.iter().any(|(path, repository)| {
                let path = path.clone();
                let seen = repository.seen;
                repository.watchdog.ask(move || differs(&path, seen)) == Some(true)
            })
        };
        !all.is_empty()
            && self
                .poll
                .ask(move || all.iter().any(|(path, seen)| differs(path, *seen)))
                .unwrap_or_else(one_by_one)
    }

    /// Returns the new roots, in the order of `found`.
    fn add_new(
        &self,
        roots: &Roots,
        sources: &mut Sources,
        found: Vec<WorkingTree>,
    ) -> Vec<PathBuf> {
        let known = sources.origins();
        let settings = roots.settings();
        let mut added = Vec::new();
        // A root may have been removed since the repositories were found.
        let is_base =
            |path: &PathBuf| known.get(path).is_some_and(|&origin| origin != Origin::Worktree);
        for WorkingTree { top, git_folder, repository, .. } in found {
            let repository = repository.and_then(|path| self.repositories.get(&path));
            let is_new = !known.contains_key(&top)
                && sources.dismissal(&top).is_none()
                && settings.allows_automatic_root(&top)
                && repository.is_some_and(|repository| repository.bases.iter().any(is_base));
            if is_new {
                sources.automatic.insert(top.clone(), Origin::Worktree);
                added.push(top.clone());
            }
            if is_new || known.contains_key(&top) {
                sources.git_folders.extend(git_folder.map(|folder| (top, folder)));
            }
        }
        added
    }
}

fn forget(roots: &Roots, sources: &mut Sources, path: &Path) {
    if let Err(error) = roots.forget(sources, path) {
        log(&format!("{}: cannot be forgotten: {error:#}", show(path)));
    }
}

/// The roots to forget. Unless `found` `is_complete`, one that it lacks may still be on git's list.
fn removed_roots(roots: &Roots, found: &[WorkingTree], is_complete: bool) -> Vec<PathBuf> {
    let tops: BTreeSet<&Path> = found.iter().map(|tree| &*tree.top).collect();
    let mut git_folders = roots.change(|sources| sources.git_folders.clone());
    let mut all = roots.with_origins();
    all.retain(|(root, origin)| match origin {
        _ if tops.contains(&*root.path) => false,
        Origin::Worktree | Origin::Automatic if is_away(roots, root) => false,
        Origin::Worktree if is_complete => true,
        Origin::Worktree | Origin::Automatic => root.ask(is_gone) == Some(true),
        Origin::Configured => false,
        Origin::Added | Origin::Given => git_folders.remove(&root.path).is_some_and(|folder| {
            // A folder that is only unmounted is still on git's list, or its repository has gone too.
            let is_unlisted =
                move || !folder.exists() && folder.ancestors().nth(2).is_some_and(Path::exists);
            root.ask(move |path| is_unlisted() && is_gone(path)) == Some(true)
        }),
    });
    all.into_iter().map(|(root, _)| root.path.clone()).collect()
}
