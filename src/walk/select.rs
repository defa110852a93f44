//! Choosing among a folder's entries.

use std::sync::atomic::Ordering::Relaxed;

use super::rules::RulesDigest;
use super::{
    DocId, Entry, Folder, IndexView, Known, Listing, Marks, Notice, Severity, Target, Verdict,
    Walker, is_archive,
};
use crate::paths::as_path;
use crate::platform::{Kind, Stamp, kind_of, prefetch};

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
    walker: &'a Walker,
    guide: Option<&'a dyn IndexView>,
    notices: &'a mut Vec<Notice>,
    /// The entries' own verdicts were reached under the search's rules.
    has_verdicts: bool,
    has_layered_verdicts: bool,
    buffers: [PathBuffer; 3],
}

impl Walker {
    /// Adds to `listing` the entries of `folder` that the search must go on to. `listed_under` is
    /// the signature of the rules that the guide's tree had here.
    pub(super) fn select(
        &self,
        listing: &mut Listing,
        folder: &Folder,
        listed_under: Option<RulesDigest>,
        notices: &mut Vec<Notice>,
    ) {
        let same_rules = listed_under == Some(listing.rules.digest);
        let has_layered_verdicts = !listing.was_read_from_disk
            && listed_under.is_some_and(|own| own.layers == listing.rules.digest.layers);
        let guide = listing.guide.clone();
        let guide = guide.as_deref();
        let has_verdicts = same_rules && !listing.was_read_from_disk;
        let mut filter = EntryFilter {
            walker: self,
            guide,
            notices,
            has_verdicts,
            has_layered_verdicts,
            buffers: Default::default(),
        };
        let revives = !same_rules || self.filters.can_override();
        let worth_entering = Marks::CANDIDATE
            | Marks::STALE
            | Marks::SUSPECT
            | Marks::UNWATCHED
            | Marks::UNINDEXED
            | Marks::RECHECK
            | Marks::HAS_IGNORED.when(revives)
            | Marks::HAS_LINKS.when(self.filters.follow)
            | Marks::HAS_ARCHIVES.when(self.filters.archives);
        let needs_all = self.counts_all || self.observer.is_some() || listing.checks_stamps;
        let is_pruned = |guide: &dyn IndexView, entry: &Entry| match entry.known {
            Known::Doc(doc) => !guide.may_match(doc) && !self.is_archive(folder.name(entry)),
            Known::Folder(id) => !guide.marks_below(id).any(worth_entering),
            _ => {
                has_verdicts
                    && !revives
                    && entry.verdict == Verdict::Exclude
                    && entry.kind != Kind::Link
            }
        };
        let mut entries = folder.entries.iter();
        while !self.found_any.load(Relaxed) {
            let Some(entry) = entries.next() else { return };
            if filter.consider(listing, folder.name(entry), entry) {
                self.found_any.store(true, Relaxed);
            }
        }
        let Some(guide) = guide.filter(|guide| !needs_all && !guide.keeps_all()) else {
            listing.reserve(entries.len(), folder.names_len());
            return entries
                .for_each(|entry| _ = filter.consider(listing, folder.name(entry), entry));
        };
        // The time goes in cache misses, so all that is needed is asked for before any is used.
        let kept: Vec<&Entry> = entries.filter(|entry| !is_pruned(guide, entry)).collect();
        for entry in &kept {
            prefetch(folder.name(entry));
            match entry.known {
                Known::Doc(doc) => guide.expect(doc),
                Known::Folder(id) => prefetch(&**guide.tree().folder(id)),
                _ => {}
            }
        }
        listing.reserve(kept.len(), kept.iter().map(|entry| folder.name(entry).len()).sum());
        kept.iter().for_each(|entry| _ = filter.consider(listing, folder.name(entry), entry));
    }

    #[inline]
    fn is_archive(&self, name: &[u8]) -> bool {
        self.filters.archives && is_archive(name)
    }
}

