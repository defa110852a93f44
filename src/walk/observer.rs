//! Following a walk, as a live query does.

use std::path::Path;

use super::location::Location;

/// Hears where a walk goes, and may confine it.
pub(crate) trait Observer: Send + Sync {
    /// Called before a folder, which the caller knows as `shown`, is listed.
    fn enters(&self, folder: &Location, shown: &[u8]);
    /// The walk's result depends on a file that may lie outside the folders entered.
    fn depends_on(&self, path: &Path);
    /// Whether to go on to a path, as the caller names it.
    fn wants(&self, shown: &[u8]) -> bool;
}
