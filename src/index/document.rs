//! Reading one file for the index.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use encoding_rs::Encoding;

use super::signature::{SignatureBuilder, WeightTable};
use super::traits::{self, Traits};
use crate::matcher::{Terminator, may_compose};
use crate::text::unmarked_utf16;

/// Larger files are read by every query, on all cores. Offsets in the index have 32 bits.
pub(crate) const MAX_FILE: u64 = u32::MAX as u64;
const BLOCK: usize = 256 << 10;

/// A document's number in its store, which it keeps when segments are merged.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct DocId(pub(crate) u32);

/// What a file's entry in a catalog holds of its document.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Doc {
    pub(crate) id: DocId,
    pub(crate) traits: Traits,
}

/// Tells one content from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct ContentKey {
    pub(crate) size: u32,
    /// The first half of the BLAKE3 hash of all that was read to make the document.
    pub(super) hash: [u8; 16],
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ChunkHead {
    pub(super) start: u32,
    /// The number of lines before it.
    pub(super) lines: u32,
    pub(super) class: u8,
}

/// One content: its traits, and the signature of each of its chunks.
pub(crate) struct Document {
    pub(crate) key: ContentKey,
    pub(crate) traits: Traits,
    pub(super) chunks: Vec<ChunkHead>,
    /// Those of the chunks, one after another.
    pub(super) signatures: Vec<u64>,
}

/// The documents that need not be made again.
pub(crate) trait KnownContents {
    fn has_size(&self, size: u32) -> bool;
    fn find(&self, key: &ContentKey) -> Option<Doc>;
}

pub(crate) enum Content {
    Known(Doc, ContentKey),
    New(Document),
}

/// The least length of a chunk, but for a file's last.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ChunkSize(pub(crate) usize);

impl ChunkSize {
    /// Every chunk but a file's last has this many bytes that are not white space. So text with
    /// no more than that crosses at most one boundary.
    pub(crate) fn min_non_blank(self) -> usize {
        (self.0 / 16).min(1 << 20)
    }

    /// The least size whose [`Self::min_non_blank`] is this.
    pub(super) fn least_with(min_non_blank: usize) -> Self {
        Self(min_non_blank.saturating_mul(16))
    }

    /// Whether a chunk of `len` bytes and about `windows` distinct windows is complete. Repetitive
    /// text gets long chunks, since each of its pieces would need the same signature again.
    fn is_full(self, len: usize, windows: usize) -> bool {
        len >= self.0 && windows >= self.0 / 7 * 3 || len / 16 >= self.0
    }
}

/// Reads the part of a file that is indexed.
struct TextReader {
    buffer: Vec<u8>,
    is_skipped: fn(&[u8]) -> bool,
}

impl TextReader {
    /// Gives the text to `take` a block at a time, each ending with a whole character. Returns the
    /// key of exactly the bytes that were read, and the traits that show without decoding them.
    fn read(
        &mut self,
        file: &File,
        size: u32,
        mut take: impl FnMut(&[u8]),
    ) -> io::Result<(ContentKey, Traits)> {
        let mut hasher = blake3::Hasher::new();
        let mut found = 0;
        let mut at = 0;
        while at < size as usize && found & traits::LATE_NUL == 0 {
            let len = (size as usize - at).min(BLOCK);
            file.read_exact_at(&mut self.buffer[..len], at as u64)?;
            let mut block = &self.buffer[..len];
            hasher.update(block);
            if at == 0 {
                found = head_traits(block, self.is_skipped);
            }
            if found & (traits::UTF16_MARK | traits::EARLY_NUL) != 0 {
                break;
            }
            if let Some(nul) = memchr::memchr(0, block) {
                block = &block[..nul];
                found |= traits::LATE_NUL;
            } else if at + len < size as usize {
                // The next block starts with the last character, which may not be whole.
                let tail = block.iter().rev().take(4).position(|byte| byte & 0xc0 != 0x80);
                block = &block[..len - tail.map_or(0, |tail| tail + 1)];
            }
            take(block);
            at += block.len();
        }
        let mut hash = [0; 16];
        hash.copy_from_slice(&hasher.finalize().as_bytes()[..16]);
        Ok((ContentKey { size, hash }, found))
    }
}

/// Makes one document after another, on one thread.
pub(crate) struct DocumentReader {
    text: TextReader,
    chunker: Chunker,
}

