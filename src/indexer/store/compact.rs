//! Merging a store's segments, and dropping the documents that no root uses.
//!
//! A segment is merged with the smaller ones once they are half its size. So the segments number
//! about the logarithm of the store's size, and a document is copied about as often. No file is
//! read for that, and documents keep their ids, so no catalog changes.
//!
//! Unused documents are kept for a while, because a branch may be switched back.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use anyhow::Result;

use super::StoreWriter;
use crate::index::{DocId, FileKind, Segment, SegmentSet, indexing_cost};
use crate::indexer::pools::Pools;
use crate::sync::lock;

/// The text of one segment. Its signatures are held in memory, twice, while it is built.
pub(crate) const SEGMENT: u64 = 512 << 20;
/// Segments of more text than this are made one at a time, to bound the memory that they take.
pub(crate) const LARGE: u64 = 32 << 20;
/// The text that is worth a thread of its own.
pub(crate) const TEXT_PER_THREAD: u64 = 256 << 10;
/// A segment this small is always worth merging.
const TINY: u64 = 256 << 10;
/// Unused text may come to this much, or to a third of the text in use.
const UNUSED_ALLOWANCE: u64 = 64 << 20;
const UNUSED_LIFE: Duration = Duration::from_secs(7 * 24 * 60 * 60);

/// Held during a large merge. That reads no tree, so it cannot hang on one.
static MERGING: Mutex<()> = Mutex::new(());

/// What becomes of the documents that no root uses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Unused {
    KeepAWhile,
    Drop,
}

/// Each document of a segment, with its [`indexing_cost`].
type Costs = Vec<(DocId, u64)>;

/// A merged segment counts from the next commit.
pub(crate) fn compact(
    writer: &mut StoreWriter<'_>,
    pools: &Pools,
    now: Instant,
    unused: Unused,
) -> Result<()> {
    let Some(set) = writer.store.current() else { return Ok(()) };
    let costs_of = |segment: &Arc<Segment>| -> Result<Costs> {
        Ok(segment
            .docs()?
            .iter()
            .map(|(doc, key)| (doc.id, indexing_cost(key.size.into())))
            .collect())
    };
    let costs = set.segments.iter().map(costs_of).collect::<Result<Vec<Costs>>>()?;
    let dropped = to_drop(writer, &costs, set.next_doc, now, unused);
    let mut next = SegmentSet::clone(&set);
    for group in to_merge(&costs, &dropped, unused) {
        let text: u64 = group.iter().flat_map(|&place| &costs[place]).map(|&(_, cost)| cost).sum();
        let _turn = (text > LARGE).then(|| lock(&MERGING));
        let group: Vec<&Arc<Segment>> = group.iter().map(|&place| &set.segments[place]).collect();
        let mut documents = Vec::new();
        for segment in &group {
            documents.extend(segment.decode(|id| !dropped.contains(&id))?);
        }
        documents.sort_unstable_by_key(|&(id, _)| id);
        next.segments.retain(|segment| !group.iter().any(|merged| Arc::ptr_eq(segment, merged)));
        if !documents.is_empty() {
            let min_non_blank =
                group.iter().map(|segment| segment.min_non_blank).min().unwrap_or(0);
            let pool = pools.get((text / TEXT_PER_THREAD) as usize);
            let contents = pool.install(move || Segment::encode(min_non_blank, &documents));
            next.segments.push(Arc::new(Segment::open(writer.keep(FileKind::Segment, contents))?));
        }
        writer.set_current(next.clone());
    }
    Ok(())
}

/// The unused documents that are past their time or their allowance, the longest unused first.
fn to_drop(
    writer: &mut StoreWriter<'_>,
    costs: &[Costs],
    next_doc: u32,
    now: Instant,
    unused: Unused,
) -> HashSet<DocId> {
    let mut is_used = vec![false; next_doc as usize];
    for run in writer.runs_in_use().iter().flat_map(|runs| runs.iter()) {
        let ids = is_used.iter_mut().skip(run.first.0 as usize).take(run.len as usize);
        ids.for_each(|is_used| *is_used = true);
    }
    let mut in_use = 0;
    let mut idle = Vec::<(Instant, DocId, u64)>::new();
    for &(id, cost) in costs.iter().flatten() {
        match is_used.get(id.0 as usize) {
            Some(true) => in_use += cost,
            _ => idle.push((*writer.state.unused_since.get(&id).unwrap_or(&now), id, cost)),
        }
    }
    writer.state.unused_since = HashMap::from_iter(idle.iter().map(|&(since, id, _)| (id, since)));
    idle.sort_unstable();
    let mut left: u64 = idle.iter().map(|&(.., cost)| cost).sum();
    let allowance = match UNUSED_ALLOWANCE.max(in_use / 3) {
        _ if unused == Unused::Drop => 0,
        // Room is made for some time to come, since that takes rewriting large segments.
        allowance if left > allowance => allowance / 2,
        allowance => allowance,
    };
    let is_dropped = |&(since, _, cost): &(Instant, DocId, u64)| {
        let is_over = left > allowance;
        left -= cost;
        is_over || now.saturating_duration_since(since) > UNUSED_LIFE
    };
    idle.into_iter().take_while(is_dropped).map(|(_, id, _)| id).collect()
}

/// The places of the segments that are to become one, group by group.
fn to_merge(costs: &[Costs], dropped: &HashSet<DocId>, unused: Unused) -> Vec<Vec<usize>> {
    let sizes = costs.iter().enumerate().map(|(place, costs)| {
        let total: u64 = costs.iter().map(|&(_, cost)| cost).sum();
        let lost: u64 =
            costs.iter().filter(|(id, _)| dropped.contains(id)).map(|&(_, cost)| cost).sum();
        let is_wasteful = lost > 0 && (unused == Unused::Drop || lost >= total / 10);
        (total - lost, place, is_wasteful)
    });
    let mut sizes: Vec<(u64, usize, bool)> = sizes.collect();
    sizes.sort_unstable();
    let mut sum = 0;
    let is_small = |&&(kept, ..): &&(u64, usize, bool)| {
        let is_small = sum == 0 || kept <= TINY.max(2 * sum) && sum + kept <= SEGMENT;
        sum += kept;
        is_small
    };
    let small = Some(sizes.iter().take_while(is_small).count()).filter(|&count| count > 1);
    let (small, large) = sizes.split_at(small.unwrap_or(0));
    let alone =
        large.iter().filter(|&&(.., is_wasteful)| is_wasteful).map(|&(_, place, _)| vec![place]);
    let merged =
        Some(small.iter().map(|&(_, place, _)| place).collect()).filter(|_| !small.is_empty());
    merged.into_iter().chain(alone).collect()
}
