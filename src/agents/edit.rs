//! One entry of karp's in one of the user's files.

use anyhow::Result;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::json::{Document, Step};
use super::scripts::{HOOK_ARGUMENTS, LINE_MARK};
use super::toml_table;

/// Where in a file the entry goes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Slot {
    /// The member `karp` of the JSON object of this name.
    JsonServer(String),
    /// An item of Claude Code's hooks for the start of a session.
    SessionHook,
    /// The command of `[mcp_servers.karp]`.
    TomlServer,
    /// The first line of a shell's start-up file, since many return early if nobody is typing.
    ShellLine,
}

impl Slot {
    /// What a file that does not exist is taken to hold.
    pub(super) fn empty_text(&self) -> &'static str {
        if self.steps().is_some() { "{}\n" } else { "" }
    }

    pub(super) fn description(&self) -> &'static str {
        match self {
            Self::JsonServer(_) | Self::TomlServer => "the MCP server karp",
            Self::SessionHook => "the hook that makes `grep` karp's",
            Self::ShellLine => "the line that makes `rg` karp's under Codex",
        }
    }

    /// Whether anything in this slot is karp's, recorded or not.
    pub(super) fn is_marked(&self) -> bool {
        matches!(self, Self::SessionHook | Self::ShellLine)
    }

    fn steps(&self) -> Option<Vec<Step<'_>>> {
        match self {
            Self::JsonServer(key) => Some(vec![Step::Key(key), Step::Key("karp")]),
            Self::SessionHook => Some(vec![
                Step::Key("hooks"),
                Step::Key("SessionStart"),
                Step::ItemWith(HOOK_ARGUMENTS),
            ]),
            Self::TomlServer | Self::ShellLine => None,
        }
    }

    pub(super) fn get(&self, text: &str) -> Result<Option<Value>> {
        Ok(match (self, self.steps()) {
            (_, Some(steps)) => Document::parse(text)?.get(&steps)?,
            (Self::TomlServer, _) => toml_table::command(text)?.map(Value::from),
            _ => text.lines().find(|line| line.ends_with(LINE_MARK)).map(Value::from),
        })
    }

    /// How many of the objects and lists around the entry `text` has.
    pub(super) fn depth(&self, text: &str) -> Result<usize> {
        self.steps().map_or(Ok(0), |steps| Document::parse(text)?.depth(&steps))
    }

    /// `text` must have nothing in this slot.
    pub(super) fn put(&self, text: &str, value: &Value) -> Result<String> {
        let line = value.as_str().unwrap_or_default();
        match (self, self.steps()) {
            (_, Some(steps)) => Document::parse(text)?.with(&steps, value),
            (Self::TomlServer, _) => toml_table::with_server(text, line),
            _ => Ok(format!("{line}\n{text}")),
        }
    }

    /// `kept_depth` is the [depth](Self::depth) from before the entry was put in.
    pub(super) fn clear(&self, text: &str, kept_depth: usize) -> Result<String> {
        match (self, self.steps()) {
            (_, Some(steps)) => Document::parse(text)?.without(&steps, kept_depth),
            (Self::TomlServer, _) => toml_table::without_server(text),
            _ => {
                let lines = text.split_inclusive('\n');
                Ok(lines.filter(|line| !line.trim_end().ends_with(LINE_MARK)).collect())
            }
        }
    }
}
