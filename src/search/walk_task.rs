//! A slice of the walk, as one worker takes it.
//!
//! A task goes depth first through its entries, listing folders and searching files, until it
//! has done a few hundred microseconds of work. What it did not reach becomes new tasks. So small
//! files are batched, a small tree needs no second thread, and no part of the walk is serial.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::file::{FileSearch, Scratch};
use super::scheduler::{Shared, TaskKey};
use super::{Order, Outcome};
use crate::paths::as_path;
use crate::platform::time_at;
use crate::printer::{self, Halt, Outlet, Page};
use crate::walk::{Item, Listing, Target};

/// Rough costs, in tenths of a microsecond.
const BUDGET: u64 = 4000;
const SHORT_BUDGET: u64 = 600;
const NAME: u64 = 1;
const STAMP: u64 = 10;
const FILE: u64 = 50;
const BYTES_PER_UNIT: u64 = 600;
const FOLDER_IN_MEMORY: u64 = 8;
const FOLDER_ON_DISK: u64 = 150;
/// The guess for a folder that has not been listed.
const FOLDER_UNSEEN: u64 = 600;

/// A task ends once it has this much output.
const PAGE: usize = 128 << 10;
/// A file that prints more than this is left to the merge.
const MAX_PAGE: usize = 2 << 20;

/// One file that a walk found.
#[derive(Clone)]
pub(crate) struct FoundFile {
    pub(super) listing: Arc<Listing>,
    index: usize,
    time: Option<(i64, u32)>,
}

impl FoundFile {
    pub(crate) fn item(&self) -> &Item {
        &self.listing.items[self.index]
    }

    pub(crate) fn name(&self) -> &[u8] {
        self.listing.name(self.item())
    }

    pub(crate) fn path(&self) -> Vec<u8> {
        [&self.listing.shown, self.name()].concat()
    }

    fn new(listing: Arc<Listing>, index: usize, order: Option<Order>) -> Self {
        let name = listing.name(&listing.items[index]);
        let time = order.and_then(|order| order.time).and_then(|time| {
            listing.location.resolve(name, |at, path| time_at(at, path, time)).ok()?
        });
        Self { listing, index, time }
    }
}

impl Order {
    /// Files of equal time stay in path order.
    pub(super) fn sort(self, files: &mut [FoundFile]) {
        let key = |file: &FoundFile| (file.time.is_none(), file.time);
        match (self.time, self.reverse) {
            (None, false) => {}
            (None, true) => files
                .sort_by_cached_key(|file| std::cmp::Reverse(as_path(&file.path()).to_path_buf())),
            (_, false) => files.sort_by_key(key),
            (_, true) => files.sort_by_key(|file| std::cmp::Reverse(key(file))),
        }
    }
}

#[derive(Clone)]
pub(super) enum WorkList {
    Folder(Arc<Listing>),
    Files(Arc<[FoundFile]>),
}

impl WorkList {
    fn len(&self) -> usize {
        match self {
            Self::Folder(listing) => listing.items.len(),
            Self::Files(files) => files.len(),
        }
    }

    #[inline]
    fn get(&self, index: usize) -> (&Arc<Listing>, usize) {
        match self {
            Self::Folder(listing) => (listing, index),
            Self::Files(files) => (&files[index].listing, files[index].index),
        }
    }
}

pub(super) struct WalkTask {
    entries: WorkList,
    range: Range<usize>,
    /// Files are gathered as jobs, and not searched.
    gathers: bool,
    /// Other threads are short of work, as at the start and the end of a search.
    pub(super) is_short: bool,
}

/// What a task came to. Its output precedes that of `deferred`, which precedes that of `next`.
#[derive(Default)]
pub(super) struct WalkResult {
    pub(super) page: Page,
    pub(super) outcome: Outcome,
    pub(super) files: Vec<FoundFile>,
    pub(super) deferred: Option<FoundFile>,
    pub(super) next: Vec<TaskKey>,
}

impl WalkTask {
    pub(super) fn new(entries: WorkList, gathers: bool) -> Self {
        Self { range: 0..entries.len(), entries, gathers, is_short: false }
    }

