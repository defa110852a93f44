//! An immutable set of documents, with their signatures stored for fast intersection.
//!
//! Signatures of one width form a class, which is stored transposed: row r holds bit r of each. A
//! query ANDs one short row for each probe, and then looks up the chunks that are left. Opening a
//! segment reads only its head. `docs/formats.md` gives the layout.

use std::ops::Range;
use std::sync::OnceLock;

use anyhow::{Result, ensure};
use rayon::prelude::*;

use crate::index::document::{ChunkHead, ContentKey, Doc, DocId, Document};
use crate::index::encoding::{
    Blocks, Fields, Format, PREAMBLE, ReadBuffer, Writer, count, intersect, members, rows,
    transpose, word_of,
};
use crate::index::signature::{Probe, WIDTHS};
use crate::platform::DiskWatch;

const FORMAT: Format = Format::new(b"karp-seg", 2);
const HEAD: usize = PREAMBLE + 4 * (2 + WIDTHS.len());
const DOC_RECORD: usize = 28;
const CHUNK_RECORD: usize = 16;
/// The records of chunks are read together if they lie at most this far apart.
const NEAR: usize = 128;
const NEAR_IN_MEMORY: usize = 16;
const MAX_RECORDS_PER_READ: usize = 2048;
const RECORDS_PER_PAGE: usize = 256;
/// The rows of this many probes are asked for before any is used.
const ROWS_AHEAD: usize = 6;
/// A set is sparse if no more than one in this many of its words has a member.
const SPARSE: usize = 8;
/// A class is given up on after this many rows in a row that ruled out nothing.
const FRUITLESS_ROWS: usize = 8;

/// Whole lines of a document.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IndexedChunk {
    pub(crate) doc: DocId,
    pub(crate) start: u32,
    pub(crate) end: u32,
    /// The number of lines before it.
    pub(crate) lines: u32,
}

impl IndexedChunk {
    /// Sorts chunks by their documents and offsets.
    pub(crate) fn order(&self) -> u64 {
        u64::from(self.doc.0) << 32 | u64::from(self.start)
    }
}

struct Class {
    words: usize,
    count: usize,
    /// Where its chunks' records and its rows start in the file.
    chunks_at: usize,
    rows_at: usize,
    /// Its part of a set of the segment's chunks, in words.
    span: Range<usize>,
}

impl Class {
    fn row_at(&self, probe: Probe) -> usize {
        self.rows_at + probe.bit(self.words) as usize * self.count.div_ceil(8)
    }
}

/// A document's size, the start of its hash, and its place in the segment.
type ContentRow = (u32, u32, u32);

pub(crate) struct Segment {
    pub(crate) blocks: Blocks,
    pub(crate) min_non_blank: usize,
    pub(crate) doc_count: usize,
    /// One for each of [`WIDTHS`].
    classes: Vec<Class>,
    /// Sorted. Only the indexer needs it.
    by_content: OnceLock<Vec<ContentRow>>,
}

fn rows_len(count: usize, words: usize) -> usize {
    count.div_ceil(8) * words * 64
}

fn write_rows(signatures: &[&[u64]], rows: &mut [u8]) {
    /// The words in a cache line. They are taken together, so that each line is loaded once.
    const WORDS: usize = 8;
    let row_len = signatures.len().div_ceil(8);
    let rows_per_word = 64 * row_len.max(1);
    rows.par_chunks_mut(WORDS * rows_per_word).enumerate().for_each(|(line, rows)| {
        let mut squares = [[0; 64]; WORDS];
        for (group, members) in signatures.chunks(64).enumerate() {
            if members.len() < 64 {
                squares = [[0; 64]; WORDS];
            }
            for (member, signature) in members.iter().enumerate() {
                for (square, &word) in squares.iter_mut().zip(&signature[line * WORDS..]) {
                    square[member] = word;
                }
            }
            for (square, rows) in squares.iter_mut().zip(rows.chunks_mut(rows_per_word)) {
                transpose(square);
                for (row, column) in rows.chunks_mut(row_len).zip(&*square) {
                    let column = column.to_le_bytes();
                    match &mut row[group * 8..] {
                        rest if rest.len() >= 8 => rest[..8].copy_from_slice(&column),
                        rest => rest.copy_from_slice(&column[..rest.len()]),
                    }
                }
            }
        }
    });
}

