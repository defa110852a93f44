//! Which folders and files of a root the index is to have, by the daemon's own ignore rules.

use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::Root;
use crate::config::Caller;
use crate::freshness::{Cached, Marks, Standing, Trust, trust};
use crate::index::{Catalog, Known};
use crate::paths::{as_bytes, as_path, with_slash};
use crate::platform::Kind;
use crate::walk::{
    Folder, FolderId, IgnoreOptions, Location, RULE_NAMES, RuleLoader, Rules, Verdict,
};

pub(crate) struct RootRules<'a> {
    root: &'a Root,
    pub(crate) loader: RuleLoader,
    /// Those of the folders above the root.
    pub(crate) outermost: Arc<Rules>,
    /// The length of the root's path, with its slash.
    top_len: usize,
}

/// A folder, with the rules that are in force in it now.
struct RuledFolder {
    path: PathBuf,
    /// `None` if the catalog does not have it.
    id: Option<FolderId>,
    standing: Standing,
    rules: Arc<Rules>,
}

impl<'a> RootRules<'a> {
    /// Reads the ignore files that lie outside the root.
    pub(crate) fn read(root: &'a Root) -> Self {
        let caller = Caller { cwd: root.path.clone(), ..root.shared.caller.clone() };
        let location = Location::absolute(&root.path);
        let loader =
            RuleLoader::new(IgnoreOptions::default(), &caller, location, None, &mut Vec::new());
        let outermost = loader.above(Some(&root.path), b"", &mut Vec::new());
        Self { root, loader, outermost, top_len: with_slash(as_bytes(&root.path)).len() }
    }

    /// What all rules say of an absolute path, and what the ignore files in folders say.
    pub(crate) fn verdicts(&self, rules: &Rules, path: &[u8], is_folder: bool) -> [Verdict; 2] {
        let local = rules.verdict(path, is_folder);
        let global = || self.loader.global_verdict(rules, || &path[self.top_len..], is_folder);
        [local.or_else(global), local]
    }

    /// A repository's own files churn, and are seldom searched. Queries read them from the disk.
    pub(crate) fn is_left_out(&self, folder: &Path) -> bool {
        folder.file_name().is_some_and(|name| name == ".git" || name == ".jj")
            || self.root.shared.own_folders.iter().any(|written| written == folder)
    }

    fn is_ignored(&self, rules: &Rules, folder: &Path) -> bool {
        self.is_left_out(folder)
            || self.verdicts(rules, as_bytes(folder), true)[0] == Verdict::Exclude
    }

    fn top(&self, catalog: &Catalog) -> RuledFolder {
        let path = self.root.path.clone();
        let id = Some(Catalog::ROOT);
        let above =
            RuledFolder { path, id, standing: Standing::Current, rules: self.outermost.clone() };
        self.with_its_rules(catalog, above)
    }

    fn enter(&self, catalog: &Catalog, parent: &RuledFolder, path: PathBuf) -> RuledFolder {
        let id = parent.id.and_then(|id| child(catalog, id, &path));
        let inner =
            RuledFolder { path, id, standing: parent.standing, rules: parent.rules.clone() };
        self.with_its_rules(catalog, inner)
    }

    /// Adds a folder's own marks and ignore files to what it has from above.
    fn with_its_rules(&self, catalog: &Catalog, mut folder: RuledFolder) -> RuledFolder {
        let marks = folder.id.map_or(Marks::STALE, |id| catalog.marks(id));
        folder.standing = folder.standing.within(marks);
        let location = Location::absolute(&folder.path);
        let added = match (folder.id, trust(folder.standing, Cached::Rules(marks))) {
            (Some(id), Trust::Index) => &catalog.folder(id).listing.rules,
            _ => &self.loader.load(&location, [true; RULE_NAMES.len()], &mut Vec::new()),
        };
        folder.rules = self.loader.within(&folder.rules, added, location.path.len());
        folder
    }

