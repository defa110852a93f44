//! The listening socket, and the lock that makes its daemon the only one.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::OFlags;

use crate::config::{private_folder, socket_path};
use crate::platform::inherited_listener;
use crate::text::show;

/// Another daemon has the socket.
#[derive(Debug)]
pub(super) struct Taken(PathBuf);

impl std::fmt::Display for Taken {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "a daemon is already running on {}; `karpc stop` ends it", show(&self.0))
    }
}

impl std::error::Error for Taken {}

pub(super) struct Socket {
    pub(super) listener: Arc<UnixListener>,
    pub(super) path: PathBuf,
    has_own_folder: bool,
    /// `None` if the service manager made the socket, and so has the care of it.
    inode: Option<u64>,
    lock: File,
}

fn beside(socket: &Path, suffix: &str) -> PathBuf {
    socket.with_added_extension(suffix)
}

fn inode(path: &Path) -> Option<u64> {
    fs::symlink_metadata(path).ok().map(|metadata| metadata.ino())
}

fn take_lock(socket: &Path, has_own_folder: bool) -> Result<File> {
    let folder = socket.parent().unwrap_or(socket);
    let made = if has_own_folder {
        private_folder(folder)
    } else {
        DirBuilder::new().recursive(true).mode(0o700).create(folder)
    };
    made.with_context(|| show(folder))?;
    let path = beside(socket, "lock");
    loop {
        let mut options = OpenOptions::new();
        options.write(true).create(true).custom_flags(OFlags::NOFOLLOW.bits() as i32);
        let lock = options.open(&path).with_context(|| show(&path))?;
        if lock.try_lock().is_err() {
            bail!(Taken(socket.into()));
        }
        // A daemon that was just ending may have deleted the file between those two steps.
        if inode(&path) == Some(lock.metadata()?.ino()) {
            return Ok(lock);
        }
    }
}

fn bind(path: &Path) -> Result<UnixListener> {
    if let Ok(old) = fs::symlink_metadata(path) {
        let is_socket = old.file_type().is_socket();
        ensure!(is_socket, "{} is in the socket's place, and is not one", show(path));
        // The lock is ours, but a service manager may be listening for a daemon of its own.
        if std::os::unix::net::UnixStream::connect(path).is_ok() {
            bail!(Taken(path.into()));
        }
        fs::remove_file(path).with_context(|| show(path))?;
    }
    UnixListener::bind(path).with_context(|| {
        format!("cannot listen on {}; KARP_SOCKET can name another place", show(path))
    })
}

impl Socket {
    /// Takes the socket that a service manager has passed, or else makes one.
    pub(super) fn open() -> Result<Self> {
        let (path, has_own_folder) = socket_path();
        let path = std::path::absolute(&path).with_context(|| show(&path))?;
        let inherited = inherited_listener().context("cannot take the socket from systemd")?;
        let Some(listener) = inherited else {
            let lock = take_lock(&path, has_own_folder)?;
            let listener = Arc::new(bind(&path)?);
            return Ok(Self { listener, inode: inode(&path), path, has_own_folder, lock });
        };
        let address =
            listener.local_addr().context("the socket from systemd is not a Unix socket")?;
        let passed =
            address.as_pathname().context("the socket from systemd has no path")?.to_path_buf();
        let has_own_folder = has_own_folder && passed == path;
        let lock = take_lock(&passed, has_own_folder)?;
        Ok(Self { listener: Arc::new(listener), inode: None, path: passed, has_own_folder, lock })
    }

    pub(super) fn cookies(&self) -> PathBuf {
        let real = self.path.parent().and_then(|folder| folder.canonicalize().ok());
        let real = real.zip(self.path.file_name()).map(|(folder, name)| folder.join(name));
        beside(real.as_ref().unwrap_or(&self.path), "cookies")
    }

    /// Makes the socket again if it has been deleted. Returns whether there is a new listener.
    pub(super) fn repair(&mut self) -> Result<bool> {
        let is_there = match self.inode {
            Some(bound) => inode(&self.path) == Some(bound),
            None => self.path.exists(),
        };
        if is_there {
            return Ok(false);
        }
        if inode(&beside(&self.path, "lock")) != Some(self.lock.metadata()?.ino()) {
            self.lock = take_lock(&self.path, self.has_own_folder)?;
        }
        let old = std::mem::replace(&mut self.listener, Arc::new(bind(&self.path)?));
        self.inode = inode(&self.path);
        // This ends the threads that are waiting on it.
        let _ = rustix::net::shutdown(&old, rustix::net::Shutdown::Both);
        Ok(true)
    }

    /// Turns new clients away. The lock is held until the socket is dropped.
    pub(super) fn unlink(&self) {
        if self.inode.is_some() && self.inode == inode(&self.path) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        self.unlink();
        let path = beside(&self.path, "lock");
        if inode(&path) == self.lock.metadata().ok().map(|metadata| metadata.ino()) {
            let _ = fs::remove_dir_all(self.cookies());
            let _ = fs::remove_file(path);
        }
    }
}
