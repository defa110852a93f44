//! Ruling out the documents that cannot hold enough of a text.
//!
//! The text is cut into overlapping *windows*, so placed that every shared run holds one near each of
//! its ends. A chunk can therefore cover only the text near the windows whose grams it has. Those
//! amounts are added up over neighbouring chunks, with an allowance for the runs that cross from
//! one to the next.

use std::ops::Range;

use anyhow::Result;

use crate::index::document::DocId;
use crate::index::encoding::{ReadBuffer, insert, members};
use crate::index::plan::Plan;
use crate::index::signature::{Probe, Weights};
use crate::index::store::{IndexedChunk, Segment};
use crate::matcher::{Goal, LikeFinder, MIN_RUN};

const STRIDE: usize = 8;
const WINDOW: usize = MIN_RUN - STRIDE + 1;
/// To test more than this costs more than to read the files.
const MAX_WINDOWS: usize = 2048;
/// What can be covered on both sides of a chunk's edge with no whole run on either.
const LOST_AT_EDGE: usize = 2 * (MIN_RUN - 1);

pub(super) struct CoveragePlan {
    /// The part of the text that a run can cover by having this window first or last, and its probes.
    windows: Vec<(Range<usize>, Plan<Probe>)>,
    goal: Goal,
    max_span: usize,
    /// The most chunks that a region touches, and what they must be able to cover between them.
    max_chunks: usize,
    needed: usize,
}

impl CoveragePlan {
    /// `None` if it would rule nothing out. Only a file's last chunk is shorter than `min_chunk`.
    pub(super) fn new(
        finder: &LikeFinder,
        weights: &Weights,
        min_chunk: usize,
    ) -> Result<Option<Self>> {
        let LikeFinder { goal, max_span, .. } = finder.clone();
        let edges = 1 + max_span / min_chunk.max(1);
        let needed = goal.least_for_index.saturating_sub(edges * LOST_AT_EDGE);
        if needed == 0 || finder.text().len() > MAX_WINDOWS * STRIDE {
            return Ok(None);
        }
        let mut windows = Vec::new();
        let buffer = &mut ReadBuffer::default();
        for (start, window) in finder.text().windows(WINDOW).enumerate().step_by(STRIDE) {
            let reach = start.saturating_sub(STRIDE - 1)..start + MIN_RUN;
            if goal.counted(&reach) > 0 {
                let plan =
                    Plan::non_blank(window).try_map(&mut |grams| weights.probes(grams, buffer))?;
                windows.push((reach, plan));
            }
        }
        Ok(Some(Self { windows, goal, max_span, max_chunks: edges + 1, needed }))
    }

    /// The documents of `segment` that may cover enough, in order.
    pub(super) fn docs(&self, segment: &Segment, buffer: &mut ReadBuffer) -> Result<Vec<DocId>> {
        let amounts = self.amounts(segment, buffer)?;
        let mut chunks_with = |least: usize| -> Result<Vec<(IndexedChunk, usize)>> {
            let mut set = vec![0; amounts.len() / 64];
            let places = (0..amounts.len()).filter(|&place| usize::from(amounts[place]) >= least);
            places.for_each(|place| insert(&mut set, place));
            let chunk_amounts = members(&set).map(|place| usize::from(amounts[place]));
            Ok(segment.chunks(&set, buffer)?.into_iter().zip(chunk_amounts).collect())
        };
        // One of a region's chunks has at least its share.
        let strong = chunks_with(self.needed.div_ceil(self.max_chunks))?;
        let mut docs: Vec<DocId> = strong.iter().map(|(chunk, _)| chunk.doc).collect();
        if docs.is_empty() {
            return Ok(docs);
        }
        docs.sort_unstable();
        let mut chunks = chunks_with(1)?;
        chunks.retain(|(chunk, _)| docs.binary_search(&chunk.doc).is_ok());
        chunks.sort_by_key(|(chunk, _)| chunk.order());
        let by_doc = chunks.chunk_by(|(a, _), (b, _)| a.doc == b.doc);
        Ok(by_doc.filter(|of_doc| self.may_suffice(of_doc)).map(|of_doc| of_doc[0].0.doc).collect())
    }

    /// For each place in a set of the segment's chunks, the most that the chunk can cover.
    fn amounts(&self, segment: &Segment, buffer: &mut ReadBuffer) -> Result<Vec<u16>> {
        let every = segment.every_chunk();
        let mut amounts = vec![0u16; 64 * every.len()];
        let mut reached = vec![0u16; 64 * every.len()];
        let mut set = every.clone();
        for (reach, plan) in &self.windows {
            set.copy_from_slice(&every);
            plan.narrow(&mut set, &mut |probes, set| segment.require(probes, set, buffer))?;
            for place in members(&set) {
                let new = reach.start.max(reached[place].into())..reach.end;
                amounts[place] += self.goal.counted(&new) as u16;
                reached[place] = reach.end as u16;
            }
        }
        Ok(amounts)
    }

    /// Whether some of one document's `chunks` that a region could touch add up to enough.
    fn may_suffice(&self, chunks: &[(IndexedChunk, usize)]) -> bool {
        (0..chunks.len()).any(|first| {
            let limit = chunks[first].0.end as usize + self.max_span;
            let touched =
                chunks[first..].iter().take_while(|(chunk, _)| (chunk.start as usize) < limit);
            touched.take(self.max_chunks).map(|(_, amount)| amount).sum::<usize>() >= self.needed
        })
    }
}
