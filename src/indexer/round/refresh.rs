//! Watching and listing again the folders that events have marked.

use std::collections::HashMap;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use rayon::prelude::*;

use crate::clock::Clock;
use crate::freshness::{Evidence, Marks, SharedFiles};
use crate::index::traits::RESTRICTED;
use crate::index::{Catalog, CatalogFolder, Change, Known, Snapshot};
use crate::indexer::pools::FOLDERS_PER_THREAD;
use crate::indexer::root::{HEAVY_LAG, Root, RootRules};
use crate::paths::as_path;
use crate::platform::{Inode, Kind, Stamp, has_true_folder_stamps, inspect_open, is_kernel_folder};
use crate::sync::lock;
use crate::walk::{
    Entry, Folder, FolderId, Location, READ, RULE_NAMES, Rules, Verdict, is_archive, is_rule_name,
};
use crate::watcher::{WatchSet, WhyUnwatched};

fn needs_visit() -> Marks {
    Marks::STALE | Marks::SUSPECT | Marks::RECHECK
}

struct FolderVisit {
    id: FolderId,
    /// The parent, and the place of this folder among its entries.
    parent: Option<(FolderId, usize)>,
    path: PathBuf,
    outer: Arc<Rules>,
    /// It may be another folder by now, and any file in it may have changed.
    is_suspect: bool,
    /// It, or a folder above it, is not watched.
    is_unwatched: bool,
    /// The marks that say so, if it is the top of what is not watched.
    kept_marks: Marks,
}

impl FolderVisit {
    fn new(
        catalog: &Catalog,
        id: FolderId,
        parent: Option<(FolderId, usize)>,
        path: PathBuf,
        outer: Arc<Rules>,
    ) -> Self {
        let marks = catalog.marks(id);
        let kept_marks = marks & (Marks::UNWATCHED | Marks::OVER_LIMIT);
        let is_suspect = marks.any(Marks::SUSPECT);
        Self { id, parent, path, outer, is_suspect, is_unwatched: false, kept_marks }
    }
}

struct Examined {
    rules: Arc<Rules>,
    /// As for the visit, or because the folder's permissions have changed.
    is_suspect: bool,
    /// `None` if the listing still holds.
    listing: Option<(CatalogFolder, Marks)>,
}

/// What the threads that list folders share.
struct Examiner<'a> {
    snapshot: &'a Snapshot,
    rules: &'a RootRules<'a>,
    shared_files: &'a SharedFiles,
    user: u32,
    clock: &'a dyn Clock,
}

