//! Reading one file for the index.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileExt;

use encoding_rs::Encoding;

use super::grams::SignatureBuilder;
use crate::matcher::{Terminator, may_compose};
use crate::platform::{Stamp, has_weak_stamps};
use crate::text::unmarked_utf16;

/// Larger files are read by every query, on all cores. Offsets in the index have 32 bits.
pub(crate) const MAX_FILE: u64 = u32::MAX as u64;
const BLOCK: usize = 256 << 10;

/// What about a file's bytes could make a search see other text than was indexed.
pub(crate) mod traits {
    pub(crate) const WIDE: u32 = 1;
    pub(crate) const NOT_UTF8: u32 = 1 << 1;
    pub(crate) const DECOMPOSED: u32 = 1 << 2;
    /// It has a Kelvin sign or a long s, which match ASCII letters when case is ignored.
    pub(crate) const ODD_CASE: u32 = 1 << 3;
    pub(crate) const UTF8_MARK: u32 = 1 << 4;
    /// It has no signatures.
    pub(crate) const UTF16_MARK: u32 = 1 << 5;
    pub(crate) const UNMARKED_UTF16: u32 = 1 << 6;
    /// A search that skips binary files sees none of it. It has no signatures.
    pub(crate) const EARLY_NUL: u32 = 1 << 7;
    /// It is indexed up to its first NUL byte.
    pub(crate) const LATE_NUL: u32 = 1 << 8;
    /// Not about its bytes: see [`has_weak_stamps`](crate::platform::has_weak_stamps).
    pub(crate) const WEAK_STAMP: u32 = 1 << 9;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct ChunkHead {
    pub(super) start: u32,
    /// The number of lines before it.
    pub(super) lines: u32,
    pub(super) class: u8,
}

/// One version of a file: its stamp, its traits, and the signature of each of its chunks.
pub(crate) struct Document {
    pub(super) key: u32,
    pub(super) stamp: Stamp,
    pub(super) traits: u32,
    pub(super) chunks: Vec<ChunkHead>,
    /// Those of the chunks, one after another.
    pub(super) signatures: Vec<u64>,
}

/// How the documents of one segment are made.
#[derive(Clone, Copy, Debug)]
pub(crate) struct IndexParams {
    /// The random odd number that grams are hashed with.
    pub(crate) multiplier: u32,
    /// The least length of a chunk, but for a file's last.
    pub(crate) chunk_size: usize,
}

impl IndexParams {
    /// Every chunk but a file's last has this many bytes that are not white space. So text with
    /// no more than that crosses at most one boundary.
    pub(super) fn min_non_blank(self) -> usize {
        (self.chunk_size / 16).min(1 << 20)
    }

    /// Whether a chunk of `len` bytes and about `words` distinct words is complete. Repetitive
    /// text gets long chunks, since each of its pieces would need the same signature again.
    fn is_full(self, len: usize, words: usize) -> bool {
        len >= self.chunk_size && words >= self.chunk_size / 7 * 3 || len / 16 >= self.chunk_size
    }
}

/// Makes one document after another, on one thread.
pub(crate) struct DocumentReader {
    params: IndexParams,
    builder: SignatureBuilder,
    buffer: Vec<u8>,
    is_skipped: fn(&[u8]) -> bool,
}

impl DocumentReader {
    /// `is_skipped` tells from the head of a file whether it has [`traits::EARLY_NUL`].
    pub(crate) fn new(params: IndexParams, is_skipped: fn(&[u8]) -> bool) -> Self {
        let builder = SignatureBuilder::new(params.multiplier);
        Self { params, builder, buffer: vec![0; BLOCK], is_skipped }
    }

