//! The lines around the selected match.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use bstr::ByteSlice;
use rustix::fs::Mode;

use super::results::Row;
use crate::text::decode_file;
use crate::walk::READ;

/// How much is read on either side of a match.
const REACH: u64 = 32 << 10;
/// A file with a byte-order mark has to be read from its start, up to this size.
const MAX_MARKED: u64 = 8 << 20;

#[derive(Default)]
pub(super) struct Preview {
    /// The row's file and line.
    of: Option<(Arc<Path>, u64)>,
    /// Each with its number.
    lines: Vec<(u64, Vec<u8>)>,
}

impl Preview {
    /// The error, if the file cannot be read, is its only line.
    pub(super) fn lines_around(&mut self, row: &Row) -> &[(u64, Vec<u8>)] {
        let wanted = Some((row.path.clone(), row.line));
        if self.of != wanted {
            self.lines = read(row).unwrap_or_else(|error| vec![(1, error.to_string().into())]);
            self.of = wanted;
        }
        &self.lines
    }
}

fn read(row: &Row) -> io::Result<Vec<(u64, Vec<u8>)>> {
    let mut file = File::from(rustix::fs::open(&*row.path, READ, Mode::empty())?);
    let mut bytes = Vec::new();
    (&file).take(3).read_to_end(&mut bytes)?;
    let is_marked = encoding_rs::Encoding::for_bom(&bytes).is_some();
    let start = if is_marked { 0 } else { row.offset.saturating_sub(REACH) };
    let end = if is_marked { MAX_MARKED.min(2 * (row.offset + REACH)) } else { row.offset + REACH };
    bytes.clear();
    file.seek(SeekFrom::Start(start))?;
    file.take(end - start).read_to_end(&mut bytes)?;
    let text = if is_marked { decode_file(&bytes) } else { bytes[..].into() };
    let before = &text[..text.len().min((row.offset - start) as usize)];
    let first = row.line.max(1).saturating_sub(bytecount::count(before, b'\n') as u64);
    let numbered = (first..).zip(text.lines()).skip(usize::from(start > 0 && first < row.line));
    Ok(numbered.map(|(number, line)| (number, line.into())).collect())
}
