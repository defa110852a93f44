//! Indexing the files that have none, and compacting as it goes.
//!
//! Each round writes new segments. It also reads again the files of segments that are small beside
//! the new one, or are mostly dead, which then drop out. So the segments number about the
//! logarithm of the tree's size, and a file is read again about as often.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use rayon::prelude::*;
use rustix::fs::OFlags;

use super::keeper::Keeper;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::index::{Document, MAX_FILE, Reader, Recipe, Snapshot, Volume, key, segment, weight};
use crate::platform::{Inode, inspect_open};
use crate::sync::lock;
use crate::walk::{
    DocId, Entry, FolderId, Kind, Known, Location, READ, Stamp, Tree, as_bytes, with_slash,
};

/// The text of one segment. Its signatures are held in memory, twice, while it is built.
const SEGMENT: u64 = 256 << 20;
/// A segment this small is always worth merging.
const TINY: u64 = 256 << 10;
/// A changed file rests this long before it is indexed, and longer if it is large, so that a log
/// that grows all day is left alone.
const REST: Duration = Duration::from_secs(1);
const BYTES_PER_SECOND_OF_REST: u64 = 1 << 20;
const MAX_REST: Duration = Duration::from_secs(600);

/// A file to read.
struct Chore {
    folder: FolderId,
    location: Arc<Location>,
    index: usize,
    stamp: Option<Stamp>,
}

impl Chore {
    fn name<'a>(&self, tree: &'a Tree) -> &'a [u8] {
        let folder = tree.folder(self.folder);
        folder.name(&folder.entries[self.index])
    }

    /// The time until the file has rested. `now` is the time of day.
    fn wait(&self, now: i64) -> Duration {
        let Some(stamp) = self.stamp else { return Duration::ZERO };
        let rest = REST + Duration::from_secs(stamp.size / BYTES_PER_SECOND_OF_REST);
        rest.min(MAX_REST).saturating_sub(stamp.age(now))
    }

    fn weight(&self) -> u64 {
        weight(self.stamp.map_or(0, |stamp| stamp.size).min(MAX_FILE))
    }
}

enum Reading {
    Signed {
        document: Document,
        inode: Inode,
    },
    /// It is as good as it will be until it changes.
    Refused,
    Later,
}

fn chores(tree: &Tree, is_wanted: impl Fn(&Entry) -> bool) -> Vec<Chore> {
    let mut chores = Vec::new();
    for (folder, path) in tree.descend(Tree::ROOT, tree.path.clone()) {
        let mut location = None;
        for (index, _) in
            tree.folder(folder).entries.iter().enumerate().filter(|(_, entry)| is_wanted(entry))
        {
            let location =
                location.get_or_insert_with(|| Arc::new(Location::absolute(&path))).clone();
            chores.push(Chore { folder, location, index, stamp: None });
        }
    }
    chores
}

/// The shelves to merge into a new segment of weight `fresh`.
fn to_merge(snapshot: &Snapshot, mut fresh: u64) -> Vec<u32> {
    let mut shelves: Vec<_> = snapshot.shelves().collect();
    shelves.sort_by_key(|(_, shelf)| shelf.live);
    shelves.retain(|(_, shelf)| {
        let is_small =
            fresh > 0 && shelf.live <= TINY.max(2 * fresh) && fresh + shelf.live <= SEGMENT;
        let is_merged = is_small || shelf.live < shelf.total / 4 * 3;
        fresh += if is_merged { shelf.live } else { 0 };
        is_merged
    });
    shelves.iter().map(|&(place, _)| place).collect()
}

/// Cuts `chores` into segments of equal weight, so that the last is not a scrap.
fn parts(mut chores: &[Chore], total: u64) -> impl Iterator<Item = &[Chore]> {
    let share = total.div_ceil(total.div_ceil(SEGMENT).max(1));
    std::iter::from_fn(move || {
        let mut taken = 0;
        let last = chores.iter().position(|chore| {
            taken += chore.weight();
            taken >= share
        });
        chores
            .split_off(..last.map_or(chores.len(), |last| last + 1))
            .filter(|part| !part.is_empty())
    })
}

fn read(reader: &mut Reader, chore: &Chore, tree: &Tree) -> io::Result<Reading> {
    let name = chore.name(tree);
    // Indexing should not show in access times, but only a file's owner may ask for that.
    let open = |flags: OFlags| chore.location.open(name, READ | OFlags::NOFOLLOW | flags);
    let file = File::from(open(OFlags::NOATIME).or_else(|_| open(OFlags::empty()))?);
    let inode = inspect_open(file.as_fd())?;
    let stamp = inode.stamp;
    // A pseudo file has no size, but may have text.
    let hides_text = || stamp.size == 0 && rustix::io::pread(&file, &mut [0], 0) != Ok(0);
    if inode.kind != Kind::File || stamp.size > MAX_FILE || hides_text() {
        return Ok(Reading::Refused);
    } else if Some(stamp) != chore.stamp {
        return Ok(Reading::Later);
    }
    let folder = &chore.location.path[with_slash(as_bytes(&tree.path)).len()..];
    Ok(Reading::Signed { document: reader.read(&file, stamp, key(folder, name))?, inode })
}

