//! Small files of JSON that have a version.

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::user::private_folder;
use crate::paths::{as_bytes, as_path};
use crate::text::show;

/// Fails unless a stored file has the version of its format that this build reads.
pub(crate) fn check_version(found: u32, known: u32) -> Result<()> {
    ensure!(found == known, "it has format version {found}, and this karp reads {known}");
    Ok(())
}

/// A string, or an array of bytes if it is not UTF-8.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Spelling", into = "Spelling")]
pub(crate) struct JsonPath(pub(crate) PathBuf);

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Spelling {
    Text(String),
    Bytes(Vec<u8>),
}

impl From<Spelling> for JsonPath {
    fn from(spelling: Spelling) -> Self {
        Self(match spelling {
            Spelling::Text(text) => text.into(),
            Spelling::Bytes(bytes) => as_path(&bytes).into(),
        })
    }
}

impl From<JsonPath> for Spelling {
    fn from(JsonPath(path): JsonPath) -> Self {
        path.to_str()
            .map_or_else(|| Self::Bytes(as_bytes(&path).into()), |text| Self::Text(text.into()))
    }
}

/// `None` if there is no such file.
pub(crate) fn read<T: DeserializeOwned>(path: &Path) -> Result<Option<T>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        contents => {
            let contents = contents.with_context(|| show(path))?;
            serde_json::from_slice(&contents).map(Some).with_context(|| show(path))
        }
    }
}

/// Replaces the file in one step, but does not wait for the disk.
pub(crate) fn write(path: &Path, value: &impl Serialize) -> Result<()> {
    let draft = path.with_extension("tmp");
    let contents = serde_json::to_string(value)? + "\n";
    let written = (path.parent().into_iter().try_for_each(private_folder))
        .and_then(|()| fs::write(&draft, contents))
        .and_then(|()| fs::rename(&draft, path));
    written.inspect_err(|_| _ = fs::remove_file(&draft)).with_context(|| show(path))
}
