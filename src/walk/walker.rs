//! Listing one folder at a time, from an index where that is safe and otherwise from the disk.

use std::collections::VecDeque;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rustix::io::Errno;

use super::filters::Filters;
use super::folder::Folder;
use super::index_view::{Counting, FolderId, IndexView};
use super::listing::{Item, Listing, Target};
use super::location::Location;
use super::notice::{Notice, Severity};
use super::observer::Observer;
use super::rules::{RuleLoader, hash};
use super::select::Criteria;
use super::totals::{TotalsCache, TotalsKey};
use crate::config::Caller;
use crate::freshness::{Cached, Marks, Standing, Trust, trust};
use crate::paths::{as_path, with_slash};
use crate::platform::{FOLDER_HANDLE, Kind, id_of, is_on_local, kind_of};

/// A path that the caller named.
#[derive(Clone, Default)]
pub(crate) struct Start {
    /// Empty for the working directory when no path was given, and `-` for standard input.
    pub(crate) path: Vec<u8>,
    pub(crate) is_implied: bool,
    /// The index of the root that it lies in, and its real path there.
    pub(crate) index: Option<(Arc<dyn IndexView>, PathBuf)>,
}

impl Start {
    pub(crate) fn is_stdin(&self) -> bool {
        self.path == b"-"
    }

    pub(crate) fn openable(&self) -> &[u8] {
        if self.is_implied { b"." } else { &self.path }
    }
}

pub(crate) struct Walker {
    criteria: Criteria,
    starts: Vec<Start>,
    cwd: Location,
    cwd_path: PathBuf,
    opens_files: bool,
}

/// What a [`Walker`] is made of.
#[derive(Clone)]
pub(crate) struct Scope<'a> {
    pub(crate) filters: Filters,
    pub(crate) starts: Vec<Start>,
    pub(crate) caller: &'a Caller,
    pub(crate) cwd: Location,
    pub(crate) observer: Option<Arc<dyn Observer>>,
    /// Only a process that searches again has any use for one.
    pub(crate) totals: Option<&'a TotalsCache>,
}

impl Walker {
    /// `counting` is given if the files that an index rules out are to be counted. With
    /// `opens_files`, the file that the caller's output goes to is left out.
    pub(crate) fn new(
        scope: Scope<'_>,
        counting: Option<Counting>,
        opens_files: bool,
        notices: &mut Vec<Notice>,
    ) -> Self {
        let Scope { mut filters, starts, caller, cwd, observer, totals } = scope;
        if starts.iter().all(Start::is_stdin) {
            filters.ignore.global = false;
        }
        let ignore = filters.ignore.clone();
        let output = caller.stdout_file.filter(|_| opens_files);
        // A mount changes what --one-file-system leaves out, and no folder's version.
        let totals =
            totals.filter(|_| counting.is_some() && !filters.one_file_system).map(|cache| {
                let paths = Vec::from_iter(starts.iter().map(|start| &start.path));
                let digest = hash(&(filters.digest(), counting, &caller.cwd, paths));
                cache.totals(digest, output.map(|(_, inode)| inode))
            });
        let criteria = Criteria {
            rule_loader: RuleLoader::new(ignore, caller, cwd.clone(), observer.clone(), notices),
            output,
            found_any: AtomicBool::new(false),
            may_prune: AtomicBool::new(true),
            has_pruned: AtomicBool::new(false),
            needs_documents: opens_files || filters.max_filesize.is_some(),
            filters,
            observer,
            counting,
            totals,
        };
        Self { criteria, starts, cwd, cwd_path: caller.cwd.clone(), opens_files }
    }

    /// Whether any file passes the filters, which tells a search of no files from one with no
    /// matches. It is asked after the walk. If that met no file and the index had it skip some
    /// entries, this walks again, with no skipping, as far as the first file.
    pub(crate) fn has_files(&self) -> bool {
        let Criteria { found_any, may_prune, has_pruned, .. } = &self.criteria;
        if !found_any.load(Relaxed) && has_pruned.load(Relaxed) {
            may_prune.store(false, Relaxed);
            // The first walk has reported what there is to report.
            let notices = &mut Vec::new();
            let mut pending = VecDeque::from([self.top(notices)]);
            while let Some(listing) = pending.pop_front().filter(|_| !found_any.load(Relaxed)) {
                let items = listing.items.iter().take_while(|_| !found_any.load(Relaxed));
                pending.extend(items.filter_map(|item| self.enter(&listing, item, notices)));
            }
        }
        found_any.load(Relaxed)
    }

