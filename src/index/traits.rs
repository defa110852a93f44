//! What about a file could make a search see other text than was indexed.

pub(crate) type Traits = u16;

pub(crate) const WIDE: Traits = 1;
pub(crate) const NOT_UTF8: Traits = 1 << 1;
pub(crate) const DECOMPOSED: Traits = 1 << 2;
// Stores of format 2 have a trait at bit 3, which is not read.
pub(crate) const UTF8_MARK: Traits = 1 << 4;
/// It has no signatures.
pub(crate) const UTF16_MARK: Traits = 1 << 5;
pub(crate) const UNMARKED_UTF16: Traits = 1 << 6;
/// A search that skips binary files sees none of it. It has no signatures.
pub(crate) const EARLY_NUL: Traits = 1 << 7;
/// It is indexed up to its first NUL byte.
pub(crate) const LATE_NUL: Traits = 1 << 8;

// The rest are not about its bytes, so a catalog has them and a document does not.

/// Another file system, mounted at the same place, could have other contents under the same stamp.
/// Images that are built to be reproducible do.
pub(crate) const WEAK_STAMP: Traits = 1 << 9;
/// The daemon may read it only by a group or a privilege, which another process may lack.
pub(crate) const RESTRICTED: Traits = 1 << 10;
