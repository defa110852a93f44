//! The documents and chunks of a store that a query's plans let through.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::coverage::CoveragePlan;
use crate::index::document::{ChunkSize, DocId};
use crate::index::encoding::{Blocks, ReadBuffer, count, insert, members};
use crate::index::plan::Plan;
use crate::index::signature::Probe;
use crate::index::store::{IndexedChunk, Segment, SegmentSet};
use crate::matcher::{Matcher, Shape};
use crate::pool;
use crate::walk::Region;

/// A pattern that lets through more than this many times the chunks of the rarest is cheaper to look
/// for in the files that are left than to look up.
const MAX_RATIO: usize = 16;

/// One pattern to look up.
#[derive(Clone, Copy)]
pub(crate) struct Sought<'a> {
    pub(crate) matcher: &'a Matcher,
    /// A match lies within one line, and the search needs only the lines around it.
    pub(crate) is_by_line: bool,
    /// A file without it is not wanted.
    pub(crate) is_required: bool,
}

enum Planned {
    Nothing,
    /// A match lies in one chunk.
    Chunks {
        plan: Plan<Probe>,
        is_required: bool,
    },
    /// The pieces of a required match may lie in different chunks.
    Docs(Plan<Probe>),
    Coverage(CoveragePlan),
}

/// What one segment lets through.
struct NarrowedSegment {
    /// In order. As a set of bits it would have the size of the whole store, in every segment.
    docs: Vec<DocId>,
    /// For each pattern, in the order of their documents and offsets. `None` if documents are taken
    /// whole.
    chunks: Vec<Option<Vec<IndexedChunk>>>,
}

pub(super) struct Narrowed {
    pub(super) docs: Vec<u64>,
    parts: Vec<NarrowedSegment>,
}

impl Planned {
    fn new(store: &SegmentSet, sought: Option<Sought<'_>>) -> Result<Self> {
        let Some(Sought { matcher, is_by_line, is_required }) = sought else {
            return Ok(Self::Nothing);
        };
        let min_non_blank = store.segments.iter().map(|segment| segment.min_non_blank).min();
        let min_non_blank = min_non_blank.unwrap_or(usize::MAX);
        if let Shape::Like(finder) = matcher.shape() {
            let plan =
                CoveragePlan::new(finder, &store.weights, ChunkSize::least_with(min_non_blank).0)?;
            return Ok(plan.map_or(Self::Nothing, Self::Coverage));
        }
        let mut buffer = ReadBuffer::default();
        let plan = Plan::of(matcher, min_non_blank)
            .try_map(&mut |grams| store.weights.probes(grams, &mut buffer))?;
        Ok(match plan {
            plan if plan == Plan::ANYTHING => Self::Nothing,
            plan if is_by_line => Self::Chunks { plan, is_required },
            plan if is_required => Self::Docs(plan),
            _ => Self::Nothing,
        })
    }

    fn first(&self) -> Option<Probe> {
        match self {
            Self::Chunks { plan, .. } | Self::Docs(plan) => plan.first().copied(),
            Self::Nothing | Self::Coverage(_) => None,
        }
    }

    fn is_required(&self) -> bool {
        !matches!(self, Self::Nothing | Self::Chunks { is_required: false, .. })
    }
}

impl NarrowedSegment {
    #[inline]
    fn has(&self, doc: DocId) -> bool {
        self.docs.last().is_some_and(|&last| doc <= last) && self.docs.binary_search(&doc).is_ok()
    }
}

impl Narrowed {
    /// `None` if no plan rules anything out.
    pub(super) fn new(
        store: &Arc<SegmentSet>,
        sought: &[Option<Sought<'_>>],
    ) -> Result<Option<Self>> {
        ensure!(store.files().all(Blocks::is_readable), "a file of it has been changed");
        let plans = sought
            .iter()
            .map(|&pattern| Planned::new(store, pattern))
            .collect::<Result<Vec<_>>>()?;
        if !plans.iter().any(Planned::is_required) {
            return Ok(None);
        }
        let shared_store = store.clone();
        let parts = pool::map(store.segments.len(), move |place| {
            let segment = &shared_store.segments[place];
            let buffer =
                segment.buffer_for(plans.iter().find_map(Planned::first).unwrap_or_default())?;
            SegmentLookup { segment, next_doc: shared_store.next_doc, buffer }.part(&plans)
        });
        let parts = parts.into_iter().collect::<Result<Vec<NarrowedSegment>>>()?;
        let docs = doc_set(parts.iter().flat_map(|part| &part.docs).copied(), store.next_doc)?;
        Ok(Some(Self { docs, parts }))
    }

    /// How many chunks the first pattern lets through, if it was looked up by chunks.
    pub(super) fn chunk_count(&self) -> Option<usize> {
        self.parts.iter().map(|part| part.chunks[0].as_ref().map(Vec::len)).sum()
    }

    /// The parts of a document in which the pattern at the place `pattern` may match, with neighbours
    /// joined. `None` if it is taken whole.
    pub(super) fn regions(&self, doc: DocId, pattern: usize) -> Option<Vec<Region>> {
        let part = self.parts.iter().find(|part| part.has(doc))?;
        let chunks = part.chunks[pattern].as_ref()?;
        let later = &chunks[chunks.partition_point(|chunk| chunk.doc < doc)..];
        let mut regions: Vec<Region> = Vec::new();
        for chunk in later.iter().take_while(|chunk| chunk.doc == doc) {
            let start = chunk.start.into();
            let end = chunk.end.into();
            match regions.last_mut().filter(|last| last.end == start) {
                Some(last) => last.end = end,
                None => regions.push(Region { start, end, line: u64::from(chunk.lines) + 1 }),
            }
        }
        Some(regions)
    }
}

struct SegmentLookup<'a> {
    segment: &'a Segment,
    next_doc: u32,
    buffer: ReadBuffer,
}

