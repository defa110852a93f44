//! Indexing the files that have no document.
//!
//! Each is read and hashed. Only one whose content the store lacks is signed, into a new segment.
//!
//! Other roots may share the store. So its writer is never held while the tree is read, which can
//! take long, or hang.

use std::collections::HashMap;
use std::io;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use anyhow::Result;
use rayon::ThreadPool;
use rustix::io::Errno;

use super::pending::{self, PendingFile, REST};
use crate::fingerprint::random_seed;
use crate::freshness::{Evidence, Reason};
use crate::index::traits::{RESTRICTED, Traits, WEAK_STAMP};
use crate::index::{
    Catalog, ChunkSize, Content, ContentKey, Doc, DocId, Document, DocumentReader, FileKind, Known,
    KnownContents, MAX_FILE, Segment, SegmentSet, Snapshot, Weights,
};
use crate::indexer::root::Root;
use crate::indexer::store::{
    LARGE, SEGMENT, Store, StoreWriter, TEXT_PER_THREAD, Unused, compact, report_damage,
};
use crate::indexer::turns::Turn;
use crate::platform::{DiskWatch, Inode, Kind, Stamp, has_weak_stamps, inspect_open};
use crate::search::ripgrep_buffers::skips_whole_file;
use crate::sync::lock;

/// A root that has grown this many times since its weights were drawn gets new ones.
const OUTGROWN: u64 = 4;
/// A root this small is quick to search with any weights.
const SMALL: u64 = 256 << 10;

/// The number of files whose stamps are worth a thread of their own.
const STAMPS_PER_THREAD: u64 = 500;

/// While the disk is being waited for, it is asked for files this far ahead of the one in hand.
const FILES_AHEAD: usize = 64;
const FILES_PER_DISK_CHECK: usize = 16;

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
    let mut pending = prepare(root, store, is_urgent);
    let mut due = None;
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
    // Each name must have been looked at before its file is indexed, in case it is shared.
    if root.await_events() == Err(Reason::NoBarrier) {
        lock(&root.state).doubts.note(&Evidence::Gap, clock.now());
    }

    let is_outdated = || store.current().is_some_and(|set| set.weights.is_outdated);
    let was_outdated = is_outdated();
    for part in parts(&pending, total).take_while(|_| !root.phase().is_closing()) {
        if !index_part(root, store, part) {
            due = Some(due.map_or(REST, |due| due.min(REST)));
        }
    }
    drop(pending);
    if was_outdated && !is_outdated() && !root.phase().is_closing() {
        // The store has been emptied. Whoever waits for this round expects a whole index.
        return run(root, store, is_urgent);
    }
    lock(&root.state).logged.iter_mut().for_each(|logged| logged.lag += total);
    let mut writer = store.writer();
    if !root.phase().is_closing()
        && let Err(error) =
            compact(&mut writer, &root.shared.pools, clock.now(), Unused::KeepAWhile)
    {
        report_damage(&error);
        writer.empty();
    }
    crate::platform::release_memory();
    due
}

/// Gives the store weights that suit the root, and returns the files to index.
fn prepare(root: &Root, store: &Store, is_urgent: bool) -> Vec<PendingFile> {
    loop {
        let snapshot = follow_store(root, store);
        let pool = || root.shared.pools.get((snapshot.totals.pending / STAMPS_PER_THREAD) as usize);
        let files = match snapshot.totals.pending {
            0 => Vec::new(),
            _ => pool().install(|| pending::files(&snapshot.catalog)),
        };
        let now = root.shared.watcher.clock.wall();
        let rested = files.iter().filter(|file| is_urgent || file.wait(now).is_zero());
        let text = snapshot.totals.bytes + rested.map(PendingFile::size).sum::<u64>();
        match store.current() {
            Some(set) if is_outgrown(&set, text) => end_generation(store, &set),
            Some(set) if set.generation() == snapshot.generation => return files,
            None if snapshot.generation == 0 => {
                let text = files.iter().map(PendingFile::size).sum();
                let sample = || pending::sample(&files, &snapshot.catalog);
                let weights = pool().install(|| Weights::encode(&sample(), text, random_seed()));
                let mut writer = store.writer();
                // A smaller root draws its weights sooner. If this one only emptied the store and
                // drew again, it could lose that race for ever.
                if store.current().is_some_and(|set| is_outgrown(&set, text)) {
                    writer.empty();
                }
                if store.current().is_none() {
                    start_generation(root, &mut writer, weights);
                    return files;
                }
            }
            // Another root has started a generation meanwhile, or ended one.
            _ => {}
        }
    }
}

/// The root's snapshot, with no document of an earlier generation of the store.
fn follow_store(root: &Root, store: &Store) -> Arc<Snapshot> {
    let generation = store.generation();
    if root.snapshot().generation != generation {
        lock(&root.state).logged.clear();
        root.update(|snapshot| snapshot.start_generation(generation));
    }
    root.snapshot()
}

