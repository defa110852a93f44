//! Immutable files that are checked a block at a time, as they are read.
//!
//! Every block of 1 KiB ends in a checksum of its bytes, its place and its file's id. So a search
//! checks only what it reads, and nothing has to reach the disk in order: whatever a crash or
//! another program leaves is either right or is found out.
//!
//! A search in its own process reads with `pread`, since a mapped file that is truncated raises a
//! signal. The daemon maps its files, once it has written them or checked them whole.

use std::fs::File;
use std::io::{self, Write};
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use memmap2::Mmap;

use super::bits::word_of;
use super::fields::{Fields, Format, PREAMBLE};
use crate::platform::{Stamp, prefetch, read_ahead};
use crate::walk::READ;

const BLOCK: usize = 1024;
/// The bytes of a block that are not its checksum.
const PAYLOAD: usize = BLOCK - 4;
/// Large writes give the page cache large pages, which are many times as quick to map.
const BLOCKS_PER_WRITE: usize = 4096;
const BLOCKS_PER_CHECK: usize = 256;

enum Backing {
    File(File),
    /// With the stamp that the file had when it was checked.
    Mapped(File, Mmap, Stamp),
    /// The contents alone, for want of a disk to write them to.
    Memory(Vec<u8>),
}

pub(crate) struct Blocks {
    /// Random, and part of the file's name.
    pub(crate) id: u64,
    /// Of the contents, without the checksums.
    len: usize,
    source: Backing,
}

/// Holds the blocks that were read last, in case the next read falls in them too.
#[derive(Default)]
pub(crate) struct ReadBuffer {
    bytes: Vec<u8>,
    /// The id of the file, and the part of its contents that starts `bytes`.
    held: (u64, Range<usize>),
    /// Earlier reads had to wait for the disk, so it pays to ask for later ones ahead of time.
    pub(crate) is_cold: bool,
}

fn checksum(id: u64, number: usize, payload: &[u8]) -> [u8; 4] {
    let seed = (id ^ id >> 32) as u32 ^ number as u32;
    let mut hasher = crc32fast::Hasher::new_with_initial(seed);
    hasher.update(payload);
    hasher.finalize().to_le_bytes()
}

/// Writes `contents` with their checksums.
pub(crate) fn write_blocks(out: &mut impl Write, id: u64, contents: &[u8]) -> io::Result<()> {
    let mut batch = Vec::new();
    for (number, payload) in contents.chunks(PAYLOAD).enumerate() {
        batch.extend_from_slice(payload);
        batch.extend(checksum(id, number, payload));
        if batch.len() == BLOCKS_PER_WRITE * BLOCK {
            out.write_all(&batch)?;
            batch.clear();
        }
    }
    out.write_all(&batch)
}

/// Opens a file of the index without waiting, even if a pipe has taken its place.
pub(crate) fn open_file(path: &Path) -> io::Result<File> {
    let flags = READ | rustix::fs::OFlags::CLOEXEC;
    Ok(rustix::fs::open(path, flags, rustix::fs::Mode::empty())?.into())
}

fn stamp_of(file: &File) -> io::Result<Stamp> {
    Ok(Stamp::from(&rustix::fs::fstat(file)?))
}

impl Blocks {
    pub(crate) fn open(path: &Path, id: u64) -> Result<Self> {
        Ok(Self::of_file(open_file(path)?, id)?)
    }

    pub(super) fn of_file(file: File, id: u64) -> io::Result<Self> {
        let size = stamp_of(&file)?.size as usize;
        let len = size / BLOCK * PAYLOAD + (size % BLOCK).saturating_sub(4);
        Ok(Self { id, len, source: Backing::File(file) })
    }

    pub(crate) fn in_memory(id: u64, contents: Vec<u8>) -> Self {
        Self { id, len: contents.len(), source: Backing::Memory(contents) }
    }

    /// Checks every block, and maps the file.
    pub(crate) fn mapped(self) -> Result<Self> {
        let Backing::File(file) = &self.source else { return Ok(self) };
        let stamp = stamp_of(file)?;
        let mut buffer = ReadBuffer::default();
        for start in (0..self.len).step_by(BLOCKS_PER_CHECK * PAYLOAD) {
            self.read(start, (self.len - start).min(BLOCKS_PER_CHECK * PAYLOAD), &mut buffer)?;
        }
        self.map_with(stamp)
    }