impl Examiner<'_> {
    fn examine(&self, visit: &FolderVisit) -> io::Result<Examined> {
        let cached = self.snapshot.catalog.folder(visit.id);
        let marks = self.snapshot.catalog.marks(visit.id);
        let location = Location::absolute(&visit.path);
        let mut notices = Vec::new();
        if !visit.is_suspect && !marks.any(Marks::STALE) {
            let folder_rules = match marks.any(Marks::RECHECK) {
                true => &self.rules.loader.load(&location, cached.listing.present, &mut notices),
                false => &cached.listing.rules,
            };
            let rules = self.rules.loader.within(&visit.outer, folder_rules, location.path.len());
            if rules.digest == cached.listing.digest {
                return Ok(Examined { rules, is_suspect: false, listing: None });
            }
        }
        let fd = location.open_to_list()?;
        let inode = inspect_open(fd.as_fd())?;
        let is_restricted = !inode.is_open_to(self.user);
        let is_suspect = visit.is_suspect || is_restricted && !marks.any(Marks::RESTRICTED);
        // Only a stamp that has lasted a tick is sure to change with the names.
        let is_settled = inode.stamp.settled(self.clock.wall()).is_some();
        let is_telling = is_settled && has_true_folder_stamps(fd.as_fd());
        let mut listing = Folder::read(fd.as_fd())?;
        let location = location.anchored_at(fd);
        let rule_files = rule_files(&location, &listing);
        listing.rules = self.rules.loader.load(&location, listing.present, &mut notices);
        let rules = self.rules.loader.within(&visit.outer, &listing.rules, location.path.len());
        listing.digest = rules.digest;
        listing.shrink();
        let may_differ =
            |file: &Inode| self.shared_files.is_shared(file) || !file.is_open_to(self.user);
        let has_unsure_rules = rule_files.iter().any(|(_, file)| may_differ(file));
        let mut marks = visit.kept_marks
            | Marks::RESTRICTED.when(is_restricted)
            | Marks::MOUNT_POINT.when(inode.is_mount_point && visit.parent.is_some())
            | Marks::RECHECK.when(!notices.is_empty() || has_unsure_rules);
        let mut known = vec![Known::Nothing; listing.entries.len()];
        let mut stamps = vec![Stamp::default(); known.len()];
        for (index, (known, stamp)) in known.iter_mut().zip(&mut stamps).enumerate() {
            let mut entry = listing.entries[index];
            let name = listing.name(&entry);
            let is_folder = entry.kind == Kind::Folder;
            let path = [&location.path, name].concat();
            let [verdict, local_verdict] = self.rules.verdicts(&rules, &path, is_folder);
            entry.set_verdicts(verdict, local_verdict);
            if entry.verdict != Verdict::Exclude
                && let Some(place) = cached.listing.find_kind(name, entry.kind)
            {
                *known = cached.known[place];
                *stamp = cached.stamps[place];
                if is_suspect && entry.kind == Kind::File {
                    *known = self.recognise(&location, name, *known, *stamp);
                }
            }
            marks |= entry_marks(name, &entry);
            listing.entries[index] = entry;
        }
        let rule_stamps = rule_files.iter().map(|(_, file)| file.stamp).collect();
        let identity = inode.id();
        let stamp = is_telling.then_some(inode.stamp);
        let folder =
            CatalogFolder { listing, known, stamps, rule_stamps, identity, stamp, is_lost: false };
        Ok(Examined { rules, is_suspect, listing: Some((folder, marks)) })
    }

    /// The document that still describes a file.
    fn recognise(&self, location: &Location, name: &[u8], known: Known, stamp: Stamp) -> Known {
        let Some(doc) = known.doc() else { return Known::Nothing };
        // The daemon that indexed it may have had other groups than this one.
        let is_readable = || doc.traits & RESTRICTED == 0 || location.open(name, READ).is_ok();
        match location.inspect(name).ok().filter(|file| file.stamp == stamp && is_readable()) {
            Some(file) if self.shared_files.is_shared(&file) => Known::SharedDoc(doc),
            Some(_) => Known::Doc(doc),
            None => Known::Nothing,
        }
    }
}

/// The ignore files that a folder has, as they are now.
pub(super) fn rule_files(location: &Location, folder: &Folder) -> Vec<(&'static [u8], Inode)> {
    let names = RULE_NAMES.into_iter().zip(folder.present).filter(|(_, is_present)| *is_present);
    let files = names.filter_map(|(name, _)| Some((name, location.inspect(name).ok()?)));
    files.filter(|(_, file)| file.kind == Kind::File).collect()
}

fn entry_marks(name: &[u8], entry: &Entry) -> Marks {
    let changes_unheard =
        is_rule_name(name) && (name.eq_ignore_ascii_case(b".git") || entry.kind == Kind::Link);
    Marks::RECHECK.when(changes_unheard)
        | Marks::HAS_IGNORED.when(entry.verdict == Verdict::Exclude)
        | Marks::HAS_LINKS.when(entry.kind == Kind::Link)
        | Marks::HAS_ARCHIVES.when(entry.kind == Kind::File && is_archive(name))
}

pub(super) struct Refresher {
    root: Arc<Root>,
    pub(super) watches: WatchSet,
    /// Why each folder that has [`Marks::UNWATCHED`] has it.
    pub(super) unwatched: HashMap<FolderId, WhyUnwatched>,
    pub(super) root_problem: Option<String>,
}