/// A set of bits for the documents of a store whose next id is `next_doc`.
fn doc_set(ids: impl Iterator<Item = DocId>, next_doc: u32) -> Result<Vec<u64>> {
    let mut docs = vec![0; next_doc.div_ceil(64) as usize];
    for DocId(id) in ids {
        ensure!(id < next_doc, "a chunk has no document");
        insert(&mut docs, id as usize);
    }
    Ok(docs)
}

/// The documents that two lists share. Both are in order.
fn common(mut docs: Vec<DocId>, others: Vec<DocId>) -> Vec<DocId> {
    docs.retain(|doc| others.binary_search(doc).is_ok());
    docs
}

impl SegmentLookup<'_> {
    fn part(mut self, plans: &[Planned]) -> Result<NarrowedSegment> {
        let sets = plans.iter().map(|planned| self.set_of(planned)).collect::<Result<Vec<_>>>()?;
        let required = sets.iter().zip(plans).filter(|(_, planned)| planned.is_required());
        let rarest = required.filter_map(|(set, _)| set.as_deref().map(count)).min();
        let most = rarest.map_or(usize::MAX, |rarest| rarest * MAX_RATIO);
        let mut docs_by_pattern = Vec::new();
        let mut chunks_by_pattern = Vec::new();
        for (planned, set) in plans.iter().zip(sets) {
            let set = set.filter(|set| count(set) <= most);
            let mut chunks =
                set.map(|set| self.segment.chunks(&set, &mut self.buffer)).transpose()?;
            if let Some(chunks) = &mut chunks {
                // Each class is in order already, which this sort makes use of.
                chunks.sort_by_key(IndexedChunk::order);
                if planned.is_required() {
                    let by_doc = chunks.chunk_by(|a, b| a.doc == b.doc);
                    docs_by_pattern.push(by_doc.map(|of_doc| of_doc[0].doc).collect());
                }
            } else if let Planned::Docs(plan) = planned {
                docs_by_pattern.push(self.docs_with_pieces(plan)?);
            } else if let Planned::Coverage(plan) = planned {
                docs_by_pattern.push(plan.docs(self.segment, &mut self.buffer)?);
            }
            chunks_by_pattern.push(chunks);
        }
        let docs = docs_by_pattern.into_iter().reduce(common);
        let docs = docs.expect("the rarest required pattern is always looked up");
        Ok(NarrowedSegment { docs, chunks: chunks_by_pattern })
    }

    /// The set of chunks that a plan for chunks lets through.
    fn set_of(&mut self, planned: &Planned) -> Result<Option<Vec<u64>>> {
        let Planned::Chunks { plan, .. } = planned else { return Ok(None) };
        let mut set = self.segment.every_chunk();
        plan.narrow(&mut set, &mut |probes, set| {
            self.segment.require(probes, set, &mut self.buffer)
        })?;
        Ok(Some(set))
    }

    /// Looks for each piece of a match by itself.
    fn docs_with_pieces(&mut self, plan: &Plan<Probe>) -> Result<Vec<DocId>> {
        let mut docs = vec![u64::MAX; self.next_doc.div_ceil(64) as usize];
        plan.narrow(&mut docs, &mut |probes, docs| {
            let mut set = self.segment.every_chunk();
            self.segment.require(probes, &mut set, &mut self.buffer)?;
            let chunks = self.segment.chunks(&set, &mut self.buffer)?;
            let having = doc_set(chunks.iter().map(|chunk| chunk.doc), self.next_doc)?;
            docs.iter_mut().zip(having).for_each(|(word, kept)| *word &= kept);
            Ok(())
        })?;
        Ok(members(&docs).map(|id| DocId(id as u32)).collect())
    }
}