    /// `stamp` was taken before this call, and says how much to read. `key` stands for the path.
    pub(crate) fn read(&mut self, file: &File, stamp: Stamp, key: u32) -> io::Result<Document> {
        let mut document =
            Document { key, stamp, traits: 0, chunks: Vec::new(), signatures: Vec::new() };
        let (params, builder) = (self.params, &mut self.builder);
        let mut chunker = Chunker { params, builder, at: 0, lines: 0, open: (0, 0) };
        let mut result = Ok(());
        while chunker.at < stamp.size && document.traits & traits::LATE_NUL == 0 {
            let len = (stamp.size - chunker.at).min(BLOCK as u64) as usize;
            result = file.read_exact_at(&mut self.buffer[..len], chunker.at);
            let mut block = &self.buffer[..len];
            if chunker.at == 0 {
                document.traits = head_traits(block, self.is_skipped);
            }
            if result.is_err() || document.traits & (traits::UTF16_MARK | traits::EARLY_NUL) != 0 {
                break;
            }
            if let Some(nul) = memchr::memchr(0, block) {
                (block, document.traits) = (&block[..nul], document.traits | traits::LATE_NUL);
            } else if chunker.at + (len as u64) < stamp.size {
                // The next block starts with the last character, which may not be whole.
                let tail = block.iter().rev().take(4).position(|byte| byte & 0xc0 != 0x80);
                block = &block[..len - tail.map_or(0, |tail| tail + 1)];
            }
            document.traits |= text_traits(block);
            chunker.feed(block, &mut document);
        }
        if chunker.len() > 0 {
            chunker.cut(&mut document);
        }
        if has_weak_stamps(file.as_fd()) {
            document.traits |= traits::WEAK_STAMP;
        }
        result.map(|()| document)
    }
}

fn head_traits(head: &[u8], is_skipped: fn(&[u8]) -> bool) -> u32 {
    match Encoding::for_bom(head) {
        Some((encoding, _)) if encoding == encoding_rs::UTF_8 => traits::UTF8_MARK,
        Some(_) => traits::UTF16_MARK,
        None => {
            let early = if is_skipped(head) { traits::EARLY_NUL } else { 0 };
            early | unmarked_utf16(head).map_or(0, |_| traits::UNMARKED_UTF16)
        }
    }
}

fn text_traits(text: &[u8]) -> u32 {
    if text.is_ascii() {
        return 0;
    }
    let is_odd = |at: usize| {
        ["\u{212a}", "\u{17f}"].iter().any(|odd| text[at..].starts_with(odd.as_bytes()))
    };
    let found = [
        (true, traits::WIDE),
        (Encoding::utf8_valid_up_to(text) < text.len(), traits::NOT_UTF8),
        (may_compose(text), traits::DECOMPOSED),
        (memchr::memchr2_iter(0xe2, 0xc5, text).any(is_odd), traits::ODD_CASE),
    ];
    found.iter().map(|&(holds, flag)| if holds { flag } else { 0 }).sum()
}

/// Cuts a file into chunks at line ends.
struct Chunker<'a> {
    params: IndexParams,
    builder: &'a mut SignatureBuilder,
    at: u64,
    lines: u64,
    /// Where the current chunk starts, and the lines before it.
    open: (u32, u32),
}

impl Chunker<'_> {
    fn feed(&mut self, mut block: &[u8], document: &mut Document) {
        let size = self.params.chunk_size;
        while !block.is_empty() {
            let step = size.saturating_sub(self.len() + 1).max(size / 4).min(block.len());
            let end = memchr::memchr(b'\n', &block[step..]).map(|end| step + end + 1);
            let piece;
            (piece, block) = block.split_at(end.unwrap_or(block.len()));
            self.builder.add(piece);
            self.at += piece.len() as u64;
            // A short rest stays with this chunk.
            if document.stamp.size - self.at >= size.div_ceil(2) as u64 {
                self.lines += Terminator::LF.count(piece);
                let is_full = self.params.is_full(self.len(), self.builder.distinct_words());
                if is_full && end.is_some() && self.builder.non_blank >= self.params.min_non_blank()
                {
                    self.cut(document);
                }
            }
        }
    }

    /// Of the current chunk.
    fn len(&self) -> usize {
        (self.at - u64::from(self.open.0)) as usize
    }

    fn cut(&mut self, document: &mut Document) {
        let class = self.builder.finish(&mut document.signatures);
        document.chunks.push(ChunkHead { start: self.open.0, lines: self.open.1, class });
        self.open = (self.at as u32, self.lines as u32);
    }
}
