//! A catalog as it is stored. `docs/formats.md` gives the layout.
//!
//! Opening it reads a table of the folders. The entries of a folder are read only when a walk
//! enters it. They are stored in columns of fixed widths, which is compact and quick to read.

use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, ensure};

use super::snapshot::{CatalogSize, DocRun, Snapshot};
use super::{Catalog, CatalogFolder, Change, Known};
use crate::freshness::Marks;
use crate::index::document::{Doc, DocId};
use crate::index::encoding::{Blocks, Fields, Format, PREAMBLE, ReadBuffer, Writer, rows};
use crate::index::traits::Traits;
use crate::platform::{Kind, Stamp};
use crate::walk::{Entry, Folder, FolderId, FolderRules, RulesDigest, Verdict};

const FORMAT: Format = Format::new(b"karp-cat", 2);
const HEAD: usize = PREAMBLE + 40;
/// Of a row of the table of folders, and of the table of runs.
const ROW: usize = 12;

const KINDS: [Kind; 4] = [Kind::File, Kind::Folder, Kind::Link, Kind::Special];
const VERDICTS: [Verdict; 3] = [Verdict::Silent, Verdict::Exclude, Verdict::Include];

thread_local! {
    /// Neighbouring folders often share a block, which then is read and checked only once.
    static RECORDS: RefCell<ReadBuffer> = RefCell::default();
}

fn code_of<T: PartialEq>(all: &[T], wanted: T) -> u8 {
    all.iter().position(|other| *other == wanted).unwrap_or_default() as u8
}

/// What is known of an entry, as the top two bits of its byte of flags.
mod known_code {
    pub(super) const NOTHING: u8 = 0;
    pub(super) const UNINDEXABLE: u8 = 1;
    pub(super) const FOLDER: u8 = 2;
    pub(super) const DOC: u8 = 3;
}

/// Set among the stored traits of a [shared](Known::SharedDoc) file.
const IS_SHARED: Traits = 1 << 15;

fn flags_of(entry: &Entry, known: Known) -> u8 {
    let known = match known {
        Known::Nothing => known_code::NOTHING,
        Known::Unindexable => known_code::UNINDEXABLE,
        Known::Folder(_) => known_code::FOLDER,
        Known::Doc(_) | Known::SharedDoc(_) => known_code::DOC,
    };
    let verdicts = code_of(&VERDICTS, entry.verdict) << 2 | code_of(&VERDICTS, entry.local_verdict);
    known << 6 | verdicts << 2 | code_of(&KINDS, entry.kind)
}

fn write_folder(out: &mut Writer, folder: &CatalogFolder) {
    let CatalogFolder { listing, known, stamps, identity: (device, inode), stamp, .. } = folder;
    let entries = &listing.entries;
    let is_repository = listing.rules.is_repository;
    let head =
        [*device, *inode, is_repository.into(), entries.len() as u64, stamp.is_some().into()];
    head.into_iter().for_each(|number| out.varint(number));
    stamp.inspect(|stamp| out.u64s([stamp.size, stamp.mtime as u64, stamp.ctime as u64]));
    out.u64s([listing.digest.layers, listing.digest.global]);
    for contents in listing.rules.sound_contents() {
        out.bytes(contents.unwrap_or_default());
    }
    out.bytes(&entries.iter().map(|entry| listing.name(entry)).collect::<Vec<_>>().concat());
    out.bytes(&folder.entries().map(|(entry, known)| flags_of(entry, known)).collect::<Vec<_>>());
    out.column(entries.iter().map(|entry| Some(listing.name(entry).len() as u64)));
    out.column(entries.iter().map(|entry| Some(entry.inode)));
    out.column(
        known
            .iter()
            .map(|known| if let Known::Folder(id) = known { Some(id.0.into()) } else { None }),
    );
    let mut of_files = |value: &dyn Fn(usize, Doc) -> u64| {
        out.column((0..known.len()).map(|index| Some(value(index, known[index].doc()?))));
    };
    of_files(&|_, doc| doc.id.0.into());
    of_files(&|at, doc| {
        (doc.traits | if known[at] == Known::Doc(doc) { 0 } else { IS_SHARED }).into()
    });
    of_files(&|at, _| stamps[at].inode.wrapping_sub(entries[at].inode));
    of_files(&|at, _| stamps[at].size);
    of_files(&|at, _| stamps[at].ctime as u64);
    of_files(&|at, _| stamps[at].mtime.wrapping_sub(stamps[at].ctime) as u64);
}

