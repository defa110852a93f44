//! Which locale a grep would run in.
//!
//! The C library is not asked. This program may be linked to another one than the system's grep is,
//! and loading a locale takes a good part of a search's time.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use super::refusal::Refusal;
use crate::matcher::Finder;

/// Where glibc keeps its locales.
const LOCALES: &str = "/usr/lib/locale";
/// The names in an archive of all the locales that there are end well before this.
const ARCHIVE_HEAD: u64 = 128 << 10;
/// If any of these names a locale that is not installed, a program stays in the C locale.
const CATEGORIES: [&str; 12] = [
    "LC_CTYPE",
    "LC_COLLATE",
    "LC_MESSAGES",
    "LC_NUMERIC",
    "LC_TIME",
    "LC_MONETARY",
    "LC_PAPER",
    "LC_NAME",
    "LC_ADDRESS",
    "LC_TELEPHONE",
    "LC_MEASUREMENT",
    "LC_IDENTIFICATION",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Locale {
    /// Each byte is a character.
    C,
    Utf8,
    /// UTF-8 in a language's order, so that `[a-z]` has `é` in it.
    CollatedUtf8,
}

impl Locale {
    pub(super) fn from_env(ignores_case: bool) -> Result<Self, Refusal> {
        let var = |name: &str| std::env::var(name).ok().filter(|value| !value.is_empty());
        let name_for = |category| var("LC_ALL").or(var(category)).or(var("LANG"));
        let names = CATEGORIES.map(|category| name_for(category).unwrap_or("C".into()));
        let mut distinct = Vec::from_iter(&names);
        distinct.dedup();
        let [characters, order, ..] = &names;
        if !distinct.into_iter().all(|name| is_installed(name)) || is_c(characters) {
            return Ok(Self::C);
        }
        let reason = format!("karp does not know the locale {characters}");
        Refusal::when(!normalized(characters).ends_with(".utf8"), &reason)?;
        let is_turkic = ["tr_", "az_", "crh_", "ku_"].iter().any(|l| characters.starts_with(l));
        Refusal::when(is_turkic && ignores_case, "this locale has its own capital of i")?;
        Ok(if is_c(order) || order.starts_with("C.") { Self::Utf8 } else { Self::CollatedUtf8 })
    }

    pub(super) fn is_utf8(self) -> bool {
        self != Self::C
    }
}

fn is_c(name: &str) -> bool {
    matches!(name, "C" | "POSIX")
}

/// A name as glibc stores it: `en_US.utf8` for `en_US.UTF-8`.
fn normalized(name: &str) -> String {
    name.split_once('.').map_or(name.into(), |(language, encoding)| {
        format!("{language}.{}", encoding.replace('-', "").to_lowercase())
    })
}

fn is_installed(name: &str) -> bool {
    // Other C libraries have every locale built in.
    if is_c(name) || !Path::new(LOCALES).is_dir() {
        return true;
    }
    let stored = normalized(name);
    let chosen = std::env::var_os("LOCPATH").filter(|paths| !paths.is_empty());
    let mut folders: Vec<PathBuf> = chosen.iter().flat_map(std::env::split_paths).collect();
    folders.push(LOCALES.into());
    let has = |folder: &PathBuf| [&stored, name].iter().any(|name| folder.join(name).is_dir());
    folders.iter().any(has) || chosen.is_none() && is_in_archive(&stored)
}

fn is_in_archive(name: &str) -> bool {
    let mut head = Vec::with_capacity(ARCHIVE_HEAD as usize);
    let archive = File::open(Path::new(LOCALES).join("locale-archive"));
    archive.and_then(|archive| archive.take(ARCHIVE_HEAD).read_to_end(&mut head)).is_ok()
        && Finder::new(format!("\0{name}\0").as_bytes()).shifts(&head).next().is_some()
}
