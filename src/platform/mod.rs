//! What karp asks of the operating system beyond the standard library.

mod filesystem;
mod inode;
mod process;

pub(crate) use filesystem::{has_weak_stamps, is_local, open_on_same_mount};
pub(crate) use inode::{Inode, Kind, Stamp, inspect, inspect_at, inspect_open, kind_from, kind_of};
pub(crate) use process::{PeerProcess, Rights, may_be_confined, path_of, secret};
