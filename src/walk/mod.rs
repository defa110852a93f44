//! Which files a search covers.
//!
//! The walker turns one folder at a time into a [`Listing`] of what passes ripgrep's ignore,
//! hidden, glob and type rules, in path order. It holds no position of its own, so any number of
//! threads list folders at once. With a [`IndexView`] it reads listings from memory, and leaves out
//! the files and folders in which the index rules out a match.

mod filters;
mod ignore_file;
mod listing;
mod location;
mod rules;
mod select;
mod tree;

use std::fmt::Display;
use std::io;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use rustix::io::Errno;

use crate::config::Caller;
use crate::paths::{as_path, with_slash};
use crate::platform::{FOLDER_HANDLE, Kind, Stamp, is_on_local, kind_of};
pub(crate) use filters::{Filters, is_archive};
pub(crate) use listing::{Item, Listing, RuledOut, Target};
pub(crate) use location::{Location, READ};
pub(crate) use rules::{IgnoreOptions, RULE_NAMES, RuleLoader, Rules};
pub(crate) use tree::{Change, DocId, Entry, Folder, FolderId, Known, Marks, Tree, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    /// Something could not be searched, so the exit code is 2.
    Error,
    /// An ignore file has a bad line.
    IgnoreFile,
    Debug,
}

/// A line for standard error.
#[derive(Clone, Debug)]
pub(crate) struct Notice {
    pub(crate) severity: Severity,
    pub(crate) text: String,
}

impl Notice {
    pub(crate) fn new(severity: Severity, path: &[u8], cause: impl Display) -> Self {
        Self { severity, text: format!("{}: {cause}", crate::text::printable(path)) }
    }
}

/// Whole lines of a file: the bytes from `start`, where line `line` begins, up to the end of the
/// line that holds byte `end - 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Region {
    pub(crate) start: u64,
    pub(crate) end: u64,
    pub(crate) line: u64,
}

/// What the index knows of one root, for one query.
pub(crate) trait IndexView: Send + Sync {
    fn tree(&self) -> &Tree;
    /// The marks of a folder and of all below it. There are none to ask for if it keeps all.
    fn marks_below(&self, folder: FolderId) -> Marks;
    /// Whether no file is ruled out.
    fn keeps_all(&self) -> bool;
    /// Whether any file may have changed with no event, though the listings still hold.
    fn checks_stamps(&self) -> bool;
    fn may_match(&self, doc: DocId) -> bool;
    /// Hints that the file will be asked about, and then that its regions will.
    fn expect(&self, doc: DocId);
    fn expect_regions(&self, doc: DocId);
    /// The stamp that the file had when it was indexed.
    fn stamp(&self, doc: DocId) -> Stamp;
    /// The bytes that a search of the file would count as searched.
    fn searched_len(&self, doc: DocId) -> u64;
    /// The only parts of the file that may match, or `None` if it is to be read whole.
    fn regions(&self, doc: DocId) -> Option<Vec<Region>>;
    /// Hears that the disk differs from the tree in a way that no event told.
    fn report_drift(&self);
}

/// Follows a walk, and may confine it.
pub(crate) trait Observer: Send + Sync {
    /// Called before a folder, which the caller knows as `shown`, is listed.
    fn enters(&self, folder: &Location, shown: &[u8]);
    /// The walk's result depends on a file that may lie outside the folders entered.
    fn depends_on(&self, path: &Path);
    /// Whether to go on to a path, as the caller names it.
    fn wants(&self, shown: &[u8]) -> bool;
}

