//! The files that have no document yet.

use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::Duration;

use rayon::prelude::*;
use rustix::fs::OFlags;

use crate::freshness::Marks;
use crate::index::{Catalog, MAX_FILE, indexing_cost};
use crate::platform::{KEEP_ACCESS_TIME, Stamp, read_ahead};
use crate::walk::{FolderId, Location, READ};

/// A changed file rests this long before it is indexed, and longer if it is large, so that a log
/// that grows all day is left alone.
pub(super) const REST: Duration = Duration::from_secs(1);
const BYTES_PER_SECOND_OF_REST: u64 = 1 << 20;
const MAX_REST: Duration = Duration::from_secs(600);

/// The weights are drawn from this many pieces of text, each about as long as a chunk.
const SAMPLES: u64 = 1200;
const SAMPLE: u64 = 6 << 10;
/// A large file counts for no more than this in a sample, since most are data, in long chunks.
const MAX_SAMPLED: u64 = 256 << 10;
const MAX_READ_AHEAD: u64 = 512 << 10;

pub(super) struct PendingFile {
    pub(super) folder: FolderId,
    location: Arc<Location>,
    pub(super) index: usize,
    pub(super) stamp: Option<Stamp>,
}

impl PendingFile {
    fn name<'a>(&self, catalog: &'a Catalog) -> &'a [u8] {
        let folder = &catalog.folder(self.folder).listing;
        folder.name(&folder.entries[self.index])
    }

    /// The time until the file has rested. `now` is the time of day.
    pub(super) fn wait(&self, now: i64) -> Duration {
        let Some(stamp) = self.stamp else { return Duration::ZERO };
        let rest = REST + Duration::from_secs(stamp.size / BYTES_PER_SECOND_OF_REST);
        rest.min(MAX_REST).saturating_sub(stamp.age(now))
    }

    /// 0 if it is too large to be indexed.
    pub(super) fn size(&self) -> u64 {
        self.stamp.map(|stamp| stamp.size).filter(|&size| size <= MAX_FILE).unwrap_or(0)
    }

    pub(super) fn cost(&self) -> u64 {
        indexing_cost(self.size())
    }

    pub(super) fn open(&self, catalog: &Catalog) -> io::Result<File> {
        // Indexing should not show in access times, but only a file's owner may ask for that.
        let name = self.name(catalog);
        let open = |flags: OFlags| self.location.open(name, READ | OFlags::NOFOLLOW | flags);
        Ok(open(KEEP_ACCESS_TIME).or_else(|_| open(OFlags::empty()))?.into())
    }

    /// Has the disk start on the file's beginning. The kernel reads the rest ahead by itself.
    pub(super) fn read_ahead(&self, catalog: &Catalog) {
        if let Ok(file) = self.open(catalog) {
            read_ahead(&file, 0..self.size().min(MAX_READ_AHEAD));
        }
    }
}

/// In path order, each with the stamp that it has now. It runs on the caller's pool.
pub(super) fn files(catalog: &Catalog) -> Vec<PendingFile> {
    let mut files = Vec::new();
    for (folder, path) in catalog.descend_to(Marks::UNINDEXED) {
        let location = Arc::new(Location::absolute(&path));
        for (index, (entry, known)) in catalog.folder(folder).entries().enumerate() {
            if known.is_pending(entry) {
                files.push(PendingFile { folder, location: location.clone(), index, stamp: None });
            }
        }
    }
    files.par_chunk_by_mut(|a, b| a.folder == b.folder).for_each(|files| {
        let mut location = Location::clone(&files[0].location);
        location.anchor();
        for file in files {
            file.stamp = location.stamp(file.name(catalog));
        }
    });
    files
}

/// Pieces of text, spread evenly over `files`. It runs on the caller's pool.
pub(super) fn sample(files: &[PendingFile], catalog: &Catalog) -> Vec<Vec<u8>> {
    let pieces = |file: &PendingFile| file.size().min(MAX_SAMPLED).div_ceil(SAMPLE);
    let all = files.iter().flat_map(|file| {
        (0..pieces(file)).map(move |piece| (file, file.size() / pieces(file) * piece))
    });
    let step = files.iter().map(pieces).sum::<u64>().div_ceil(SAMPLES).max(1);
    let chosen: Vec<(&PendingFile, u64)> = all.step_by(step as usize).collect();
    let read = |&(file, start): &(&PendingFile, u64)| {
        let mut text = vec![0; SAMPLE as usize];
        let len = file.open(catalog).ok()?.read_at(&mut text, start).ok()?;
        text.truncate(len);
        (!text.contains(&0)).then_some(text)
    };
    chosen.par_iter().filter_map(read).collect()
}
