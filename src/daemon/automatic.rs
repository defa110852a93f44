//! Registering the repository that a search was made in.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use super::roots::Roots;
use crate::config::Origin;
use crate::log::log;
use crate::text::show;
use crate::walk::{is_ignored_in, is_large_enough, linked_git_folder, working_tree};
use crate::worker::Watchdog;

/// A tree that was too small is not measured again for this long, in milliseconds.
const REMEASURE: u64 = 60_000;

#[derive(Default)]
pub(super) struct AutomaticIndexing {
    /// When each was found too small.
    too_small: HashMap<PathBuf, u64>,
}

impl AutomaticIndexing {
    /// Takes in a search in a folder that no index has. Returns whether it made a root.
    pub(super) fn on_search(&mut self, roots: &Roots, path: &Path) -> bool {
        let path = path.to_owned();
        let find = move || {
            let real = path.canonicalize().ok()?;
            Some((working_tree(&real).map(PathBuf::from), real))
        };
        let Some((top, path)) = Watchdog::default().ask(find).flatten() else { return false };
        if let Some(root) = roots.covering(&path) {
            root.note_search();
            // A clone that the root's rules ignore needs an index of its own.
            let inner = top.clone().filter(|top| !root.path.starts_with(top));
            let is_ignored = |top: PathBuf| root.ask(move |root| is_ignored_in(root, &top));
            if inner.and_then(is_ignored) != Some(true) {
                return false;
            }
        }
        let settings = roots.settings();
        let now = roots.now();
        self.too_small.retain(|_, &mut at| now.abs_diff(at) < REMEASURE);
        let is_wanted = |top: &&Path| {
            let is_dismissed = || {
                let until =
                    roots.change(|sources| sources.dismissal(top).map(|dismissal| dismissal.until));
                until.is_some_and(|until| until.is_none_or(|until| now < until))
            };
            settings.indexes_automatically(&roots.state)
                && settings.allows_automatic_root(top)
                && !self.too_small.contains_key(*top)
                && !is_dismissed()
        };
        let Some(top) = top.as_deref().filter(is_wanted) else { return false };
        let measured = top.to_owned();
        let measure = move || is_large_enough(&measured).then(|| linked_git_folder(&measured));
        // One that does not answer is left alone for a while too.
        let Some(git_folder) = Watchdog::default().ask(measure).flatten() else {
            self.too_small.insert(top.into(), now);
            return false;
        };
        log(&format!("{}: registered, because it was searched", show(top)));
        roots.change(|sources| {
            sources.undismiss(top);
            sources.git_folders.extend(git_folder.map(|folder| (top.into(), folder)));
            sources.automatic.insert(top.into(), Origin::Automatic);
        });
        roots.covering(top).inspect(|root| root.note_search()).is_some()
    }
}
