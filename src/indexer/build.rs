//! Indexing the files that have no document.
//!
//! Each is read and hashed. Only one whose content the store lacks is signed, into a new segment.

use std::collections::HashMap;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use rustix::io::Errno;

use super::compact::{SEGMENT, Unused, compact};
use super::pending::{self, PendingFile, REST};
use super::root::Root;
use super::store::{Store, StoreWriter, report_damage};
use crate::fingerprint::random_seed;
use crate::index::traits::{RESTRICTED, Traits, WEAK_STAMP};
use crate::index::{
    Catalog, ChunkSize, Content, ContentKey, Doc, DocId, Document, DocumentReader, FileKind, Known,
    MAX_FILE, Segment, SegmentSet, Snapshot, Weights,
};
use crate::platform::{Inode, Kind, Stamp, has_weak_stamps, inspect_open};
use crate::search::ripgrep_buffers::skips_whole_file;
use crate::sync::lock;

/// A root that has grown this many times since its weights were drawn gets new ones.
const OUTGROWN: u64 = 4;
/// A root this small is quick to search with any weights.
const SMALL: u64 = 256 << 10;

enum ReadOutcome {
    /// With the traits that are not about its bytes.
    Indexed(Content, Traits, Inode),
    /// It cannot be indexed, and is not tried again until it changes.
    Refused,
    Later,
}

/// Cuts `files` into segments of equal cost, so that the last is not tiny.
fn parts(mut files: &[PendingFile], total: u64) -> impl Iterator<Item = &[PendingFile]> {
    let share = total.div_ceil(total.div_ceil(SEGMENT).max(1));
    std::iter::from_fn(move || {
        let mut taken = 0;
        let last = files.iter().position(|file| {
            taken += file.cost();
            taken >= share
        });
        files.split_off(..last.map_or(files.len(), |last| last + 1)).filter(|part| !part.is_empty())
    })
}

/// Returns when to come back for the files that have not rested yet.
pub(super) fn run(root: &Root, store: &Store, is_urgent: bool) -> Option<Duration> {
    let (mut pending, mut due) = (prepare(root, store, is_urgent), None);
    let clock = &root.shared.watcher.clock;
    if !is_urgent {
        let now = clock.wall();
        due = pending.iter().map(|file| file.wait(now)).filter(|wait| !wait.is_zero()).min();
        pending.retain(|file| file.wait(now).is_zero());
    }
    let total = pending.iter().map(PendingFile::cost).sum();
    let indexed = root.snapshot().totals.bytes;
    lock(&root.state).report.progress =
        (indexed, indexed + pending.iter().map(PendingFile::size).sum::<u64>());
    if pending.is_empty() {
        return due;
    }
    // A file is read only if its stamp lasts a tick from here, so that any later write changes
    // it. The stamp's own time cannot tell that, since it may come from another machine's clock.
    let ticks = pending.iter().filter_map(|file| file.stamp.map(Stamp::tick));
    clock.sleep(ticks.max().unwrap_or_default());

    for part in parts(&pending, total).take_while(|_| !root.is_closing()) {
        let (mut writer, _turn) = (store.writer(), lock(&root.shared.building));
        if !root.update(|snapshot| index_part(root, &mut writer, snapshot, part)).unwrap_or(false) {
            due = Some(due.map_or(REST, |due| due.min(REST)));
        }
        // A crash then loses only the segment in hand. The round's last commit reports failure.
        let _ = writer.commit();
    }
    drop(pending);
    lock(&root.state).logged.iter_mut().for_each(|logged| logged.lag += total);
    let (mut writer, _turn) = (store.writer(), lock(&root.shared.building));
    if !root.is_closing()
        && let Err(error) = compact(&mut writer, &root.shared.pool, clock.now(), Unused::KeepAWhile)
    {
        report_damage(&error);
        writer.empty();
    }
    crate::platform::release_memory();
    due
}

