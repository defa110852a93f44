//! Every call that is not in the standard library or POSIX, and every use of `/proc`.
//!
//! There are two back ends, which offer the same names. `linux` lets a search trust events.
//! `portable` does not, and needs only POSIX. The build script chooses it, with `cfg(portable)`, on
//! other systems and for the feature of that name. Both ask `os` what POSIX cannot tell them.

mod bell_event;
mod disk;
mod files;
mod filesystem;
mod folder_stamps;
mod inherited;
mod inode;
#[cfg(not(portable))]
mod linux;
mod mapping;
mod memory;
mod os;
#[cfg(portable)]
mod portable;
mod process;
mod socket;
mod streams;

#[cfg(not(portable))]
pub(crate) use linux::*;
#[cfg(portable)]
pub(crate) use portable::*;
pub(crate) use {
    bell_event::*, disk::*, files::*, filesystem::*, folder_stamps::*, inherited::*, inode::*,
    mapping::*, memory::*,
};
pub(crate) use {os::*, process::*, socket::*, streams::*};
