//! Where the daemon's socket is.
//!
//! A daemon listens where its own environment says. A client looks there first, and then where the
//! daemon that owns its cache has said that it listens.

use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use super::folders::{Folders, from_env};
use super::owner::Owner;
use super::user::{is_for_this_user, nearest_existing};
use crate::paths::as_bytes;

/// The socket that `KARP_SOCKET` names. A caller that has one uses no other.
pub(crate) fn chosen_socket() -> Option<PathBuf> {
    std::env::var_os("KARP_SOCKET").filter(|path| !path.is_empty()).map(PathBuf::from)
}

fn in_runtime_folder() -> Option<PathBuf> {
    from_env("XDG_RUNTIME_DIR").map(|runtime| runtime.join("karp/karpd.sock"))
}

/// A path may have 103 bytes on macOS, and 107 on Linux.
fn fits(socket: &Path) -> bool {
    SocketAddr::from_pathname(socket).is_ok()
}

/// The socket in `XDG_RUNTIME_DIR`. It takes no system call to tell, and is nearly always right.
pub(crate) fn usual_socket() -> Option<PathBuf> {
    in_runtime_folder().filter(|socket| fits(socket))
}

/// Where else the daemon may be listening, likeliest first.
pub(crate) fn other_sockets() -> Vec<PathBuf> {
    let mut owners = Vec::new();
    if let Ok(folders) = Folders::from_env() {
        owners.extend(Owner::read(&folders.cache));
        if from_env("XDG_CACHE_HOME").is_none() {
            owners.extend(Owner::read(&folders.user.state));
        }
    }
    let announced = owners.into_iter().map(|owner| owner.socket.0).filter(|socket| fits(socket));
    let mut sockets: Vec<PathBuf> = announced.chain([SocketPlace::for_new_daemon().path]).collect();
    let usual = usual_socket();
    sockets.retain(|socket| Some(socket) != usual.as_ref());
    sockets.dedup();
    sockets
}

/// Where a daemon with this process's environment listens.
pub(crate) struct SocketPlace {
    pub(crate) path: PathBuf,
    /// `KARP_SOCKET` names it, so its folder is not karp's own.
    pub(crate) is_chosen: bool,
}

impl SocketPlace {
    pub(crate) fn for_new_daemon() -> Self {
        if let Some(path) = chosen_socket() {
            return Self { path, is_chosen: true };
        }
        // `su` keeps another user's runtime folder, and a logout deletes one that tmux still names.
        let is_usable = |socket: &Path| {
            let folder = socket.parent().and_then(nearest_existing);
            fits(socket) && folder.is_some_and(|(_, metadata)| is_for_this_user(&metadata))
        };
        // Not TMPDIR, which editors and shells of one user often set differently, and which is long on
        // macOS.
        let in_tmp = |name: &str| format!("/tmp/karp-{}/{name}.sock", geteuid().as_raw()).into();
        let path = match in_runtime_folder() {
            Some(socket) if is_usable(&socket) => socket,
            Some(socket) => in_tmp(&format!("{:08x}", crc32fast::hash(as_bytes(&socket)))),
            None => in_tmp("karpd"),
        };
        Self { path, is_chosen: false }
    }
}
