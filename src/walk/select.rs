//! Choosing among a folder's entries.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::filters::{Filters, Globs, NameHits, NameVerdict, is_archive};
use super::folder::{Entry, Folder};
use super::index_view::{Counting, Extras, FolderId, IndexView, Indexed};
use super::listing::{Listing, Target, UncheckedFile};
use super::notice::{Notice, Severity, WalkFault};
use super::observer::Observer;
use super::rules::RuleLoader;
use super::totals::{KnownTotals, RuledOut, Subfolder, Tally, Visited};
use crate::freshness::{Cached, Trust, trust};
use crate::paths::as_path;
use crate::platform::{Kind, id_of, kind_of};

/// For this many entries, it pays to search all the names of their folder for the text of globs.
const MANY: usize = 4;

/// What decides whether a walk goes on to an entry.
pub(super) struct Criteria {
    pub(super) filters: Filters,
    pub(super) rule_loader: RuleLoader,
    pub(super) observer: Option<Arc<dyn Observer>>,
    /// The device and inode of the file that the output goes to.
    pub(super) output: Option<(u64, u64)>,
    /// Given if the files that the index rules out are still counted.
    pub(super) counting: Option<Counting>,
    pub(super) totals: Option<KnownTotals>,
    /// Files' contents or sizes matter, and not only their names.
    pub(super) needs_documents: bool,
    /// Whether any file has passed the filters.
    pub(super) found_any: AtomicBool,
    /// Whether an index may keep entries from being put through the filters, and whether it has.
    pub(super) may_prune: AtomicBool,
    pub(super) has_pruned: AtomicBool,
}

/// A folder's path, on which one entry's name after another is put.
#[derive(Default)]
struct PathBuffer(Vec<u8>);

impl PathBuffer {
    #[inline]
    fn join(&mut self, folder: &[u8], name: &[u8]) -> &[u8] {
        if self.0.is_empty() {
            self.0.reserve(folder.len() + 64);
            self.0.extend_from_slice(folder);
        }
        self.0.truncate(folder.len());
        self.0.extend_from_slice(name);
        &self.0
    }
}

/// The state of choosing in one folder.
struct EntryFilter<'a> {
    criteria: &'a Criteria,
    folder: &'a Folder,
    index: Option<(&'a dyn IndexView, FolderId)>,
    notices: &'a mut Vec<Notice>,
    /// The entries' own verdicts were reached under the search's rules.
    has_verdicts: bool,
    has_local_verdicts: bool,
    buffers: [PathBuffer; 3],
    name_hits: NameHits,
    tally: Tally,
    unchecked: Vec<UncheckedFile<'a>>,
}

impl Criteria {
    /// Adds to `listing` the entries of `folder` that the search must go on to.
    pub(super) fn select(
        &self,
        listing: &mut Listing,
        folder: &Folder,
        index: Option<(&dyn IndexView, FolderId)>,
        notices: &mut Vec<Notice>,
    ) {
        let digest = listing.rules.digest;
        let is_cached = !listing.was_read_from_disk;
        let mut filter = EntryFilter {
            criteria: self,
            has_verdicts: folder.digest == digest,
            has_local_verdicts: folder.digest.layers == digest.layers,
            buffers: Default::default(),
            name_hits: NameHits::default(),
            tally: Tally::default(),
            unchecked: Vec::new(),
            folder,
            index,
            notices,
        };
        let extras = Extras {
            ignored: folder.digest != digest,
            included: self.filters.can_override(),
            links: self.filters.follow,
            archives: self.filters.archives,
        };
        let prunes = is_cached
            && self.observer.is_none()
            && !listing.checks_stamps()
            && (self.counting.is_none() || self.totals.is_some())
            && self.may_prune.load(Relaxed);
        let kept =
            index.filter(|_| prunes).and_then(|(index, id)| index.worth_visiting(id, extras));
        let (Some((index, id)), Some(mut kept)) = (index, kept) else {
            return filter.consider_all(listing, None);
        };
        set(&self.has_pruned);
        let Some(totals) = &self.totals else { return filter.consider_all(listing, Some(kept)) };
        let visited = Visited { index, id, key: listing.totals_key, rules: digest };
        if let Some(all) = totals.recall(visited, &mut kept) {
            filter.consider_all(listing, Some(kept));
            let RuledOut { files, bytes } = filter.tally.files;
            listing.ruled_out += RuledOut { files: all.files - files, bytes: all.bytes - bytes };
        } else {
            filter.consider_all(listing, None);
            totals.remember(visited, filter.tally);
        }
    }
}

