//! Keeping what it takes to carry a live query on, should the daemon go.
//!
//! A batch's output is held back until all of its state has come. So what has been printed always
//! adds up to the state, wherever the connection breaks.

use std::collections::HashMap;
use std::io;

use super::Console;
use crate::destination::Destination;
use crate::protocol::Decoder;

#[derive(Default)]
pub(super) struct LiveState {
    /// The last state of each file that has matches, by path.
    files: HashMap<Vec<u8>, Vec<u8>>,
    pub(super) has_batch: bool,
    /// Of the batch that is coming.
    pub(super) output: Vec<u8>,
    parts: Vec<Vec<u8>>,
}

impl LiveState {
    /// Takes in the payload of a reply, and prints the batch if that ends it.
    pub(super) fn take(&mut self, part: &[u8], console: &mut Console) -> io::Result<()> {
        if !part.is_empty() {
            self.parts.push(part.into());
            return Ok(());
        }
        for part in std::mem::take(&mut self.parts) {
            let mut fields = Decoder(&part);
            match (fields.bytes()?.to_vec(), fields.number()?) {
                (path, 0) => self.files.remove(&path),
                (path, _) => self.files.insert(path, part),
            };
        }
        self.has_batch = true;
        console.write(&std::mem::take(&mut self.output))
    }

    pub(super) fn into_files(self) -> Vec<Vec<u8>> {
        self.files.into_values().collect()
    }
}