/// Gives an empty store its weights.
fn start_generation(root: &Root, writer: &mut StoreWriter<'_>, weights: Vec<u8>) {
    if let Ok(weights) = Weights::open(writer.keep(FileKind::Weights, weights)) {
        let set = SegmentSet { weights: Arc::new(weights), segments: Vec::new(), next_doc: 0 };
        root.update(|snapshot| snapshot.generation = set.generation());
        writer.set_current(set);
    }
}

/// Empties the store, unless `set`'s generation has ended already.
fn end_generation(store: &Store, set: &SegmentSet) {
    let mut writer = store.writer();
    if store.generation() == set.generation() {
        writer.empty();
    }
}

/// Whether the weights no longer suit `text` bytes, or sets of documents have grown sparse.
fn is_outgrown(set: &SegmentSet, text: u64) -> bool {
    let docs: usize = set.segments.iter().map(|segment| segment.doc_count).sum();
    text > SMALL.max(set.weights.sampled_from.saturating_mul(OUTGROWN))
        || set.next_doc as usize > 16 * docs + (1 << 20)
}

/// What each thread has for reading files.
struct FileIndexer<'a> {
    documents: DocumentReader,
    catalog: &'a Catalog,
    known: &'a SegmentSet,
    user: u32,
    /// The mount and device of the last file, and whether stamps are weak there.
    last_mount: Option<((u64, u64), bool)>,
}

impl FileIndexer<'_> {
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

/// Some files that are to make at most one segment, and what it takes to index them.
struct FileBatch<'a> {
    root: &'a Root,
    files: &'a [PendingFile],
    /// The store as it was before the files were read.
    known: Arc<SegmentSet>,
    chunk_size: ChunkSize,
    pool: Arc<ThreadPool>,
    turn: Option<Turn<'a>>,
}

/// Returns whether no file has to be tried again.
fn index_part(root: &Root, store: &Store, files: &[PendingFile]) -> bool {
    let shared = &root.shared;
    let cost: u64 = files.iter().map(PendingFile::cost).sum();
    let turn = (cost > LARGE).then(|| shared.large_builds.take(&*shared.watcher.clock));
    let Some(known) = store.current() else { return false };
    let chunk_size = ChunkSize(lock(&shared.settings).chunk_size.get());
    let pool = shared.pools.get(files.len().min((cost / TEXT_PER_THREAD) as usize));
    let part = FileBatch { root, files, known, chunk_size, pool, turn };
    // It is held until the store has been told which documents the new snapshot uses.
    let mut writer = None;
    let mut needs_new_format = false;
    let is_whole = root.update(|snapshot| {
        let outcomes = part.read_all(&snapshot.catalog)?;
        // A store of an earlier format serves as it is, until there is new text for it.
        let is_new =
            |outcome: &ReadOutcome| matches!(outcome, ReadOutcome::Indexed(Content::New(_), ..));
        needs_new_format = part.known.weights.is_outdated && outcomes.iter().any(is_new);
        if needs_new_format {
            return Ok(false);
        }
        part.add_to_store(outcomes, writer.insert(store.writer()), snapshot)
    });
    if needs_new_format {
        end_generation(store, &part.known);
    }
    if let Some(writer) = &mut writer {
        // A crash then loses only the segment in hand. The round's last commit reports failure.
        let _ = writer.commit();
    }
    is_whole.unwrap_or(false)
}

