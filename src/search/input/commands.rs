//! Files that are read through another program: a preprocessor or a decompressor.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock};

use grep_cli::{CommandReader, CommandReaderBuilder, DecompressionMatcher};

use crate::paths::as_bytes;
use crate::walk::{Globs, is_archive};

#[derive(Clone, Default)]
pub(crate) struct Commands {
    pub(crate) preprocessor: Option<PathBuf>,
    /// The files to preprocess, if not all.
    pub(crate) globs: Option<Arc<Globs>>,
    pub(crate) decompresses: bool,
}

static DECOMPRESSORS: LazyLock<DecompressionMatcher> = LazyLock::new(DecompressionMatcher::new);

impl Commands {
    /// Starts the program that yields the text of `path`, if there is one.
    #[inline]
    pub(crate) fn start(&self, path: &Path) -> io::Result<Option<CommandReader>> {
        let spawn =
            |command: &mut Command| CommandReaderBuilder::new().async_stderr(true).build(command);
        if let Some(program) = &self.preprocessor {
            if self
                .globs
                .as_ref()
                .is_some_and(|globs| globs.matcher.matched(path, false).is_ignore())
            {
                return Ok(None);
            }
            let reader = spawn(Command::new(program).arg(path).stdin(File::open(path)?));
            let failure = |error| {
                io::Error::other(format!("cannot start {}: {error}", crate::text::show(program)))
            };
            return reader.map(Some).map_err(failure);
        }
        if !self.decompresses || !is_archive(as_bytes(path)) {
            return Ok(None);
        }
        // A name that starts with a dash must not be taken for a flag. As in ripgrep, a file whose
        // decompressor is missing is searched as it is.
        let path = Path::new(if as_bytes(path).starts_with(b"-") { "." } else { "" }).join(path);
        Ok(DECOMPRESSORS.command(&path).and_then(|mut command| spawn(command.arg(&path)).ok()))
    }
}
