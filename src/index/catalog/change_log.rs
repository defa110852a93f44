//! The edits that events have made to a stored catalog since it was written.
//!
//! The daemon appends each before it answers any search, so saving a file writes a few bytes. The
//! log also outlives the daemon, which matters for a write that leaves a file's stamp as it was.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::fs::FileExt;

use anyhow::{Result, bail, ensure};

use super::{Catalog, Edit};
use crate::freshness::Marks;
use crate::index::encoding::{Fields, Format, PREAMBLE, Writer, rows};
use crate::walk::FolderId;

const FORMAT: Format = Format::new(b"karp-log", 2);
const HEAD: usize = PREAMBLE + 8;
const RECORD: usize = 8;
/// Set in a record that holds marks, and not the place of an entry.
const IS_MARK: u32 = 1 << 31;
/// A read can fall in the middle of a write of the head.
const ATTEMPTS: usize = 3;

pub(crate) struct ChangeLog {
    file: File,
    pub(crate) len: u32,
    /// Of the records so far, starting from the catalog's id.
    checksum: u32,
}

fn checksum(before: u32, records: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(before);
    hasher.update(records);
    hasher.finalize()
}

impl ChangeLog {
    /// `file` is empty, and `id` is the catalog's.
    pub(crate) fn start(file: File, id: u64) -> io::Result<Self> {
        let mut log = Self { file, len: 0, checksum: id as u32 };
        log.append(&[]).map(|()| log)
    }

    /// After an error the log must not be used again.
    pub(crate) fn append(&mut self, edits: &[Edit]) -> io::Result<()> {
        let mut records = Writer::default();
        for &edit in edits {
            match edit {
                Edit::Mark(id, marks) => records.u32s([id.0, marks.0 | IS_MARK]),
                Edit::Forget(id, index) => records.u32s([id.0, index as u32]),
            }
        }
        self.file.write_all_at(&records.0, (HEAD + self.len as usize * RECORD) as u64)?;
        self.len += edits.len() as u32;
        self.checksum = checksum(self.checksum, &records.0);
        let mut head = Writer::with_preamble(&FORMAT);
        head.u32s([self.len, self.checksum]);
        self.file.write_all_at(&head.0, 0)
    }

    /// Applies the log in `file` to the catalog that has this id.
    pub(crate) fn replay(mut file: File, id: u64, catalog: &mut Catalog) -> Result<Self> {
        for _ in 0..ATTEMPTS {
            let mut contents = Vec::with_capacity(1024);
            (&file).take(1 << 30).read_to_end(&mut contents)?;
            if let Some((len, checksum)) = replay(&contents, id, catalog)? {
                return Ok(Self { file, len, checksum });
            }
            file.rewind()?;
        }
        bail!("a checksum is wrong")
    }
}

/// Returns the length and the checksum, or `None` if that is wrong.
pub(super) fn replay(
    contents: &[u8],
    id: u64,
    catalog: &mut Catalog,
) -> Result<Option<(u32, u32)>> {
    let mut fields = Fields::after_preamble(contents, &FORMAT)?;
    let len = fields.u32()?;
    let expected = fields.u32()?;
    let records = fields.0.get(..len as usize * RECORD);
    let Some(records) = records.filter(|records| checksum(id as u32, records) == expected) else {
        return Ok(None);
    };
    apply_log(records, catalog).map(|()| Some((len, expected)))
}

pub(crate) fn apply_log(records: &[u8], catalog: &mut Catalog) -> Result<()> {
    let folders = catalog.ids().len();
    for [folder, value] in rows(records) {
        ensure!((folder as usize) < folders, "an edit has no folder");
        catalog.apply(match value & IS_MARK {
            0 => Edit::Forget(FolderId(folder), value as usize),
            _ => Edit::Mark(FolderId(folder), Marks(value & !IS_MARK)),
        });
    }
    Ok(())
}
