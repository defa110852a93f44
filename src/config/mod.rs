//! Settings, standard folders, and the facts about a caller.

mod caller;
mod folders;
mod settings;

pub(crate) use caller::{Caller, command_line};
use folders::home;
pub(crate) use folders::{Folders, private_folder, socket_path};
pub(crate) use settings::Settings;

/// Fails unless a stored file has the version of its format that this build reads.
pub(crate) fn check_version(found: u32, known: u32) -> anyhow::Result<()> {
    anyhow::ensure!(found == known, "it has format version {found}, and this karp reads {known}");
    Ok(())
}
