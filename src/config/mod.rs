//! Settings, standard folders, and the facts about a caller.

mod caller;
mod folders;
mod settings;

pub(crate) use caller::{Caller, command_line};
use folders::home;
pub(crate) use folders::{Folders, private_folder, socket_path};
pub(crate) use settings::Settings;
