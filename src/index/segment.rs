//! An immutable set of documents, with their signatures stored for fast intersection.
//!
//! Signatures of one width form a class, which is stored transposed: row r holds bit r of each. A
//! query ANDs one short row for each gram. `docs/architecture.md` gives the file's layout.

use std::collections::BTreeMap;
use std::ops::{Deref, Range};

use anyhow::{Context, Result, ensure};
use rayon::prelude::*;

use super::document::traits::WEAK_STAMP;
use super::document::{Document, IndexParams};
use super::grams::{self, Gram, WIDTHS};
use crate::config::check_version;
use crate::platform::{Stamp, prefetch};
use crate::walk::Region;

const MAGIC: &[u8; 8] = b"karp-seg";
const VERSION: u32 = 1;
/// The magic, the version, and the checksum of everything after them.
const PREAMBLE: usize = 16;
/// Rows are read a word at a time, so the last needs bytes after it.
const PADDING: usize = 8;

/// A mapped file, or memory.
pub(super) type Bytes = Box<dyn Deref<Target = [u8]> + Send + Sync>;

#[derive(Clone, Copy)]
pub(super) struct Doc {
    pub(super) stamp: Stamp,
    pub(super) key: u32,
    pub(super) traits: u32,
    first_chunk: u32,
    chunk_count: u32,
}

impl Doc {
    /// Whether another file system, mounted at the same place, could have other contents under the
    /// same stamp. Images that are built to be reproducible do.
    pub(super) fn has_weak_stamp(&self) -> bool {
        self.traits & WEAK_STAMP != 0 || self.stamp.is_coarse()
    }
}

#[derive(Clone, Copy)]
pub(super) struct ChunkEntry {
    start: u32,
    lines: u32,
    /// Its place in a set of the segment's chunks.
    bit: u32,
}

struct Class {
    words: usize,
    count: usize,
    /// Where its rows start in the file, and its part of a set of chunks.
    rows_at: usize,
    span: Range<usize>,
}

pub(crate) struct Segment {
    pub(super) bytes: Bytes,
    multiplier: u32,
    pub(super) min_non_blank: usize,
    pub(super) docs: Vec<Doc>,
    /// The documents that have any traits, grouped by those.
    unusual: BTreeMap<u32, Vec<u32>>,
    chunks: Vec<ChunkEntry>,
    classes: Vec<Class>,
    /// For each bit of a set of chunks.
    doc_of: Vec<u32>,
}

/// The bytes of a segment that holds `documents`.
pub(crate) fn encode(params: IndexParams, documents: &[Document]) -> Vec<u8> {
    let mut members: [Vec<&[u64]>; WIDTHS.len()] = Default::default();
    let mut out =
        [&MAGIC[..], &VERSION.to_le_bytes(), &[0; 4], &params.multiplier.to_le_bytes()].concat();
    let counts = [params.min_non_blank() as u32, documents.len() as u32];
    out.extend(counts.map(u32::to_le_bytes).as_flattened());
    for Document { key, stamp, traits, chunks, signatures } in documents {
        let stamp = [stamp.inode, stamp.size, stamp.mtime as u64, stamp.ctime as u64];
        out.extend(stamp.map(u64::to_le_bytes).as_flattened());
        out.extend([*key, *traits, chunks.len() as u32].map(u32::to_le_bytes).as_flattened());
        let mut rest = &signatures[..];
        for chunk in chunks {
            out.extend([chunk.start, chunk.lines].map(u32::to_le_bytes).as_flattened());
            out.push(chunk.class);
            let signature;
            (signature, rest) = rest.split_at(WIDTHS[usize::from(chunk.class)]);
            members[usize::from(chunk.class)].push(signature);
        }
    }
    let sizes = members.iter().zip(WIDTHS).map(|(members, words)| rows_len(members.len(), words));
    out.reserve_exact(sizes.sum::<usize>() + PADDING);
    for (members, words) in members.iter().zip(WIDTHS) {
        let start = out.len();
        out.resize(start + rows_len(members.len(), words), 0);
        write_rows(members, &mut out[start..]);
    }
    out.extend([0; PADDING]);
    let checksum = crc32fast::hash(&out[PREAMBLE..]);
    out[PREAMBLE - 4..PREAMBLE].copy_from_slice(&checksum.to_le_bytes());
    out
}

