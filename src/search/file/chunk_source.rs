//! Cutting a large file into chunks, and choosing whether they are copied or mapped.
//!
//! Which is faster depends on the processor, the kernel and the size of the pages that the file
//! happens to be cached in, and either can win by a factor of two or more. So the file is taken in
//! *spans* of many chunks. Now and then a few spans are read each way and timed, and the rest go
//! the faster way.

use std::fs::File;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::chunks::{Chunk, MARGIN, NulCheck};
use crate::platform::Mapping;
use crate::search::query::Query;

const CHUNKS_PER_SPAN: u64 = 32;
/// The first spans of every round take turns at being copied and mapped.
const TRIAL_SPANS: u64 = 4;
const SPANS_PER_ROUND: u64 = 64;
/// A multiple of every page size in use.
const ALIGNMENT: u64 = 64 << 10;

pub(super) struct ChunkSource<'a> {
    query: &'a Query,
    file: Arc<File>,
    size: u64,
    nul_check: NulCheck,
    /// The number of the next chunk.
    next: u64,
    mapping: Option<Arc<Mapping>>,
    span_began: Instant,
    /// The shortest time that a span took in this round's trial, copied and mapped.
    best: [Duration; 2],
}

impl<'a> ChunkSource<'a> {
    pub(super) fn new(query: &'a Query, file: File, size: u64, nul_check: NulCheck) -> Self {
        Self {
            query,
            file: Arc::new(file),
            size,
            nul_check,
            next: 0,
            mapping: None,
            span_began: Instant::now(),
            best: [Duration::MAX; 2],
        }
    }

    /// Chunks are drawn at the pace at which they are done, so the time between two calls is that of
    /// a span.
    fn prefers_mapping(&mut self, span: u64) -> bool {
        let place = span % SPANS_PER_ROUND;
        let now = Instant::now();
        if place == 0 {
            self.best = [Duration::MAX; 2];
        } else if place <= TRIAL_SPANS && span > 1 {
            // The file's first chunks are all drawn at once, so its first span says nothing.
            let best = &mut self.best[usize::from(self.mapping.is_some())];
            *best = (now - self.span_began).min(*best);
        }
        self.span_began = now;
        if place < TRIAL_SPANS { place % 2 == 1 } else { self.best[1] < self.best[0] }
    }

    fn start_span(&mut self, start: u64) {
        let span_size = CHUNKS_PER_SPAN * self.query.chunk_size() as u64;
        let is_worth_a_trial = self.size / span_size >= 4 * TRIAL_SPANS;
        let is_mapped = match self.query.maps {
            Some(is_mapped) => is_mapped,
            None => is_worth_a_trial && self.prefers_mapping(start / span_size),
        };
        let first = start.saturating_sub(MARGIN as u64) / ALIGNMENT * ALIGNMENT;
        let end = self.size.min(start + span_size + Chunk::reach(self.query) as u64);
        self.mapping =
            is_mapped.then(|| Mapping::new(&self.file, first..end)).flatten().map(Arc::new);
    }
}

impl Iterator for ChunkSource<'_> {
    type Item = Chunk;

    fn next(&mut self) -> Option<Chunk> {
        let step = self.query.chunk_size() as u64;
        let start = Some(self.next * step).filter(|&start| start < self.size)?;
        if self.next.is_multiple_of(CHUNKS_PER_SPAN) {
            self.start_span(start);
        }
        self.next += 1;
        Some(Chunk {
            file: self.file.clone(),
            mapping: self.mapping.clone(),
            range: start..self.size.min(start + step),
            nul_check: self.nul_check,
        })
    }
}