    /// A listing with nothing in it yet, in which paths are the caller's.
    pub(crate) fn empty_top(&self) -> Listing {
        Listing { location: self.cwd.clone(), ..Listing::default() }
    }

    /// The paths that the caller named, in the order given.
    pub(crate) fn top(&self, notices: &mut Vec<Notice>) -> Listing {
        let mut top = self.empty_top();
        for (place, start) in self.starts.iter().enumerate() {
            if self.criteria.observer.as_ref().is_some_and(|observer| !observer.wants(&start.path))
            {
                continue;
            }
            let target = match start.is_stdin() {
                true => Target::Stdin,
                false => match self.cwd.stat(start.openable(), true).map(|stat| kind_of(&stat)) {
                    Ok(Kind::Folder) => Target::NamedFolder { start: place },
                    Ok(kind) => Target::NamedFile { is_regular: kind == Kind::File },
                    Err(error) => {
                        notices.push(Notice::new(Severity::Error, start.openable(), error));
                        continue;
                    }
                },
            };
            top.push(&start.path, target);
        }
        top
    }

    /// Lists a folder of `parent`. `None` if it has gone or cannot be read.
    pub(crate) fn enter(
        &self,
        parent: &Listing,
        item: &Item,
        notices: &mut Vec<Notice>,
    ) -> Option<Listing> {
        let name = parent.name(item);
        let listed = match item.target {
            Target::NamedFolder { start } => self.enter_start(&self.starts[start], notices),
            Target::Folder { known, is_link } => {
                let mut listing = Listing {
                    location: parent.location.child(name),
                    shown: [&parent.shown, name, b"/"].concat(),
                    rules: parent.rules.clone(),
                    depth: parent.depth + 1,
                    standing: parent.standing,
                    device: parent.device,
                    ancestors: parent.ancestors.clone(),
                    ..Listing::default()
                };
                if self.criteria.totals.is_some() {
                    listing.totals_key = parent.totals_key.child(parent.rules.digest, name);
                }
                let known = if is_link { self.find_linked(parent, &mut listing) } else { known };
                self.fill(listing, parent.index.as_ref().zip(known), notices)
            }
            _ => return None,
        };
        match listed {
            Ok(listing) => Some(listing),
            Err(error) if has_vanished(&error) && parent.depth > 0 => None,
            Err(error) => {
                let path = [&parent.shown, name].concat();
                let path: &[u8] = if path.is_empty() { b"." } else { &path };
                notices.push(Notice::new(Severity::Error, path, error));
                None
            }
        }
    }

    /// The indexed folder that a link leads to, if there is one and this process may list it.
    fn find_linked(&self, parent: &Listing, link: &mut Listing) -> Option<FolderId> {
        let index = parent.index.as_ref().filter(|_| self.criteria.observer.is_none())?;
        let (id, standing) = index.locate(&as_path(&link.location.path).canonicalize().ok()?)?;
        let opened = link.location.open_to_list().ok()?;
        link.rules = link.rules.behind_link(&link.location.path);
        link.location = std::mem::take(&mut link.location).maybe_anchored_at(opened);
        link.standing = standing;
        Some(id)
    }

    fn enter_start(&self, start: &Start, notices: &mut Vec<Notice>) -> io::Result<Listing> {
        let fd = self.cwd.open(start.openable(), FOLDER_HANDLE)?;
        let named = self.cwd_path.join(as_path(start.openable()));
        let real = match &start.index {
            Some((_, real)) => Some(real.clone()),
            None => named.canonicalize().ok(),
        };
        let shown = with_slash(&start.path);
        let needs_device = self.criteria.filters.one_file_system;
        let index = start.index.as_ref().map(|(index, _)| index);
        let place = start.index.as_ref().and_then(|(index, real)| index.locate(real));
        let rules = self.criteria.rule_loader.above(real.as_deref(), &shown, notices);
        let mut location = Location::absolute(real.as_ref().unwrap_or(&named));
        location.refuses_links = self.cwd.refuses_links;
        let listing = Listing {
            totals_key: TotalsKey(hash(&(&real, &shown, rules.digest))),
            rules,
            device: if needs_device { id_of(&rustix::fs::fstat(&fd)?).0 } else { 0 },
            location: location.anchored_at(fd),
            standing: place.map_or(Standing::Current, |(_, standing)| standing),
            depth: 1,
            shown,
            ..Listing::default()
        };
        self.fill(listing, index.zip(place.map(|(id, _)| id)), notices)
    }