fn rows_len(count: usize, words: usize) -> usize {
    count.div_ceil(8) * words * 64
}

fn write_rows(signatures: &[&[u64]], rows: &mut [u8]) {
    let row_len = signatures.len().div_ceil(8);
    rows.par_chunks_mut(64 * row_len.max(1)).enumerate().for_each(|(word, rows)| {
        for (group, members) in signatures.chunks(64).enumerate() {
            let mut square: [u64; 64] = std::array::from_fn(|member| {
                members.get(member).map_or(0, |signature| signature[word])
            });
            transpose(&mut square);
            for (row, column) in rows.chunks_mut(row_len).zip(square.map(u64::to_le_bytes)) {
                match &mut row[group * 8..] {
                    rest if rest.len() >= 8 => rest[..8].copy_from_slice(&column),
                    rest => rest.copy_from_slice(&column[..rest.len()]),
                }
            }
        }
    });
}

/// Transposes a matrix of bits by swapping ever smaller blocks across its diagonal.
fn transpose(square: &mut [u64; 64]) {
    for step in [32, 16, 8, 4, 2, 1] {
        let low = u64::MAX / ((1 << step) + 1);
        for upper in (0..64).filter(|row| row & step == 0) {
            let differing = (square[upper] >> step ^ square[upper + step]) & low;
            square[upper] ^= differing << step;
            square[upper + step] ^= differing;
        }
    }
}

struct Fields<'a>(&'a [u8]);

impl Fields<'_> {
    fn take<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (field, rest) = self.0.split_first_chunk().context("it is cut short")?;
        self.0 = rest;
        Ok(*field)
    }

    fn u32(&mut self) -> Result<u32> {
        self.take().map(u32::from_le_bytes)
    }

    fn u64(&mut self) -> Result<u64> {
        self.take().map(u64::from_le_bytes)
    }
}

impl Segment {
    /// Checks everything that a query will rely on.
    pub(super) fn parse(bytes: Bytes) -> Result<Self> {
        let mut fields = Fields(&bytes);
        ensure!(&fields.take()? == MAGIC, "it is not a segment");
        check_version(fields.u32()?, VERSION)?;
        ensure!(fields.u32()? == crc32fast::hash(fields.0), "its checksum is wrong");
        let (multiplier, min_non_blank) = (fields.u32()?, fields.u32()? as usize);
        let (mut docs, mut chunks) = (Vec::new(), Vec::<ChunkEntry>::new());
        let mut members: [Vec<(u32, usize)>; WIDTHS.len()] = Default::default();
        for doc in 0..fields.u32()? {
            let (inode, size) = (fields.u64()?, fields.u64()?);
            let stamp =
                Stamp { inode, size, mtime: fields.u64()? as i64, ctime: fields.u64()? as i64 };
            let (key, traits, chunk_count) = (fields.u32()?, fields.u32()?, fields.u32()?);
            docs.push(Doc { stamp, key, traits, first_chunk: chunks.len() as u32, chunk_count });
            let mut floor = 0;
            for _ in 0..chunk_count {
                let (start, lines, [class]) = (fields.u32()?, fields.u32()?, fields.take()?);
                ensure!((floor..stamp.size).contains(&start.into()), "a chunk is out of place");
                floor = u64::from(start) + 1;
                members
                    .get_mut(usize::from(class))
                    .context("a chunk has no class")?
                    .push((doc, chunks.len()));
                chunks.push(ChunkEntry { start, lines, bit: 0 });
            }
        }
        let mut rows_at = bytes.len() - fields.0.len();
        let (mut classes, mut doc_of) = (Vec::new(), Vec::new());
        let in_use = members.iter().zip(WIDTHS).filter(|(members, _)| !members.is_empty());
        for (members, words) in in_use {
            let first = doc_of.len() / 64;
            for &(doc, chunk) in members {
                chunks[chunk].bit = doc_of.len() as u32;
                doc_of.push(doc);
            }
            doc_of.resize(doc_of.len().next_multiple_of(64), 0);
            let span = first..doc_of.len() / 64;
            classes.push(Class { words, count: members.len(), rows_at, span });
            rows_at += rows_len(members.len(), words);
        }
        ensure!(rows_at + PADDING == bytes.len(), "its length is wrong");
        let mut unusual: BTreeMap<u32, Vec<u32>> = BTreeMap::new();
        for (id, doc) in (0..).zip(&docs).filter(|(_, doc)| doc.traits != 0) {
            unusual.entry(doc.traits).or_default().push(id);
        }
        docs.shrink_to_fit();
        chunks.shrink_to_fit();
        doc_of.shrink_to_fit();
        Ok(Self { bytes, multiplier, min_non_blank, docs, unusual, chunks, classes, doc_of })
    }

