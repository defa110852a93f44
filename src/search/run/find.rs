//! Listing the files that have a rough name, best first.

use std::cmp::Reverse;
use std::io;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use super::passes::Passes;
use crate::matcher::{RoughName, Scorer};
use crate::paths::with_slash;
use crate::pool;
use crate::search::options::Needs;
use crate::search::outcome::Outcome;
use crate::search::pipeline::Pipeline;
use crate::search::query::Query;
use crate::search::sink::{FileOutput, Page, Record, Renderer, Sink, Stop};
use crate::walk::Notice;

/// How many bytes of paths one worker scores at a time, and how many paths the sink gets at a time.
const BATCH_BYTES: usize = 128 << 10;
const PAGE_PATHS: usize = 512;

/// All the paths in scope, each with a NUL byte after it.
#[derive(Default)]
struct Listed {
    paths: Vec<u8>,
    notices: Vec<Notice>,
}

struct KeepPaths;

impl Renderer for KeepPaths {
    type Item = u8;
    type FileState = ();

    fn record(_: &mut FileOutput<'_, Self>, _: &Record<'_>) -> Result<(), Stop> {
        Ok(())
    }

    fn list_file(&self, page: &mut Page<Self>, folder: &[u8], name: &[u8]) {
        [folder, name, b"\0"].iter().for_each(|part| page.items.extend_from_slice(part));
    }
}

impl Sink for Listed {
    type Renderer = KeepPaths;

    fn renderer(&self) -> Arc<KeepPaths> {
        Arc::new(KeepPaths)
    }

    fn take(&mut self, page: &mut Page<KeepPaths>) -> io::Result<ControlFlow<()>> {
        self.paths.extend_from_slice(&page.items);
        Ok(ControlFlow::Continue(()))
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        self.notices.push(notice);
        Ok(())
    }
}

/// What is scored of a path leaves out the folder that was named, since every path has that.
struct Ranker {
    name: Arc<RoughName>,
    paths: Vec<u8>,
    folder: Vec<u8>,
}

impl Ranker {
    /// The score and the place of each path that `score` gives one, on all threads.
    fn scores<T: Send + 'static>(
        self: &Arc<Self>,
        score: fn(&mut Scorer<'_>, &[u8]) -> Option<T>,
    ) -> Vec<(T, Range<usize>)> {
        let ranker = self.clone();
        let batches = pool::map(self.paths.len().div_ceil(BATCH_BYTES), move |batch| {
            let Self { name, paths, folder } = &*ranker;
            let from = batch * BATCH_BYTES;
            let mut start = memchr::memrchr(0, &paths[..from]).map_or(0, |end| end + 1);
            let mut scorer = name.scorer();
            let ends = memchr::memchr_iter(0, &paths[from..paths.len().min(from + BATCH_BYTES)]);
            let scored = ends.filter_map(|end| {
                let place = std::mem::replace(&mut start, from + end + 1)..from + end;
                let path = &paths[place.clone()];
                let below = path.strip_prefix(&folder[..]);
                Some((score(&mut scorer, below.unwrap_or(path))?, place))
            });
            Vec::from_iter(scored)
        });
        batches.into_iter().flatten().collect()
    }

    /// Of paths that score alike, the shortest comes first, and then the first in path order.
    fn rank(self: &Arc<Self>) -> Vec<Range<usize>> {
        let as_typed = self.scores(|scorer, path| scorer.score(path));
        let is_found = as_typed.iter().any(|(score, _)| score.is_tight);
        let mut all =
            Vec::from_iter(as_typed.into_iter().map(|(score, place)| (score.value, place)));
        if !is_found {
            all.extend(self.scores(|scorer, path| scorer.score_with_typo(path)));
            all.sort_unstable_by_key(|(score, place)| (place.start, Reverse(*score)));
            all.dedup_by_key(|(_, place)| place.start);
        }
        all.sort_unstable_by_key(|(score, place)| (Reverse(*score), place.len(), place.start));
        all.into_iter().map(|(_, place)| place).collect()
    }
}

impl Passes<'_, '_> {
    pub(super) fn find<S: Sink>(
        &mut self,
        query: &Query,
        name: &Arc<RoughName>,
        sink: &mut S,
    ) -> io::Result<Outcome> {
        let listing = query.with_needs(Needs { limit: None, ..query.needs.clone() });
        let scope = self.scope_for(&listing)?;
        let folder = match &scope.starts[..] {
            [only] => with_slash(&only.path),
            _ => Vec::new(),
        };
        let mut listed = Listed::default();
        let cancel = self.options.cancel.clone();
        let mut outcome = Pipeline::new(Arc::new(listing), scope, &mut listed, cancel).run()?;
        listed.notices.into_iter().try_for_each(|notice| sink.notice(notice))?;
        let ranker = Arc::new(Ranker { name: name.clone(), paths: listed.paths, folder });
        let mut best = ranker.rank();
        best.truncate(query.needs.limit.map_or(usize::MAX, |limit| limit as usize));
        outcome.matched = !best.is_empty();
        let renderer = sink.renderer();
        for places in best.chunks(PAGE_PATHS) {
            let mut page = Page::default();
            places
                .iter()
                .for_each(|place| renderer.list_file(&mut page, b"", &ranker.paths[place.clone()]));
            if sink.take(&mut page)?.is_break() {
                break;
            }
        }
        sink.flush().map(|()| outcome)
    }
}