impl Keeper {
    /// Returns when to come back for the files that were left to settle.
    pub(super) fn build(&mut self, is_urgent: bool) -> Option<Duration> {
        let snapshot = self.root.snapshot();
        let tree = &snapshot.tree;
        let mut pending =
            if snapshot.census.pending > 0 { chores(tree, Entry::is_pending) } else { Vec::new() };
        self.stamp(&mut pending, tree);
        let mut due = None;
        if !is_urgent {
            let now = self.clock().wall();
            let wait = |chore: &Chore| chore.wait(now);
            due = pending.iter().map(wait).filter(|wait| !wait.is_zero()).min();
            pending.retain(|chore| wait(chore).is_zero());
        }
        let merged = to_merge(&snapshot, pending.iter().map(Chore::weight).sum());
        if !merged.is_empty() {
            let mut old = chores(tree, |entry| {
                entry.known.doc().is_some_and(|doc| merged.contains(&doc.segment))
            });
            self.stamp(&mut old, tree);
            pending.append(&mut old);
        }
        let total = pending.iter().map(Chore::weight).sum();
        lock(&self.root.state).report.progress = (0, total);
        drop(snapshot);
        // A file is read only if its stamp lasts a tick from here, so that any later write changes
        // it. The stamp's own time cannot tell that, since it may come from another machine's clock.
        let ticks = pending.iter().filter_map(|chore| chore.stamp.map(Stamp::tick));
        self.clock().sleep(ticks.max().unwrap_or_default());

        let root = self.root.clone();
        for part in parts(&pending, total).take_while(|_| lock(&root.state).orders.close.is_none())
        {
            if root.revise(|snapshot| self.add_segment(snapshot, part)) {
                due = Some(due.map_or(REST, |due| due.min(REST)));
            }
            // A crash then loses only the segment in hand. The round's last commit reports failure.
            let _ = self.store.commit(&root.snapshot().volumes());
        }
        if total > 0 {
            drop(pending);
            crate::memory::release();
        }
        due
    }

    fn stamp(&self, chores: &mut [Chore], tree: &Tree) {
        let stamp = |chore: &mut Chore| {
            chore.stamp =
                chore.location.stat(chore.name(tree), false).ok().map(|stat| Stamp::from(&stat))
        };
        if !chores.is_empty() {
            self.commons.pool.install(|| chores.par_iter_mut().for_each(stamp));
        }
    }

    /// One reading for each chore, in order.
    fn read_all(&self, chores: &[Chore], tree: &Tree, recipe: Recipe) -> Vec<Reading> {
        let read_one = |reader: &mut Reader, chore: &Chore| {
            let mut state = lock(&self.root.state);
            state.report.progress.0 += chore.weight();
            if state.orders.close.is_some() {
                return Reading::Later;
            }
            drop(state);
            read(reader, chore, tree).unwrap_or_else(|error| match error.raw_os_error() {
                Some(libc::EMFILE | libc::ENFILE | libc::ENOMEM | libc::EINTR) => Reading::Later,
                _ => Reading::Refused,
            })
        };
        // Files differ in size a millionfold, so each thread takes the next as it is free.
        let next = AtomicUsize::new(0);
        let take_all = |_: rayon::BroadcastContext<'_>| {
            let (mut reader, mut readings) = (None, Vec::new());
            loop {
                let place = next.fetch_add(1, Relaxed);
                let Some(chore) = chores.get(place) else { return readings };
                let reader = reader.get_or_insert_with(|| Reader::new(recipe));
                readings.push((place, read_one(reader, chore)));
            }
        };
        let mut readings: Vec<(usize, Reading)> =
            self.commons.pool.broadcast(take_all).into_iter().flatten().collect();
        readings.sort_unstable_by_key(|&(place, _)| place);
        readings.into_iter().map(|(_, reading)| reading).collect()
    }

    /// Reads files into one segment. Returns whether any has to be tried again.
    fn add_segment(&mut self, snapshot: &mut Snapshot, chores: &[Chore]) -> bool {
        let commons = self.commons.clone();
        let _turn = lock(&commons.building);
        let chunk_size = lock(&commons.settings).chunk_size.get();
        let multiplier = (Fingerprinter::random(Scheme::Prime).gram_multiplier(0) >> 32) as u32 | 1;
        let recipe = Recipe { multiplier, chunk_size };
        let (mut documents, mut outcomes) = (Vec::new(), Vec::new());
        let (aliases, mut has_new_links) = (commons.hub.aliases(), false);
        for reading in self.read_all(chores, &snapshot.tree, recipe) {
            let id = DocId { segment: snapshot.free_place(), doc: documents.len() as u32 };
            outcomes.push(match reading {
                Reading::Signed { document, inode } => {
                    documents.push(document);
                    has_new_links |= inode.link_count > 1 && aliases.share(&inode);
                    if aliases.is_shared(&inode) { Known::SharedDoc(id) } else { Known::Doc(id) }
                }
                Reading::Refused => Known::Unindexable,
                Reading::Later => Known::Nothing,
            });
        }
        if has_new_links {
            commons.hub.raise_doubt();
        }
        if !documents.is_empty() {
            let bytes = commons.pool.install(move || segment::encode(recipe, &documents));
            // A failure to save is reported when the round tries again at its end.
            let Ok(volume) = self.store.save(&bytes).or_else(|_| Volume::in_memory(bytes)) else {
                return true;
            };
            snapshot.shelve(Arc::new(volume));
        }
        for (chore, &known) in chores.iter().zip(&outcomes) {
            snapshot.tree.entry_mut(chore.folder, chore.index).known = known;
        }
        chores
            .chunk_by(|a, b| a.folder == b.folder)
            .for_each(|group| snapshot.tree.review(group[0].folder));
        outcomes.contains(&Known::Nothing)
    }
}