/// `is_child` keeps the folders a tree, whatever the file says.
fn read_folder(record: &[u8], is_child: impl Fn(FolderId) -> bool) -> Result<CatalogFolder> {
    let fields = &mut Fields(record);
    let identity = (fields.varint()?, fields.varint()?);
    let is_repository = fields.varint()? != 0;
    let count = fields.varint()? as usize;
    let mut stamp = None;
    if fields.varint()? != 0 {
        let size = fields.u64()?;
        let mtime = fields.u64()? as i64;
        let ctime = fields.u64()? as i64;
        stamp = Some(Stamp { inode: identity.1, size, mtime, ctime });
    }
    let digest = RulesDigest { layers: fields.u64()?, global: fields.u64()? };
    let contents = [fields.bytes()?, fields.bytes()?, fields.bytes()?, fields.bytes()?];
    let names = fields.bytes()?;
    let flags = fields.bytes()?;
    ensure!(flags.len() == count, "it is cut short");
    let mut column = || fields.column(count);
    let [lens, inodes, folders, docs, traits] =
        [column()?, column()?, column()?, column()?, column()?];
    let [inode_shifts, sizes, ctimes, mtime_shifts] = [column()?, column()?, column()?, column()?];

    let entries = flags.iter().enumerate().map(|(at, &flags)| {
        let verdict = |shift: u8| VERDICTS[usize::from(flags >> shift & 3).min(VERDICTS.len() - 1)];
        (
            lens.get(at) as u16,
            KINDS[usize::from(flags & 3)],
            inodes.get(at),
            [verdict(4), verdict(2)],
        )
    });
    let mut listing =
        Folder::from_parts(names.to_vec(), entries).context("its names are cut short")?;
    listing.rules = FolderRules::from_sound(contents, is_repository);
    listing.digest = digest;
    let mut is_tree = true;
    let known = flags.iter().enumerate().map(|(at, &flags)| match flags >> 6 {
        known_code::NOTHING => Known::Nothing,
        known_code::UNINDEXABLE => Known::Unindexable,
        known_code::FOLDER => {
            is_tree &= is_child(FolderId(folders.get(at) as u32));
            Known::Folder(FolderId(folders.get(at) as u32))
        }
        _ => {
            let stored = traits.get(at) as Traits;
            let doc = Doc { id: DocId(docs.get(at) as u32), traits: stored & !IS_SHARED };
            if stored & IS_SHARED == 0 { Known::Doc(doc) } else { Known::SharedDoc(doc) }
        }
    });
    let known = known.collect();
    ensure!(is_tree, "a folder is out of place");
    let stamps = (0..count).map(|at| {
        let inode = inodes.get(at).wrapping_add(inode_shifts.get(at));
        let ctime = ctimes.get(at) as i64;
        Stamp {
            inode,
            size: sizes.get(at),
            mtime: ctime.wrapping_add(mtime_shifts.get(at) as i64),
            ctime,
        }
    });
    Ok(CatalogFolder {
        listing,
        known,
        stamps: stamps.collect(),
        identity,
        stamp,
        ..CatalogFolder::default()
    })
}

/// Who reads a stored catalog.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum CatalogReader {
    Daemon,
    /// A process that may have fewer rights. It knows nothing of what restricted folders hold.
    Search,
}

