//! Keeping each root's index current.
//!
//! A [`Root`] holds a *snapshot*: a catalog of its folders, which names each file's document in
//! a store. An event only *marks* the snapshot, and a query reads from the disk whatever is
//! marked. That alone gives right answers. The root's *indexer* thread clears the marks later, for
//! speed. It wakes when events have paused, and runs one round:
//!
//! 1. `refresh` watches and lists again the marked folders;
//! 2. `sweep` compares stamps with the disk, if a doubt, a gap or the time calls for that;
//! 3. `build` indexes the files that have rested, and `compact` merges segments;
//! 4. `publish` stores the catalog, if that is due, for searches in other processes.
//!
//! What must hold:
//!
//! - **A query never waits for the indexer.** The indexer works on a copy of the snapshot. Events
//!   that come meanwhile are also kept in a journal, and replayed on the copy before it is shared.
//! - **An unmarked folder is watched.** So it is marked in the shared snapshot before its watch is
//!   dropped, and watched before it is listed.
//! - **The stored catalog gets every mark too**, in its log, before any search is answered.
//! - **No root waits for another's file system.** No lock or thread that roots share is held while
//!   a tree is read.
//! - **A document is never newer than its stamp says.** A file is read only once its stamp has
//!   lasted for a tick of its clock, so that any later write changes the stamp.

mod pools;
mod root;
mod round;
mod store;
mod turns;

pub(crate) use pools::Pools;
pub(crate) use root::{LastUse, Root, SharedState};
pub(crate) use store::{Bells, Stores};
