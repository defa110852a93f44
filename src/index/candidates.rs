//! What one snapshot of the index rules out for one query.

use std::path::Path;
use std::sync::Arc;

use super::catalog::{CatalogFolder, DocId, Known, Marks};
use super::document::traits::*;
use super::plan::Plan;
use super::segment::{Segment, contains, insert, members};
use super::snapshot::Snapshot;
use crate::matcher::Matcher;
use crate::platform::{Kind, Stamp, prefetch};
use crate::pool;
use crate::walk::{
    CachedFolder, Extras, FileId, FolderId, IndexView, Indexed, Region, Verdict, is_archive,
};

/// Sets over one segment.
#[derive(Default)]
struct SegmentCandidates {
    docs: Vec<u64>,
    /// Empty if files are taken whole.
    chunks: Vec<u64>,
    /// Those that hold the documents.
    folders: Vec<FolderId>,
}

/// What a search asks of an index.
#[derive(Clone, Copy)]
pub(crate) struct IndexLookup {
    /// Files with any of these [traits](super::traits) are read whole, whatever their signatures
    /// say.
    pub(crate) forcing: u32,
    /// A match lies within one line, and the search needs only the lines around it.
    pub(crate) is_by_line: bool,
    /// Every file is visited, if only to say that it has no match.
    pub(crate) visits_all: bool,
    /// A UTF-8 byte-order mark does not count as searched.
    pub(crate) strips_mark: bool,
}

pub(crate) struct Candidates {
    snapshot: Arc<Snapshot>,
    /// By segment, or the reason why nothing is ruled out.
    segments: Result<Vec<SegmentCandidates>, &'static str>,
    marks: Vec<Marks>,
    lookup: IndexLookup,
    checks_stamps: bool,
    on_drift: Box<dyn Fn() + Send + Sync>,
}

fn narrow_segment(segment: &Segment, plan: &Plan, is_by_line: bool) -> SegmentCandidates {
    let mut chunks = segment.every_chunk();
    if is_by_line {
        plan.narrow(&mut chunks, &|grams, set| segment.require(grams, set));
        return SegmentCandidates { docs: segment.docs_of(&chunks), chunks, folders: Vec::new() };
    }
    // The pieces of a match may lie in different chunks, so each is looked for by itself.
    let mut docs = segment.docs_of(&chunks);
    plan.narrow(&mut docs, &|grams, docs| {
        if docs.iter().any(|&word| word != 0) {
            let mut having = chunks.clone();
            segment.require(grams, &mut having);
            docs.iter_mut().zip(segment.docs_of(&having)).for_each(|(word, kept)| *word &= kept);
        }
    });
    SegmentCandidates { docs, ..SegmentCandidates::default() }
}

impl Candidates {
    /// `on_drift` is called when the disk turns out to differ from the snapshot unannounced.
    pub(crate) fn new(
        snapshot: Arc<Snapshot>,
        (matcher, lookup): (Result<&Matcher, &'static str>, IndexLookup),
        checks_stamps: bool,
        on_drift: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let (segments, marks) = (Ok(Vec::new()), Vec::new());
        let mut own = Self { snapshot, segments, marks, lookup, checks_stamps, on_drift };
        own.segments = matcher.and_then(|matcher| own.narrow(matcher));
        own
    }

    fn narrow(&mut self, matcher: &Matcher) -> Result<Vec<SegmentCandidates>, &'static str> {
        let snapshot = &*self.snapshot;
        let min_non_blank =
            snapshot.segments().map(|(_, entry)| entry.file.segment.min_non_blank).min();
        let plan = Plan::of(matcher, min_non_blank.unwrap_or(usize::MAX));
        if plan == Plan::ANYTHING {
            return Err(
                "no three bytes in a row are sure to be in a match, or the patterns are too many",
            );
        } else if !snapshot.segments().all(|(_, entry)| entry.file.is_intact()) {
            (self.on_drift)();
            return Err("its files are damaged, and are being rebuilt");
        }
        let (shared, IndexLookup { forcing, is_by_line, .. }) =
            (self.snapshot.clone(), self.lookup);
        let all = pool::map(snapshot.segments.len(), move |place| {
            let Some(entry) = &shared.segments[place] else { return SegmentCandidates::default() };
            let segment = &entry.file.segment;
            let mut candidates = narrow_segment(segment, &plan, is_by_line);
            segment.having(forcing).for_each(|doc| insert(&mut candidates.docs, doc));
            candidates.folders = members(&candidates.docs).map(|doc| entry.owners[doc]).collect();
            candidates.folders.dedup();
            candidates
        });
        self.marks = snapshot.catalog.marks_below();
        for &folder in all.iter().flat_map(|candidates| &candidates.folders) {
            snapshot.catalog.raise(&mut self.marks, folder, Marks::CANDIDATE);
        }
        Ok(all)
    }

    #[inline]
    fn may_match(&self, id: DocId) -> bool {
        let Ok(all) = &self.segments else { return true };
        self.lookup.visits_all || contains(&all[id.segment as usize].docs, id.doc as usize)
    }