impl EntryFilter<'_> {
    /// Lists an entry if it passes. Returns whether it is a file in the search's scope.
    #[inline]
    fn consider(&mut self, listing: &mut Listing, name: &[u8], entry: &Entry) -> bool {
        let walker = self.walker;
        if let Some(observer) = &walker.observer
            && !observer.wants(self.buffers[0].join(&listing.shown, name))
        {
            return false;
        }
        let kind = match entry.kind {
            Kind::Link if walker.filters.follow => self.follow(listing, name),
            kind => kind,
        };
        let exclusion = match kind {
            Kind::File | Kind::Folder => self.exclusion(listing, name, entry, kind == Kind::Folder),
            Kind::Link => Some("it is a symbolic link"),
            Kind::Special => Some("it is not a regular file"),
        };
        if let Some(reason) = exclusion {
            if walker.filters.debug {
                self.notice(Severity::Debug, listing, name, format_args!("skipped: {reason}"));
            }
            return false;
        }
        if kind == Kind::Folder {
            let known = if let Known::Folder(id) = entry.known { Some(id) } else { None };
            listing.push(name, Target::Folder { known });
            return false;
        }
        match self.guide.zip(self.indexed_doc(listing, name, entry)) {
            Some((guide, doc)) if !guide.may_match(doc) => {
                if walker.counts_all {
                    listing.ruled_out.files += 1;
                    listing.ruled_out.bytes += guide.searched_len(doc);
                }
            }
            indexed_doc => {
                listing.push(name, Target::File { doc: indexed_doc.map(|(_, doc)| doc) })
            }
        }
        true
    }

    fn notice(
        &mut self,
        severity: Severity,
        listing: &Listing,
        name: &[u8],
        cause: impl std::fmt::Display,
    ) {
        self.notices.push(Notice::new(severity, &[&listing.shown, name].concat(), cause));
    }

    /// The kind of what a link leads to. A broken link or a loop is reported, and stays a link.
    fn follow(&mut self, listing: &Listing, name: &[u8]) -> Kind {
        let target = listing.location.stat(name, true);
        let kind = target.as_ref().map_or(Kind::Link, kind_of);
        if let Some(observer) = self.walker.observer.as_ref().filter(|_| kind != Kind::Folder) {
            observer.depends_on(as_path(&[&listing.location.path, name].concat()));
        }
        match target {
            Ok(stat) if !listing.ancestors.contains(&(stat.st_dev, stat.st_ino)) => return kind,
            Ok(_) => self.notice(
                Severity::Error,
                listing,
                name,
                "link loop: it leads to a folder that holds it",
            ),
            Err(error) => self.notice(Severity::Error, listing, name, error),
        }
        Kind::Link
    }

    #[inline]
    fn exclusion(
        &mut self,
        listing: &Listing,
        name: &[u8],
        entry: &Entry,
        is_folder: bool,
    ) -> Option<&'static str> {
        let Walker { filters, rule_loader, output, .. } = self.walker;
        let [for_globs, shown, absolute] = &mut self.buffers;
        let rules = || {
            // A link's verdicts are those for a file, which it may not lead to.
            let layered = match entry.kind != Kind::Link {
                true if self.has_verdicts => return entry.verdict,
                true if self.has_layered_verdicts => entry.layered_verdict,
                _ => listing.rules.verdict(absolute.join(&listing.location.path, name), is_folder),
            };
            layered.or_else(|| {
                rule_loader.loose_verdict(
                    &listing.rules,
                    || shown.join(&listing.shown, name),
                    is_folder,
                )
            })
        };
        if let Some(reason) =
            filters.exclusion(name, is_folder, || for_globs.join(&listing.shown, name), rules)
        {
            return Some(reason);
        }
        let stat = || listing.location.stat(name, true).ok();
        if is_folder {
            let is_elsewhere =
                filters.one_file_system && stat().is_some_and(|stat| stat.st_dev != listing.device);
            return is_elsewhere.then_some("it is on another file system");
        }
        if let Some(output) = *output
            && (output.1 == entry.inode || entry.kind == Kind::Link)
            && stat().is_some_and(|stat| (stat.st_dev, stat.st_ino) == output)
        {
            return Some("the output goes to it");
        }
        let limit = filters.max_filesize?;
        let size = match (self.guide, entry.known) {
            (Some(guide), Known::Doc(doc)) if !listing.checks_stamps => guide.stamp(doc).size,
            _ => stat()?.st_size as u64,
        };
        (size > limit).then_some("it is larger than --max-filesize")
    }

    /// The file's entry in the index, unless that would wrongly rule it out. The stamp of a file
    /// that may match is checked when it is opened.
    #[inline]
    fn indexed_doc(&self, listing: &mut Listing, name: &[u8], entry: &Entry) -> Option<DocId> {
        let (guide, doc) = self.guide.zip(entry.known.doc())?;
        if self.walker.is_archive(name) {
            return None;
        }
        if listing.must_check(entry) && !guide.may_match(doc) {
            listing.stamps_checked += 1;
            let stamp = listing.location.stat(name, false).map(|stat| Stamp::from(&stat));
            if stamp.ok() != Some(guide.stamp(doc)) {
                guide.report_drift();
                return None;
            }
        }
        Some(doc)
    }
}