    /// Maps a file that this process has just written.
    pub(crate) fn mapped_unchecked(self) -> Result<Self> {
        let Backing::File(file) = &self.source else { return Ok(self) };
        let stamp = stamp_of(file)?;
        self.map_with(stamp)
    }

    fn map_with(self, stamp: Stamp) -> Result<Self> {
        let Backing::File(file) = &self.source else { return Ok(self) };
        // SAFETY: only the owner can write to the file, and karp never does once it has its name.
        // Queries check the stamp before they read, in case something else has.
        let map = unsafe { Mmap::map(file) }?;
        ensure!(map.len() == self.size() as usize, "it is cut short");
        Ok(Self { source: Backing::Mapped(file.try_clone()?, map, stamp), ..self })
    }

    /// Whether a mapped file is still there, and is as it was when it was checked.
    pub(crate) fn is_intact(&self) -> bool {
        let Backing::Mapped(file, _, stamp) = &self.source else { return true };
        rustix::fs::fstat(file).is_ok_and(|stat| stat.st_nlink > 0 && Stamp::from(&stat) == *stamp)
    }

    /// Whether what is read can be trusted. A mapping outlives the deletion of its file.
    pub(crate) fn is_readable(&self) -> bool {
        let Backing::Mapped(file, _, stamp) = &self.source else { return true };
        rustix::fs::fstat(file).is_ok_and(|stat| {
            let now = Stamp::from(&stat);
            now == Stamp {
                ctime: if stat.st_nlink == 0 { now.ctime } else { stamp.ctime },
                ..*stamp
            }
        })
    }

    /// The contents, if they have no file yet.
    pub(crate) fn unsaved(&self) -> Option<&[u8]> {
        if let Backing::Memory(contents) = &self.source { Some(contents) } else { None }
    }

    /// Whether a read costs no system call.
    pub(crate) fn is_in_memory(&self) -> bool {
        !matches!(self.source, Backing::File(_))
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The bytes that it takes on a disk.
    pub(crate) fn size(&self) -> u64 {
        (self.len + self.len.div_ceil(PAYLOAD) * 4) as u64
    }

    /// The fields in the first `len` bytes, after the magic and the version, which are checked.
    pub(crate) fn head<'a>(
        &'a self,
        format: &Format,
        len: usize,
        buffer: &'a mut ReadBuffer,
    ) -> Result<Fields<'a>> {
        let head = self.read(0, len.min(self.len), buffer);
        if let (Err(_), Backing::File(file)) = (&head, &self.source) {
            // A later format may have other checksums, and its version is the better reason.
            let mut preamble = [0; PREAMBLE];
            file.read_exact_at(&mut preamble, 0).context("it is cut short")?;
            Fields::after_preamble(&preamble, format)?;
        }
        Fields::after_preamble(head?, format)
    }

    #[inline]
    pub(crate) fn read<'a>(
        &'a self,
        start: usize,
        len: usize,
        buffer: &'a mut ReadBuffer,
    ) -> Result<&'a [u8]> {
        let end =
            start.checked_add(len).filter(|&end| end <= self.len).context("it is cut short")?;
        match &self.source {
            _ if len == 0 => Ok(&[]),
            Backing::Memory(contents) => Ok(&contents[start..end]),
            Backing::Mapped(_, map, _) => Ok(gather(map, start..end, buffer)),
            Backing::File(file) => {
                let (id, held) = &buffer.held;
                if *id != self.id || start < held.start || held.end < end {
                    self.load(file, start / PAYLOAD..end.div_ceil(PAYLOAD), buffer)?;
                }
                Ok(&buffer.bytes[start - buffer.held.1.start..][..len])
            }
        }
    }

    /// Up to eight bytes as a word. It is quick only if the file [is in memory](Self::is_in_memory).
    #[inline]
    pub(crate) fn word_at(&self, start: usize, buffer: &mut ReadBuffer) -> Result<u64> {
        if let Backing::Mapped(_, map, _) = &self.source
            && start % PAYLOAD + 8 <= PAYLOAD
            && start + 8 <= self.len
        {
            return Ok(word_of(&map[offset_of(start)..]));
        }
        self.read(start, self.len.saturating_sub(start).min(8), buffer).map(word_of)
    }

    /// Reads and checks whole blocks, and closes the gaps that their checksums leave.
    fn load(&self, file: &File, blocks: Range<usize>, buffer: &mut ReadBuffer) -> Result<()> {
        let size = (blocks.end * BLOCK).min(self.size() as usize) - blocks.start * BLOCK;
        buffer.held.1 = 0..0;
        buffer.bytes.resize(size.max(buffer.bytes.len()), 0);
        let bytes = &mut buffer.bytes[..size];
        file.read_exact_at(bytes, (blocks.start * BLOCK) as u64).context("it is cut short")?;
        for (index, number) in blocks.clone().enumerate() {
            let payload = index * BLOCK..size.min((index + 1) * BLOCK) - 4;
            let expected = checksum(self.id, number, &bytes[payload.clone()]);
            ensure!(bytes[payload.end..][..4] == expected, "a checksum is wrong");
            if index > 0 {
                bytes.copy_within(payload, index * PAYLOAD);
            }
        }
        buffer.held = (self.id, blocks.start * PAYLOAD..self.len.min(blocks.end * PAYLOAD));
        Ok(())
    }

    /// Starts reading a part of the contents from the disk.
    pub(crate) fn read_ahead(&self, start: usize, len: usize) {
        if let Backing::File(file) | Backing::Mapped(file, ..) = &self.source {
            let blocks = start / PAYLOAD..(start + len).div_ceil(PAYLOAD);
            read_ahead(file, (blocks.start * BLOCK) as u64..(blocks.end * BLOCK) as u64);
        }
    }

    /// Starts loading the cache line at a place in the contents.
    #[inline]
    pub(crate) fn prefetch(&self, at: usize) {
        if let Backing::Mapped(_, map, _) = &self.source
            && let Some(byte) = map.get(offset_of(at))
        {
            prefetch(byte);
        }
    }
}