/// It is written once, so that the threads can share its cache line.
#[inline]
fn set(flag: &AtomicBool) {
    if !flag.load(Relaxed) {
        flag.store(true, Relaxed);
    }
}

impl<'a> EntryFilter<'a> {
    /// Considers the entries at `kept`, or else all.
    fn consider_all(&mut self, listing: &mut Listing, kept: Option<Vec<usize>>) {
        let places = 0..self.folder.entries.len();
        let name_bytes = self.folder.names.len();
        let is_many = kept.as_ref().is_none_or(|kept| kept.len() >= MANY);
        if let Some(globs) = self.criteria.filters.globs.as_ref().filter(|_| is_many) {
            self.name_hits = globs.hits_in(self.folder);
        }
        match kept {
            Some(kept) => {
                listing.reserve(kept.len(), name_bytes.min(32 * kept.len()));
                kept.into_iter().for_each(|place| self.consider(listing, place));
            }
            None => {
                if !self.name_hits.leave_out_most() {
                    listing.reserve(places.len(), name_bytes);
                }
                places.for_each(|place| self.consider(listing, place));
            }
        }
        if listing.check_stamps(&self.unchecked) {
            self.index.inspect(|(index, _)| index.report_drift());
        }
    }

    /// Lists an entry if it passes.
    #[inline(always)]
    fn consider(&mut self, listing: &mut Listing, place: usize) {
        let entry = &self.folder.entries[place];
        let is_unwanted = entry.kind == Kind::File && self.name_hits.leave_out(entry);
        if !is_unwanted || self.criteria.filters.debug {
            self.examine(listing, place);
        }
    }

    #[inline]
    fn examine(&mut self, listing: &mut Listing, place: usize) {
        let criteria = self.criteria;
        let entry = &self.folder.entries[place];
        let name = self.folder.name(entry);
        if let Some(observer) = &criteria.observer
            && !observer.wants(self.buffers[0].join(&listing.shown, name))
        {
            return;
        }
        let is_looked_up = criteria.needs_documents || entry.kind != Kind::File;
        let indexed = self.index.filter(|_| is_looked_up).and_then(|(index, id)| {
            let find = || index.folder(id).listing.find_kind(name, entry.kind);
            Some(index.entry(id, if listing.was_read_from_disk { find()? } else { place }))
        });
        let indexed = indexed.unwrap_or(Indexed::No);
        let kind = match entry.kind {
            Kind::Link if criteria.filters.follow => self.follow(listing, name),
            kind => kind,
        };
        let exclusion = match kind {
            Kind::File | Kind::Folder => {
                self.exclusion(listing, entry, indexed, kind == Kind::Folder)
            }
            Kind::Link => Some("it is a symbolic link"),
            Kind::Special => Some("it is not a regular file"),
        };
        if let Some(reason) = exclusion {
            if criteria.filters.debug {
                let path = [&listing.shown, name].concat();
                let cause = format!("skipped: {reason}");
                self.notices.push(Notice::new(Severity::Debug, &path, cause));
            }
            return;
        }
        if kind == Kind::Folder {
            let known = if let Indexed::Folder(id) = indexed { Some(id) } else { None };
            listing.push(name, Target::Folder { known, is_link: entry.kind == Kind::Link });
            let is_entered = criteria.filters.max_depth.is_none_or(|max| listing.depth < max);
            if let Some(id) = known.filter(|_| criteria.totals.is_some() && is_entered) {
                let key = listing.totals_key.child(listing.rules.digest, name);
                self.tally.subfolders.push(Subfolder { place: place as u32, id, key });
            }
        } else {
            set(&criteria.found_any);
            self.add_file(listing, name, indexed);
        }
    }