impl Snapshot {
    /// The contents of a stored catalog.
    pub(crate) fn encode(&self) -> Vec<u8> {
        let catalog = &self.catalog;
        let mut records = Writer::default();
        let mut out = Writer::with_preamble(&FORMAT);
        out.u64s([self.generation, self.totals.files, self.totals.bytes, self.totals.pending]);
        out.u32s([catalog.ids().len() as u32, self.runs.len() as u32]);
        for id in catalog.ids() {
            write_folder(&mut records, catalog.folder(id));
            out.u32s([catalog.parent(id).0, catalog.marks(id).0, records.0.len() as u32]);
        }
        self.runs.iter().for_each(|run| out.u32s([run.first.0, run.len, run.folder.0]));
        [out.0, records.0].concat()
    }

    /// A folder that later turns out to be damaged is lost, and so is read from the disk.
    pub(crate) fn open(root: PathBuf, blocks: Blocks, reader: CatalogReader) -> Result<Self> {
        let mut buffer = ReadBuffer::default();
        let mut head = blocks.head(&FORMAT, HEAD, &mut buffer)?;
        let generation = head.u64()?;
        let totals =
            CatalogSize { files: head.u64()?, bytes: head.u64()?, pending: head.u64()?, shared: 0 };
        let folders = head.u32()?;
        let runs = head.u32()?;
        ensure!(folders > 0, "it has no root");
        let [mut parents, mut marks, mut ends] = [(); 3].map(|()| Vec::new());
        read_table(&blocks, HEAD, folders, &mut buffer, |[parent, folder_marks, end]| {
            parents.push(parent);
            marks.push(folder_marks);
            ends.push(end);
        })?;
        let runs_at = HEAD + folders as usize * ROW;
        let mut all = Vec::new();
        read_table(&blocks, runs_at, runs, &mut buffer, |[first, len, folder]| {
            all.push(DocRun { first: DocId(first), len, folder: FolderId(folder) })
        })?;
        let is_in_range =
            parents.iter().all(|&id| id < folders) && all.iter().all(|run| run.folder.0 < folders);
        let records_at = runs_at + runs as usize * ROW;
        ensure!(is_in_range && parents[0] == 0, "a folder is out of place");
        ensure!(records_at + ends[ends.len() - 1] as usize == blocks.len(), "its length is wrong");

        let parents: Arc<Vec<FolderId>> = Arc::new(parents.into_iter().map(FolderId).collect());
        let marks: Vec<Marks> = marks.into_iter().map(Marks).collect();
        let hidden = Marks::RESTRICTED.when(reader == CatalogReader::Search);
        let hidden: Vec<u32> = (0..folders).filter(|&id| marks[id as usize].any(hidden)).collect();
        let tree = parents.clone();
        let load = move |id: FolderId| {
            hidden.binary_search(&id.0).err()?;
            let start = id.0.checked_sub(1).map_or(0, |before| ends[before as usize]);
            let len = ends[id.0 as usize].checked_sub(start)?;
            let is_child =
                |child: FolderId| child.0 != 0 && tree.get(child.0 as usize) == Some(&id);
            RECORDS.with_borrow_mut(|buffer| {
                let record = blocks.read(records_at + start as usize, len as usize, buffer).ok()?;
                read_folder(record, is_child).ok()
            })
        };
        let catalog = Catalog::lazy(root, parents, marks, Arc::new(load));
        Ok(Self { catalog, generation, runs: all.into(), identity: None, totals })
    }

    /// Makes a stored catalog the daemon's own. Anything may have changed since it was written.
    pub(crate) fn adopt(&mut self) -> Result<()> {
        ensure!(self.catalog.load_all(), "a checksum is wrong");
        self.catalog.unmark_all(Marks::UNWATCHED | Marks::OVER_LIMIT);
        self.catalog.touch(&self.catalog.path.clone(), Change::Replaced);
        Ok(())
    }
}

/// Reads a piece at a time into one small buffer, since fresh memory costs more than a call does.
fn read_table(
    blocks: &Blocks,
    at: usize,
    count: u32,
    buffer: &mut ReadBuffer,
    mut take: impl FnMut([u32; 3]),
) -> Result<()> {
    const PIECE: usize = 1360 * ROW;
    let end = at + count as usize * ROW;
    for start in (at..end).step_by(PIECE) {
        rows(blocks.read(start, PIECE.min(end - start), buffer)?).for_each(&mut take);
    }
    Ok(())
}
