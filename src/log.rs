//! The daemon's log.

use std::io::Write;

/// Writes one line to standard error. Nothing in `text` can make it two.
pub(crate) fn log(text: &str) {
    let line = format!("karpd: {}\n", crate::text::printable(text.as_bytes()));
    // A full or closed log must not stop the daemon.
    let _ = std::io::stderr().write_all(line.as_bytes());
}
