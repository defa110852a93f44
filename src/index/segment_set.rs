//! All the documents of one store at one moment, and the chunks of them that a plan lets through.

use std::sync::Arc;

use anyhow::{Result, ensure};

use super::bits::insert;
use super::blocks::{Blocks, ReadBuffer};
use super::document::{ContentKey, Doc, DocId, KnownContents};
use super::plan::Plan;
use super::segment::{Chunk, Segment};
use super::weights::{Probe, Weights};
use crate::matcher::Matcher;
use crate::pool;
use crate::walk::Region;

#[derive(Clone)]
pub(crate) struct SegmentSet {
    pub(crate) weights: Arc<Weights>,
    pub(crate) segments: Vec<Arc<Segment>>,
    /// Every document's id is below this.
    pub(crate) next_doc: u32,
}

/// What a plan lets through.
pub(super) struct Narrowed {
    pub(super) docs: Vec<u64>,
    /// Those of each segment, in the order of their documents and offsets. `None` if documents
    /// are taken whole.
    pub(super) chunks: Option<Vec<Vec<Chunk>>>,
}

impl KnownContents for SegmentSet {
    fn has_size(&self, size: u32) -> bool {
        self.segments.iter().any(|segment| segment.has_size(size))
    }

    fn find(&self, key: &ContentKey) -> Option<Doc> {
        self.segments.iter().find_map(|segment| segment.find(key))
    }
}

impl SegmentSet {
    /// Document ids mean something only within one generation of a store. It has one table of
    /// weights, and ends when the store is emptied. It is never 0.
    pub(crate) fn generation(&self) -> u64 {
        self.weights.blocks.id
    }

    pub(crate) fn files(&self) -> impl Iterator<Item = &Blocks> {
        self.segments.iter().map(|segment| &segment.blocks).chain([&self.weights.blocks])
    }

    /// `None` if the matcher's plan rules out nothing. `is_by_line` if a match lies in one chunk.
    pub(super) fn narrow(
        self: &Arc<Self>,
        matcher: &Matcher,
        is_by_line: bool,
    ) -> Result<Option<Narrowed>> {
        ensure!(self.files().all(Blocks::is_readable), "a file of it has been changed");
        let min_non_blank = self.segments.iter().map(|segment| segment.min_non_blank).min();
        let mut buffer = ReadBuffer::default();
        let plan = Plan::of(matcher, min_non_blank.unwrap_or(usize::MAX))
            .try_map(&mut |grams| self.weights.probes(grams, &mut buffer))?;
        if plan == Plan::ANYTHING {
            return Ok(None);
        }
        let mut docs = self.no_docs();
        let (own, count) = (self.clone(), self.segments.len());
        if !is_by_line {
            for more in pool::map(count, move |place| own.docs_in(&own.segments[place], &plan)) {
                docs.iter_mut().zip(more?).for_each(|(word, more)| *word |= more);
            }
            return Ok(Some(Narrowed { docs, chunks: None }));
        }
        let chunks = pool::map(count, move |place| chunks_in(&own.segments[place], &plan));
        let chunks = chunks.into_iter().collect::<Result<Vec<_>>>()?;
        chunks.iter().try_for_each(|chunks| self.add_docs(&mut docs, chunks))?;
        Ok(Some(Narrowed { docs, chunks: Some(chunks) }))
    }

    fn no_docs(&self) -> Vec<u64> {
        vec![0; self.next_doc.div_ceil(64) as usize]
    }

    fn add_docs(&self, docs: &mut [u64], chunks: &[Chunk]) -> Result<()> {
        for Chunk { doc: DocId(id), .. } in chunks {
            ensure!(*id < self.next_doc, "a chunk has no document");
            insert(docs, *id as usize);
        }
        Ok(())
    }

    /// The pieces of a match may lie in different chunks, so each is looked for by itself.
    fn docs_in(&self, segment: &Segment, plan: &Plan<Probe>) -> Result<Vec<u64>> {
        let buffer = &mut ReadBuffer::default();
        let mut docs = vec![u64::MAX; self.next_doc.div_ceil(64) as usize];
        plan.narrow(&mut docs, &mut |probes, docs| {
            let (mut chunks, mut having) = (segment.every_chunk(), self.no_docs());
            segment.require(probes, &mut chunks, buffer)?;
            self.add_docs(&mut having, &segment.chunks(&chunks, buffer)?)?;
            docs.iter_mut().zip(having).for_each(|(word, kept)| *word &= kept);
            Ok(())
        })?;
        Ok(docs)
    }
}

fn chunks_in(segment: &Segment, plan: &Plan<Probe>) -> Result<Vec<Chunk>> {
    let (mut set, buffer) = (segment.every_chunk(), &mut ReadBuffer::default());
    plan.narrow(&mut set, &mut |probes, set| segment.require(probes, set, buffer))?;
    let mut chunks = segment.chunks(&set, buffer)?;
    // Each class is in order already, which this sort makes use of.
    chunks.sort_by_key(|chunk| u64::from(chunk.doc.0) << 32 | u64::from(chunk.start));
    Ok(chunks)
}

impl Narrowed {
    /// The parts of a document that may match, with neighbours joined. `None` if it is taken whole.
    pub(super) fn regions(&self, doc: DocId) -> Option<Vec<Region>> {
        let mut regions: Vec<Region> = Vec::new();
        for chunks in self.chunks.as_ref()? {
            if chunks.first().is_none_or(|first| doc < first.doc)
                || chunks[chunks.len() - 1].doc < doc
            {
                continue;
            }
            let later = &chunks[chunks.partition_point(|chunk| chunk.doc < doc)..];
            for chunk in later.iter().take_while(|chunk| chunk.doc == doc) {
                let (start, end) = (chunk.start.into(), chunk.end.into());
                match regions.last_mut().filter(|last| last.end == start) {
                    Some(last) => last.end = end,
                    None => regions.push(Region { start, end, line: u64::from(chunk.lines) + 1 }),
                }
            }
        }
        Some(regions)
    }
}
