//! Indexing the files that have no document, and compacting as it goes.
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
use rustix::io::Errno;

use super::root::Root;
use crate::fingerprint::random_seed;
use crate::index::{
    Catalog, DocId, Document, DocumentReader, IndexParams, Known, MAX_FILE, SegmentFile, Snapshot,
    Store, key, segment, weight,
};
use crate::paths::{as_bytes, with_slash};
use crate::platform::{Inode, KEEP_ACCESS_TIME, Kind, Stamp, inspect_open};
use crate::search::ripgrep_buffers::skips_whole_file;
use crate::sync::lock;
use crate::walk::{Entry, FolderId, Location, READ};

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
struct FileToIndex {
    folder: FolderId,
    location: Arc<Location>,
    index: usize,
    stamp: Option<Stamp>,
}

impl FileToIndex {
    fn name<'a>(&self, catalog: &'a Catalog) -> &'a [u8] {
        let folder = &catalog.folder(self.folder).listing;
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

    fn read(&self, reader: &mut DocumentReader, catalog: &Catalog) -> io::Result<ReadOutcome> {
        let name = self.name(catalog);
        // Indexing should not show in access times, but only a file's owner may ask for that.
        let open = |flags: OFlags| self.location.open(name, READ | OFlags::NOFOLLOW | flags);
        let opened = File::from(open(KEEP_ACCESS_TIME).or_else(|_| open(OFlags::empty()))?);
        let inode = inspect_open(opened.as_fd())?;
        let stamp = inode.stamp;
        // A pseudo file has no size, but may have text.
        let hides_text = || stamp.size == 0 && rustix::io::pread(&opened, &mut [0], 0) != Ok(0);
        if inode.kind != Kind::File || stamp.size > MAX_FILE || hides_text() {
            return Ok(ReadOutcome::Refused);
        } else if Some(stamp) != self.stamp {
            return Ok(ReadOutcome::Later);
        }
        let folder = &self.location.path[with_slash(as_bytes(&catalog.path)).len()..];
        Ok(ReadOutcome::Indexed(reader.read(&opened, stamp, key(&[folder, name].concat()))?, inode))
    }
}

enum ReadOutcome {
    Indexed(Document, Inode),
    /// It cannot be indexed, and is not tried again until it changes.
    Refused,
    Later,
}

fn files(catalog: &Catalog, is_wanted: impl Fn(Known, &Entry) -> bool) -> Vec<FileToIndex> {
    let mut files = Vec::new();
    for (folder, path) in catalog.descend(Catalog::ROOT, catalog.path.clone()) {
        let location = Arc::new(Location::absolute(&path));
        for (index, (entry, known)) in catalog.folder(folder).entries().enumerate() {
            if is_wanted(known, entry) {
                files.push(FileToIndex { folder, location: location.clone(), index, stamp: None });
            }
        }
    }
    files
}

/// The segments to merge into a new segment of weight `fresh`.
fn to_merge(snapshot: &Snapshot, mut fresh: u64) -> Vec<u32> {
    let mut segments: Vec<_> = snapshot.segments().collect();
    segments.sort_by_key(|(_, entry)| entry.live);
    segments.retain(|(_, entry)| {
        let is_small =
            fresh > 0 && entry.live <= TINY.max(2 * fresh) && fresh + entry.live <= SEGMENT;
        let is_merged = is_small || entry.live < entry.total / 4 * 3;
        fresh += if is_merged { entry.live } else { 0 };
        is_merged
    });
    segments.iter().map(|&(place, _)| place).collect()
}

/// Cuts `files` into segments of equal weight, so that the last is not tiny.
fn parts(mut files: &[FileToIndex], total: u64) -> impl Iterator<Item = &[FileToIndex]> {
    let share = total.div_ceil(total.div_ceil(SEGMENT).max(1));
    std::iter::from_fn(move || {
        let mut taken = 0;
        let last = files.iter().position(|file| {
            taken += file.weight();
            taken >= share
        });
        files.split_off(..last.map_or(files.len(), |last| last + 1)).filter(|part| !part.is_empty())
    })
}

