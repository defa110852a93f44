//! Every call that is not in the standard library or POSIX, and every use of `/proc`.

mod bells;
mod files;
mod filesystem;
mod inode;
mod mapping;
mod memory;
mod mounts;
mod process;
mod socket;
mod streams;
mod systemd;
mod threads;

pub(crate) use {bells::*, files::*, filesystem::*, inode::*, mapping::*, memory::*, mounts::*};
pub(crate) use {process::*, socket::*, streams::*, systemd::*, threads::*};
