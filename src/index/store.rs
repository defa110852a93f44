//! One root's index on disk: segment files, and a manifest that says which count.
//!
//! Nothing here has to reach the disk in order. A segment carries its own checksum and the stamps
//! of its files, so whatever a crash leaves is either right or is found out.

use std::collections::HashSet;
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use anyhow::{Context, Result, anyhow, ensure};
use memmap2::Mmap;
use serde::{Deserialize, Serialize};

use super::retired;
use super::segment::Segment;
use crate::config::{check_version, private_folder};
use crate::fingerprint::random_seed;
use crate::paths::as_bytes;
use crate::platform::Stamp;
use crate::sync::lock;
use crate::text::show;

const MANIFEST: &str = "manifest.json";
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Manifest {
    version: u32,
    /// For people, and to tell when an index is of no more use.
    root: String,
    segments: Vec<String>,
}

impl Manifest {
    fn read(folder: &Path) -> Result<Self> {
        let manifest: Self = serde_json::from_slice(&fs::read(folder.join(MANIFEST))?)?;
        check_version(manifest.version, VERSION)?;
        ensure!(
            manifest.segments.iter().all(|name| !name.contains('/')),
            "it names a file elsewhere"
        );
        Ok(manifest)
    }
}

/// A segment, and the file that it is mapped from, if it could be written.
pub(crate) struct SegmentFile {
    pub(super) segment: Segment,
    file: Option<(PathBuf, Stamp)>,
    retired: Mutex<HashSet<u32>>,
}

impl SegmentFile {
    fn map(path: PathBuf) -> Result<Self> {
        let file = File::open(&path)?;
        let stamp = Stamp::from(&rustix::fs::fstat(&file)?);
        // SAFETY: only the owner can write to the file, and karp never does once it has its name.
        // Queries check the stamp before they read, in case something else has.
        let bytes = unsafe { Mmap::map(&file) }?;
        let (segment, retired) = (Segment::parse(Box::new(bytes))?, retired::read(&path)?);
        Ok(Self { segment, file: Some((path, stamp)), retired: Mutex::new(retired) })
    }

    pub(crate) fn in_memory(bytes: Vec<u8>) -> Result<Self> {
        let segment = Segment::parse(Box::new(bytes))?;
        Ok(Self { segment, file: None, retired: Mutex::default() })
    }

    /// Whether its file is as it was when its checksum was verified.
    pub(crate) fn is_intact(&self) -> bool {
        self.file.as_ref().is_none_or(|(path, stamp)| {
            rustix::fs::stat(path).is_ok_and(|stat| Stamp::from(&stat) == *stamp)
        })
    }

    pub(crate) fn retired(&self) -> HashSet<u32> {
        lock(&self.retired).clone()
    }

    /// Keeps a document from being taken up again, by this daemon or the next.
    pub(crate) fn retire(&self, doc: u32) {
        let mut retired = lock(&self.retired);
        if retired.insert(doc)
            && let Some(path) = self.path()
            && retired::append(path, doc).is_err()
        {
            // Better to build it again than to trust it.
            let _ = fs::remove_file(path);
        }
    }

    pub(crate) fn path(&self) -> Option<&Path> {
        self.file.as_ref().map(|(path, _)| path.as_path())
    }

    pub(crate) fn bytes(&self) -> &[u8] {
        &self.segment.bytes
    }
}

pub(crate) struct Store {
    root: PathBuf,
    folder: PathBuf,
    /// The folder, open and locked.
    lock: Option<File>,
    /// The segments that the manifest on disk is known to name.
    committed: Option<Vec<String>>,
}

fn lock_folder(folder: &Path) -> io::Result<File> {
    let file = File::open(folder)?;
    file.try_lock().map_err(|_| io::Error::other("another karpd is using it"))?;
    Ok(file)
}

impl Store {
    pub(crate) fn new(cache: &Path, root: &Path) -> Self {
        let name = root.file_name().unwrap_or_default().to_string_lossy();
        let name: String = name.chars().filter(char::is_ascii_alphanumeric).take(32).collect();
        let folder = cache.join(format!("{name}-{:08x}.index", crc32fast::hash(as_bytes(root))));
        Self { root: root.into(), folder, lock: None, committed: None }
    }