/// A path that the caller named.
#[derive(Clone, Default)]
pub(crate) struct Start {
    /// Empty for the working directory when no path was given, and `-` for standard input.
    pub(crate) path: Vec<u8>,
    pub(crate) is_implied: bool,
    /// The index of the root that it lies in, and its real path there.
    pub(crate) guide: Option<(Arc<dyn IndexView>, PathBuf)>,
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
    pub(crate) filters: Filters,
    starts: Vec<Start>,
    rule_loader: RuleLoader,
    cwd: Location,
    cwd_path: PathBuf,
    output: Option<(u64, u64)>,
    observer: Option<Arc<dyn Observer>>,
    /// Files that the index rules out are still counted.
    counts_all: bool,
    opens_files: bool,
    /// Whether any file has passed the filters. Until one has, nothing is pruned, so that a search
    /// of no files can be told from a search with no matches.
    pub(crate) found_any: AtomicBool,
}

/// What a [`Walker`] is made of.
#[derive(Clone)]
pub(crate) struct Scope<'a> {
    pub(crate) filters: Filters,
    pub(crate) starts: Vec<Start>,
    pub(crate) caller: &'a Caller,
    pub(crate) cwd: Location,
    pub(crate) observer: Option<Arc<dyn Observer>>,
}

impl Walker {
    /// With `opens_files`, the file that the caller's output goes to is left out.
    pub(crate) fn new(
        scope: Scope<'_>,
        counts_all: bool,
        opens_files: bool,
        notices: &mut Vec<Notice>,
    ) -> Self {
        let Scope { mut filters, starts, caller, cwd, observer } = scope;
        if starts.iter().all(Start::is_stdin) {
            filters.ignore.global = false;
        }
        Self {
            rule_loader: RuleLoader::new(
                filters.ignore.clone(),
                caller,
                cwd.clone(),
                observer.clone(),
                notices,
            ),
            cwd_path: caller.cwd.clone(),
            output: caller.stdout_file.filter(|_| opens_files),
            found_any: AtomicBool::new(false),
            filters,
            starts,
            cwd,
            observer,
            counts_all,
            opens_files,
        }
    }

    /// A listing with nothing in it yet, in which paths are the caller's.
    pub(crate) fn empty_top(&self) -> Listing {
        Listing { location: self.cwd.clone(), ..Listing::default() }
    }

