//! Reading the files that a client's command line names, such as a list of patterns.

use std::fs::File;
use std::io::{self, ErrorKind};
use std::path::Path;

use super::peers::Peer;
use crate::cli::{Host, read_limited};
use crate::paths::as_bytes;
use crate::platform::is_per_process;
use crate::protocol::{self, MAX_PATTERN_FILE, Reply};
use crate::walk::{Location, READ};

/// Reaches the files of a client's command line, as far as that can be done for it.
pub(super) struct Remote<'a> {
    pub(super) cwd: Location,
    pub(super) cwd_path: &'a Path,
    pub(super) peer: &'a Peer,
}

fn unsupported(cause: &str) -> io::Error {
    io::Error::new(ErrorKind::Unsupported, cause)
}

/// Fails for pipes, devices and paths such as `/dev/stdin`, which mean something else here.
pub(super) fn check_shareable(path: &Path) -> io::Result<()> {
    match is_per_process(path)
        || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
    {
        true if path != Path::new("/dev/null") => Err(unsupported("only the client can read it")),
        _ => Ok(()),
    }
}

impl Host for Remote<'_> {
    fn cwd(&self) -> &Location {
        &self.cwd
    }

    fn read(&mut self, path: &Path) -> io::Result<Vec<u8>> {
        check_shareable(&self.cwd_path.join(path))?;
        let file = File::from(self.cwd.open(as_bytes(path), READ)?);
        if file.metadata()?.len() > MAX_PATTERN_FILE as u64 {
            return Err(unsupported("it is more than the daemon reads for a client"));
        }
        read_limited(file)
    }

    fn read_stdin(&mut self) -> io::Result<Vec<u8>> {
        self.peer.send(&Reply::NeedInput)?;
        // Someone may be typing it.
        self.peer.stream.set_read_timeout(None)?;
        let mut input = Vec::new();
        match protocol::read_frame(&mut &self.peer.stream, MAX_PATTERN_FILE, &mut input)? {
            protocol::INPUT => Ok(input),
            _ => Err(protocol::malformed("the client did not send it")),
        }
    }
}
