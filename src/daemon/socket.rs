//! The listening socket, and the locks that make its daemon the only one: on the socket, and on the
//! cache.

use std::fs::{self, DirBuilder, File, OpenOptions};
use std::os::unix::fs::{DirBuilderExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::os::unix::net::UnixListener;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use rustix::fs::OFlags;

use crate::client::ask_to_stop;
use crate::config::{Claim, ClaimError, Folders, SocketPlace, check_not_anothers, private_folder};
use crate::platform::inherited_listener;
use crate::text::show;

/// How long a service manager's daemon waits for another to hand over the cache.
const HAND_OVER: Duration = Duration::from_secs(10);

/// Another daemon has the socket or the cache. It listens at this path, if that is known.
#[derive(Debug)]
pub(super) struct Taken(Option<PathBuf>);

impl std::fmt::Display for Taken {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let place = self.0.as_ref().map_or(String::new(), |socket| format!(" on {}", show(socket)));
        write!(f, "a daemon is already running{place}; `karpc stop` ends it")
    }
}

impl std::error::Error for Taken {}

/// The cache folder has become another host's. A daemon that starts now gets a new one.
#[derive(Debug)]
pub(super) struct CacheLost;

impl std::fmt::Display for CacheLost {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("a daemon on another host has taken the cache folder; start this one again")
    }
}

impl std::error::Error for CacheLost {}

fn renew(claim: &mut Claim) -> Result<()> {
    match claim.renew() {
        Ok(()) => Ok(()),
        Err(ClaimError::Held(socket)) => bail!(Taken(socket)),
        Err(ClaimError::Moved) => bail!(CacheLost),
    }
}

/// Clients come to a service manager's socket first, so its daemon has to be the one. Another may
/// have been started before the login, by a cron job's search.
fn take_over(claim: &mut Claim, socket: &Path) -> Result<()> {
    let deadline = Instant::now() + HAND_OVER;
    while let Err(ClaimError::Held(other)) = claim.renew()
        && Instant::now() < deadline
    {
        // One whose socket the manager has replaced ends by itself.
        other.filter(|other| other != socket).inspect(|other| ask_to_stop(other));
        std::thread::sleep(Duration::from_millis(20));
    }
    renew(claim)
}

pub(super) struct Socket {
    pub(super) listener: Arc<UnixListener>,
    pub(super) path: PathBuf,
    has_own_folder: bool,
    /// `None` if the service manager made the socket, and so has the care of it.
    inode: Option<u64>,
    lock: File,
    /// `None` if `KARP_SOCKET` has asked for a daemon beside the cache's own.
    claim: Option<Claim>,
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
        let make = |()| DirBuilder::new().recursive(true).mode(0o700).create(folder);
        check_not_anothers(folder).and_then(make)
    };
    made.with_context(|| show(folder))?;
    let path = beside(socket, "lock");
    loop {
        let mut options = OpenOptions::new();
        options.write(true).create(true).custom_flags(OFlags::NOFOLLOW.bits() as i32);
        let lock = options.open(&path).with_context(|| show(&path))?;
        if lock.try_lock().is_err() {
            bail!(Taken(Some(socket.into())));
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
            bail!(Taken(Some(path.into())));
        }
        fs::remove_file(path).with_context(|| show(path))?;
    }
    UnixListener::bind(path).with_context(|| {
        format!("cannot listen on {}; KARP_SOCKET can name another place", show(path))
    })
}

fn address_of(inherited: &UnixListener) -> Result<PathBuf> {
    let address = inherited.local_addr().context("the socket from systemd is not a Unix socket")?;
    Ok(address.as_pathname().context("the socket from systemd has no path")?.into())
}

impl Socket {
    /// Takes the socket that a service manager has passed, or else makes one. `folders` change if
    /// another host takes them at this very moment.
    pub(super) fn open(folders: &mut Folders) -> Result<Self> {
        let SocketPlace { path: wanted, is_chosen } = SocketPlace::for_new_daemon();
        let wanted = std::path::absolute(&wanted).with_context(|| show(&wanted))?;
        let inherited = inherited_listener().context("cannot take the socket from systemd")?;
        let path = inherited.as_ref().map_or_else(|| Ok(wanted.clone()), address_of)?;
        let mut claim = Claim::new(folders, &path);
        if let Err(ClaimError::Moved) = claim.renew() {
            *folders = Folders::from_env()?;
            claim = Claim::new(folders, &path);
        }
        let claim = match inherited {
            _ if is_chosen => claim.renew().ok().map(|()| claim),
            Some(_) => take_over(&mut claim, &path).map(|()| Some(claim))?,
            None => renew(&mut claim).map(|()| Some(claim))?,
        };
        let has_own_folder = !is_chosen && path == wanted;
        let lock = take_lock(&path, has_own_folder)?;
        let (listener, inode) = match inherited {
            Some(listener) => (listener, None),
            None => (bind(&path)?, inode(&path)),
        };
        claim.iter().filter(|_| !is_chosen).for_each(Claim::announce_in_state_folder);
        Ok(Self { listener: Arc::new(listener), path, has_own_folder, inode, lock, claim })
    }

    pub(super) fn cookies(&self) -> PathBuf {
        let real = self.path.parent().and_then(|folder| folder.canonicalize().ok());
        let real = real.zip(self.path.file_name()).map(|(folder, name)| folder.join(name));
        beside(real.as_ref().unwrap_or(&self.path), "cookies")
    }

    /// Makes the socket and the claim again if they have been deleted. Returns whether there is a new listener.
    pub(super) fn repair(&mut self) -> Result<bool> {
        self.claim.iter_mut().try_for_each(renew)?;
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
