//! A window that slides over a file or a stream.
//!
//! Files are read with `pread`, so one that shrinks mid-read only ends early.

mod commands;
mod decode;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::os::unix::fs::FileExt;

use super::ripgrep_buffers::WINDOW;
pub(crate) use commands::Commands;
pub(crate) use decode::{Decoding, Legacy, is_utf8, prepare_decoding, transcode};

/// Each read asks for this much more, so that a window that slides by a few bytes needs no other.
const SLACK: usize = 8;

pub(crate) enum Source<'a> {
    /// On a local file system, a short read means the end of the file.
    File {
        file: &'a File,
        next: u64,
        is_local: bool,
    },
    Stream(Box<dyn Read + 'a>),
}

impl Read for Source<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File { file, next, .. } => {
                file.read_at(buffer, *next).inspect(|&len| *next += len as u64)
            }
            Self::Stream(stream) => stream.read(buffer),
        }
    }
}

pub(crate) struct Input<'a> {
    source: Source<'a>,
    /// `buffer[start..end]` has been read and not consumed.
    buffer: &'a mut Vec<u8>,
    start: usize,
    end: usize,
    is_exhausted: bool,
    /// Of the window's first byte.
    pub(super) offset: u64,
    pub(super) bytes_read: u64,
    pub(super) reads: u64,
}

impl<'a> Input<'a> {
    #[inline]
    pub(super) fn new(source: Source<'a>, buffer: &'a mut Vec<u8>) -> Self {
        Self {
            source,
            buffer,
            start: 0,
            end: 0,
            is_exhausted: false,
            offset: 0,
            bytes_read: 0,
            reads: 0,
        }
    }

    /// The file, as long as its bytes are the text.
    pub(super) fn file(&self) -> Option<&'a File> {
        if let Source::File { file, .. } = self.source { Some(file) } else { None }
    }

    /// The length of a file's text, which leaves out a byte-order mark that was passed over.
    pub(super) fn text_len(&self) -> Option<u64> {
        let Source::File { file, next, .. } = self.source else { return None };
        let mark = next - self.offset - self.window().len() as u64;
        Some(file.metadata().ok()?.len().saturating_sub(mark))
    }

    #[inline]
    pub(super) fn window(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    pub(super) fn window_mut(&mut self) -> &mut [u8] {
        &mut self.buffer[self.start..self.end]
    }

    /// Whether the input ends `len` bytes into the window.
    #[inline]
    pub(super) fn ends_at(&self, len: usize) -> bool {
        self.is_exhausted && len == self.end - self.start
    }

    /// Reads once, unless the window has `want` bytes. Returns how many of those it then has.
    #[inline]
    pub(super) fn fill(&mut self, want: usize) -> io::Result<usize> {
        if self.end - self.start < want && !self.is_exhausted {
            self.read(want)?;
        }
        Ok(want.min(self.end - self.start))
    }

    /// Reads until the window has `want` bytes or the input ends.
    pub(super) fn fill_fully(&mut self, want: usize) -> io::Result<usize> {
        while self.fill(want)? < want && !self.is_exhausted {}
        self.fill(want)
    }

    /// Reads all that is left. Whatever the buffer grows by is written to and so takes memory, which
    /// is why it grows by small steps past the size that is known.
    pub(super) fn fill_to_end(&mut self) -> io::Result<()> {
        let size = self.file().filter(|_| !self.is_exhausted).map(File::metadata).transpose()?;
        // One byte more than there is, so that the end is seen.
        let mut want = size.map_or(0, |metadata| metadata.len() as usize + 1).max(WINDOW);
        while !self.is_exhausted {
            self.fill_fully(want)?;
            want = want.saturating_add(WINDOW.max(want / 16));
        }
        Ok(())
    }

    fn read(&mut self, want: usize) -> io::Result<()> {
        if self.start > 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            self.end -= self.start;
            self.start = 0;
        }
        let limit = want.saturating_add(SLACK);
        if self.buffer.len() < limit {
            self.grow(limit)?;
        }
        let len = loop {
            match self.source.read(&mut self.buffer[self.end..limit]) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                result => break result?,
            }
        };
        self.end += len;
        self.bytes_read += len as u64;
        self.reads += u64::from(len > 0);
        // One call reads at most 2 GB, however much there is.
        let is_short = self.end < limit && len < 1 << 30;
        self.is_exhausted =
            len == 0 || is_short && matches!(self.source, Source::File { is_local: true, .. });
        Ok(())
    }

    #[cold]
    fn grow(&mut self, len: usize) -> io::Result<()> {
        let len = len.max(WINDOW + SLACK);
        if self.buffer.is_empty() && len == WINDOW + SLACK {
            // Fresh zero pages cost nothing until they are touched.
            *self.buffer = vec![0; len];
            return Ok(());
        }
        self.buffer.try_reserve_exact(len - self.buffer.len()).map_err(|_| {
            let cause = format!("not enough memory to hold {} MiB of it at once", len >> 20);
            io::Error::new(io::ErrorKind::OutOfMemory, cause)
        })?;
        self.buffer.resize(len, 0);
        Ok(())
    }

    #[inline]
    pub(super) fn consume(&mut self, len: usize) {
        self.start += len;
        self.offset += len as u64;
    }

    /// Empties the window and moves it. A stream is left as it is.
    pub(super) fn seek(&mut self, offset: u64) {
        if let Source::File { next, .. } = &mut self.source {
            *next = offset;
            self.offset = offset;
            self.start = 0;
            self.end = 0;
            self.is_exhausted = false;
        }
    }

    /// Puts a decoder between the window and everything that has not been consumed.
    pub(super) fn wrap(&mut self, decoder: impl FnOnce(Box<dyn Read + 'a>) -> Box<dyn Read + 'a>) {
        // The decoder then gets its bytes in the same pieces as ripgrep's does.
        self.seek(self.offset);
        let head = Cursor::new(self.window().to_vec());
        let rest = std::mem::replace(&mut self.source, Source::Stream(Box::new(io::empty())));
        let all: Box<dyn Read> =
            if self.is_exhausted { Box::new(head) } else { Box::new(head.chain(rest)) };
        self.source = Source::Stream(decoder(all));
        self.start = 0;
        self.end = 0;
        self.offset = 0;
        self.is_exhausted = false;
    }
}
