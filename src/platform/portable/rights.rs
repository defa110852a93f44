//! Whether the daemon's search would be the client's own.
//!
//! POSIX shows little of another process. So a client describes itself, and the daemon declines in
//! any doubt. That costs next to nothing: the client sweeps the stored index, as the daemon would.

use std::collections::BTreeSet;
use std::io;
use std::path::Path;

use anyhow::{Result, ensure};
use rustix::fs::{Mode, OFlags};
use rustix::process::{getegid, getgroups};

use crate::platform::{PeerProcess, Proof, inspect, is_sandboxed};

pub(crate) struct Rights {
    is_sandboxed: bool,
}

impl Rights {
    pub(crate) fn of(process: u32) -> io::Result<Self> {
        Ok(Self { is_sandboxed: is_sandboxed(process) })
    }
}

/// The same for two processes that have the same root folder and groups, and each of which may list
/// its working directory and finds it where its path leads.
fn self_description() -> Vec<u8> {
    let id = |path: &Path| inspect(path).ok().map(|inode| inode.id());
    let mut groups = BTreeSet::new();
    // macOS asks its directory service about groups, whichever a process has.
    if !cfg!(target_os = "macos") {
        groups.extend(
            getgroups().into_iter().flatten().chain([getegid()]).map(|group| group.as_raw()),
        );
    }
    let is_in_place = std::env::current_dir().is_ok_and(|path| id(&path) == id(".".as_ref()));
    let has_directory = is_in_place && may_read(".".as_ref());
    format!("{:?} {groups:?} {has_directory}", id("/".as_ref())).into_bytes()
}

/// What a client sends to `daemon`.
pub(crate) fn proof_for(daemon: PeerProcess) -> Option<Proof> {
    Some(Proof { pid: daemon.pid.into(), secret: self_description() })
}

/// A client with such a working directory has said so in its proof.
pub(crate) fn has_covered_directory(_: PeerProcess, _: &Path) -> bool {
    false
}

fn may_read(path: &Path) -> bool {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    let opened = rustix::fs::open(path, flags, Mode::empty());
    !opened.is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied)
}

/// Whether the daemon is kept from a path that a client with the same rights may still read. macOS
/// guards folders such as `~/Documents` program by program.
pub(crate) fn may_be_withheld(path: &Path) -> bool {
    !may_read(path)
}

/// The daemon's side of the comparison.
pub(crate) struct OwnRights {
    is_sandboxed: bool,
    description: Vec<u8>,
}

impl OwnRights {
    pub(crate) fn read() -> Self {
        Self { is_sandboxed: is_sandboxed(std::process::id()), description: self_description() }
    }

    /// `theirs` are the client's rights, if they could be read. An error is the reason to decline.
    pub(crate) fn check(&self, theirs: Option<Rights>, proof: Option<&Proof>) -> Result<()> {
        ensure!(
            !self.is_sandboxed && theirs.is_some_and(|theirs| !theirs.is_sandboxed),
            "the daemon may see other files at the same paths (a container or sandbox)"
        );
        ensure!(
            proof.is_none_or(|proof| proof.secret == self.description),
            "the daemon has other groups than this process, or sees other folders"
        );
        Ok(())
    }
}
