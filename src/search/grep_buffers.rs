//! Where the buffers of GNU grep and ugrep end, which decides what they take for a binary file.

/// GNU grep reads this much at a time. The lines that end before the first read with a NUL byte are
/// text, and the rest are binary.
const GREP_READ: u64 = 96 << 10;
/// ugrep looks for NUL bytes only this far into a file.
pub(super) const UGREP_HEAD: usize = 256 << 10;

/// How many bytes are left of GNU grep's read that has the byte at `offset`.
pub(super) fn rest_of_read(offset: u64) -> usize {
    (GREP_READ - offset % GREP_READ) as usize
}