    /// The set of all chunks.
    pub(super) fn every_chunk(&self) -> Vec<u64> {
        let mut set = vec![u64::MAX; self.doc_of.len() / 64];
        for class in self.classes.iter().filter(|class| class.count % 64 != 0) {
            set[class.span.end - 1] = (1 << (class.count % 64)) - 1;
        }
        set
    }

    /// The documents that have any of `traits`.
    pub(super) fn having(&self, traits: u32) -> impl Iterator<Item = usize> {
        let groups = self.unusual.iter().filter(move |(own, _)| *own & traits != 0);
        groups.flat_map(|(_, docs)| docs).map(|&doc| doc as usize)
    }

    /// Takes out of `set` the chunks that lack any of `grams`.
    pub(super) fn require(&self, grams: &[Gram], set: &mut [u64]) {
        let bytes: &[u8] = &self.bytes;
        let row = |class: &Class, gram: Gram| {
            let start = class.rows_at
                + grams::bit(gram, self.multiplier, class.words) as usize * class.count.div_ceil(8);
            bytes[start..][..class.span.len() * 8].as_chunks::<8>().0
        };
        // The time goes in cache misses, so the rows of several grams in every class are asked for
        // before any is used.
        for grams in grams.chunks(6) {
            let mut live = [false; WIDTHS.len()];
            for (class, is_live) in self.classes.iter().zip(&mut live) {
                for (line, words) in set[class.span.clone()]
                    .chunks(8)
                    .enumerate()
                    .filter(|(_, words)| words.iter().any(|&word| word != 0))
                {
                    *is_live = true;
                    grams
                        .iter()
                        .for_each(|&gram| prefetch(&row(class, gram)[line * 8 + words.len() / 2]));
                }
            }
            if !live.contains(&true) {
                return;
            }
            for (class, _) in self.classes.iter().zip(live).filter(|(_, is_live)| *is_live) {
                for &gram in grams {
                    let words = set[class.span.clone()].iter_mut().zip(row(class, gram));
                    words.for_each(|(word, bytes)| *word &= u64::from_le_bytes(*bytes));
                }
            }
        }
    }

    /// The set of the documents that have a chunk in `chunks`.
    pub(super) fn docs_of(&self, chunks: &[u64]) -> Vec<u64> {
        let mut docs = vec![0; self.docs.len().div_ceil(64)];
        members(chunks).for_each(|bit| insert(&mut docs, self.doc_of[bit] as usize));
        docs
    }

    pub(super) fn chunks(&self, doc: &Doc) -> &[ChunkEntry] {
        &self.chunks[doc.first_chunk as usize..][..doc.chunk_count as usize]
    }

    /// The number of a document's chunks, or of those of them in `set`.
    pub(super) fn chunks_in(&self, doc: &Doc, set: Option<&[u64]>) -> usize {
        let chunks = self.chunks(doc);
        set.map_or(chunks.len(), |set| {
            chunks.iter().filter(|chunk| contains(set, chunk.bit as usize)).count()
        })
    }

    /// The parts of a document that `set` holds, with neighbours joined.
    pub(super) fn regions(&self, doc: &Doc, set: &[u64]) -> Vec<Region> {
        let chunks = self.chunks(doc);
        let mut regions: Vec<Region> = Vec::new();
        let kept = chunks.iter().enumerate().filter(|(_, chunk)| contains(set, chunk.bit as usize));
        for (index, chunk) in kept {
            let start = u64::from(chunk.start);
            let end = chunks.get(index + 1).map_or(doc.stamp.size, |next| next.start.into());
            match regions.last_mut().filter(|last| last.end == start) {
                Some(last) => last.end = end,
                None => regions.push(Region { start, end, line: u64::from(chunk.lines) + 1 }),
            }
        }
        regions
    }
}

