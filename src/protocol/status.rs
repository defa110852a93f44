//! What the daemon reports about itself. It travels, and is printed by `--json`, as JSON.

use serde::{Deserialize, Serialize};

/// The problem that a daemon reports once its program's file has been replaced.
pub(crate) const REPLACED: &str =
    "the running daemon is not the installed version; `karpc restart` starts that";

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Status {
    pub(crate) version: String,
    pub(crate) protocol: u64,
    /// 0 if no daemon is running.
    pub(crate) pid: u32,
    pub(crate) connections: usize,
    pub(crate) subscriptions: usize,
    /// What is wrong apart from any one root, each with its remedy.
    pub(crate) problems: Vec<String>,
    pub(crate) roots: Vec<RootStatus>,
    /// The size of all the indexes. `None` from a daemon of release 0.1.0.
    pub(crate) cache_bytes: Option<u64>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RootStatus {
    pub(crate) path: String,
    /// `indexing`, `ready`, `dormant` or `missing`. With no daemon, `stopped` or `missing`.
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
    /// The name of its [origin](crate::config::Origin). Empty from a daemon of release 0.1.0.
    pub(crate) origin: String,
    /// When it was last searched, in seconds since 1970.
    pub(crate) last_used: Option<u64>,
    /// How many searches the daemon has answered here in the last hour, by its socket or its bell.
    pub(crate) recent_searches: u64,
    /// Those of them that had to check stamps.
    pub(crate) recent_stamp_checks: Vec<StampChecks>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct StampChecks {
    /// It follows the word "because".
    pub(crate) reason: String,
    pub(crate) searches: u64,
}