    /// For `--explain`.
    pub(crate) fn summary(&self) -> String {
        let all = match &self.segments {
            Ok(all) => all,
            Err(reason) => return format!("ruled out nothing, because {reason}"),
        };
        let [mut files, mut kept_files, mut chunks, mut kept_chunks] = [0; 4];
        for (place, entry) in self.snapshot.segments() {
            let (segment, candidates) = (&entry.file.segment, &all[place as usize]);
            let in_use = segment.docs.iter().enumerate().filter(|(index, _)| entry.owns(*index));
            for (index, doc) in in_use {
                let is_whole =
                    candidates.chunks.is_empty() || doc.traits & self.lookup.forcing != 0;
                files += 1;
                chunks += segment.chunks_in(doc, None);
                if contains(&candidates.docs, index) {
                    kept_files += 1;
                    kept_chunks +=
                        segment.chunks_in(doc, (!is_whole).then_some(&candidates.chunks));
                }
            }
        }
        let (ruled_out, chunks_out) = (files - kept_files, chunks - kept_chunks);
        format!(
            "ruled out {ruled_out} of {files} files and {chunks_out} of {chunks} chunks in the root"
        )
    }
}

impl From<FileId> for DocId {
    fn from(FileId([segment, doc]): FileId) -> Self {
        Self { segment, doc }
    }
}

impl IndexView for Candidates {
    fn locate(&self, path: &Path) -> Option<(FolderId, bool)> {
        self.snapshot.catalog.locate(path)
    }

    fn folder(&self, id: FolderId) -> CachedFolder<'_> {
        let marks = self.snapshot.catalog.marks(id);
        CachedFolder {
            listing: &self.snapshot.catalog.folder(id).listing,
            is_stale: marks.any(Marks::STALE),
            is_suspect: marks.any(Marks::SUSPECT | Marks::UNWATCHED),
            has_stale_rules: marks.any(Marks::RECHECK),
        }
    }

    fn entry(&self, id: FolderId, index: usize) -> Indexed {
        match self.snapshot.catalog.folder(id).known[index] {
            Known::Folder(id) => Indexed::Folder(id),
            known => known.doc().map_or(Indexed::No, |doc| Indexed::File {
                id: FileId([doc.segment, doc.doc]),
                may_match: self.may_match(doc),
                is_shared: matches!(known, Known::SharedDoc(_)),
            }),
        }
    }

    fn worth_visiting(&self, id: FolderId, first: usize, extras: Extras) -> Option<Vec<usize>> {
        if self.lookup.visits_all || self.segments.is_err() {
            return None;
        }
        let worth_entering = Marks::CANDIDATE
            | Marks::STALE
            | Marks::SUSPECT
            | Marks::UNWATCHED
            | Marks::UNINDEXED
            | Marks::RECHECK
            | Marks::HAS_IGNORED.when(extras.ignored)
            | Marks::HAS_LINKS.when(extras.links)
            | Marks::HAS_ARCHIVES.when(extras.archives);
        let CatalogFolder { listing, known, .. } = &**self.snapshot.catalog.folder(id);
        let is_worth_it = |&index: &usize| {
            let entry = &listing.entries[index];
            match known[index] {
                Known::Doc(doc) => {
                    self.may_match(doc) || extras.archives && is_archive(listing.name(entry))
                }
                Known::Folder(id) => self.marks[id.0 as usize].any(worth_entering),
                _ => {
                    extras.ignored || entry.verdict != Verdict::Exclude || entry.kind == Kind::Link
                }
            }
        };
        let kept: Vec<usize> = (first..known.len()).filter(is_worth_it).collect();
        // The time goes in cache misses, so all that is needed is asked for before any is used.
        for &index in &kept {
            prefetch(&listing.entries[index]);
            match known[index] {
                Known::Doc(doc) => prefetch(self.snapshot.doc(doc)),
                Known::Folder(id) => prefetch(&**self.snapshot.catalog.folder(id)),
                _ => {}
            }
        }
        kept.iter().for_each(|&index| prefetch(listing.name(&listing.entries[index])));
        Some(kept)
    }

    fn checks_stamps(&self) -> bool {
        self.checks_stamps
    }

    fn prefetch_regions(&self, id: FileId) {
        if self.segments.is_ok() {
            let chunks = self.snapshot.file(id.into()).segment.chunks(self.snapshot.doc(id.into()));
            chunks.iter().step_by(5).take(8).for_each(prefetch);
        }
    }

    fn stamp(&self, id: FileId) -> Stamp {
        self.snapshot.stamp(id.into())
    }

    fn searched_len(&self, id: FileId) -> u64 {
        let doc = self.snapshot.doc(id.into());
        match doc.traits {
            traits if traits & EARLY_NUL != 0 => 0,
            traits if traits & UTF8_MARK != 0 && self.lookup.strips_mark => {
                doc.stamp.size.saturating_sub(3)
            }
            _ => doc.stamp.size,
        }
    }

    fn regions(&self, id: FileId) -> Option<Vec<Region>> {
        let id = DocId::from(id);
        let candidates = &self.segments.as_ref().ok()?[id.segment as usize];
        let (segment, doc) = (&self.snapshot.file(id).segment, self.snapshot.doc(id));
        if doc.traits & (self.lookup.forcing | UTF8_MARK | EARLY_NUL | LATE_NUL) != 0 {
            return None;
        } else if !contains(&candidates.docs, id.doc as usize) {
            return Some(Vec::new());
        } else if candidates.chunks.is_empty() || segment.chunks_in(doc, None) == 1 {
            return None;
        }
        Some(segment.regions(doc, &candidates.chunks))
            .filter(|regions| regions[0].end - regions[0].start < doc.stamp.size)
    }

    fn report_drift(&self) {
        (self.on_drift)();
    }
}
