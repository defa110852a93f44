//! Deciding how far an index can be trusted, for searches by every route and for live queries.
//! Nothing here does I/O.
//!
//! **Only evidence slows a search, and only where the evidence points.**
//!
//! An event marks its own path, with [`Marks`]. It may also have reached other paths, through a hard
//! link or a descriptor. [`Names`] works that out, and gives [`Evidence`]:
//!
//! | What happened | What follows |
//! |---|---|
//! | A name appeared, with one link | Nothing more. |
//! | A name appeared, with several links | The paths of that file are marked, and it is [shared](SharedFiles). |
//! | A name was made, closed and deleted before the look, and never written to | A gap. |
//! | A name was written to, or never closed, and was gone before the look | A doubt. |
//! | A write left no trace on the file that has its name | A doubt. |
//! | A folder appeared, and is ignored | Nothing more. |
//! | A folder appeared, or new rules brought it in | It is watched and listed, its names are treated as above, and there is a gap. |
//! | A folder was gone before the look, or was seen late and may have changed | A doubt. |
//! | The watcher is behind | The search waits for it. |
//!
//! A *doubt* has every search on that device check every stamp, until that has been done once in the
//! background. A *gap* calls only for the check in the background. Each root and live query keeps
//! its own [`Doubts`].
//!
//! From those and the marks comes a folder's [`Standing`], and from that [`trust`] gives the verdict
//! for each path, with its [`Reason`].

mod doubts;
mod event;
mod evidence;
mod marks;
mod name;
mod names;
mod new_folder;
mod reason;
mod shared;
#[cfg(test)]
mod tests;
mod trust;

pub(crate) use event::{Event, Heard};
pub(crate) use evidence::{Evidence, Inodes};
pub(crate) use names::{Names, NewFolder};
pub(crate) use reason::{Reason, ReasonCounts};
pub(crate) use trust::{Cached, Standing, Trust, trust};
pub(crate) use {doubts::Doubts, marks::Marks, new_folder::FolderLook, shared::SharedFiles};