    /// Lists a file, unless the index rules it out.
    #[inline]
    fn add_file(&mut self, listing: &mut Listing, name: &'a [u8], indexed: Indexed) {
        let (Some((index, _)), Indexed::File { id, may_match, is_shared }) = (self.index, indexed)
        else {
            return listing.push(name, Target::File { indexed: None });
        };
        let counted = self.criteria.counting.map_or_else(RuledOut::default, |counting| RuledOut {
            files: 1,
            bytes: index.searched_len(id, counting),
        });
        if !is_shared {
            self.tally.files += counted;
        }
        if self.criteria.filters.archives && is_archive(name) {
            listing.push(name, Target::File { indexed: None });
        } else if may_match {
            // Its stamp is checked once it is open.
            listing.push(name, Target::File { indexed: Some(id) });
        } else if let Trust::CheckStamp(reason) =
            trust(listing.standing, Cached::File { is_shared })
        {
            if self.unchecked.is_empty() {
                self.unchecked.reserve(self.folder.entries.len());
            }
            self.unchecked.push(UncheckedFile { name, stamp: index.stamp(id), reason, counted });
        } else {
            listing.ruled_out += counted;
        }
    }

    /// The kind of what a link leads to. A broken link or a loop is reported, and stays a link.
    fn follow(&mut self, listing: &Listing, name: &[u8]) -> Kind {
        let target = listing.location.stat(name, true);
        let kind = target.as_ref().map_or(Kind::Link, kind_of);
        if let Some(observer) = self.criteria.observer.as_ref().filter(|_| kind != Kind::Folder) {
            observer.depends_on(as_path(&[&listing.location.path, name].concat()));
        }
        let cause = match target {
            Ok(stat) if !listing.ancestors.contains(&id_of(&stat)) => return kind,
            Ok(_) => std::io::Error::other(WalkFault::LinkLoop),
            Err(error) => error,
        };
        if self.criteria.filters.name_verdict(name, kind == Kind::Folder) != NameVerdict::Kept {
            return Kind::Link;
        }
        self.notices.push(Notice::new(Severity::Error, &[&listing.shown, name].concat(), cause));
        Kind::Link
    }

    #[inline]
    fn exclusion(
        &mut self,
        listing: &Listing,
        entry: &Entry,
        indexed: Indexed,
        is_folder: bool,
    ) -> Option<&'static str> {
        let Criteria { filters, rule_loader, output, .. } = self.criteria;
        let name = self.folder.name(entry);
        let [for_globs, shown, absolute] = &mut self.buffers;
        let rules = || {
            // A link's verdicts are those for a file, which it may not lead to.
            let local = match entry.has_verdicts && entry.kind != Kind::Link {
                true if self.has_verdicts => return entry.verdict,
                true if self.has_local_verdicts => entry.local_verdict,
                _ => listing.rules.verdict(absolute.join(&listing.location.path, name), is_folder),
            };
            let rules = &listing.rules;
            let path = &listing.shown;
            local
                .or_else(|| rule_loader.global_verdict(rules, || shown.join(path, name), is_folder))
        };
        let hits = &self.name_hits;
        let by_globs = |globs: &Globs| {
            globs.verdict(|| for_globs.join(&listing.shown, name), is_folder, hits.may_match(entry))
        };
        let filtered = filters.exclusion(name, is_folder, by_globs, rules);
        if let Some(reason) = filtered {
            return Some(reason);
        }
        let stat = || listing.location.stat(name, true).ok();
        if is_folder {
            let is_elsewhere = filters.one_file_system
                && stat().is_some_and(|stat| id_of(&stat).0 != listing.device);
            return is_elsewhere.then_some("it is on another file system");
        }
        if let Some(output) = *output
            && (output.1 == entry.inode || entry.kind == Kind::Link)
            && stat().is_some_and(|stat| id_of(&stat) == output)
        {
            if filters.reports_output {
                let cause = std::io::Error::other(WalkFault::IsOutput);
                let path = [&listing.shown, name].concat();
                self.notices.push(Notice::new(Severity::Error, &path, cause));
            }
            return Some("the output goes to it");
        }
        let limit = filters.max_filesize?;
        let size = match (self.index, indexed) {
            (Some((index, _)), Indexed::File { id, is_shared, .. })
                if trust(listing.standing, Cached::File { is_shared }) == Trust::Index =>
            {
                index.stamp(id).size
            }
            _ => stat()?.st_size as u64,
        };
        (size > limit).then_some("it is larger than --max-filesize")
    }
}
