//! Where a reply's next page starts.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bstr::ByteSlice;

use crate::paths::{as_bytes, as_path};

/// Where a result stands in its search: its file and its line. A ranked result has only a number.
/// Unlike a count of results, it still holds when earlier files change.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Place(pub(super) PathBuf, pub(super) u64);

/// Stands for a path in a cursor, which a model has to copy.
type PathHash = [u8; 6];

#[derive(Clone, Default)]
pub(super) struct Cursor {
    /// The results before this were on earlier pages.
    pub(super) next: Place,
    /// So were these: the files that an overview had, each up to a line.
    shown: Vec<(PathHash, u32)>,
    /// Which reading of the pattern the first page was for.
    pub(super) reading: u8,
}

fn hash(path: &Path) -> PathHash {
    let whole = blake3::hash(as_bytes(path));
    std::array::from_fn(|place| whole.as_bytes()[place])
}

impl Cursor {
    pub(super) fn add_shown(&mut self, path: &Path, last_line: u64) {
        self.shown.push((hash(path), last_line.try_into().unwrap_or(0)));
    }

    /// The last line of a file that an overview had, or 0.
    pub(super) fn shown_to(&self, path: &Path) -> u64 {
        let wanted = (!self.shown.is_empty()).then(|| hash(path));
        self.shown.iter().find(|(one, _)| Some(*one) == wanted).map_or(0, |&(_, line)| line.into())
    }

    /// The place, and if there is more, a NUL byte, the reading and the files that were shown.
    pub(super) fn encode(&self) -> String {
        let Place(path, number) = &self.next;
        let mut bytes = [format!("{number}:").as_bytes(), as_bytes(path)].concat();
        if self.reading > 0 || !self.shown.is_empty() {
            bytes.extend([0, self.reading]);
            bytes.extend(
                self.shown
                    .iter()
                    .flat_map(|(hash, line)| [&hash[..], &line.to_le_bytes()].concat()),
            );
        }
        BASE64_URL_SAFE_NO_PAD.encode(bytes)
    }

    /// `None` for an empty text, which asks for the first page.
    pub(super) fn decode(text: &str) -> Result<Option<Self>> {
        let decode = || {
            let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
            let (place, more) = bytes.split_once_str("\0").unwrap_or((&bytes, &[0]));
            let (number, path) = place.split_once_str(":")?;
            let (&reading, shown) = more.split_first()?;
            let (shown, []) = shown.as_chunks::<10>() else { return None };
            let entry =
                |&[hash @ .., a, b, c, d]: &[u8; 10]| (hash, u32::from_le_bytes([a, b, c, d]));
            let next = Place(as_path(path).into(), number.to_str().ok()?.parse().ok()?);
            Some(Self { next, reading, shown: shown.iter().map(entry).collect() })
        };
        let decoded =
            || decode().context("the cursor is not one from a reply; leave it out to start again");
        (!text.is_empty()).then(decoded).transpose()
    }
}
