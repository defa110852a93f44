//! Settings, standard folders, what is remembered there, and the facts about a caller.

mod caller;
mod claim;
mod folders;
mod json;
mod owner;
mod registered;
mod settings;
mod socket;
mod state;
mod units;
mod usage;
mod user;

pub(crate) use caller::{Caller, command_line};
pub(crate) use claim::{Claim, ClaimError};
pub(crate) use folders::{Folders, UserFolders};
pub(crate) use json::{JsonPath, check_version, read as read_json, write as write_json};
pub(crate) use socket::{SocketPlace, chosen_socket, other_sockets, usual_socket};
pub(crate) use state::{SetupRecord, StateFolder};
pub(crate) use usage::{Dismissed, Origin, RootUsage, Usage};
pub(crate) use user::{check_not_anothers, home, private_folder};
pub(crate) use {registered::Registered, settings::Settings};