fn doc_record(record: &[u8]) -> Result<(Doc, ContentKey)> {
    let mut fields = Fields(record);
    let doc = Doc { id: DocId(fields.u32()?), traits: fields.u32()? as _ };
    Ok((doc, ContentKey { size: fields.u32()?, hash: fields.array()? }))
}

/// The part of `set` from its first word that is not empty to its last.
fn occupied(set: &[u64], mut span: Range<usize>) -> Range<usize> {
    span.start += set[span.clone()].iter().take_while(|&&word| word == 0).count();
    span.end -= set[span.clone()].iter().rev().take_while(|&&word| word == 0).count();
    span
}

impl Segment {
    /// The contents of a segment that holds `documents`, which are in the order of their ids.
    pub(crate) fn encode(min_non_blank: usize, documents: &[(DocId, Document)]) -> Vec<u8> {
        let mut docs = Writer::default();
        let mut chunks = WIDTHS.map(|_| Writer::default());
        let mut members: [Vec<&[u64]>; WIDTHS.len()] = Default::default();
        for (DocId(id), document) in documents {
            docs.u32s([*id, document.traits.into(), document.key.size]);
            docs.0.extend(document.key.hash);
            let mut rest = &document.signatures[..];
            for (index, chunk) in document.chunks.iter().enumerate() {
                let end =
                    document.chunks.get(index + 1).map_or(document.key.size, |next| next.start);
                let class = usize::from(chunk.class);
                let signature;
                (signature, rest) = rest.split_at(WIDTHS[class]);
                chunks[class].u32s([*id, chunk.start, end, chunk.lines]);
                members[class].push(signature);
            }
        }
        let mut out = Writer::with_preamble(&FORMAT);
        out.u32s([min_non_blank as u32, documents.len() as u32]);
        out.u32s(members.each_ref().map(|members| members.len() as u32));
        let Writer(mut tables) = out;
        [docs].into_iter().chain(chunks).for_each(|table| tables.extend(table.0));
        let sizes =
            members.iter().zip(WIDTHS).map(|(members, words)| rows_len(members.len(), words));
        // Its pages are untouched until the threads that write the rows reach them.
        let mut contents = vec![0; tables.len() + sizes.sum::<usize>()];
        let (start, mut rest) = contents.split_at_mut(tables.len());
        start.copy_from_slice(&tables);
        for (members, words) in members.iter().zip(WIDTHS) {
            let rows;
            (rows, rest) = rest.split_at_mut(rows_len(members.len(), words));
            write_rows(members, rows);
        }
        contents
    }

    pub(crate) fn open(blocks: Blocks) -> Result<Self> {
        let mut buffer = ReadBuffer::default();
        let mut head = blocks.head(&FORMAT, HEAD, &mut buffer)?;
        let min_non_blank = head.u32()? as usize;
        let doc_count = head.u32()? as usize;
        let counts = WIDTHS.iter().map(|_| Ok(head.u32()? as usize)).collect::<Result<Vec<_>>>()?;
        let mut chunks_at = HEAD + doc_count * DOC_RECORD;
        let mut rows_at = chunks_at + counts.iter().sum::<usize>() * CHUNK_RECORD;
        let mut classes = Vec::with_capacity(WIDTHS.len());
        let mut first = 0;
        for (count, words) in counts.into_iter().zip(WIDTHS) {
            let span = first..first + count.div_ceil(64);
            first = span.end;
            classes.push(Class { words, count, chunks_at, rows_at, span });
            chunks_at += count * CHUNK_RECORD;
            rows_at += rows_len(count, words);
        }
        ensure!(rows_at == blocks.len(), "its length is wrong");
        Ok(Self { blocks, min_non_blank, doc_count, classes, by_content: OnceLock::new() })
    }

    pub(crate) fn chunk_count(&self) -> usize {
        self.classes.iter().map(|class| class.count).sum()
    }

    /// A buffer for looking things up, which knows whether the segment is in the page cache. A row of
    /// `probe`, which will be needed anyway, serves as a sample.
    pub(crate) fn buffer_for(&self, probe: Probe) -> Result<ReadBuffer> {
        let mut buffer = ReadBuffer::default();
        if let Some(class) = self.classes.iter().max_by_key(|class| class.count) {
            let disk = DiskWatch::start();
            let sample = self.blocks.read(class.row_at(probe), class.count.min(1), &mut buffer)?;
            std::hint::black_box(sample.first().copied());
            buffer.is_cold = disk.has_waited();
        }
        Ok(buffer)
    }