impl Refresher {
    pub(super) fn new(root: &Arc<Root>) -> Self {
        let watches = WatchSet::new(&root.shared.watcher);
        let unwatched = HashMap::new();
        Self { root: root.clone(), watches, unwatched, root_problem: None }
    }

    /// Goes down the tree a level at a time, watching folders before it lists them.
    pub(super) fn refresh(&mut self, snapshot: &mut Snapshot) {
        let root = self.root.clone();
        let path = root.path.clone();
        let rules = &RootRules::read(&root);
        let shared = self.root.shared.clone();
        let user = rustix::process::geteuid().as_raw();
        let identity = root.identity();
        if std::mem::replace(&mut snapshot.identity, identity) != identity {
            snapshot.catalog.touch(&path, Change::Replaced);
            self.root.distrust(&path);
        }
        self.root_problem = None;
        let below = snapshot.catalog.marks_below(needs_visit());
        let outer = rules.outermost.clone();
        let mut has_new_watches = false;
        let mut level = vec![FolderVisit::new(&snapshot.catalog, Catalog::ROOT, None, path, outer)];
        while !level.is_empty() {
            has_new_watches |= self.watch(&mut level);
            let shared_files = shared.watcher.shared_files();
            let clock = &*shared.watcher.clock;
            let examiner = Examiner { snapshot, rules, shared_files, user, clock };
            let examine = |visit: &FolderVisit| match visit.parent.is_none() && identity.is_none() {
                true => Err(io::Error::from(io::ErrorKind::NotFound)),
                false => examiner.examine(visit),
            };
            let results: Vec<io::Result<Examined>> = match level.len() / FOLDERS_PER_THREAD {
                0 => level.iter().map(examine).collect(),
                threads => {
                    shared.pools.get(threads).install(|| level.par_iter().map(examine).collect())
                }
            };
            let mut next = Vec::new();
            for (visit, examined) in level.iter().zip(results) {
                match examined {
                    Ok(examined) => {
                        self.apply(&mut snapshot.catalog, visit, examined, rules, &below, &mut next)
                    }
                    Err(error) => self.drop_unlistable(snapshot, visit, &error),
                }
            }
            level = next;
        }
        if has_new_watches {
            // Links may have come and gone in those folders while nobody was watching.
            root.report(&Evidence::Gap);
        }
    }

    /// Returns whether any folder has been watched that was not before.
    fn watch(&mut self, level: &mut [FolderVisit]) -> bool {
        let paths = |is_chosen: fn(&FolderVisit) -> bool| -> Vec<&Path> {
            level.iter().filter(|visit| is_chosen(visit)).map(|visit| &*visit.path).collect()
        };
        let is_wanted = |visit: &FolderVisit| visit.is_suspect && !visit.is_unwatched;
        self.watches.release(paths(|visit| visit.is_unwatched));
        let watches = self.watches.len();
        let unwatched = self.watches.watch(&paths(is_wanted));
        for visit in level.iter_mut().filter(|visit| is_wanted(visit)) {
            let why = unwatched.get(&visit.path).copied();
            let is_limit = why.is_some_and(WhyUnwatched::is_limit);
            visit.is_unwatched = why.is_some();
            visit.kept_marks =
                Marks::UNWATCHED.when(why.is_some()) | Marks::OVER_LIMIT.when(is_limit);
            self.unwatched.extend(why.map(|why| (visit.id, why)));
        }
        // Evidence must reach the root from before any stamp on a device is read.
        self.watches.devices().clone_into(&mut lock(&self.root.state).devices);
        self.watches.len() > watches
    }

