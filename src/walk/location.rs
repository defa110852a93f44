//! Opening what a folder holds, by the shortest path that the kernel has to resolve.

use std::io::{self, Read};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, LazyLock};

use rustix::fs::{self, AtFlags, Mode, OFlags, Stat};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

use crate::paths::{as_bytes, with_slash};
use crate::platform::{self, FOLDER_HANDLE, Inode, Kind, Stamp, kind_of};

/// A path of this many bytes, or more, is opened a piece at a time.
const MAX_PATH: usize = platform::PATH_MAX - 1;

/// Flags for reading a file that was regular when it was listed, and may be anything by now.
pub(crate) const READ: OFlags = OFlags::RDONLY.union(OFlags::NONBLOCK).union(OFlags::NOCTTY);

static HELD: AtomicU64 = AtomicU64::new(0);
/// How many folders may be kept open: a small share of the limit on open files.
static MAX_HELD: LazyLock<u64> =
    LazyLock::new(|| getrlimit(Resource::Nofile).current.map_or(512, |n| (n / 8).min(512)));

struct Held(OwnedFd);

impl Drop for Held {
    fn drop(&mut self) {
        HELD.fetch_sub(1, Relaxed);
    }
}

/// A folder, as a path and the nearest open folder on that path.
#[derive(Clone, Default)]
pub(crate) struct Location {
    /// `None` stands for the working directory.
    anchor: Option<Arc<Held>>,
    /// Absolute and ending in a slash, or empty for the caller's working directory.
    pub(crate) path: Vec<u8>,
    /// `path[anchored..]` leads from the anchor to the folder.
    anchored: usize,
    /// No link is followed to open a file or a folder, here or below, even one that has replaced it
    /// since it was listed. Ignore files are excepted.
    pub(crate) refuses_links: bool,
}

#[inline]
fn open_at(
    folder: BorrowedFd<'_>,
    path: &[u8],
    flags: OFlags,
    refuses_links: bool,
) -> rustix::io::Result<OwnedFd> {
    match refuses_links {
        true => platform::open_without_links(folder, path, flags | OFlags::CLOEXEC),
        false => fs::openat(folder, path, flags | OFlags::CLOEXEC, Mode::empty()),
    }
}

impl Location {
    pub(crate) fn absolute(path: &Path) -> Self {
        Self { path: with_slash(as_bytes(path)), ..Self::default() }
    }

    /// Another process's working directory.
    pub(crate) fn working_directory(cwd: &Path) -> io::Result<Self> {
        let fd = fs::open(cwd, FOLDER_HANDLE, Mode::empty())?;
        Ok(Self::default().anchored_at(fd))
    }

    /// The absolute path that a working directory has now.
    pub(crate) fn current_path(&self) -> io::Result<PathBuf> {
        match &self.anchor {
            Some(held) => platform::path_of(held.0.as_fd()),
            None => std::env::current_dir(),
        }
    }

    pub(super) fn child(&self, name: &[u8]) -> Self {
        let path = [&self.path, name, b"/"].concat();
        Self { anchor: self.anchor.clone(), path, ..*self }
    }

    /// Keeps `fd`, which is this folder, open.
    pub(crate) fn anchored_at(mut self, fd: OwnedFd) -> Self {
        HELD.fetch_add(1, Relaxed);
        self.anchor = Some(Arc::new(Held(fd)));
        self.anchored = self.path.len();
        self
    }

    /// Opens the folder, if it can, so that the kernel has less of each path to resolve.
    pub(crate) fn anchor(&mut self) {
        if self.anchored < self.path.len()
            && let Ok(fd) = self.open(b".", FOLDER_HANDLE)
        {
            *self = std::mem::take(self).maybe_anchored_at(fd);
        }
    }

    /// As [`Self::anchored_at`], if descriptors are not short.
    pub(super) fn maybe_anchored_at(self, fd: OwnedFd) -> Self {
        if HELD.load(Relaxed) < *MAX_HELD { self.anchored_at(fd) } else { self }
    }

    pub(crate) fn resolve<T>(
        &self,
        name: &[u8],
        act: impl FnOnce(BorrowedFd<'_>, &[u8]) -> rustix::io::Result<T>,
    ) -> io::Result<T> {
        let anchor = self.anchor.as_ref().map_or(fs::CWD, |held| held.0.as_fd());
        let between = &self.path[self.anchored..];
        if between.is_empty() || name.starts_with(b"/") {
            return Ok(act(anchor, name)?);
        }
        let joined = [between, name].concat();
        let mut rest = &joined[..];
        let mut step = None::<OwnedFd>;
        while let Some(cut) = rest.get(..MAX_PATH).and_then(|piece| memchr::memrchr(b'/', piece)) {
            let from = step.as_ref().map_or(anchor, AsFd::as_fd);
            step = Some(open_at(from, &rest[..=cut], FOLDER_HANDLE, self.refuses_links)?);
            rest = &rest[cut + 1..];
        }
        Ok(act(step.as_ref().map_or(anchor, AsFd::as_fd), rest)?)
    }

    pub(crate) fn open(&self, name: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
        self.resolve(name, |at, path| open_at(at, path, flags, self.refuses_links))
    }

    /// Opens the folder itself to be listed, which needs no permission to enter it.
    pub(crate) fn open_to_list(&self) -> io::Result<OwnedFd> {
        let flags = OFlags::RDONLY | OFlags::DIRECTORY;
        self.open(b".", flags).or_else(|error| match error.kind() {
            io::ErrorKind::PermissionDenied => self.open(&self.path, flags),
            _ => Err(error),
        })
    }

    pub(crate) fn stat(&self, name: &[u8], follow: bool) -> io::Result<Stat> {
        let flags = if follow { AtFlags::empty() } else { AtFlags::SYMLINK_NOFOLLOW };
        self.resolve(name, |at, path| fs::statat(at, path, flags))
    }

    /// That of what a name itself stands for.
    #[inline]
    pub(crate) fn stamp(&self, name: &[u8]) -> Option<Stamp> {
        let stamp = |at: BorrowedFd<'_>, path: &[u8]| {
            fs::statat(at, path, AtFlags::SYMLINK_NOFOLLOW).map(|stat| Stamp::from(&stat))
        };
        self.resolve(name, stamp).ok()
    }

    /// As [`Self::stat`], for what a name itself stands for, and with more to say.
    pub(crate) fn inspect(&self, name: &[u8]) -> io::Result<Inode> {
        self.resolve(name, platform::inspect_at)
    }

    /// The contents of a regular file. `Ok(None)` if there is none by that name.
    pub(super) fn read(&self, name: &[u8]) -> io::Result<Option<Vec<u8>>> {
        use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
        let file = match self.resolve(name, |at, path| open_at(at, path, READ, false)) {
            Ok(fd) => std::fs::File::from(fd),
            Err(error) if matches!(error.kind(), NotFound | NotADirectory | PermissionDenied) => {
                return Ok(None);
            }
            Err(error) if Errno::from_io_error(&error) == Some(Errno::LOOP) => return Ok(None),
            Err(error) => return Err(error),
        };
        let stat = fs::fstat(&file)?;
        if kind_of(&stat) != Kind::File {
            return Ok(None);
        }
        // Through `take`, which spares the calls that `File` makes to learn the size again.
        let mut contents = Vec::with_capacity((stat.st_size as usize).min(1 << 20) + 1);
        file.take(u64::MAX).read_to_end(&mut contents)?;
        Ok(Some(contents))
    }
}