    /// Whether a folder is not ignored, or may not have been a moment ago. It need not exist.
    pub(super) fn may_want(&self, catalog: &Catalog, path: &Path) -> bool {
        let mut folder = self.top(catalog);
        for inner in steps(&self.root.path, path) {
            let listed_under = folder.id.map(|id| catalog.folder(id).listing.digest);
            let has_new_rules = listed_under.is_some_and(|digest| digest != folder.rules.digest);
            if self.is_left_out(inner) || !has_new_rules && self.is_ignored(&folder.rules, inner) {
                return false;
            } else if inner != path {
                folder = self.enter(catalog, &folder, inner.into());
            }
        }
        true
    }

    /// The topmost folders below `top` that are neither ignored nor watched.
    pub(super) fn unwatched_folders(&self, catalog: &Catalog, top: &Path) -> Vec<PathBuf> {
        let enter_unless_ignored = |folder: RuledFolder, inner: &Path| {
            let is_ignored = self.is_ignored(&folder.rules, inner);
            (!is_ignored).then(|| self.enter(catalog, &folder, inner.into()))
        };
        // While the whole root is suspect, all of it is about to be listed and watched anyway.
        let root = Some(self.top(catalog)).filter(|root| root.standing == Standing::Current);
        let start =
            root.and_then(|root| steps(&self.root.path, top).try_fold(root, enter_unless_ignored));
        let may_hide_some = Marks::HAS_IGNORED | Marks::STALE | Marks::SUSPECT;
        let below = catalog.marks_below(may_hide_some);
        let mut pending = Vec::from_iter(start);
        let mut found = Vec::new();
        while let Some(folder) = pending.pop() {
            let is_worth_entering = |id: FolderId| {
                let is_marked = below[id.0 as usize].any(may_hide_some);
                (is_marked || folder.standing != Standing::Current)
                    && !catalog.marks(id).any(Marks::UNWATCHED)
            };
            for_each_subfolder(catalog, &folder, |name, id| {
                if id.is_some_and(|id| !is_worth_entering(id)) {
                    return;
                }
                let path = folder.path.join(as_path(name));
                if id.is_none() && self.is_ignored(&folder.rules, &path) {
                    return;
                }
                match id.is_some() || self.root.shared.watcher.is_watched(&path) {
                    true => pending.push(self.enter(catalog, &folder, path)),
                    false => found.push(path),
                }
            });
        }
        found
    }
}

/// The paths that lead from `top` down to `path`, with that but not `top`.
fn steps<'p>(top: &Path, path: &'p Path) -> impl Iterator<Item = &'p Path> {
    Vec::from_iter(path.ancestors().take_while(|&step| step != top)).into_iter().rev()
}

fn child(catalog: &Catalog, parent: FolderId, path: &Path) -> Option<FolderId> {
    catalog.folder(parent).known(path.file_name()?.as_encoded_bytes(), Kind::Folder).folder()
}

/// Calls `each` with the name of every folder in `folder`, and its id if the catalog has it.
fn for_each_subfolder(
    catalog: &Catalog,
    folder: &RuledFolder,
    mut each: impl FnMut(&[u8], Option<FolderId>),
) {
    let cached = folder.id.map(|id| catalog.folder(id));
    let marks = folder.id.map_or(Marks::STALE, |id| catalog.marks(id));
    let listing = match (cached, trust(folder.standing, Cached::Listing(marks))) {
        (Some(cached), Trust::Index) => &cached.listing,
        _ => {
            let opened = Location::absolute(&folder.path).open_to_list();
            &opened.and_then(|fd| Folder::read(fd.as_fd())).unwrap_or_default()
        }
    };
    for entry in listing.entries.iter().filter(|entry| entry.kind == Kind::Folder) {
        let name = listing.name(entry);
        each(
            name,
            cached.map_or(Known::Nothing, |cached| cached.known(name, Kind::Folder)).folder(),
        );
    }
}
