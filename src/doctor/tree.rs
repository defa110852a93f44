//! The doctor's checks of the folder that is searched.

use std::path::Path;

use super::finding::{Finding, edit, quoted};
use crate::client::{self, Decline};
use crate::config::{Caller, Folders, Settings, StateFolder, Usage};
use crate::platform::{is_local, is_sandboxed, max_user_watches};
use crate::protocol::{RootCondition, RootStatus, Status};
use crate::text::{amount, show};
use crate::walk::{MIN_BYTES, MIN_FILES, is_ignored_in, is_large_enough, working_tree};

pub(super) struct Tree<'a> {
    /// A real path.
    pub(super) folder: &'a Path,
    pub(super) folders: &'a Folders,
    pub(super) settings: &'a Settings,
    pub(super) status: &'a Status,
}

impl Tree<'_> {
    pub(super) fn check(&self) -> Vec<Finding> {
        let holders = self.status.roots.iter().filter(|root| self.folder.starts_with(&root.path));
        let root = holders.max_by_key(|root| root.path.len());
        let mut findings = vec![self.check_watches(root), self.check_file_system()];
        match root {
            Some(root) if is_ignored_in(Path::new(&root.path), self.folder) => {
                findings.push(self.why_not_indexed(Some(root)));
            }
            Some(root) => {
                findings.push(self.check_root(root));
                findings.extend(self.check_route());
            }
            None => findings.push(self.why_not_indexed(None)),
        }
        findings
    }

    fn check_watches(&self, root: Option<&RootStatus>) -> Finding {
        let used: usize = self.status.roots.iter().map(|root| root.watches).sum();
        let Some((limit, of_kernel)) = self.settings.watch_limit().zip(max_user_watches()) else {
            return Finding::ok("watch limit", "this system sets none");
        };
        if !root.is_some_and(|root| root.lacks_watches) {
            return Finding::ok(
                "watch limit",
                format!("the daemon watches {used} folders, of at most {limit}"),
            );
        }
        let lack = "so every search checks the files of the other folders";
        if self.settings.max_watches.is_some() && used >= limit {
            let fix = format!("{} && karpc restart", edit(&self.folders.user.settings_path()));
            return Finding::problem(
                "watch limit",
                format!("max_watches is only {limit}, {lack}"),
                fix,
            );
        }
        let raised = (4 * of_kernel).max(1 << 19);
        Finding::problem(
            "watch limit",
            format!("the daemon could watch only {used} folders, {lack}"),
            format!("sudo sysctl fs.inotify.max_user_watches={raised} && karpc restart"),
        )
    }

    fn check_file_system(&self) -> Finding {
        if cfg!(portable) {
            Finding::note(
                "file system",
                "on this system every search checks every file's size and times",
            )
        } else if is_local(self.folder).unwrap_or(true) {
            Finding::ok("file system", "it reports every change")
        } else {
            let top = working_tree(self.folder).unwrap_or(self.folder);
            Finding::problem(
                "file system",
                "it is a network or FUSE one, so every search checks every file; a copy on a local \
                 disk would be faster",
                format!("cp -a {} /var/tmp/", quoted(top)),
            )
        }
    }

    fn check_root(&self, root: &RootStatus) -> Finding {
        let path = Path::new(&root.path);
        let name = show(path);
        match root.state {
            RootCondition::Indexing => {
                Finding::note("index", format!("{name} is being indexed")).with_fix("karpc wait")
            }
            RootCondition::Dormant => Finding::note(
                "index",
                format!("{name} is indexed but dormant, so the next search checks every file"),
            ),
            _ if root.is_unsaved => Finding::problem(
                "index",
                format!("the index of {name} cannot be saved, so searches in a sandbox scan"),
                "karpc prune",
            ),
            _ if root.is_deaf => Finding::problem(
                "index",
                "searches in a sandbox cannot reach the daemon, so they check every file",
                "sudo sysctl fs.inotify.max_user_instances=1024 && karpc restart",
            ),
            RootCondition::Missing => {
                let fix = format!("karpc reindex {}", quoted(path));
                Finding::problem("index", format!("the daemon cannot list {name}"), fix)
            }
            RootCondition::Ready | RootCondition::Stopped | RootCondition::Unknown => Finding::ok(
                "index",
                format!("{name} is indexed: {} files, {}", root.files, amount(root.bytes)),
            ),
        }
    }

    /// Has the daemon make the smallest of searches, to see whether it would decline.
    fn check_route(&self) -> Option<Finding> {
        (self.status.pid != 0).then_some(())?;
        let Err(decline) = client::probe(self.folder, true) else {
            return Some(Finding::ok("route", "the daemon answers searches here"));
        };
        let detail = format!("the daemon does not answer searches here, because {decline}");
        let caller = Caller::environment();
        let config = caller.path_var("KARP_CONFIG_PATH").or(caller.path_var("RIPGREP_CONFIG_PATH"));
        Some(match config.filter(|_| client::probe(self.folder, false).is_ok()) {
            Some(config) => {
                Finding::problem("route", format!("{detail} (in {})", show(config)), edit(config))
            }
            None if decline != Decline::NoDaemon && is_sandboxed(std::process::id()) => {
                Finding::note("route", format!("{detail}; they use the stored index"))
            }
            None => Finding::problem("route", detail, "karpc restart"),
        })
    }

    /// `ignoring` is the root that holds the folder, and whose ignore rules leave it out.
    fn why_not_indexed(&self, ignoring: Option<&RootStatus>) -> Finding {
        let is_below_root =
            |top: &&Path| ignoring.is_none_or(|root| !Path::new(&root.path).starts_with(top));
        let top = working_tree(self.folder).filter(is_below_root);
        let allowed = top.filter(|top| self.settings.allows_automatic_root(top));
        let wanted = allowed.unwrap_or(self.folder);
        let name = show(wanted);
        if !is_large_enough(wanted) {
            let size = amount(MIN_BYTES);
            let detail = format!(
                "{name} has under {MIN_FILES} files and {size}, so a scan is fast and it has no index"
            );
            return Finding::ok("index", detail);
        }
        let add = format!("karpc add --wait {}", quoted(wanted));
        let state = StateFolder::of(self.folders);
        let (cause, fix) = match (top, ignoring) {
            (None, Some(root)) => {
                (format!("the ignore rules of {} leave it out", show(Path::new(&root.path))), add)
            }
            (None, None) => ("it is not in a git or jj working tree".into(), add),
            _ if allowed.is_none() => {
                ("its repository is under auto_exclude, or holds your home folder".into(), add)
            }
            _ if self.settings.auto_index == Some(false) => ("auto_index is false".into(), add),
            _ if !self.settings.indexes_automatically(&state) => {
                ("karp is not set up".into(), format!("karpc setup && {add}"))
            }
            _ => (
                dismissal(&state, wanted)
                    .unwrap_or("it has not been searched yet from outside a sandbox")
                    .into(),
                add,
            ),
        };
        Finding::problem("index", format!("{name} is not indexed, because {cause}"), fix)
    }
}

/// Why a working tree that was a root is one no more.
fn dismissal(state: &StateFolder, top: &Path) -> Option<&'static str> {
    let usage = Usage::read(&state.of_host).ok()?;
    Some(match usage.dismissed.iter().find(|dismissed| dismissed.path.0 == top)?.until {
        None => "`karpc remove` removed it",
        Some(_) => "it was dropped to keep within max_disk",
    })
}
