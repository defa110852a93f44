//! `agents.json`: the edits that setup has made, so that they can be undone.

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::edit::Slot;
use crate::config::{JsonPath, StateFolder, check_version, read_json, write_json};

const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    version: u32,
    pub(super) edits: Vec<RecordedEdit>,
    /// The folders that setup made, outermost first.
    pub(super) folders: Vec<JsonPath>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RecordedEdit {
    pub(super) path: JsonPath,
    pub(super) slot: Slot,
    pub(super) is_new_file: bool,
    /// See [`Slot::clear`].
    pub(super) kept_depth: usize,
}

impl Record {
    pub(super) fn read(state: &StateFolder) -> Result<Self> {
        let empty = Self { version: VERSION, edits: Vec::new(), folders: Vec::new() };
        let record: Result<Option<Self>> = read_json(&state.agents_path());
        let record = record.context("the record of an earlier setup is damaged; delete it")?;
        let record = record.unwrap_or(empty);
        check_version(record.version, VERSION).context("agents.json")?;
        Ok(record)
    }

    pub(super) fn save(&self, state: &StateFolder) -> Result<()> {
        write_json(&state.agents_path(), self)
    }
}
