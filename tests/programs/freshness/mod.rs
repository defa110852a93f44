//! No search is stale, and none is slowed without cause.

mod aliases;
mod changes;
mod everyday;
mod hung;
mod model;
mod views;
pub mod watcher;