/// Gives the store weights that suit the root, and returns the files to index.
fn prepare(root: &Root, store: &Store, is_urgent: bool) -> Vec<PendingFile> {
    let (mut writer, pool) = (store.writer(), &root.shared.pool);
    let follow_store = || {
        if root.snapshot().generation != store.generation() {
            lock(&root.state).logged.clear();
            root.update(|snapshot| snapshot.start_generation(store.generation()));
        }
        root.snapshot()
    };
    let list = |snapshot: &Snapshot| match snapshot.totals.pending {
        0 => Vec::new(),
        _ => pool.install(|| pending::files(&snapshot.catalog)),
    };
    let mut snapshot = follow_store();
    let mut files = list(&snapshot);
    let now = root.shared.watcher.clock.wall();
    let rested = files.iter().filter(|file| is_urgent || file.wait(now).is_zero());
    let text = snapshot.totals.bytes + rested.map(PendingFile::size).sum::<u64>();
    if store.current().is_some_and(|set| is_outgrown(&set, text)) {
        writer.empty();
        snapshot = follow_store();
        files = list(&snapshot);
    }
    if store.current().is_none() {
        let text = files.iter().map(PendingFile::size).sum();
        let draw =
            || Weights::encode(&pending::sample(&files, &snapshot.catalog), text, random_seed());
        if let Ok(weights) = Weights::open(writer.keep(FileKind::Weights, pool.install(draw))) {
            writer.set_current(SegmentSet {
                weights: Arc::new(weights),
                segments: Vec::new(),
                next_doc: 0,
            });
            root.update(|snapshot| snapshot.generation = store.generation());
        }
    }
    files
}

/// Whether the weights no longer suit `text` bytes, or sets of documents have grown sparse.
fn is_outgrown(set: &SegmentSet, text: u64) -> bool {
    let docs: usize = set.segments.iter().map(|segment| segment.doc_count).sum();
    text > SMALL.max(set.weights.sampled_from.saturating_mul(OUTGROWN))
        || set.next_doc as usize > 16 * docs + (1 << 20)
}

/// What each thread has for reading files.
struct FileReader<'a> {
    documents: DocumentReader,
    catalog: &'a Catalog,
    known: &'a SegmentSet,
    user: u32,
    /// The mount and device of the last file, and whether stamps are weak there.
    last_mount: Option<((u64, u64), bool)>,
}

impl FileReader<'_> {
    fn read(&mut self, file: &PendingFile) -> io::Result<ReadOutcome> {
        let opened = file.open(self.catalog)?;
        let inode = inspect_open(opened.as_fd())?;
        let stamp = inode.stamp;
        // A pseudo file has no size, but may have text.
        let hides_text = || stamp.size == 0 && rustix::io::pread(&opened, &mut [0], 0) != Ok(0);
        if inode.kind != Kind::File || stamp.size > MAX_FILE || hides_text() {
            return Ok(ReadOutcome::Refused);
        } else if Some(stamp) != file.stamp {
            return Ok(ReadOutcome::Later);
        }
        let mount = (inode.mount_id, inode.device);
        self.last_mount.take_if(|(last, _)| *last != mount);
        let (_, is_weak) =
            *self.last_mount.get_or_insert_with(|| (mount, has_weak_stamps(opened.as_fd())));
        let traits = if is_weak || stamp.is_coarse() { WEAK_STAMP } else { 0 }
            | if inode.is_open_to(self.user) { 0 } else { RESTRICTED };
        let content = self.documents.read(&opened, stamp.size as u32, self.known)?;
        Ok(ReadOutcome::Indexed(content, traits, inode))
    }
}

