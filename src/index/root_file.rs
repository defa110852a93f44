//! The one file by which any process finds a root's index, and learns that it is fresh.
//!
//! Beside it is the root's *bell*, an empty file. Opening and closing that *rings* it, which takes
//! no socket and no right to write. On a ring the daemon raises `begun`, passes its barrier, and
//! then sets `done`. A search notes `begun`, rings, and waits until `done` is past that. So the
//! round that answers it started after it did, and rings that are merged do no harm.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};

use super::encoding::{Fields, Format, PREAMBLE, Writer, open_file};
use super::store::PathKey;
use crate::freshness::Reason;
use crate::paths::{as_bytes, as_path};
use crate::platform::{self, boot_id, is_locked};
use crate::text::show;

const FORMAT: Format = Format::new(b"karp-top", 2);
/// The place of `done`, which a search waits on.
pub(crate) const DONE_AT: usize = PREAMBLE;
const MAX_LEN: usize = 64 << 10;
/// A read can fall in the middle of a write, and the writer can lose its processor just then. So
/// each further attempt waits twice as long.
const ATTEMPTS: u32 = 10;
const FIRST_PAUSE: Duration = Duration::from_micros(20);

/// What the daemon knew of a root once it had passed a barrier.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct BellAnswer {
    /// The id of the stored catalog whose log has every change, or 0 if there is none.
    pub(crate) catalog: u64,
    /// The length that its log had.
    pub(crate) edits: u32,
    pub(crate) passed_barrier: bool,
    /// Why some file may have been written to under a name that is not known yet.
    pub(crate) doubt: Option<Reason>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct RootRecord {
    pub(crate) path: PathBuf,
    pub(crate) store: PathKey,
    /// Counters from another boot, or from another machine that shares the cache, mean nothing.
    pub(crate) boot: Vec<u8>,
    pub(crate) begun: u32,
    pub(crate) done: u32,
    /// Of the round that `done` counts.
    pub(crate) answer: BellAnswer,
}

impl RootRecord {
    pub(crate) const EXTENSION: &str = "root";
    pub(crate) const BELL_EXTENSION: &str = "bell";

    pub(crate) fn encode(&self) -> Vec<u8> {
        let BellAnswer { catalog, edits, passed_barrier, doubt } = self.answer;
        let doubt = doubt.map_or(0, |reason| reason as u32);
        let mut out = Writer::with_preamble(&FORMAT);
        out.u32s([self.done, self.begun, edits, passed_barrier.into(), doubt]);
        out.u64s([catalog, self.store.0]);
        out.bytes(&self.boot);
        out.bytes(as_bytes(&self.path));
        out.u32s([crc32fast::hash(&out.0)]);
        out.0
    }

    /// `None` if the checksum is wrong.
    pub(super) fn decode(contents: &[u8]) -> Result<Option<Self>> {
        let mut fields = Fields::after_preamble(contents, &FORMAT)?;
        let done = fields.u32()?;
        let begun = fields.u32()?;
        let edits = fields.u32()?;
        let passed_barrier = fields.u32()? != 0;
        let doubt = Reason::from_number(fields.u32()?);
        let answer = BellAnswer { catalog: fields.u64()?, edits, passed_barrier, doubt };
        let store = PathKey(fields.u64()?);
        let boot = fields.bytes()?.to_vec();
        let path = as_path(fields.bytes()?).into();
        let checksum = crc32fast::hash(&contents[..contents.len() - fields.0.len()]);
        Ok((fields.u32()? == checksum).then_some(Self { path, store, boot, begun, done, answer }))
    }
}

/// A search's end of a root file.
pub(crate) struct RootFile {
    file: File,
    #[cfg_attr(portable, expect(dead_code))]
    len: usize,
    path: PathBuf,
    pub(crate) record: RootRecord,
}

fn read_record(file: &File, len: usize) -> Result<RootRecord> {
    let mut contents = vec![0; len];
    for attempt in 0..ATTEMPTS {
        file.read_exact_at(&mut contents, 0).context("it is cut short")?;
        if let Some(record) = RootRecord::decode(&contents)? {
            return Ok(record);
        }
        std::thread::sleep(FIRST_PAUSE * (1 << attempt));
    }
    bail!("its checksum is wrong")
}

fn ring_beside(root_file: &Path) -> bool {
    open_file(&root_file.with_extension(RootRecord::BELL_EXTENSION)).map(platform::ring).is_ok()
}

impl RootFile {
    /// `None` if there is none that this user made. Another's index could hide matches.
    pub(crate) fn open(path: PathBuf) -> Result<Option<Self>> {
        let file = match open_file(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            file => file?,
        };
        let stat = rustix::fs::fstat(&file)?;
        if stat.st_uid != rustix::process::geteuid().as_raw() {
            return Ok(None);
        }
        let len = (stat.st_size as usize).min(MAX_LEN);
        Ok(Some(Self { record: read_record(&file, len)?, file, len, path }))
    }

    /// Whether a daemon has it.
    pub(crate) fn is_held(&self) -> bool {
        is_locked(&self.file)
    }

    /// Rings the bell, if a daemon is there to hear it. Returns the count to wait with.
    pub(super) fn ring(&self) -> Option<u32> {
        // Seatbelt hides the boot id. The folder is this host's all the same, so the lock is enough.
        let stored = &self.record.boot;
        let is_of_this_boot = stored.is_empty() || boot_id().is_none_or(|boot| boot == *stored);
        (self.is_held() && is_of_this_boot).then_some(())?;
        ring_beside(&self.path).then_some(self.record.begun)
    }

    /// The answer of a round that began after [`Self::ring`] returned `begun`.
    #[cfg(not(portable))]
    pub(super) fn await_answer(&mut self, begun: u32, patience: Duration) -> Option<BellAnswer> {
        /// How often a search that is waiting checks that the daemon is still alive.
        const PULSE: Duration = Duration::from_millis(20);
        let began = std::time::Instant::now();
        let mut done = None;
        loop {
            self.record = read_record(&self.file, self.len).ok()?;
            if self.record.done.wrapping_sub(begun).cast_signed() > 0 {
                return Some(self.record.answer);
            }
            let left = patience.checked_sub(began.elapsed()).filter(|_| self.is_held())?;
            if done.is_none() {
                done = Some(platform::SharedWord::map(&self.file, DONE_AT).ok()?);
            }
            done.as_ref()?.wait_while(self.record.done, left.min(PULSE));
        }
    }

    /// A daemon without a barrier has only one answer, so it is not waited for.
    #[cfg(portable)]
    pub(super) fn await_answer(&mut self, _: u32, _: Duration) -> Option<BellAnswer> {
        Some(BellAnswer::default())
    }
}

/// The root file of the innermost root that holds the real path `path`.
pub(crate) fn find_root(cache: &Path, path: &Path) -> Result<Option<RootFile>> {
    for root in path.ancestors() {
        let name = PathKey::of(root).file_in(cache, RootRecord::EXTENSION);
        // A ring has the daemon write the file again.
        let found = RootFile::open(name.clone()).inspect_err(|_| _ = ring_beside(&name));
        let found = found.with_context(|| show(&name))?;
        if let Some(found) = found.filter(|found| found.record.path == root) {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
