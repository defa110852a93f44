//! Inspecting everything in a folder.

use std::os::fd::AsFd;
use std::path::Path;

use crate::platform::Inode;
use crate::walk::{Folder, Location};

/// Each entry's name and inode. None if the folder cannot be listed, which the search reports.
pub(super) fn entries_in(path: &Path) -> Vec<(Vec<u8>, Inode)> {
    let mut location = Location::absolute(path);
    location.anchor();
    let folder =
        location.open_to_list().and_then(|fd| Folder::read(fd.as_fd())).unwrap_or_default();
    let names = folder.entries.iter().map(|entry| folder.name(entry));
    names.filter_map(|name| Some((name.into(), location.inspect(name).ok()?))).collect()
}