#[inline]
fn offset_of(at: usize) -> usize {
    at + at / PAYLOAD * 4
}

/// A part of a mapped file's contents, which has to be copied if a checksum lies within it.
#[inline]
fn gather<'a>(map: &'a [u8], mut part: Range<usize>, buffer: &'a mut ReadBuffer) -> &'a [u8] {
    if part.start % PAYLOAD + part.len() <= PAYLOAD {
        return &map[offset_of(part.start)..][..part.len()];
    }
    buffer.held.1 = 0..0;
    buffer.bytes.clear();
    while !part.is_empty() {
        let len = part.len().min(PAYLOAD - part.start % PAYLOAD);
        buffer.bytes.extend_from_slice(&map[offset_of(part.start)..][..len]);
        part.start += len;
    }
    &buffer.bytes
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn a_read_gives_what_was_written_or_fails() {
        let mut rng = StdRng::seed_from_u64(2);
        for len in [1, PAYLOAD - 1, PAYLOAD, PAYLOAD + 1, 5000] {
            let contents: Vec<u8> = (0..len).map(|_| rng.random()).collect();
            let mut file = tempfile::tempfile().unwrap();
            write_blocks(&mut file, 7, &contents).unwrap();
            let open = |id| Blocks::of_file(file.try_clone().unwrap(), id).unwrap();
            let plain = open(7);
            let mapped = open(7).mapped().unwrap();
            let mut buffer = ReadBuffer::default();
            for _ in 0..200 {
                let start = rng.random_range(0..len);
                let end = rng.random_range(start..=len);
                let blocks = if rng.random() { &plain } else { &mapped };
                assert_eq!(
                    blocks.read(start, end - start, &mut buffer).unwrap(),
                    &contents[start..end]
                );
            }
            assert!(plain.read(1, len, &mut buffer).is_err());
            assert!(open(8).mapped().is_err());
            let at = rng.random_range(0..len);
            file.write_all_at(&[!contents[at]], offset_of(at) as u64).unwrap();
            assert!(plain.read(at, 1, &mut ReadBuffer::default()).is_err());
            file.set_len(0).unwrap();
            assert!(plain.read(0, 1, &mut ReadBuffer::default()).is_err() && !mapped.is_readable());
        }
    }
}
