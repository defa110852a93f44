//! What the daemon reports about itself. It travels, and is printed by `--json`, as JSON.

use serde::{Deserialize, Serialize};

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
    /// Whether the daemon's program file has been replaced since it started. `None` from a daemon of
    /// release 0.2.0 or earlier.
    pub(crate) is_replaced: Option<bool>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RootCondition {
    Indexing,
    Ready,
    Dormant,
    Missing,
    /// No daemon is running.
    Stopped,
    /// A daemon of a later release has a condition that this one does not know.
    #[default]
    #[serde(other)]
    Unknown,
}

impl RootCondition {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Indexing => "indexing",
            Self::Ready => "ready",
            Self::Dormant => "dormant",
            Self::Missing => "missing",
            Self::Stopped => "stopped",
            Self::Unknown => "unknown",
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RootStatus {
    pub(crate) path: String,
    pub(crate) state: RootCondition,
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
    /// These three are among the `problems` too, which are only for people. Some folders are past a
    /// limit on watches.
    pub(crate) lacks_watches: bool,
    /// Its index cannot be written to the cache.
    pub(crate) is_unsaved: bool,
    /// Its bell cannot be heard.
    pub(crate) is_deaf: bool,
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