impl DocumentReader {
    /// `is_skipped` tells from the head of a file whether it has [`traits::EARLY_NUL`].
    pub(crate) fn new(
        table: Arc<WeightTable>,
        chunk_size: ChunkSize,
        is_skipped: fn(&[u8]) -> bool,
    ) -> Self {
        let builder = SignatureBuilder::new(table);
        let chunker = Chunker { chunk_size, builder, progress: Progress::default() };
        Self { text: TextReader { buffer: vec![0; BLOCK], is_skipped }, chunker }
    }

    /// `size` was taken before this call, and says how much to read.
    pub(crate) fn read(
        &mut self,
        file: &File,
        size: u32,
        known: &impl KnownContents,
    ) -> io::Result<Content> {
        let Self { text, chunker } = self;
        chunker.progress = Progress { size: size.into(), ..Progress::default() };
        if known.has_size(size) {
            let mut len = 0;
            let (key, traits) = text.read(file, size, |block| len = block.len())?;
            if let Some(doc) = known.find(&key) {
                return Ok(Content::Known(doc, key));
            } else if size as usize <= BLOCK {
                chunker.feed(&text.buffer[..len]);
                return Ok(Content::New(chunker.finish(key, traits)));
            }
        }
        // It is hashed as it is signed, so that the key is never that of another content.
        let read = text.read(file, size, |block| chunker.feed(block));
        chunker.cut();
        read.map(|(key, traits)| Content::New(chunker.finish(key, traits)))
    }
}

fn head_traits(head: &[u8], is_skipped: fn(&[u8]) -> bool) -> Traits {
    match Encoding::for_bom(head) {
        Some((encoding, _)) if encoding == encoding_rs::UTF_8 => traits::UTF8_MARK,
        Some(_) => traits::UTF16_MARK,
        None => {
            let early = if is_skipped(head) { traits::EARLY_NUL } else { 0 };
            early | unmarked_utf16(head).map_or(0, |_| traits::UNMARKED_UTF16)
        }
    }
}

fn text_traits(text: &[u8]) -> Traits {
    if text.is_ascii() {
        return 0;
    }
    let found = [
        (true, traits::WIDE),
        (Encoding::utf8_valid_up_to(text) < text.len(), traits::NOT_UTF8),
        (may_compose(text), traits::DECOMPOSED),
    ];
    found.iter().map(|&(holds, flag)| if holds { flag } else { 0 }).sum()
}

/// How far a [`Chunker`] has got in one file.
#[derive(Default)]
struct Progress {
    size: u64,
    at: u64,
    lines: u64,
    /// Where the current chunk starts, and the lines before it.
    open: (u32, u32),
    traits: Traits,
    chunks: Vec<ChunkHead>,
    signatures: Vec<u64>,
}

/// Cuts a file into chunks at line ends, and signs them.
struct Chunker {
    chunk_size: ChunkSize,
    builder: SignatureBuilder,
    progress: Progress,
}

impl Chunker {
    fn feed(&mut self, mut block: &[u8]) {
        let ChunkSize(size) = self.chunk_size;
        self.progress.traits |= text_traits(block);
        while !block.is_empty() {
            let step = size.saturating_sub(self.len() + 1).max(size / 4).min(block.len());
            let end = memchr::memchr(b'\n', &block[step..]).map(|end| step + end + 1);
            let piece;
            (piece, block) = block.split_at(end.unwrap_or(block.len()));
            self.builder.add(piece);
            self.progress.at += piece.len() as u64;
            // A short rest stays with this chunk.
            if self.progress.size - self.progress.at >= size.div_ceil(2) as u64 {
                self.progress.lines += Terminator::LF.count(piece);
                let is_full = self.chunk_size.is_full(self.len(), self.builder.distinct_windows())
                    && self.builder.non_blank >= self.chunk_size.min_non_blank();
                if is_full && end.is_some() {
                    self.cut();
                }
            }
        }
    }

    /// Of the current chunk.
    fn len(&self) -> usize {
        (self.progress.at - u64::from(self.progress.open.0)) as usize
    }

    /// Ends the current chunk, if it has begun.
    fn cut(&mut self) {
        if self.len() > 0 {
            let Progress { at, lines, open, chunks, signatures, .. } = &mut self.progress;
            let class = self.builder.finish(signatures);
            chunks.push(ChunkHead { start: open.0, lines: open.1, class });
            *open = (*at as u32, *lines as u32);
        }
    }

    fn finish(&mut self, key: ContentKey, traits: Traits) -> Document {
        self.cut();
        let mut done = std::mem::take(&mut self.progress);
        done.signatures.shrink_to_fit();
        let Progress { chunks, signatures, .. } = done;
        Document { key, traits: traits | done.traits, chunks, signatures }
    }
}
