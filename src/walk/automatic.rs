//! What decides whether a working tree is worth an index of its own.

use std::path::{Path, PathBuf};

/// A tree with less than both of these is scanned in a few milliseconds.
pub(crate) const MIN_FILES: u64 = 500;
pub(crate) const MIN_BYTES: u64 = 8 << 20;

/// Stops at the first sign that it is.
pub(crate) fn is_large_enough(top: &Path) -> bool {
    let entries = ignore::Walk::new(top).flatten();
    let files = entries.filter(|entry| entry.file_type().is_some_and(|kind| kind.is_file()));
    let mut bytes = 0;
    (1..).zip(files).any(|(count, file)| {
        bytes += file.metadata().map_or(0, |metadata| metadata.len());
        count >= MIN_FILES || bytes >= MIN_BYTES
    })
}

/// Whether the index of `root` leaves out `folder`, which lies in it, because of an ignore rule.
pub(crate) fn is_ignored_in(root: &Path, folder: &Path) -> bool {
    let target = PathBuf::from(folder);
    let mut builder = ignore::WalkBuilder::new(root);
    builder.hidden(false).add_custom_ignore_filename(".rgignore");
    builder.max_depth(Some(folder.iter().count().saturating_sub(root.iter().count())));
    let on_the_way = builder.filter_entry(move |entry| target.starts_with(entry.path())).build();
    !on_the_way.flatten().any(|entry| entry.path() == folder)
}
