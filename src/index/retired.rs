//! The documents of a segment that must never be used again, though their stamps may still match.
//!
//! A write through a mapping can leave a file's stamp as it was. The event that tells of it dies
//! with the daemon, so it is recorded beside the segment before any search is answered.

use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::config::check_version;

const MAGIC: &[u8; 8] = b"karp-ret";
const VERSION: u32 = 1;

fn path(segment: &Path) -> PathBuf {
    segment.with_extension("retired")
}

/// The segment that a file in an index's folder belongs to, if it is a list of this kind.
pub(super) fn segment_of(file: &Path) -> Option<PathBuf> {
    (file == path(file)).then(|| file.with_extension("seg"))
}

pub(super) fn read(segment: &Path) -> Result<HashSet<u32>> {
    let contents = match fs::read(path(segment)) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(HashSet::new()),
        contents => contents?,
    };
    let (numbers, rest) = contents.strip_prefix(MAGIC).unwrap_or_default().as_chunks();
    ensure!(rest.is_empty(), "its list of retired files is cut short");
    let mut numbers = numbers.iter().copied().map(u32::from_le_bytes);
    check_version(numbers.next().context("its list of retired files has no head")?, VERSION)?;
    Ok(numbers.collect())
}

pub(super) fn append(segment: &Path, doc: u32) -> io::Result<()> {
    let mut file = OpenOptions::new().append(true).create(true).mode(0o600).open(path(segment))?;
    let mut record = Vec::new();
    if file.metadata()?.len() == 0 {
        record = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
    }
    record.extend(doc.to_le_bytes());
    file.write_all(&record)
}
