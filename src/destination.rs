//! Where printed output goes: this process's console, or a client of the daemon.

use std::io;

pub(crate) trait Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<()>;
    /// A line for standard error, without the program's name.
    fn message(&mut self, text: &str) -> io::Result<()>;
    /// Part of a live query's state, for a client that would carry on without the daemon. An empty
    /// part ends a batch.
    fn save_state(&mut self, _state: &[u8]) -> io::Result<()> {
        Ok(())
    }
    /// Whether the reader is known to have gone, even with nothing to write.
    fn is_closed(&self) -> bool {
        false
    }
}