    /// Makes the folder again if it has been deleted.
    fn hold(&mut self) -> Result<()> {
        let inode = |stat: rustix::fs::Stat| stat.st_ino;
        let held = self.lock.as_ref().and_then(|lock| rustix::fs::fstat(lock).ok()).map(inode);
        if held.is_none() || held != rustix::fs::stat(&self.folder).ok().map(inode) {
            (self.lock, self.committed) = (None, None);
            let lock = private_folder(&self.folder).and_then(|()| lock_folder(&self.folder));
            self.lock = Some(lock.with_context(|| show(&self.folder))?);
        }
        Ok(())
    }

    /// The segments that are sound. `report` hears of the others, which are deleted.
    pub(crate) fn load(&mut self, report: impl Fn(anyhow::Error)) -> Vec<Arc<SegmentFile>> {
        if self.hold().is_err() {
            return Vec::new();
        }
        let is_new = fs::read_dir(&self.folder).is_ok_and(|mut entries| entries.next().is_none());
        let manifest =
            Manifest::read(&self.folder).with_context(|| show(&self.folder.join(MANIFEST)));
        let names = manifest
            .map_err(|error| (!is_new).then(|| report(error)))
            .map_or(Vec::new(), |manifest| manifest.segments);
        let open = |name: &String| {
            let path = self.folder.join(name);
            SegmentFile::map(path.clone())
                .map_err(|error| report(error.context(show(&path))))
                .ok()
                .map(Arc::new)
        };
        let files: Vec<Arc<SegmentFile>> = names.iter().filter_map(open).collect();
        // The indexer's first commit reports a failure.
        let _ = self.commit(&files);
        files
    }

    fn write(&mut self, name: &str, bytes: &[u8]) -> Result<PathBuf> {
        self.hold()?;
        let (path, draft) = (self.folder.join(name), self.folder.join("draft.tmp"));
        let file =
            OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(&draft);
        let written = file
            .and_then(|mut file| file.write_all(bytes))
            .and_then(|()| fs::rename(&draft, &path));
        written.map(|()| path).map_err(|error| {
            let _ = fs::remove_file(&draft);
            anyhow!("{}: {error}", show(&self.folder))
        })
    }

    /// Writes a segment, which counts from the next commit.
    pub(crate) fn save(&mut self, bytes: &[u8]) -> Result<SegmentFile> {
        SegmentFile::map(self.write(&format!("{:016x}.seg", random_seed()), bytes)?)
    }

    /// Makes `files` the whole index, and deletes every other file.
    pub(crate) fn commit(&mut self, files: &[Arc<SegmentFile>]) -> Result<()> {
        self.hold()?;
        let name = |file: &Arc<SegmentFile>| Some(file.path()?.file_name()?.to_str()?.to_owned());
        let segments: Vec<String> = files.iter().filter_map(name).collect();
        if self.committed.as_ref() == Some(&segments) && self.folder.join(MANIFEST).exists() {
            return Ok(());
        }
        let manifest =
            Manifest { version: VERSION, root: self.root.to_string_lossy().into(), segments };
        let written = self.write(MANIFEST, &serde_json::to_vec(&manifest)?);
        // On a full disk this is what makes room.
        for entry in fs::read_dir(&self.folder).into_iter().flatten().flatten() {
            let path = entry.path();
            let owner = retired::segment_of(&path).unwrap_or_else(|| path.clone());
            if !path.ends_with(MANIFEST)
                && !manifest.segments.iter().any(|name| owner.ends_with(name))
            {
                let _ = fs::remove_file(path);
            }
        }
        self.committed = written.is_ok().then_some(manifest.segments);
        written.map(drop)
    }

    pub(crate) fn delete(self) -> io::Result<()> {
        fs::remove_dir_all(&self.folder)
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }

    /// Deletes the indexes in `cache` that belong to none of `roots` and could be of no use again.
    /// A root that was only given on a command line keeps its index for the next time.
    pub(crate) fn delete_orphans(cache: &Path, roots: &[PathBuf]) {
        let owned: Vec<PathBuf> = roots.iter().map(|root| Self::new(cache, root).folder).collect();
        for folder in fs::read_dir(cache).into_iter().flatten().flatten().map(|entry| entry.path())
        {
            let is_useful =
                || Manifest::read(&folder).is_ok_and(|manifest| Path::new(&manifest.root).is_dir());
            let is_index = folder.extension().is_some_and(|extension| extension == "index");
            if is_index && !owned.contains(&folder) && !is_useful() && lock_folder(&folder).is_ok()
            {
                let _ = fs::remove_dir_all(&folder);
            }
        }
    }
}