    /// Reads a folder's entries, from the index if that is safe, and keeps those that pass.
    fn fill(
        &self,
        mut listing: Listing,
        known: Option<(&Arc<dyn IndexView>, FolderId)>,
        notices: &mut Vec<Notice>,
    ) -> io::Result<Listing> {
        let Criteria { filters, observer, rule_loader, .. } = &self.criteria;
        if filters.max_depth.is_some_and(|max| listing.depth > max) {
            return Ok(listing);
        }
        observer.iter().for_each(|observer| observer.enters(&listing.location, &listing.shown));
        listing.index = known.map(|(index, _)| index.clone());
        let index = known.map(|(index, id)| (&**index, id));
        let cached = index.map(|(index, id)| index.folder(id));
        cached.iter().for_each(|cached| listing.standing = listing.standing.within(cached.marks));
        let earlier = cached.as_ref().map(|cached| cached.listing);
        let cached =
            cached.filter(|cached| match trust(listing.standing, Cached::Listing(cached.marks)) {
                Trust::Index => true,
                Trust::CheckStamp(reason) => listing.has_stamp(cached.stamp, reason),
                Trust::Disk(_) => false,
            });
        listing.was_read_from_disk = cached.is_none();
        listing.is_local = true;
        let folder = match &cached {
            Some(cached) => cached.listing,
            None => &read(&mut listing, earlier)?,
        };
        let rereads_rules = cached.as_ref().is_none_or(|cached| {
            trust(listing.standing, Cached::Rules(cached.marks)) != Trust::Index
        }) || rule_loader.options.ignore_case;
        let folder_rules = match rereads_rules {
            true => &rule_loader.load(&listing.location, folder.present, notices),
            false => &folder.rules,
        };
        if !folder_rules.is_empty() {
            let drops_paths = rule_loader.options.roots_paths_at_cwd && !listing.shown.is_empty();
            let folder_rules =
                if drops_paths { &folder_rules.without_relative_paths() } else { folder_rules };
            listing.rules =
                rule_loader.within(&listing.rules, folder_rules, listing.location.path.len());
        }
        if filters.follow {
            let known =
                cached.as_ref().filter(|_| !listing.checks_stamps()).map(|cached| cached.identity);
            listing.ancestors.push(known.map_or_else(|| identity(&listing.location), Ok)?);
        }
        self.criteria.select(&mut listing, folder, index, notices);
        if self.opens_files {
            listing.anchor_if_busy();
        }
        Ok(listing)
    }
}

fn identity(folder: &Location) -> io::Result<(u64, u64)> {
    let stat = folder.stat(b".", true).or_else(|_| folder.stat(&folder.path, true))?;
    Ok(id_of(&stat))
}

fn read(listing: &mut Listing, earlier: Option<&Folder>) -> io::Result<Folder> {
    let fd = listing.location.open_to_list()?;
    let mut folder = Folder::read(fd.as_fd())?;
    if let Some(earlier) = earlier {
        folder.inherit_verdicts(earlier);
        // It may have become a folder that can be listed and not entered, which a scan would report.
        if !matches!(listing.standing, Standing::Suspect(_))
            && listing.location.stat(b".", true).is_err()
        {
            listing.standing = listing.standing.within(Marks::SUSPECT);
        }
    }
    listing.is_local = is_on_local(fd.as_fd());
    listing.location = std::mem::take(&mut listing.location).maybe_anchored_at(fd);
    Ok(folder)
}

/// Whether opening a listed entry failed only because it has since gone, or become another kind
/// of thing. Either way the search is as if it had come a moment later.
pub(crate) fn has_vanished(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::NOENT | Errno::NOTDIR | Errno::ISDIR | Errno::SPIPE | Errno::NXIO)
    )
}