impl FileBatch<'_> {
    /// One outcome for each file, in order.
    fn read_all(&self, catalog: &Catalog) -> Result<Vec<ReadOutcome>> {
        let table = Arc::new(self.known.weights.table()?);
        let user = rustix::process::geteuid().as_raw();
        let new_reader = || {
            let documents = DocumentReader::new(table.clone(), self.chunk_size, skips_whole_file);
            FileIndexer { documents, catalog, known: &self.known, user, last_mount: None }
        };
        // Files differ in size a millionfold, so each thread takes the next as it is free.
        let next = AtomicUsize::new(0);
        let take_all = |_: rayon::BroadcastContext<'_>| {
            let mut reader = None;
            let mut outcomes = Vec::new();
            let mut disk = DiskWatch::start();
            let mut is_cold = false;
            loop {
                let place = next.fetch_add(1, Relaxed);
                let Some(file) = self.files.get(place) else { return outcomes };
                if outcomes.len() % FILES_PER_DISK_CHECK == 1 {
                    // Reading ahead counts as using the disk, so it lasts while it is needed.
                    is_cold = std::mem::replace(&mut disk, DiskWatch::start()).has_waited();
                }
                if let Some(later) = self.files.get(place + FILES_AHEAD).filter(|_| is_cold) {
                    later.read_ahead(catalog);
                }
                outcomes.push((place, self.read(reader.get_or_insert_with(new_reader), file)));
            }
        };
        let mut outcomes: Vec<(usize, ReadOutcome)> =
            self.pool.broadcast(take_all).into_iter().flatten().collect();
        outcomes.sort_unstable_by_key(|&(place, _)| place);
        Ok(outcomes.into_iter().map(|(_, outcome)| outcome).collect())
    }

    fn read(&self, reader: &mut FileIndexer<'_>, file: &PendingFile) -> ReadOutcome {
        self.turn.iter().for_each(Turn::note_progress);
        let mut state = lock(&self.root.state);
        state.report.progress.0 += file.size();
        if state.phase.is_closing() {
            return ReadOutcome::Later;
        }
        drop(state);
        reader.read(file).unwrap_or_else(|error| match Errno::from_io_error(&error) {
            Some(Errno::MFILE | Errno::NFILE | Errno::NOMEM | Errno::INTR) => ReadOutcome::Later,
            _ => ReadOutcome::Refused,
        })
    }

    /// Gives each file its document. Returns whether none has to be tried again.
    fn add_to_store(
        &self,
        outcomes: Vec<ReadOutcome>,
        writer: &mut StoreWriter<'_>,
        snapshot: &mut Snapshot,
    ) -> Result<bool> {
        let generations = [self.known.generation(), snapshot.generation];
        let set = writer.store.current().filter(|set| generations == [set.generation(); 2]);
        let Some(set) = set else { return Ok(false) };
        let mut new = NewDocuments {
            changed_store: (!Arc::ptr_eq(&set, &self.known)).then_some(&set),
            next_doc: set.next_doc,
            documents: Vec::new(),
            by_content: HashMap::new(),
        };
        let watcher = &self.root.shared.watcher;
        let shared_files = watcher.shared_files();
        let mut linked = Vec::new();
        let to_known = |outcome: ReadOutcome| match outcome {
            ReadOutcome::Indexed(content, traits, inode) => {
                let Some(mut doc) = new.doc_for(content) else { return Known::Nothing };
                doc.traits |= traits;
                if inode.link_count > 1 && shared_files.note_links(&inode) {
                    linked.push(inode.stamp.inode);
                }
                if shared_files.is_shared(&inode) { Known::SharedDoc(doc) } else { Known::Doc(doc) }
            }
            ReadOutcome::Refused => Known::Unindexable,
            ReadOutcome::Later => Known::Nothing,
        };
        let outcomes: Vec<Known> = outcomes.into_iter().map(to_known).collect();
        if !linked.is_empty() {
            // Their other names may have been indexed while there was only one.
            self.root.report(&Evidence::Linked(linked.into_iter().collect()));
        }
        let NewDocuments { next_doc, documents, .. } = new;
        if !documents.is_empty() {
            let min_non_blank = self.chunk_size.min_non_blank();
            let contents = self.pool.install(move || Segment::encode(min_non_blank, &documents));
            let mut next = SegmentSet { next_doc, ..SegmentSet::clone(&set) };
            next.segments.push(Arc::new(Segment::open(writer.keep(FileKind::Segment, contents))?));
            writer.set_current(next);
        }
        for (file, &known) in self.files.iter().zip(&outcomes) {
            snapshot.catalog.set_known(file.folder, file.index, known);
            snapshot.catalog.set_stamp(file.folder, file.index, file.stamp.unwrap_or_default());
        }
        for group in self.files.chunk_by(|a, b| a.folder == b.folder) {
            snapshot.catalog.review(group[0].folder);
        }
        Ok(!outcomes.contains(&Known::Nothing))
    }
}

/// The documents of a segment in the making.
struct NewDocuments<'a> {
    /// The store as it is now, if another root has changed it while the files were read.
    changed_store: Option<&'a SegmentSet>,
    next_doc: u32,
    documents: Vec<(DocId, Document)>,
    by_content: HashMap<ContentKey, Doc>,
}

impl NewDocuments<'_> {
    /// `None` if the store had the content when the file was read, and has dropped it since.
    fn doc_for(&mut self, content: Content) -> Option<Doc> {
        let document = match content {
            Content::Known(doc, key) => {
                return self.changed_store.map_or(Some(doc), |store| store.find(&key));
            }
            Content::New(document) => document,
        };
        if let Some(doc) = self.changed_store.and_then(|store| store.find(&document.key)) {
            return Some(doc);
        }
        Some(*self.by_content.entry(document.key).or_insert_with(|| {
            let doc = Doc { id: DocId(self.next_doc), traits: document.traits };
            self.next_doc += 1;
            self.documents.push((doc.id, document));
            doc
        }))
    }
}