    /// The set of all chunks.
    pub(crate) fn every_chunk(&self) -> Vec<u64> {
        let mut set = vec![u64::MAX; self.classes.last().map_or(0, |class| class.span.end)];
        for class in self.classes.iter().filter(|class| class.count % 64 != 0) {
            set[class.span.end - 1] = (1 << (class.count % 64)) - 1;
        }
        set
    }

    /// Takes out of `set` the chunks that lack the bit of any of `probes`.
    pub(crate) fn require(
        &self,
        probes: &[Probe],
        set: &mut [u64],
        buffer: &mut ReadBuffer,
    ) -> Result<()> {
        // From a file each row costs a system call, which stops paying once few chunks drop out.
        let patience = if self.blocks.is_in_memory() { usize::MAX } else { FRUITLESS_ROWS };
        let live = self.classes.iter().map(|class| (class, occupied(set, class.span.clone()), 0));
        let mut live: Vec<(&Class, Range<usize>, usize)> = live.collect();
        // Where few chunks are left, only their words of each row are read.
        let may_be_sparse = self.blocks.is_in_memory() && !buffer.is_cold;
        let mut sparse = Vec::new();
        for probes in probes.chunks(ROWS_AHEAD) {
            live.retain(|(class, words, fruitless)| {
                let occupied = words.clone().filter(|&word| set[word] != 0);
                let is_sparse =
                    may_be_sparse && occupied.clone().count() <= words.len().div_ceil(SPARSE);
                if is_sparse {
                    sparse.extend(occupied.map(|word| (*class, word)));
                }
                !is_sparse && !words.is_empty() && *fruitless < patience
            });
            self.require_by_word(probes, &mut sparse, set, buffer)?;
            for (class, ..) in live.iter().filter(|_| buffer.is_cold) {
                for &probe in probes {
                    self.blocks.read_ahead(class.row_at(probe), class.count.div_ceil(8));
                }
            }
            // From a mapping, the time goes in cache misses.
            for (class, words, _) in &live {
                let lines = words.clone().step_by(8).take(4);
                for offset in lines.map(|word| (word - class.span.start) * 8) {
                    probes
                        .iter()
                        .for_each(|&probe| self.blocks.prefetch(class.row_at(probe) + offset));
                }
            }
            for (class, words, fruitless) in &mut live {
                for &probe in probes {
                    let start = (words.start - class.span.start) * 8;
                    let len = (words.len() * 8).min(class.count.div_ceil(8).saturating_sub(start));
                    let row = self.blocks.read(class.row_at(probe) + start, len, buffer)?;
                    let has_shrunk = intersect(&mut set[words.clone()], row);
                    *fruitless = if has_shrunk { 0 } else { *fruitless + 1 };
                    *words = occupied(set, words.clone());
                    if Range::is_empty(words) || *fruitless == patience {
                        break;
                    }
                }
            }
        }
        Ok(())
    }

    /// As [`Self::require`], for some words of `set`. Those that become empty are dropped from `words`.
    fn require_by_word(
        &self,
        probes: &[Probe],
        words: &mut Vec<(&Class, usize)>,
        set: &mut [u64],
        buffer: &mut ReadBuffer,
    ) -> Result<()> {
        // No load waits for another's result, so their cache misses overlap.
        for &(class, word) in words.iter() {
            for &probe in probes {
                let at = class.row_at(probe) + (word - class.span.start) * 8;
                set[word] &= self.blocks.word_at(at, buffer)?;
            }
        }
        words.retain(|&(_, word)| set[word] != 0);
        Ok(())
    }

