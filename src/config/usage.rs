//! What the daemon remembers of its roots beyond the list of those that were added by hand.
//!
//! Losing it is no great harm: automatic roots are found again when they are next searched.

use std::path::Path;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::json::{self, JsonPath, check_version};
use crate::text::show;

const VERSION: u32 = 1;
const NAME: &str = "usage.json";

/// Why a folder is a root. If there are several reasons, the first here counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Origin {
    Added,
    Configured,
    /// On the daemon's command line.
    Given,
    /// A search in it registered it.
    Automatic,
    /// It is a working tree of the repository of another root.
    Worktree,
}

impl Origin {
    pub(crate) fn name(self) -> &'static str {
        ["added", "configured", "given", "automatic", "worktree"][self as usize]
    }

    /// Whether karp chose it, and so may drop it.
    pub(crate) fn is_automatic(self) -> bool {
        self >= Self::Automatic
    }
}

/// Times are in milliseconds since 1970.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RootUsage {
    pub(crate) path: JsonPath,
    pub(crate) origin: Origin,
    /// When it was last added or noticed.
    pub(crate) wanted_at: u64,
    pub(crate) searched_at: Option<u64>,
    /// If it is a linked working tree, the folder in which git keeps its record of it.
    pub(crate) git_folder: Option<JsonPath>,
    /// If it is automatic, where its disk was mounted when it was last seen.
    #[serde(default)]
    pub(crate) mount_point: Option<JsonPath>,
    /// As of when it was last awake.
    pub(crate) files: u64,
    pub(crate) bytes: u64,
    pub(crate) index_bytes: u64,
}

/// A folder that was a root, and is not to become one again by itself.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dismissed {
    pub(crate) path: JsonPath,
    /// From this time a search there may register it again.
    pub(crate) until: Option<u64>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Usage {
    version: u32,
    pub(crate) roots: Vec<RootUsage>,
    pub(crate) dismissed: Vec<Dismissed>,
}

impl Default for Usage {
    fn default() -> Self {
        Self::new(Vec::new(), Vec::new())
    }
}

impl Usage {
    pub(crate) fn new(roots: Vec<RootUsage>, dismissed: Vec<Dismissed>) -> Self {
        Self { version: VERSION, roots, dismissed }
    }

    pub(crate) fn read(state_folder: &Path) -> Result<Self> {
        let path = state_folder.join(NAME);
        let mut usage: Self = json::read(&path)?.unwrap_or_default();
        check_version(usage.version, VERSION).with_context(|| show(&path))?;
        usage.roots.retain(|root| root.path.0.is_absolute());
        Ok(usage)
    }

    pub(crate) fn write(&self, state_folder: &Path) -> Result<()> {
        json::write(&state_folder.join(NAME), self)
    }
}