#[inline]
pub(super) fn contains(set: &[u64], member: usize) -> bool {
    set[member / 64] >> (member % 64) & 1 == 1
}

#[inline]
pub(super) fn insert(set: &mut [u64], member: usize) {
    set[member / 64] |= 1 << (member % 64);
}

pub(super) fn members(set: &[u64]) -> impl Iterator<Item = usize> {
    set.iter().enumerate().flat_map(|(index, &word)| {
        let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
        rests
            .take_while(|&rest| rest != 0)
            .map(move |rest| index * 64 + rest.trailing_zeros() as usize)
    })
}

/// Whatever follows a valid preamble, reading it and querying what it holds must not panic.
#[cfg(any(test, fuzzing))]
pub fn fuzz(body: &[u8]) {
    let bytes =
        [&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(body).to_le_bytes(), body].concat();
    if let Ok(segment) = Segment::parse(Box::new(bytes)) {
        let mut set = segment.every_chunk();
        assert_eq!(members(&set).count(), segment.chunks.len());
        segment.require(&[1, 77, 1 << 31], &mut set);
        for doc in members(&segment.docs_of(&set)).map(|doc| &segment.docs[doc]) {
            assert!(segment.regions(doc, &set).iter().all(|region| region.start < region.end));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::super::DocumentReader;
    use super::*;
    use crate::testing::random_text;

    fn sample(rng: &mut StdRng, count: usize) -> (Vec<Vec<u8>>, Vec<u8>) {
        let params = IndexParams { multiplier: rng.random::<u32>() | 1, chunk_size: 50 };
        let mut reader = DocumentReader::new(params, |_| false);
        let texts: Vec<Vec<u8>> =
            (0..count).map(|_| random_text(rng, b"abcdefghiJK \n", 400)).collect();
        let sign = |text: &Vec<u8>| {
            let mut file = tempfile::tempfile().unwrap();
            std::io::Write::write_all(&mut file, text).unwrap();
            reader.read(&file, Stamp::from(&rustix::fs::fstat(&file).unwrap()), 0).unwrap()
        };
        let bytes = encode(params, &texts.iter().map(sign).collect::<Vec<_>>());
        (texts, bytes)
    }

    #[test]
    fn every_line_is_found_in_a_region_that_knows_its_number() {
        let (texts, bytes) = sample(&mut StdRng::seed_from_u64(7), 150);
        let segment = Segment::parse(Box::new(bytes)).unwrap();
        let (mut kept, mut tried) = (0, 0);
        for (text, doc) in texts.iter().zip(&segment.docs) {
            let lines_before =
                |at: u64| text[..at as usize].iter().filter(|&&byte| byte == b'\n').count() as u64;
            for line in crate::matcher::Terminator::LF.lines(text, 0..text.len()) {
                let (mut non_blank, mut set) = (Vec::new(), segment.every_chunk());
                crate::matcher::squeeze(&text[line.clone()], &mut non_blank);
                segment.require(&grams::of(&non_blank), &mut set);
                let regions = segment.regions(doc, &set);
                assert!(regions.iter().any(
                    |region| region.start <= line.start as u64 && line.end as u64 <= region.end
                ));
                assert!(regions.iter().all(|region| region.line == 1 + lines_before(region.start)));
                if non_blank.len() > 12 {
                    (kept, tried) = (kept + members(&set).count(), tried + 1);
                }
            }
        }
        assert!(kept < 2 * tried, "{kept} chunks were kept for {tried} lines");
    }

    #[test]
    fn damage_under_a_good_checksum_never_panics() {
        let mut rng = StdRng::seed_from_u64(8);
        let (_, bytes) = sample(&mut rng, 3);
        for _ in 0..5000 {
            let mut body = bytes[PREAMBLE..].to_vec();
            let at = rng.random_range(0..200.min(body.len()));
            body[at] = rng.random();
            fuzz(&body);
        }
    }
}
