//! Settings, standard folders, what is remembered there, and the facts about a caller.

mod caller;
mod folders;
mod json;
mod registered;
mod settings;
mod state;
mod usage;

pub(crate) use caller::{Caller, command_line};
pub(crate) use folders::{Folders, home, private_folder, socket_path};
pub(crate) use json::{JsonPath, check_version};
pub(crate) use state::{SetupRecord, StateFolder};
pub(crate) use usage::{Dismissed, Origin, RootUsage, Usage};
pub(crate) use {registered::Registered, settings::Settings};