    /// `place` is the entry indexes that lead to the task's first. Returns the tasks that remain.
    pub(super) fn run(
        self,
        place: &[usize],
        shared: &Shared,
        scratch: &mut Scratch,
    ) -> (WalkResult, Vec<(TaskKey, Self)>) {
        let (gathers, mut batch) = (self.gathers, WalkResult::default());
        let is_light = shared.query.matcher.is_none() && !gathers;
        let budget = if self.is_short { SHORT_BUDGET } else { BUDGET };
        let mut levels = vec![self];
        let mut spent = 0;
        while let Some(level) = levels.last_mut() {
            let Some(index) = level.range.next() else {
                levels.pop();
                continue;
            };
            let (listing, index) = level.entries.get(index);
            let item = &listing.items[index];
            if let Target::Folder { .. } | Target::NamedFolder { .. } = item.target {
                if let Some(inner) = shared.walker.enter(listing, item, &mut batch.outcome.notices)
                {
                    batch.outcome.add_ruled_out(inner.ruled_out);
                    spent +=
                        if inner.was_read_from_disk { FOLDER_ON_DISK } else { FOLDER_IN_MEMORY };
                    spent += inner.stamps_checked * STAMP;
                    levels.push(Self::new(WorkList::Folder(Arc::new(inner)), gathers));
                }
            } else if is_light {
                spent += NAME;
                list(shared, listing, item, &mut batch);
            } else if gathers {
                spent += FILE / 4;
                batch.files.push(FoundFile::new(listing.clone(), index, shared.query.order));
            } else {
                let before = batch.outcome.work.bytes_read;
                if search(shared, listing, item, scratch, &mut batch).is_err() {
                    batch.deferred = Some(FoundFile::new(listing.clone(), index, None));
                    break;
                }
                spent += FILE + (batch.outcome.work.bytes_read - before) / BYTES_PER_UNIT;
            }
            let is_settled = batch.outcome.matched && shared.query.ends_at_match();
            if spent >= budget
                || batch.page.bytes.len() >= PAGE
                || is_settled
                || shared.cancel.load(Relaxed)
            {
                break;
            }
        }
        let rest = divide(&levels, place, budget, if is_light { NAME } else { FILE });
        batch.next = rest.iter().map(|(key, _)| key.clone()).collect();
        (batch, rest)
    }
}

#[inline]
fn list(shared: &Shared, listing: &Listing, item: &Item, batch: &mut WalkResult) {
    batch.outcome.matched = true;
    if !shared.query.format.quiet {
        let name =
            if matches!(item.target, Target::Stdin) { b"<stdin>" } else { listing.name(item) };
        printer::list_file(&shared.query.format, &listing.shown, name, &mut batch.page);
    }
}

/// Fails, with nothing printed, if the file is one for the merge.
fn search(
    shared: &Shared,
    listing: &Listing,
    item: &Item,
    scratch: &mut Scratch,
    batch: &mut WalkResult,
) -> Result<(), Halt> {
    let query = &*shared.query;
    let Some(matcher) = &query.matcher else { return Ok(()) };
    let before = (batch.page.bytes.len(), batch.page.opens_with_gap, batch.outcome.work);
    let outlet =
        Outlet { page: &mut batch.page, drain: &mut |_| Err(Halt::Deferred), limit: MAX_PAGE };
    let search =
        FileSearch { query, matcher, listing, item, cancel: &shared.cancel, scheduler: None };
    search.run(scratch, outlet, &mut batch.outcome).inspect_err(|_| {
        batch.page.bytes.truncate(before.0);
        batch.page.bytes.shrink_to_fit();
        (batch.page.opens_with_gap, batch.outcome.work) = (before.1, before.2);
    })
}

/// Cuts what is left of each level into tasks of about one tank of fuel, in path order.
fn divide(
    levels: &[WalkTask],
    place: &[usize],
    budget: u64,
    file_cost: u64,
) -> Vec<(TaskKey, WalkTask)> {
    let mut place = place[..place.len() - 1].to_vec();
    place.extend(levels.iter().map(|level| level.range.start.wrapping_sub(1)));
    let mut tasks = Vec::new();
    for level in levels.iter().rev() {
        place.pop();
        let (mut start, mut cost) = (level.range.start, 0);
        for index in level.range.clone() {
            let (listing, at) = level.entries.get(index);
            cost += match listing.items[at].target {
                Target::Folder { .. } | Target::NamedFolder { .. } => FOLDER_UNSEEN,
                _ => file_cost,
            };
            if cost >= budget * 3 / 4 || index + 1 == level.range.end {
                let task =
                    WalkTask { entries: level.entries.clone(), range: start..index + 1, ..*level };
                tasks.push((TaskKey::Walk([&place[..], &[start]].concat()), task));
                (start, cost) = (index + 1, 0);
            }
        }
    }
    tasks
}