/// One outcome for each file, in order.
fn read_all<'a>(
    root: &Root,
    files: &[PendingFile],
    new_reader: impl Fn() -> FileReader<'a> + Sync,
) -> impl Iterator<Item = ReadOutcome> {
    let read_one = |reader: &mut FileReader<'_>, file: &PendingFile| {
        let mut state = lock(&root.state);
        state.report.progress.0 += file.size();
        if state.requests.close.is_some() {
            return ReadOutcome::Later;
        }
        drop(state);
        reader.read(file).unwrap_or_else(|error| match Errno::from_io_error(&error) {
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
            outcomes.push((place, read_one(reader.get_or_insert_with(&new_reader), file)));
        }
    };
    let mut outcomes: Vec<(usize, ReadOutcome)> =
        root.shared.pool.broadcast(take_all).into_iter().flatten().collect();
    outcomes.sort_unstable_by_key(|&(place, _)| place);
    outcomes.into_iter().map(|(_, outcome)| outcome)
}

/// The documents of a segment in the making.
struct NewDocuments {
    next_doc: u32,
    documents: Vec<(DocId, Document)>,
    by_content: HashMap<ContentKey, Doc>,
}

impl NewDocuments {
    fn doc_for(&mut self, content: Content) -> Doc {
        match content {
            Content::Known(doc) => doc,
            Content::New(document) => *self.by_content.entry(document.key).or_insert_with(|| {
                let doc = Doc { id: DocId(self.next_doc), traits: document.traits };
                self.next_doc += 1;
                self.documents.push((doc.id, document));
                doc
            }),
        }
    }
}

/// Reads files into at most one segment. Returns whether none has to be tried again.
fn index_part(
    root: &Root,
    writer: &mut StoreWriter<'_>,
    snapshot: &mut Snapshot,
    files: &[PendingFile],
) -> Result<bool> {
    let shared = &root.shared;
    let set = writer.store.current().filter(|set| set.generation() == snapshot.generation);
    let Some(set) = set else { return Ok(false) };
    let (table, user) = (Arc::new(set.weights.table()?), rustix::process::geteuid().as_raw());
    let chunk_size = ChunkSize(lock(&shared.settings).chunk_size.get());
    let new_reader = || {
        let documents = DocumentReader::new(table.clone(), chunk_size, skips_whole_file);
        FileReader { documents, catalog: &snapshot.catalog, known: &set, user, last_mount: None }
    };
    let (documents, by_content) = Default::default();
    let mut new = NewDocuments { next_doc: set.next_doc, documents, by_content };
    let (aliases, mut has_new_links) = (shared.watcher.aliases(), false);
    let to_known = |outcome: ReadOutcome| match outcome {
        ReadOutcome::Indexed(content, traits, inode) => {
            let mut doc = new.doc_for(content);
            doc.traits |= traits;
            has_new_links |= inode.link_count > 1 && aliases.share(&inode);
            if aliases.is_shared(&inode) { Known::SharedDoc(doc) } else { Known::Doc(doc) }
        }
        ReadOutcome::Refused => Known::Unindexable,
        ReadOutcome::Later => Known::Nothing,
    };
    let outcomes: Vec<Known> = read_all(root, files, new_reader).map(to_known).collect();
    if has_new_links {
        shared.watcher.raise_doubt();
    }
    let NewDocuments { next_doc, documents, .. } = new;
    if !documents.is_empty() {
        let contents =
            shared.pool.install(move || Segment::encode(chunk_size.min_non_blank(), &documents));
        let mut next = SegmentSet { next_doc, ..SegmentSet::clone(&set) };
        next.segments.push(Arc::new(Segment::open(writer.keep(FileKind::Segment, contents))?));
        writer.set_current(next);
    }
    for (file, &known) in files.iter().zip(&outcomes) {
        snapshot.catalog.set_known(file.folder, file.index, known);
        snapshot.catalog.set_stamp(file.folder, file.index, file.stamp.unwrap_or_default());
    }
    files
        .chunk_by(|a, b| a.folder == b.folder)
        .for_each(|group| snapshot.catalog.review(group[0].folder));
    Ok(!outcomes.contains(&Known::Nothing))
}