    /// The chunks that `set` holds, class by class.
    pub(crate) fn chunks(&self, set: &[u64], buffer: &mut ReadBuffer) -> Result<Vec<IndexedChunk>> {
        let mut chunks = Vec::with_capacity(count(set));
        for class in self.classes.iter().filter(|_| buffer.is_cold) {
            // One request for each page of records.
            let pages = set[class.span.clone()].chunks(RECORDS_PER_PAGE / 64).enumerate();
            for (page, _) in pages.filter(|(_, words)| count(words) > 0) {
                let len = RECORDS_PER_PAGE * CHUNK_RECORD;
                self.blocks.read_ahead(class.chunks_at + page * len, len);
            }
        }
        for class in &self.classes {
            let places: Vec<usize> = members(&set[class.span.clone()]).collect();
            let at = |place: usize| class.chunks_at + place * CHUNK_RECORD;
            places.iter().take(32).for_each(|&place| self.blocks.prefetch(at(place)));
            let reach = if self.blocks.is_in_memory() { NEAR_IN_MEMORY } else { NEAR };
            let are_near = |a: &usize, b: &usize| {
                b - a <= reach && a / MAX_RECORDS_PER_READ == b / MAX_RECORDS_PER_READ
            };
            for group in places.chunk_by(are_near) {
                let first = at(group[0]);
                let end = at(group[group.len() - 1] + 1);
                let records = self.blocks.read(first, end - first, buffer)?;
                for &place in group {
                    let record = rows(&records[at(place) - first..][..CHUNK_RECORD]);
                    chunks.extend(record.map(|[doc, start, end, lines]| IndexedChunk {
                        doc: DocId(doc),
                        start,
                        end,
                        lines,
                    }));
                }
            }
        }
        ensure!(chunks.iter().all(|chunk| chunk.start < chunk.end), "a chunk is out of place");
        Ok(chunks)
    }

    /// In the order of their ids.
    pub(crate) fn docs(&self) -> Result<Vec<(Doc, ContentKey)>> {
        let mut buffer = ReadBuffer::default();
        let table = self.blocks.read(HEAD, self.doc_count * DOC_RECORD, &mut buffer)?;
        table.chunks(DOC_RECORD).map(doc_record).collect()
    }

    /// The documents of this size, by the start of their hashes.
    fn of_size(&self, size: u32) -> &[ContentRow] {
        let all = self.by_content.get_or_init(|| {
            let docs = self.docs().unwrap_or_default().into_iter().zip(0..);
            let mut all: Vec<ContentRow> = docs
                .map(|((_, key), place)| (key.size, word_of(&key.hash) as u32, place))
                .collect();
            all.sort_unstable();
            all
        });
        &all[all.partition_point(|row| row.0 < size)..all.partition_point(|row| row.0 <= size)]
    }

    pub(super) fn has_size(&self, size: u32) -> bool {
        !self.of_size(size).is_empty()
    }

    pub(crate) fn find(&self, key: &ContentKey) -> Option<Doc> {
        let sized = self.of_size(key.size);
        let start = word_of(&key.hash) as u32;
        let later = &sized[sized.partition_point(|row| row.1 < start)..];
        later.iter().take_while(|row| row.1 == start).find_map(|&(.., place)| {
            let at = HEAD + place as usize * DOC_RECORD;
            let mut buffer = ReadBuffer::default();
            let (doc, stored_key) =
                doc_record(self.blocks.read(at, DOC_RECORD, &mut buffer).ok()?).ok()?;
            (stored_key == *key).then_some(doc)
        })
    }

    /// The documents that `is_kept`, as they were before they were encoded.
    pub(crate) fn decode(&self, is_kept: impl Fn(DocId) -> bool) -> Result<Vec<(DocId, Document)>> {
        let mut buffer = ReadBuffer::default();
        let signatures = self.classes.iter().map(|class| self.signatures(class, &mut buffer));
        let signatures = signatures.collect::<Result<Vec<_>>>()?;
        let by_class = (0..).zip(&signatures).flat_map(|(class, all): (u8, _)| {
            all.chunks(WIDTHS[usize::from(class)]).map(move |signature| (class, signature))
        });
        let mut chunks: Vec<_> =
            self.chunks(&self.every_chunk(), &mut buffer)?.into_iter().zip(by_class).collect();
        chunks.sort_unstable_by_key(|(chunk, _)| (chunk.doc, chunk.start));
        let document = |(Doc { id, traits }, key): (Doc, ContentKey)| {
            let later = &chunks[chunks.partition_point(|(chunk, _)| chunk.doc < id)..];
            let of_doc = &later[..later.partition_point(|(chunk, _)| chunk.doc == id)];
            let head = |&(IndexedChunk { start, lines, .. }, (class, _))| ChunkHead {
                start,
                lines,
                class,
            };
            let signatures =
                of_doc.iter().map(|(_, (_, words))| *words).collect::<Vec<_>>().concat();
            (id, Document { key, traits, chunks: of_doc.iter().map(head).collect(), signatures })
        };
        Ok(self.docs()?.into_iter().filter(|(doc, _)| is_kept(doc.id)).map(document).collect())
    }

