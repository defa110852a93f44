//! What karp asks of the operating system beyond the standard library.

mod filesystem;
mod inode;

pub(crate) use filesystem::{has_weak_stamps, is_local};
pub(crate) use inode::{Inode, Kind, Stamp, inspect, inspect_at, inspect_open, kind_from, kind_of};
