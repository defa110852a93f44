//! Hearing of changes, through one source of events that every root and live query shares.
//!
//! A root or a live query holds a [`WatchSet`] of folders, and is a [`Listener`]. Each event goes
//! to every listener, on the source's thread, and then to the [lookout] of its device, which finds
//! out whether it reached other names too. A search first calls [`Watcher::pass_barrier`], and then
//! [`Watcher::await_looks`] for the devices of its root.
//!
//! The portable back end has no barrier, so there `pass_barrier` always fails.
//!
//! What must hold:
//!
//! - **A folder is watched before it is listed.** So a file made just after a `mkdir` is either
//!   listed or reported. Folders are watched one by one, so that ignored ones cost nothing.
//! - **When both calls succeed, every listener has been told** of every change that was made before
//!   the cookie, under any name. If either fails, the caller must trust nothing.
//! - **Lost events are never silent.** An overflow of the kernel's queue reaches every listener.
//! - **The source's thread does no I/O in a tree**, and waits for no lock that is held during any.

#[cfg(not(portable))]
mod barrier;
mod dispatcher;
mod hub;
#[cfg(not(portable))]
mod inotify;
mod kernel;
mod listener;
mod lookout;
mod new_folders;
#[cfg(portable)]
mod portable;
#[cfg(test)]
pub(crate) mod scripted;
mod service;
mod source;
mod watch_set;

pub(crate) use hub::{BlindSpot, Cookie};
pub(crate) use {listener::Listener, service::Watcher, source::WhyUnwatched, watch_set::WatchSet};
