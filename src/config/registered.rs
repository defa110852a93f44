//! The list of roots that `karpc add` has registered.
//!
//! Unlike an index it cannot be made again, so it is written durably, and is never written over
//! unless it has just been read without fault.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

use super::json::{JsonPath, check_version};
use super::user::private_folder;
use crate::text::show;

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Stored {
    version: u32,
    roots: Vec<JsonPath>,
}

pub(crate) struct Registered {
    folder: PathBuf,
}

impl Registered {
    pub(crate) fn new(state_folder: &Path) -> Self {
        Self { folder: state_folder.into() }
    }

    fn path(&self) -> PathBuf {
        self.folder.join("roots.json")
    }

    pub(crate) fn read(&self) -> Result<Vec<PathBuf>> {
        let parse = |contents: Vec<u8>| {
            let stored: Stored = serde_json::from_slice(&contents)?;
            check_version(stored.version, VERSION)?;
            let roots: Vec<PathBuf> = stored.roots.into_iter().map(|root| root.0).collect();
            ensure!(roots.iter().all(|root| root.is_absolute()), "it has a relative path");
            Ok(roots)
        };
        match fs::read(self.path()) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
            contents => contents.map_err(anyhow::Error::from).and_then(parse).with_context(|| {
                format!(
                    "the list of roots in {} is damaged or unreadable, and is left as it \
                     is; mend it or delete it",
                    show(&self.path())
                )
            }),
        }
    }

    pub(crate) fn write(&self, roots: &[PathBuf]) -> Result<()> {
        let contents = serde_json::to_string_pretty(&Stored {
            version: VERSION,
            roots: roots.iter().cloned().map(JsonPath).collect(),
        })?;
        let write = || {
            private_folder(&self.folder)?;
            let mut file = File::create(self.draft())?;
            file.write_all((contents + "\n").as_bytes())?;
            file.sync_all()?;
            fs::rename(self.draft(), self.path())?;
            File::open(&self.folder)?.sync_all()
        };
        write()
            .inspect_err(|_| self.tidy())
            .with_context(|| format!("cannot save the list of roots in {}", show(&self.folder)))
    }

    fn draft(&self) -> PathBuf {
        self.folder.join("roots.tmp")
    }

    /// Deletes what a write that did not finish has left.
    pub(crate) fn tidy(&self) {
        let _ = fs::remove_file(self.draft());
    }
}
