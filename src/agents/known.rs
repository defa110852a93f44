//! The coding agents that setup knows, and what each one needs.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::{Value, json};

use super::edit::Slot;
use super::scripts;
use crate::client::{installed_program, on_path};
use crate::config::StateFolder;

pub(super) struct Agent {
    pub(super) name: &'static str,
    pub(super) edits: Vec<Edit>,
}

pub(super) struct Edit {
    pub(super) path: PathBuf,
    pub(super) slot: Slot,
    pub(super) value: Value,
}

/// The script that Codex's shells read, and the link to karp that it runs.
pub(super) fn codex_files(state: &StateFolder) -> [PathBuf; 2] {
    ["codex.sh", "rg"].map(|name| state.shared.join("agents").join(name))
}

/// The folder that a variable names.
fn chosen(variable: &str) -> Option<PathBuf> {
    std::env::var_os(variable).map(PathBuf::from).filter(|path| path.is_absolute())
}

/// Those whose program is on the PATH, or whose folder of settings exists.
pub(super) fn installed(home: &Path, state: &StateFolder) -> Result<Vec<Agent>> {
    // A build may lack it.
    let server = installed_program("karp-mcp").ok();
    let server = server.map(|path| path.into_os_string().into_string().ok());
    let server = server.map(|text| text.context("karp-mcp's path is not UTF-8")).transpose()?;
    let register = |path: PathBuf, slot: Slot, value: fn(&str) -> Value| {
        Vec::from_iter(server.as_deref().map(|server| Edit { path, slot, value: value(server) }))
    };
    let in_json = |key: &str| Slot::JsonServer(key.into());
    let is_there = |program: &str, folder: &Path| folder.is_dir() || on_path(program).is_some();
    let mut agents = Vec::new();

    let folder = chosen("CLAUDE_CONFIG_DIR").unwrap_or(home.join(".claude"));
    let servers = chosen("CLAUDE_CONFIG_DIR").unwrap_or(home.into()).join(".claude.json");
    if is_there("claude", &folder) || servers.exists() {
        let stdio = |server: &str| json!({"type": "stdio", "command": server, "args": []});
        let mut edits = vec![session_hook(&folder)?];
        edits.extend(register(servers, in_json("mcpServers"), stdio));
        agents.push(Agent { name: "Claude Code", edits });
    }
    let folder = chosen("CODEX_HOME").unwrap_or(home.join(".codex"));
    if is_there("codex", &folder) {
        let mut edits = shell_lines(home, state)?;
        edits
            .extend(register(folder.join("config.toml"), Slot::TomlServer, |server| server.into()));
        agents.push(Agent { name: "Codex", edits });
    }
    let folder = home.join(".gemini");
    if is_there("gemini", &folder) {
        let value = |server: &str| json!({"command": server});
        let edits = register(folder.join("settings.json"), in_json("mcpServers"), value);
        agents.push(Agent { name: "Gemini CLI", edits });
    }
    let folder = chosen("XDG_CONFIG_HOME").unwrap_or(home.join(".config")).join("opencode");
    if is_there("opencode", &folder) {
        let with_comments = Some(folder.join("opencode.jsonc")).filter(|path| path.exists());
        let path = with_comments.unwrap_or(folder.join("opencode.json"));
        let value = |server: &str| json!({"type": "local", "command": [server]});
        agents.push(Agent { name: "opencode", edits: register(path, in_json("mcp"), value) });
    }
    let folder = home.join(".cursor");
    if is_there("cursor-agent", &folder) {
        let value = |server: &str| json!({"command": server, "args": ["${workspaceFolder}"]});
        let edits = register(folder.join("mcp.json"), in_json("mcpServers"), value);
        agents.push(Agent { name: "Cursor", edits });
    }
    Ok(agents)
}

fn session_hook(folder: &Path) -> Result<Edit> {
    let command = scripts::hook(&installed_program("karpd")?)?;
    let value = json!({"hooks": [{"type": "command", "command": command}]});
    Ok(Edit { path: folder.join("settings.json"), slot: Slot::SessionHook, value })
}

fn shell_lines(home: &Path, state: &StateFolder) -> Result<Vec<Edit>> {
    let [script, _] = codex_files(state);
    let line = scripts::line_that_reads(&script)?;
    let zsh_folder = chosen("ZDOTDIR").unwrap_or(home.into());
    let uses_zsh = chosen("SHELL").is_some_and(|shell| shell.ends_with("zsh"))
        || zsh_folder.join(".zshrc").exists();
    let paths =
        [home.join(".bashrc")].into_iter().chain(uses_zsh.then(|| zsh_folder.join(".zshenv")));
    Ok(paths.map(|path| Edit { path, slot: Slot::ShellLine, value: line.clone().into() }).collect())
}
