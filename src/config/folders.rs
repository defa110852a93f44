//! Where karp keeps things, by the XDG Base Directory rules.
//!
//! cron, `su`, `ssh host cmd` and MCP hosts drop the XDG variables. So `karpc setup` records its
//! folders in a place that `HOME` alone leads to, and that record stands in for a missing variable.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::json::{self, JsonPath};
use super::owner::host_subfolder;
use super::user::home;

const VERSION: u32 = 1;

/// XDG says that a relative path is to be disregarded.
pub(super) fn from_env(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// The folders of a user, which several hosts may share.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct UserFolders {
    pub(crate) cache: PathBuf,
    /// The registered roots, and the record of setup.
    pub(crate) state: PathBuf,
    pub(crate) config: PathBuf,
}

#[derive(Serialize, Deserialize)]
struct Record {
    comment: String,
    version: u32,
    cache: JsonPath,
    state: JsonPath,
    config: JsonPath,
}

impl UserFolders {
    /// Those of a caller that has no XDG variable, before any setup.
    pub(crate) fn by_default(home: &Path) -> Self {
        Self {
            cache: home.join(".cache/karp"),
            state: home.join(".local/state/karp"),
            config: home.join(".config/karp"),
        }
    }

    pub(crate) fn record_path(home: &Path) -> PathBuf {
        Self::by_default(home).state.join("folders.json")
    }

    /// Those of a caller that has no XDG variable.
    pub(crate) fn by_home_alone(home: &Path) -> Self {
        // `karpc doctor` reports that a record which cannot be read leads to other folders.
        let record = json::read::<Record>(&Self::record_path(home)).ok().flatten();
        record
            .filter(|record| record.version == VERSION)
            .map(|record| Self {
                cache: record.cache.0,
                state: record.state.0,
                config: record.config.0,
            })
            .filter(|folders| folders.variables().iter().all(|(_, base)| base.is_absolute()))
            .unwrap_or_else(|| Self::by_default(home))
    }

    /// The text of the file at [`Self::record_path`].
    pub(crate) fn record(&self, comment: &str) -> Result<String> {
        let record = Record {
            comment: comment.into(),
            version: VERSION,
            cache: JsonPath(self.cache.clone()),
            state: JsonPath(self.state.clone()),
            config: JsonPath(self.config.clone()),
        };
        Ok(serde_json::to_string(&record)? + "\n")
    }

    /// The variables that lead to these folders, with their values.
    pub(crate) fn variables(&self) -> [(&'static str, &Path); 3] {
        [
            ("XDG_CACHE_HOME", &self.cache),
            ("XDG_STATE_HOME", &self.state),
            ("XDG_CONFIG_HOME", &self.config),
        ]
        .map(|(name, folder)| (name, folder.parent().unwrap_or(folder)))
    }

    pub(crate) fn from_env() -> Result<Self> {
        let fallback = std::cell::LazyCell::new(|| home().map(|home| Self::by_home_alone(&home)));
        let folder = |variable: &str, pick: fn(&Self) -> &PathBuf| {
            let named = from_env(variable).map(|base| base.join("karp"));
            named
                .or_else(|| fallback.as_ref().map(pick).cloned())
                .with_context(|| format!("neither {variable} nor HOME is set"))
        };
        Ok(Self {
            cache: folder("XDG_CACHE_HOME", |folders| &folders.cache)?,
            state: folder("XDG_STATE_HOME", |folders| &folders.state)?,
            config: folder("XDG_CONFIG_HOME", |folders| &folders.config)?,
        })
    }

    pub(crate) fn settings_path(&self) -> PathBuf {
        self.config.join("config.toml")
    }
}

/// The user's folders, and this host's part of them.
#[derive(Clone, Debug)]
pub(crate) struct Folders {
    pub(crate) user: UserFolders,
    /// This host's indexes.
    pub(crate) cache: PathBuf,
    /// What this host's daemon remembers, and its log.
    pub(crate) state: PathBuf,
}

impl Folders {
    pub(crate) fn from_env() -> Result<Self> {
        let user = UserFolders::from_env()?;
        let subfolder = host_subfolder(&user.cache);
        let part = |folder: &PathBuf| {
            subfolder.as_ref().map_or_else(|| folder.clone(), |name| folder.join(name))
        };
        Ok(Self { cache: part(&user.cache), state: part(&user.state), user })
    }
}
