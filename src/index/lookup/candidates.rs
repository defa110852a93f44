//! What one snapshot of the index rules out for one query.

use std::path::Path;
use std::sync::Arc;

use super::narrowed::{Narrowed, Sought};
use crate::freshness::{Marks, Standing};
use crate::index::catalog::{Catalog, CatalogFolder, Known, Snapshot};
use crate::index::document::Doc;
use crate::index::encoding::{contains, has_any};
use crate::index::store::SegmentSet;
use crate::index::traits::*;
use crate::matcher::Matcher;
use crate::platform::{Kind, Stamp, prefetch};
use crate::text::show;
use crate::walk::{
    CachedFolder, Counting, Extras, FileId, FolderId, IndexView, Indexed, Region, Verdict,
    is_archive,
};

/// What a search asks of an index.
pub(crate) struct IndexLookup<'a> {
    /// The search's own, or the reason why it rules nothing out.
    pub(crate) pattern: Result<Sought<'a>, &'static str>,
    /// One for each file condition.
    pub(crate) conditions: Vec<Option<Sought<'a>>>,
    pub(crate) options: LookupOptions,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct LookupOptions {
    /// Files with any of these traits are read whole, whatever their signatures say.
    pub(crate) forcing: Traits,
    /// Every file is visited, if only to say that it has no match.
    pub(crate) visits_all: bool,
    /// The matcher is for names. Files are only listed, and none is wanted unless it has a match.
    pub(crate) is_of_names: bool,
}

/// A root's index at one moment.
pub(crate) struct IndexState {
    pub(crate) snapshot: Arc<Snapshot>,
    /// Has every document of the snapshot, if it is of the same generation.
    pub(crate) segments: Option<Arc<SegmentSet>>,
    pub(crate) standing: Standing,
    /// The documents of files with these traits are not to be used.
    pub(crate) untrusted: Traits,
}

/// It is aligned so as not to share a cache line with its count of references, which all threads write.
#[repr(align(128))]
pub(crate) struct Candidates {
    state: IndexState,
    /// Or the reason why nothing is ruled out.
    narrowed: Result<Narrowed, String>,
    /// Those of each folder and of the folders below it.
    marks: Vec<Marks>,
    options: LookupOptions,
    on_drift: Box<dyn Fn() + Send + Sync>,
}

impl Candidates {
    /// `on_drift` is called when the disk turns out to differ from the snapshot unannounced.
    pub(crate) fn new(
        state: IndexState,
        lookup: IndexLookup<'_>,
        on_drift: Box<dyn Fn() + Send + Sync>,
    ) -> Self {
        let narrowed = Err(String::new());
        let marks = Vec::new();
        let mut candidates = Self { state, narrowed, marks, options: lookup.options, on_drift };
        candidates.narrowed = match lookup.pattern {
            Ok(names) if lookup.options.is_of_names => {
                candidates.narrow_by_names(names.matcher);
                Err("files are only listed".into())
            }
            Err(reason) if lookup.conditions.is_empty() => Err(reason.into()),
            pattern => candidates.narrow(&[&[pattern.ok()], &lookup.conditions[..]].concat()),
        };
        candidates
    }

    /// Marks the folders in which some name has a match. A stored catalog is better left to the walk,
    /// which reads it on all threads.
    fn narrow_by_names(&mut self, matcher: &Matcher) {
        const AHEAD: u32 = 8;
        let catalog = &self.state.snapshot.catalog;
        if self.state.standing != Standing::Current || !catalog.is_loaded() {
            return;
        }
        self.marks = catalog.marks_below(Marks::of_traits(Traits::MAX).inverted());
        let last = catalog.ids().len() as u32 - 1;
        let names = |id: FolderId| catalog.folder(id).listing.names();
        for id in catalog.ids() {
            // The time goes in cache misses: one for a folder, and then one for its names.
            catalog.prefetch(FolderId(last.min(id.0 + 2 * AHEAD)));
            names(FolderId(last.min(id.0 + AHEAD))).chunks(64).take(8).for_each(prefetch);
            if matcher.is_found(names(id)).unwrap_or(true) {
                catalog.raise(&mut self.marks, id, Marks::CANDIDATE);
            }
        }
    }

