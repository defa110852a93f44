//! What the daemon reports about itself. It travels, and is printed by `--json`, as JSON.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    pub(crate) version: String,
    pub(crate) protocol: u64,
    pub(crate) pid: u32,
    pub(crate) connections: usize,
    pub(crate) subscriptions: usize,
    /// What is wrong apart from any one root, each with its remedy.
    pub(crate) problems: Vec<String>,
    pub(crate) roots: Vec<RootStatus>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RootStatus {
    pub(crate) path: String,
    /// `indexing`, `ready` or `missing`.
    pub(crate) state: String,
    pub(crate) registered: bool,
    pub(crate) files: u64,
    pub(crate) bytes: u64,
    /// Files that are read by every query until they are indexed.
    pub(crate) pending_files: u64,
    pub(crate) index_bytes: u64,
    pub(crate) segments: usize,
    pub(crate) watches: usize,
    /// `events`, `sweeps`, or `events and sweeps`.
    pub(crate) freshness: String,
    pub(crate) problems: Vec<String>,
}
