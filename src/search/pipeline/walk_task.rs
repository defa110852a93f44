//! One task of the walk.
//!
//! A task goes depth first through its entries, listing folders and searching files, until it
//! has done a few hundred microseconds of work. What it did not reach becomes new tasks. So small
//! files are batched, a small tree needs no second thread, and no part of the walk is serial.
//!
//! A task that has had to wait for the disk ends at once, and leaves very small tasks. So other
//! threads can have their reads in flight meanwhile.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use crate::paths::as_path;
use crate::platform::{DiskWatch, time_at};
use crate::search::file::{FileSearch, Scratch, SearchContext};
use crate::search::options::Order;
use crate::search::outcome::{Outcome, Stats};
use crate::search::sink::{Outlet, Page, Renderer, Stop};
use crate::walk::{Item, Listing, Target};

/// Rough costs, in tenths of a microsecond.
const BUDGET: u64 = 4000;
const SHORT_BUDGET: u64 = 600;
const COLD_BUDGET: u64 = 200;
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
/// A file that renders more than this is left to the merge.
const MAX_PAGE: usize = 2 << 20;

/// Finds out whether a task has waited for the disk. Asking costs a system call, so it asks only if
/// the task is far slower than its costs suggest.
struct Pace {
    disk: DiskWatch,
    began: Instant,
    /// How far the task may fall behind before the next question.
    slack: Duration,
}

impl Pace {
    fn start() -> Self {
        Self { disk: DiskWatch::start(), began: Instant::now(), slack: Duration::from_micros(30) }
    }

    fn has_waited(&mut self, spent: u64) -> bool {
        let expected = Duration::from_nanos(100 * spent);
        if self.began.elapsed() < 2 * expected + self.slack {
            return false;
        }
        self.slack *= 2;
        self.disk.has_waited()
    }
}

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

/// The indexes of the entries that lead from the top of the walk to a task's first. Places sort in
/// the order of the output.
pub(super) type TaskPlace = Vec<usize>;

pub(super) struct WalkTask {
    entries: WorkList,
    range: Range<usize>,
    /// Files are only gathered, to be sorted or searched elsewhere.
    gathers: bool,
}

/// A file that gave records to a query with a limit, so that its task's result can be cut there.
pub(super) struct Contribution {
    pub(super) file: FoundFile,
    pub(super) records: u64,
    pub(super) stats: Stats,
    /// Its part of the page.
    pub(super) items: Range<usize>,
    /// The number of notices that came before it.
    pub(super) notices: usize,
}

/// What a task came to. Its output precedes that of `deferred`, which precedes that of `next`.
pub(super) struct WalkResult<R: Renderer> {
    pub(super) page: Page<R>,
    pub(super) outcome: Outcome,
    pub(super) gathered: Vec<FoundFile>,
    pub(super) contributions: Vec<Contribution>,
    pub(super) deferred: Option<FoundFile>,
    pub(super) next: Vec<TaskPlace>,
    /// It had to wait for the disk.
    pub(super) is_cold: bool,
}

impl WalkTask {
    pub(super) fn new(entries: WorkList, gathers: bool) -> Self {
        Self { range: 0..entries.len(), entries, gathers }
    }