/// Returns when to come back for the files that have not rested yet.
pub(super) fn run(root: &Root, store: &mut Store, is_urgent: bool) -> Option<Duration> {
    let snapshot = root.snapshot();
    let catalog = &snapshot.catalog;
    let mut pending =
        if snapshot.totals.pending > 0 { files(catalog, Known::is_pending) } else { Vec::new() };
    stamp(root, &mut pending, catalog);
    let mut due = None;
    if !is_urgent {
        let now = root.shared.watcher.clock.wall();
        let wait = |file: &FileToIndex| file.wait(now);
        due = pending.iter().map(wait).filter(|wait| !wait.is_zero()).min();
        pending.retain(|file| wait(file).is_zero());
    }
    let merged = to_merge(&snapshot, pending.iter().map(FileToIndex::weight).sum());
    if !merged.is_empty() {
        let mut old =
            files(catalog, |known, _| known.doc().is_some_and(|doc| merged.contains(&doc.segment)));
        stamp(root, &mut old, catalog);
        pending.append(&mut old);
    }
    let total = pending.iter().map(FileToIndex::weight).sum();
    lock(&root.state).report.progress = (0, total);
    drop(snapshot);
    // A file is read only if its stamp lasts a tick from here, so that any later write changes
    // it. The stamp's own time cannot tell that, since it may come from another machine's clock.
    let ticks = pending.iter().filter_map(|file| file.stamp.map(Stamp::tick));
    root.shared.watcher.clock.sleep(ticks.max().unwrap_or_default());

    for part in parts(&pending, total).take_while(|_| !root.is_closing()) {
        if root.update(|snapshot| add_segment(root, store, snapshot, part)) {
            due = Some(due.map_or(REST, |due| due.min(REST)));
        }
        // A crash then loses only the segment in hand. The round's last commit reports failure.
        let _ = store.commit(&root.snapshot().files());
    }
    if total > 0 {
        drop(pending);
        crate::platform::release_memory();
    }
    due
}

fn stamp(root: &Root, files: &mut [FileToIndex], catalog: &Catalog) {
    let stamp = |file: &mut FileToIndex| {
        file.stamp =
            file.location.stat(file.name(catalog), false).ok().map(|stat| Stamp::from(&stat))
    };
    if !files.is_empty() {
        root.shared.pool.install(|| files.par_iter_mut().for_each(stamp));
    }
}

/// One outcome for each file, in order.
fn read_all(
    root: &Root,
    files: &[FileToIndex],
    catalog: &Catalog,
    params: IndexParams,
) -> Vec<ReadOutcome> {
    let read_one = |reader: &mut DocumentReader, file: &FileToIndex| {
        lock(&root.state).report.progress.0 += file.weight();
        if root.is_closing() {
            return ReadOutcome::Later;
        }
        file.read(reader, catalog).unwrap_or_else(|error| match Errno::from_io_error(&error) {
            Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::INTR) => ReadOutcome::Later,
            _ => ReadOutcome::Refused,
        })
    };
    // Files differ in size a millionfold, so each thread takes the next as it is free.
    let next = AtomicUsize::new(0);
    let take_all = |_: rayon::BroadcastContext<'_>| {
        let (mut reader, mut outcomes) = (None, Vec::new());
        loop {
            let place = next.fetch_add(1, Relaxed);
            let Some(file) = files.get(place) else { return outcomes };
            let reader =
                reader.get_or_insert_with(|| DocumentReader::new(params, skips_whole_file));
            outcomes.push((place, read_one(reader, file)));
        }
    };
    let mut outcomes: Vec<(usize, ReadOutcome)> =
        root.shared.pool.broadcast(take_all).into_iter().flatten().collect();
    outcomes.sort_unstable_by_key(|&(place, _)| place);
    outcomes.into_iter().map(|(_, outcome)| outcome).collect()
}

/// Reads files into one segment. Returns whether any has to be tried again.
fn add_segment(
    root: &Root,
    store: &mut Store,
    snapshot: &mut Snapshot,
    files: &[FileToIndex],
) -> bool {
    let shared = &root.shared;
    let _turn = lock(&shared.building);
    let chunk_size = lock(&shared.settings).chunk_size.get();
    let params = IndexParams { multiplier: random_seed() as u32 | 1, chunk_size };
    let (mut documents, mut outcomes) = (Vec::new(), Vec::new());
    let (aliases, mut has_new_links) = (shared.watcher.aliases(), false);
    for outcome in read_all(root, files, &snapshot.catalog, params) {
        let id = DocId { segment: snapshot.free_place(), doc: documents.len() as u32 };
        outcomes.push(match outcome {
            ReadOutcome::Indexed(document, inode) => {
                documents.push(document);
                has_new_links |= inode.link_count > 1 && aliases.share(&inode);
                if aliases.is_shared(&inode) { Known::SharedDoc(id) } else { Known::Doc(id) }
            }
            ReadOutcome::Refused => Known::Unindexable,
            ReadOutcome::Later => Known::Nothing,
        });
    }
    if has_new_links {
        shared.watcher.raise_doubt();
    }
    if !documents.is_empty() {
        let bytes = shared.pool.install(move || segment::encode(params, &documents));
        // A failure to save is reported when the round tries again at its end.
        let Ok(file) = store.save(&bytes).or_else(|_| SegmentFile::in_memory(bytes)) else {
            return true;
        };
        snapshot.add_segment(Arc::new(file));
    }
    for (file, &known) in files.iter().zip(&outcomes) {
        snapshot.catalog.set_known(file.folder, file.index, known);
    }
    files
        .chunk_by(|a, b| a.folder == b.folder)
        .for_each(|group| snapshot.catalog.review(group[0].folder));
    outcomes.contains(&Known::Nothing)
}