    /// Stores a folder's listing, and adds to `next` the folders in it that need a visit.
    fn apply(
        &mut self,
        catalog: &mut Catalog,
        visit: &FolderVisit,
        examined: Examined,
        rules: &RootRules<'_>,
        below: &[Marks],
        next: &mut Vec<FolderVisit>,
    ) {
        let has_new_rules = examined.rules.digest != catalog.folder(visit.id).listing.digest;
        if has_new_rules && !visit.is_suspect {
            self.note_new_rules(catalog.folder(visit.id), &visit.path, &examined);
        }
        if let Some((mut folder, marks)) = examined.listing {
            for (entry, known) in folder.listing.entries.iter().zip(&mut folder.known) {
                let is_new = entry.kind == Kind::Folder
                    && *known == Known::Nothing
                    && entry.verdict != Verdict::Exclude;
                let may_index =
                    |path: PathBuf| !rules.is_left_out(&path) && !is_kernel_folder(&path);
                if is_new && may_index(visit.path.join(as_path(folder.listing.name(entry)))) {
                    *known = Known::Folder(catalog.add(visit.id));
                }
            }
            self.replace(catalog, visit, folder, marks);
        }
        let folder = catalog.folder(visit.id);
        for (index, (entry, known)) in folder.entries().enumerate() {
            let Known::Folder(id) = known else { continue };
            let marks = catalog.marks(id) | below.get(id.0 as usize).copied().unwrap_or_default();
            let is_marked = marks.any(needs_visit());
            if examined.is_suspect || has_new_rules || is_marked {
                let parent = Some((visit.id, index));
                let rules = examined.rules.clone();
                let path = visit.path.join(as_path(folder.listing.name(entry)));
                let mut child = FolderVisit::new(catalog, id, parent, path, rules);
                child.is_suspect |= examined.is_suspect;
                child.is_unwatched = visit.is_unwatched || visit.kept_marks.any(Marks::UNWATCHED);
                next.push(child);
            }
        }
    }

    /// Sees to the stored catalog, which was listed under other rules than a folder has now.
    fn note_new_rules(&self, before: &CatalogFolder, path: &Path, examined: &Examined) {
        let Some((now, _)) = &examined.listing else { return };
        // The files that are ignored from now on go unchecked.
        for (entry, _) in before.entries().filter(|(_, known)| known.doc().is_some()) {
            let name = before.listing.name(entry);
            if now.known(name, Kind::File).doc().is_none() {
                self.root.forget_stored(&path.join(as_path(name)));
            }
        }
        lock(&self.root.state).logged.iter_mut().for_each(|logged| logged.lag += HEAVY_LAG);
    }

    /// Puts `folder` in the place of a listing, and forgets the folders that only the old one had.
    fn replace(
        &mut self,
        catalog: &mut Catalog,
        visit: &FolderVisit,
        folder: CatalogFolder,
        marks: Marks,
    ) {
        let old = catalog.folder(visit.id).clone();
        for (name, id) in old.children() {
            if folder.known(name, Kind::Folder) != Known::Folder(id) {
                self.forget(catalog, id, visit.path.join(as_path(name)));
            }
        }
        catalog.set(visit.id, folder, marks);
        catalog.review(visit.id);
    }

    /// Drops a folder and its watches. Queries still have it, so they are warned first.
    fn forget(&mut self, catalog: &mut Catalog, id: FolderId, path: PathBuf) {
        self.root.distrust(&path);
        self.watches.release(catalog.remove(id, path).iter().map(PathBuf::as_path));
    }

    /// Leaves a folder that cannot be listed to the queries, which report it as a scan would.
    fn drop_unlistable(&mut self, snapshot: &mut Snapshot, visit: &FolderVisit, error: &io::Error) {
        let catalog = &mut snapshot.catalog;
        if let Some((parent, index)) = visit.parent {
            self.forget(catalog, visit.id, visit.path.clone());
            catalog.set_known(parent, index, Known::Nothing);
            return catalog.review(parent);
        }
        self.replace(catalog, visit, CatalogFolder::default(), Marks::SUSPECT);
        self.root.distrust(&visit.path);
        self.watches.release_all();
        snapshot.identity = None;
        self.root_problem = Some(format!(
            "it cannot be listed ({error}); it is indexed again when it can, \
             or `karpc remove` forgets it"
        ));
    }
}
