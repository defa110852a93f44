//! A daemon's hold on its host's cache folder, which makes it the only one there.

use std::fs::{self, File, OpenOptions, TryLockError};
use std::io;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::{Path, PathBuf};

use super::folders::{Folders, UserFolders};
use super::json;
use super::owner::Owner;
use super::user::{home, private_folder};

/// Backup tools leave out a folder that has this file. The first line is fixed by their convention.
const CACHE_TAG: &str = "Signature: 8a477f597d28d172789f06886806bc55\n\
                         # karp keeps its indexes here, and can build them again.\n";

pub(crate) enum ClaimError {
    /// A daemon on this host has the folder. It listens on this socket, if that can be told.
    Held(Option<PathBuf>),
    /// A daemon on another host has taken the folder, so this host's is now another.
    Moved,
}

pub(crate) struct Claim {
    folders: Folders,
    owner: Owner,
    /// The locked file of the [`Owner`]. `None` while that cannot be written.
    file: Option<File>,
}

impl Claim {
    /// Nothing is held until it is [renewed](Self::renew).
    pub(crate) fn new(folders: &Folders, socket: &Path) -> Self {
        let owner = Owner::this_process(&folders.user.cache, socket);
        Self { folders: folders.clone(), owner, file: None }
    }

    /// Takes the folder, or checks that it is still held, since the cache may be deleted at any
    /// time. A cache that cannot be written is no error here: the indexers report that.
    pub(crate) fn renew(&mut self) -> Result<(), ClaimError> {
        let path = Owner::path(&self.folders.cache);
        let inode = |metadata: io::Result<fs::Metadata>| metadata.ok().map(|found| found.ino());
        let held = self.file.as_ref().and_then(|file| inode(file.metadata()));
        if held.is_none() || held != inode(path.metadata()) {
            self.file = None;
        } else if Owner::read(&self.folders.cache).as_ref() == Some(&self.owner) {
            return Ok(());
        }
        if self.create(&path).is_err() {
            return Ok(());
        }
        if Folders::from_env()
            .is_ok_and(|now| now.user == self.folders.user && now.cache != self.folders.cache)
        {
            return Err(ClaimError::Moved);
        }
        let opened =
            self.file.take().map_or_else(|| OpenOptions::new().write(true).open(&path), Ok);
        let Ok(file) = opened else { return Ok(()) };
        // Any other error means that the file system has no locks.
        if let Err(TryLockError::WouldBlock) = file.try_lock() {
            return Err(ClaimError::Held(
                Owner::read(&self.folders.cache).map(|owner| owner.socket.0),
            ));
        }
        // After a failure the lock still holds, and the next renewal writes again.
        let _ = self.write_owner(&file);
        self.file = Some(file);
        Ok(())
    }

    /// Makes the owner's file unless it is there. It appears whole, so that of two hosts that start
    /// at once, the second sees the first.
    fn create(&self, path: &Path) -> io::Result<()> {
        private_folder(&self.folders.user.cache)?;
        private_folder(&self.folders.cache)?;
        let tag = self.folders.user.cache.join("CACHEDIR.TAG");
        if !fs::read(&tag).is_ok_and(|text| text == CACHE_TAG.as_bytes()) {
            // It is only a courtesy.
            let _ = fs::write(tag, CACHE_TAG);
        }
        if path.exists() {
            return Ok(());
        }
        let draft = path.with_extension(format!("{}.tmp", std::process::id()));
        let linked = File::create(&draft)
            .and_then(|file| self.write_owner(&file))
            .and_then(|()| fs::hard_link(&draft, path));
        let _ = fs::remove_file(draft);
        // A file system may have no links, and a full one may still have room for an empty file.
        linked.or_else(|_| OpenOptions::new().append(true).create(true).open(path).map(drop))
    }

    fn write_owner(&self, file: &File) -> io::Result<()> {
        let text = serde_json::to_string(&self.owner)? + "\n";
        file.write_all_at(text.as_bytes(), 0)?;
        file.set_len(text.len() as u64)
    }

    /// Lets a caller that lacks `XDG_CACHE_HOME` find this daemon through the state folder, if no
    /// setup has recorded where the cache is.
    pub(crate) fn announce_in_state_folder(&self) {
        let user = &self.folders.user;
        if home().is_some_and(|home| UserFolders::by_home_alone(&home).cache != user.cache) {
            // Such a caller then scans, which is only slower.
            let _ = json::write(&Owner::path(&user.state), &self.owner);
        }
    }
}