    /// Also returns the tasks that remain, for the places in the result's `next`. `is_short` asks
    /// it to hand work back early, because other threads have none.
    pub(super) fn run<R: Renderer>(
        self,
        place: &[usize],
        is_short: bool,
        context: &SearchContext<R>,
        scratch: &mut Scratch,
    ) -> (WalkResult<R>, Vec<Self>) {
        let query = &*context.query;
        let gathers = self.gathers;
        let mut page = Page::default();
        let mut outcome = Outcome::default();
        let mut gathered = Vec::new();
        let mut contributions = Vec::new();
        let mut deferred = None;
        let only_lists = query.matcher.is_none() && !gathers;
        let file_cost = if only_lists { NAME } else { FILE };
        let budget = if is_short { SHORT_BUDGET } else { BUDGET };
        let mut spent = 0;
        let mut pace = query.may_add_threads().then(Pace::start);
        let mut is_cold = false;
        let mut levels = vec![self];
        while let Some(level) = levels.last_mut() {
            let Some(index) = level.range.next() else {
                levels.pop();
                continue;
            };
            let (listing, index) = level.entries.get(index);
            let item = &listing.items[index];
            let item_target = item.target;
            let before =
                query.needs.limit.map(|_| (page.items.len(), outcome.records, outcome.stats));
            if let Target::Folder { .. } | Target::NamedFolder { .. } = item.target {
                if let Some(inner) = context.walker.enter(listing, item, &mut outcome.notices) {
                    outcome.add_ruled_out(inner.ruled_out);
                    spent +=
                        if inner.was_read_from_disk { FOLDER_ON_DISK } else { FOLDER_IN_MEMORY };
                    if let Some((reason, count)) = inner.stamps_checked {
                        outcome.work.stamps.add(reason, count);
                        spent += u64::from(count) * STAMP;
                    }
                    levels.push(Self::new(WorkList::Folder(Arc::new(inner)), gathers));
                }
            } else if gathers {
                spent += FILE / 4;
                gathered.push(FoundFile::new(listing.clone(), index, query.order));
            } else {
                let bytes_before = outcome.work.bytes_read;
                if only_lists {
                    outcome.matched = true;
                    outcome.records += 1;
                    context.renderer.list_file(&mut page, &listing.shown, listing.shown_name(item));
                } else if search(context, listing, item, scratch, &mut page, &mut outcome).is_err()
                {
                    deferred = Some(FoundFile::new(listing.clone(), index, None));
                    break;
                }
                spent += file_cost + (outcome.work.bytes_read - bytes_before) / BYTES_PER_UNIT;
                if let Some((items, records, stats)) =
                    before.filter(|&(_, records, _)| records < outcome.records)
                {
                    contributions.push(Contribution {
                        file: FoundFile::new(listing.clone(), index, None),
                        records: outcome.records - records,
                        stats: outcome.stats - stats,
                        items: items..page.items.len(),
                        notices: outcome.notices.len(),
                    });
                }
            }
            let is_full = page.size() >= PAGE || query.records_left(&outcome) == 0;
            let has_read = !only_lists || !matches!(item_target, Target::File { .. });
            is_cold = has_read && pace.as_mut().is_some_and(|pace| pace.has_waited(spent));
            if spent >= budget || is_cold || is_full || context.cancel.load(Relaxed) {
                break;
            }
        }
        // It is written only when it changes, so that the threads can share its cache line.
        if context.is_cold.load(Relaxed) != is_cold {
            context.is_cold.store(is_cold, Relaxed);
        }
        let (next, rest) =
            divide(&levels, place, if is_cold { COLD_BUDGET } else { budget }, file_cost);
        (WalkResult { page, outcome, gathered, contributions, deferred, next, is_cold }, rest)
    }
}

/// Fails, leaving the page as it was, if the file is one for the merge.
fn search<R: Renderer>(
    context: &SearchContext<R>,
    listing: &Listing,
    item: &Item,
    scratch: &mut Scratch,
    page: &mut Page<R>,
    outcome: &mut Outcome,
) -> Result<(), Stop> {
    let Some(matcher) = &context.query.matcher else { return Ok(()) };
    let items = page.items.len();
    let allowance = context.query.records_left(outcome);
    let before = (page.heap, page.separator, outcome.work);
    let outlet = Outlet { page, drain: &mut |_| Err(Stop::Deferred), max_size: MAX_PAGE };
    let search = FileSearch { context, matcher, listing, item, workers: None, allowance, outcome };
    search.run(scratch, outlet).inspect_err(|_| {
        page.items.truncate(items);
        page.items.shrink_to_fit();
        (page.heap, page.separator, outcome.work) = before;
    })
}

/// Cuts what is left of each level into tasks of about one budget each, in path order.
fn divide(
    levels: &[WalkTask],
    place: &[usize],
    budget: u64,
    file_cost: u64,
) -> (Vec<TaskPlace>, Vec<WalkTask>) {
    let mut place = place[..place.len() - 1].to_vec();
    place.extend(levels.iter().map(|level| level.range.start.wrapping_sub(1)));
    let mut tasks = Vec::new();
    for level in levels.iter().rev() {
        place.pop();
        let mut start = level.range.start;
        let mut cost = 0;
        for index in level.range.clone() {
            let (listing, at) = level.entries.get(index);
            cost += match listing.items[at].target {
                Target::Folder { .. } | Target::NamedFolder { .. } => FOLDER_UNSEEN,
                _ => file_cost,
            };
            if cost >= budget * 3 / 4 || index + 1 == level.range.end {
                let task =
                    WalkTask { entries: level.entries.clone(), range: start..index + 1, ..*level };
                tasks.push(([&place[..], &[start]].concat(), task));
                start = index + 1;
                cost = 0;
            }
        }
    }
    tasks.into_iter().unzip()
}