    fn narrow(&mut self, sought: &[Option<Sought<'_>>]) -> Result<Narrowed, String> {
        let IndexState { snapshot, segments, standing, untrusted } = &self.state;
        let segments = segments.as_ref().filter(|set| set.generation() == snapshot.generation);
        let narrowed = Narrowed::new(segments.ok_or("it is being built")?, sought);
        let narrowed = narrowed.map_err(|error| {
            (self.on_drift)();
            format!("it is damaged, and has to be rebuilt: {error:#}")
        })?;
        let narrowed = narrowed.ok_or(
            "no rare run of two or more bytes is sure to be in a match, or the patterns are too many",
        )?;
        if *standing == Standing::Current {
            let of_files = Marks::of_traits(self.options.forcing | untrusted);
            let of_folders = Marks::of_traits(Traits::MAX).inverted();
            self.marks = snapshot.catalog.marks_below(of_folders | of_files);
            for run in snapshot.runs.iter() {
                if has_any(&narrowed.docs, run.first.0 as usize, run.len as usize) {
                    snapshot.catalog.raise(&mut self.marks, run.folder, Marks::CANDIDATE);
                }
            }
        }
        Ok(narrowed)
    }

    #[inline]
    fn may_match(&self, doc: Doc) -> bool {
        let Ok(narrowed) = &self.narrowed else { return true };
        self.options.visits_all
            || doc.traits & (self.options.forcing | self.state.untrusted) != 0
            || contains(&narrowed.docs, doc.id.0 as usize)
    }

    fn folder_of(&self, id: FolderId) -> &CatalogFolder {
        self.catalog().folder(id)
    }

    fn doc(&self, id: FileId) -> Option<Doc> {
        self.folder_of(id.folder).known[id.index as usize].doc()
    }

    pub(crate) fn catalog(&self) -> &Catalog {
        &self.state.snapshot.catalog
    }

    pub(crate) fn standing(&self) -> Standing {
        self.state.standing
    }

    /// For `--explain`: what the index does for the path to search whose real path is `real`.
    pub(crate) fn explain(&self, real: &Path) -> String {
        if self.locate(real).is_some() {
            format!("index: {}", self.summary())
        } else if real.is_dir() {
            let path = show(real);
            format!("index: {path} is not indexed, because it is ignored or new; all of it is read")
        } else {
            "index: not used for a file that is named".into()
        }
    }

    fn summary(&self) -> String {
        let narrowed = match &self.narrowed {
            Ok(narrowed) => narrowed,
            Err(reason) => return format!("ruled out nothing, because {reason}"),
        };
        let folders = self.catalog().ids().map(|id| self.folder_of(id));
        let docs =
            || folders.clone().flat_map(|folder| &folder.known).filter_map(|known| known.doc());
        let is_kept = |doc: &Doc| {
            doc.traits & self.options.forcing != 0 || contains(&narrowed.docs, doc.id.0 as usize)
        };
        let files = docs().count();
        let ruled_out = docs().filter(|doc| !is_kept(doc)).count();
        let mut summary = format!("ruled out {ruled_out} of {files} files in the root");
        if let Some((kept, set)) = narrowed.chunk_count().zip(self.state.segments.as_ref()) {
            let chunks: usize = set.segments.iter().map(|segment| segment.chunk_count()).sum();
            let ruled_out = chunks - kept;
            summary += &format!(", and {ruled_out} of {chunks} chunks in its store");
        }
        summary
    }
}

impl IndexView for Candidates {
    fn locate(&self, path: &Path) -> Option<(FolderId, Standing)> {
        let (id, above) = self.catalog().locate(path)?;
        Some((id, self.state.standing.within(above)))
    }

