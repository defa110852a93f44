//! Where karp keeps things, by the XDG Base Directory rules.

use std::fs::{self, DirBuilder, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::os::unix::net::SocketAddr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use rustix::process::geteuid;

use crate::paths::as_bytes;

/// XDG says that a relative path is to be disregarded.
fn from_env(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// Without `HOME` it reads `/etc/passwd`, since a static program cannot load the modules of the C
/// library's user database.
pub(crate) fn home() -> Option<PathBuf> {
    std::env::var_os("HOME").filter(|home| !home.is_empty()).map(PathBuf::from).or_else(|| {
        if cfg!(target_os = "macos") {
            // Its users are not in that file, and its programs are never static.
            return std::env::home_dir();
        }
        let users = fs::read_to_string("/etc/passwd").ok()?;
        let user_id = geteuid().as_raw();
        let user =
            users.lines().find(|user| user.split(':').nth(2) == Some(&user_id.to_string()))?;
        user.split(':').nth(5).map(PathBuf::from)
    })
}

/// The daemon's socket, and whether its folder is one of karp's own.
pub(crate) fn socket_path() -> (PathBuf, bool) {
    if let Some(path) = std::env::var_os("KARP_SOCKET").filter(|path| !path.is_empty()) {
        return (path.into(), false);
    }
    // Not TMPDIR, which editors and shells of one user often set differently, and which is long on
    // macOS. There a socket's path may have 103 bytes, and on Linux 107.
    let short = |name: &str| format!("/tmp/karp-{}/{name}.sock", geteuid().as_raw()).into();
    let path = match from_env("XDG_RUNTIME_DIR").map(|runtime| runtime.join("karp/karpd.sock")) {
        Some(path) if SocketAddr::from_pathname(&path).is_ok() => path,
        Some(long) => short(&format!("{:08x}", crc32fast::hash(as_bytes(&long)))),
        None => short("karpd"),
    };
    (path, true)
}

/// Makes sure that `path` is a folder that only this user can enter.
pub(crate) fn private_folder(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)?;
    // Someone else's link could be pointed elsewhere later.
    let link = fs::symlink_metadata(path)?;
    let folder = fs::metadata(path)?;
    if [&link, &folder].iter().any(|metadata| metadata.uid() != geteuid().as_raw()) {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it belongs to another user"));
    }
    if folder.mode() & 0o077 != 0 {
        fs::set_permissions(path, Permissions::from_mode(folder.mode() & 0o700))?;
    }
    Ok(())
}

#[derive(Clone, Debug)]
pub(crate) struct Folders {
    /// Indexes.
    pub(crate) cache: PathBuf,
    /// The registered roots, and the log of a daemon that `karpc` started.
    pub(crate) state: PathBuf,
    pub(crate) config: PathBuf,
}

impl Folders {
    pub(crate) fn from_env() -> Result<Self> {
        let folder = |variable: &str, default: &str| {
            let base = from_env(variable).or_else(|| Some(home()?.join(default)));
            base.map(|base| base.join("karp"))
                .with_context(|| format!("neither {variable} nor HOME is set"))
        };
        Ok(Self {
            cache: folder("XDG_CACHE_HOME", ".cache")?,
            state: folder("XDG_STATE_HOME", ".local/state")?,
            config: folder("XDG_CONFIG_HOME", ".config")?,
        })
    }
}
