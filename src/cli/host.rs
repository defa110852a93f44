//! Reaching the files that a command line names: in this process, or for a client of the daemon.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use crate::matcher::MAX_PATTERN_BYTES;
use crate::walk::Location;

pub(crate) trait Host {
    fn cwd(&self) -> &Location;
    /// Fails with [`io::ErrorKind::Unsupported`] if only the caller can read the file.
    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>>;
    fn read_stdin(&mut self) -> io::Result<Vec<u8>>;
}

/// Reads a list of patterns or flags, which must have an end.
pub(crate) fn read_limited(source: impl Read) -> io::Result<Vec<u8>> {
    let mut contents = Vec::new();
    source.take(MAX_PATTERN_BYTES as u64 + 1).read_to_end(&mut contents)?;
    let excess =
        || io::Error::other(format!("it exceeds the limit of {} MiB", MAX_PATTERN_BYTES >> 20));
    if contents.len() > MAX_PATTERN_BYTES { Err(excess()) } else { Ok(contents) }
}

#[derive(Default)]
pub(crate) struct ThisProcess(Location);

impl Host for ThisProcess {
    fn cwd(&self) -> &Location {
        &self.0
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        read_limited(File::open(path)?)
    }

    fn read_stdin(&mut self) -> io::Result<Vec<u8>> {
        read_limited(io::stdin())
    }
}