    /// The paths that the caller named, in the order given.
    pub(crate) fn top(&self, notices: &mut Vec<Notice>) -> Listing {
        let mut top = self.empty_top();
        for (index, start) in self.starts.iter().enumerate() {
            if self.observer.as_ref().is_some_and(|observer| !observer.wants(&start.path)) {
                continue;
            }
            let target = match start.is_stdin() {
                true => Target::Stdin,
                false => match self.cwd.stat(start.openable(), true).map(|stat| kind_of(&stat)) {
                    Ok(Kind::Folder) => Target::NamedFolder { start: index },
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
            Target::Folder { known } => {
                let listing = Listing {
                    location: parent.location.child(name),
                    shown: [&parent.shown, name, b"/"].concat(),
                    guide: known.and(parent.guide.clone()),
                    rules: parent.rules.clone(),
                    depth: parent.depth + 1,
                    is_suspect: parent.is_suspect,
                    device: parent.device,
                    ancestors: parent.ancestors.clone(),
                    ..Listing::default()
                };
                self.fill(listing, known, notices)
            }
            _ => return None,
        };
        match listed {
            Ok(listing) => Some(listing),
            Err(error) if has_vanished(&error) && parent.depth > 0 => None,
            Err(error) => {
                let path = [&parent.shown, name].concat();
                notices.push(Notice::new(
                    Severity::Error,
                    if path.is_empty() { b"." } else { &path },
                    error,
                ));
                None
            }
        }
    }

    fn enter_start(&self, start: &Start, notices: &mut Vec<Notice>) -> io::Result<Listing> {
        let fd = self.cwd.open(start.openable(), FOLDER_HANDLE)?;
        let named = self.cwd_path.join(as_path(start.openable()));
        let real = match &start.guide {
            Some((_, real)) => Some(real.clone()),
            None => named.canonicalize().ok(),
        };
        let shown = with_slash(&start.path);
        let guide = start.guide.as_ref().map(|(guide, _)| guide.clone());
        let place = start.guide.as_ref().and_then(|(guide, real)| guide.tree().locate(real));
        let listing = Listing {
            rules: self.rule_loader.above(real.as_deref(), &shown, notices),
            device: if self.filters.one_file_system { rustix::fs::fstat(&fd)?.st_dev } else { 0 },
            location: Location::absolute(real.as_ref().unwrap_or(&named)).anchored_at(fd),
            is_suspect: place.is_some_and(|(_, is_suspect)| is_suspect),
            depth: 1,
            shown,
            guide,
            ..Listing::default()
        };
        self.fill(listing, place.map(|(id, _)| id), notices)
    }

    /// Reads a folder's entries, from the guide if that is safe, and keeps those that pass.
    fn fill(
        &self,
        mut listing: Listing,
        known: Option<FolderId>,
        notices: &mut Vec<Notice>,
    ) -> io::Result<Listing> {
        if self.filters.max_depth.is_some_and(|max| listing.depth > max) {
            return Ok(listing);
        }
        if let Some(observer) = &self.observer {
            observer.enters(&listing.location, &listing.shown);
        }
        let guide = listing.guide.clone();
        let cached = guide
            .as_ref()
            .zip(known)
            .map(|(guide, id)| (guide.tree().folder(id), guide.tree().marks(id)));
        let marks = cached.map_or(Marks::STALE, |(_, marks)| marks);
        listing.is_suspect |= marks.any(Marks::SUSPECT | Marks::UNWATCHED);
        listing.was_read_from_disk = listing.is_suspect || marks.any(Marks::STALE);
        listing.checks_stamps =
            listing.is_suspect || guide.as_ref().is_some_and(|guide| guide.checks_stamps());
        listing.is_local = true;
        let from_disk;
        let folder = match cached {
            Some((folder, _)) if !listing.was_read_from_disk => folder,
            _ => {
                from_disk = self.read(&mut listing, cached.map(|(folder, _)| &**folder))?;
                &from_disk
            }
        };
        if self.opens_files && (listing.checks_stamps || marks.any(Marks::UNINDEXED)) {
            listing.anchor_to_check(folder);
        }
        let rereads = marks.any(Marks::RECHECK)
            || listing.checks_stamps
            || self.rule_loader.options.ignore_case;
        let path_len = listing.location.path.len();
        listing.rules = match listing.was_read_from_disk || rereads {
            true => {
                let own = self.rule_loader.load(&listing.location, folder.present, notices);
                self.rule_loader.within(&listing.rules, &own, path_len)
            }
            false => self.rule_loader.within(&listing.rules, &folder.rules, path_len),
        };
        if self.filters.follow {
            let location = &listing.location;
            let stat =
                location.stat(b".", true).or_else(|_| location.stat(&location.path, true))?;
            listing.ancestors.push((stat.st_dev, stat.st_ino));
        }
        self.select(&mut listing, folder, cached.map(|(cached, _)| cached.digest), notices);
        if self.opens_files {
            listing.anchor_if_busy();
        }
        Ok(listing)
    }

    fn read(&self, listing: &mut Listing, cached: Option<&Folder>) -> io::Result<Folder> {
        let fd = listing.location.open_to_list()?;
        let mut folder = Folder::read(fd.as_fd())?;
        if let Some(cached) = cached {
            for index in 0..folder.entries.len() {
                let entry = folder.entries[index];
                folder.entries[index].known = cached.known(folder.name(&entry), entry.kind);
            }
        }
        listing.is_local = is_on_local(fd.as_fd());
        listing.location = std::mem::take(&mut listing.location).maybe_anchored_at(fd);
        Ok(folder)
    }
}

/// Whether opening a listed entry failed only because it has since gone, or become another kind
/// of thing. Either way the search is as if it had come a moment later.
pub(crate) fn has_vanished(error: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(error),
        Some(Errno::NOENT | Errno::NOTDIR | Errno::ISDIR | Errno::SPIPE | Errno::NXIO)
    )
}