    /// Those of a class, one after another.
    fn signatures(&self, class: &Class, buffer: &mut ReadBuffer) -> Result<Vec<u64>> {
        let mut all = vec![0; class.count * class.words];
        let row_len = class.count.div_ceil(8);
        for word in 0..class.words {
            let rows =
                self.blocks.read(class.rows_at + word * 64 * row_len, 64 * row_len, buffer)?;
            for (group, members) in all.chunks_mut(64 * class.words).enumerate() {
                let mut square: [u64; 64] =
                    std::array::from_fn(|row| word_of(&rows[row * row_len..][group * 8..row_len]));
                transpose(&mut square);
                members
                    .chunks_mut(class.words)
                    .zip(square)
                    .for_each(|(signature, bits)| signature[word] = bits);
            }
        }
        Ok(all)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::index::signature::text_grams;
    use crate::index::{ChunkSize, Content, DocumentReader, SegmentSet, Weights};
    use crate::matcher::{Terminator, squeeze};
    use crate::testing::random_text;

    fn sample(rng: &mut StdRng) -> (Vec<Vec<u8>>, Arc<Weights>, Segment) {
        let texts: Vec<Vec<u8>> =
            (0..150).map(|_| random_text(rng, b"abcdefghiJK \n", 400)).collect();
        let weights = Weights::open(Blocks::in_memory(1, Weights::encode(&texts, 0, rng.random())));
        let set =
            SegmentSet { weights: Arc::new(weights.unwrap()), segments: Vec::new(), next_doc: 0 };
        let mut reader =
            DocumentReader::new(Arc::new(set.weights.table().unwrap()), ChunkSize(50), |_| false);
        let sign = |(id, text): (u32, &Vec<u8>)| {
            let mut file = tempfile::tempfile().unwrap();
            std::io::Write::write_all(&mut file, text).unwrap();
            let Ok(Content::New(document)) = reader.read(&file, text.len() as u32, &set) else {
                panic!()
            };
            (DocId(id), document)
        };
        let contents = Segment::encode(3, &(0..).zip(&texts).map(sign).collect::<Vec<_>>());
        (texts, set.weights, Segment::open(Blocks::in_memory(2, contents)).unwrap())
    }

    #[test]
    fn every_line_is_found_in_a_chunk_that_knows_its_number() {
        let (texts, weights, segment) = sample(&mut StdRng::seed_from_u64(7));
        let mut kept = 0;
        let mut tried = 0;
        let buffer = &mut ReadBuffer::default();
        for (id, text) in (0..).map(DocId).zip(&texts) {
            for line in Terminator::LF.lines(text, 0..text.len()) {
                let mut non_blank = Vec::new();
                let mut set = segment.every_chunk();
                squeeze(&text[line.clone()], &mut non_blank);
                let probes = weights.probes(&text_grams(&non_blank), buffer).unwrap();
                segment.require(&probes, &mut set, buffer).unwrap();
                let chunks = segment.chunks(&set, buffer).unwrap();
                let holds_line = |chunk: &&IndexedChunk| {
                    chunk.start as usize <= line.start && line.end <= chunk.end as usize
                };
                let chunk = chunks.iter().filter(|chunk| chunk.doc == id).find(holds_line).unwrap();
                assert_eq!(
                    u64::from(chunk.lines),
                    Terminator::LF.count(&text[..chunk.start as usize])
                );
                if non_blank.len() > 12 {
                    kept += chunks.len();
                    tried += 1;
                }
            }
        }
        assert!(kept < 2 * tried, "{kept} chunks were kept for {tried} lines");
    }

    #[test]
    fn decoding_gives_back_the_documents() {
        let (.., segment) = sample(&mut StdRng::seed_from_u64(8));
        let documents = segment.decode(|_| true).unwrap();
        assert_eq!(Some(&Segment::encode(3, &documents)[..]), segment.blocks.unsaved());
        assert!(documents.iter().all(|(_, document)| segment.find(&document.key).is_some()));
        assert_eq!(segment.decode(|id| id.0 % 2 == 0).unwrap().len(), 75);
    }
}
