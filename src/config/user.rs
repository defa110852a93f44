//! The user's home, and making folders that are the user's alone.

use std::fs::{self, DirBuilder, Metadata, Permissions};
use std::io;
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};

use rustix::process::geteuid;

use crate::text::show;

/// The mode of a folder such as `/tmp`, in which anyone may keep files.
const PUBLIC: u32 = 0o1002;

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

/// `path` if it exists, or else the folder in which the first missing part of it would be made.
pub(super) fn nearest_existing(path: &Path) -> Option<(&Path, Metadata)> {
    path.ancestors().find_map(|ancestor| Some((ancestor, ancestor.metadata().ok()?)))
}

/// Whether a folder belongs to this user, or is for everyone.
pub(super) fn is_for_this_user(folder: &Metadata) -> bool {
    folder.uid() == geteuid().as_raw() || folder.mode() & PUBLIC == PUBLIC
}

/// Fails if making `path` would leave this user's files in another user's folder. That happens under
/// `sudo -E` or `su`, which keep the other user's `HOME` or XDG variables.
pub(crate) fn check_not_anothers(path: &Path) -> io::Result<()> {
    let Some((folder, metadata)) = nearest_existing(path) else { return Ok(()) };
    // Anyone but root can write in another's folder only if that was meant, as for a team's cache.
    let may_intrude = geteuid().is_root() || home().is_some_and(|home| folder.starts_with(home));
    if is_for_this_user(&metadata) || metadata.uid() == 0 || !may_intrude {
        return Ok(());
    }
    let cause = format!(
        "{} belongs to another user; set HOME and the XDG variables to your own, as `sudo -i` does",
        show(folder)
    );
    Err(io::Error::new(io::ErrorKind::PermissionDenied, cause))
}

/// Makes sure that `path` is a folder that only this user can enter.
pub(crate) fn private_folder(path: &Path) -> io::Result<()> {
    check_not_anothers(path)?;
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
