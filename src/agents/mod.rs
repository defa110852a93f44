//! `karpc setup --agents`: making the coding agents' own searches karp's.
//!
//! `known` says what each agent needs, as edits to its files. An `edit` adds one entry to a file and
//! leaves every other byte as it was, and the `record` of edits lets them be taken out again. This
//! runs in `karpd`, so that `karpc` stays small.

mod edit;
mod json;
mod known;
mod record;
mod scripts;
mod setup;
mod toml_table;

use std::fs::OpenOptions;
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::client::{self, Console};
use crate::text::show;
pub(crate) use setup::{AgentState, states};

/// Carries out the step that `karpc` or an agent's hook names.
pub(crate) fn run(step: &str, console: &mut Console) -> Result<u8> {
    match step {
        "install" => setup::install(false, console),
        "dry-run" => setup::install(true, console),
        "undo" => setup::undo(console),
        "start-session" => start_session().map(|()| 0),
        _ => bail!("--agents is for `karpc setup`"),
    }
}

/// Claude Code runs this outside its sandbox, in the folder that it has opened. It shows the model
/// whatever is printed, so nothing is.
fn start_session() -> Result<()> {
    if let Some(path) = std::env::var_os("CLAUDE_ENV_FILE").filter(|path| !path.is_empty()) {
        let function = scripts::grep_for_claude_code(&client::installed_program("karp")?)?;
        let file = OpenOptions::new().append(true).create(true).open(&path);
        file.and_then(|mut file| file.write_all(function.as_bytes()))
            .with_context(|| show(Path::new(&path)))?;
    }
    client::announce_search(&[std::env::current_dir()?]);
    Ok(())
}