    fn folder(&self, id: FolderId) -> CachedFolder<'_> {
        let folder = self.folder_of(id);
        CachedFolder {
            listing: &folder.listing,
            stamp: folder.stamp,
            identity: folder.identity,
            marks: self.catalog().marks(id) | Marks::SUSPECT.when(folder.is_lost),
        }
    }

    fn version(&self, id: FolderId) -> u64 {
        self.catalog().versions[id.0 as usize]
    }

    fn entry(&self, id: FolderId, index: usize) -> Indexed {
        let known = self.folder_of(id).known[index];
        match (known, known.doc().filter(|doc| doc.traits & self.state.untrusted == 0)) {
            (Known::Folder(id), _) => Indexed::Folder(id),
            (_, None) => Indexed::No,
            (_, Some(doc)) => Indexed::File {
                id: FileId { folder: id, index: index as u32 },
                may_match: self.may_match(doc),
                is_shared: matches!(known, Known::SharedDoc(_)),
            },
        }
    }

    fn worth_visiting(&self, id: FolderId, extras: Extras) -> Option<Vec<usize>> {
        let LookupOptions { visits_all, is_of_names, .. } = self.options;
        if visits_all && !is_of_names || self.marks.is_empty() {
            return None;
        }
        // An ignored entry that a glob includes has a name that matches.
        let enters_ignored = extras.ignored || extras.included && !is_of_names;
        let not_worth_entering = Marks::HAS_IGNORED.when(!enters_ignored)
            | Marks::HAS_LINKS.when(!extras.links)
            | Marks::HAS_ARCHIVES.when(!extras.archives)
            | Marks::MOUNT_POINT
            | Marks::RESTRICTED.when(self.state.untrusted & RESTRICTED == 0);
        let worth_entering = not_worth_entering.inverted();
        let CatalogFolder { listing, known, stamps, .. } = self.folder_of(id);
        let is_worth_it = |&index: &usize| {
            let entry = &listing.entries[index];
            match known[index] {
                Known::Doc(doc) => {
                    self.may_match(doc) || extras.archives && is_archive(listing.name(entry))
                }
                Known::Folder(id) => self.marks[id.0 as usize].any(worth_entering),
                _ => {
                    extras.ignored
                        || extras.included
                        || entry.verdict != Verdict::Exclude
                        || entry.kind == Kind::Link
                }
            }
        };
        let kept: Vec<usize> = (0..known.len()).filter(is_worth_it).collect();
        // The time goes in cache misses, so all that is needed is asked for before any is used.
        for &index in &kept {
            prefetch(&listing.entries[index]);
            match known[index] {
                Known::Folder(id) => self.catalog().prefetch(id),
                _ => prefetch(&stamps[index]),
            }
        }
        kept.iter().for_each(|&index| prefetch(listing.name(&listing.entries[index])));
        Some(kept)
    }

    fn stamp(&self, id: FileId) -> Stamp {
        self.folder_of(id.folder).stamps[id.index as usize]
    }

    fn searched_len(&self, id: FileId, counting: Counting) -> u64 {
        let size = self.stamp(id).size;
        match self.doc(id).map_or(0, |doc| doc.traits) {
            traits if traits & EARLY_NUL != 0 => 0,
            traits if traits & UTF8_MARK != 0 && counting.strips_mark => size.saturating_sub(3),
            _ => size,
        }
    }

    fn regions(&self, id: FileId, condition: Option<usize>) -> Option<Vec<Region>> {
        let narrowed = self.narrowed.as_ref().ok()?;
        let doc = self.doc(id)?;
        if doc.traits & (self.options.forcing | UTF8_MARK | EARLY_NUL | LATE_NUL) != 0 {
            return None;
        } else if !contains(&narrowed.docs, doc.id.0 as usize) {
            return Some(Vec::new());
        }
        let is_part = |first: &Region| first.end - first.start < self.stamp(id).size;
        let regions = narrowed.regions(doc.id, condition.map_or(0, |place| place + 1));
        regions.filter(|regions| regions.first().is_none_or(is_part))
    }

    fn report_drift(&self) {
        (self.on_drift)();
    }
}
