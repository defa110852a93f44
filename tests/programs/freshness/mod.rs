//! No search is stale, and none is slowed without cause.

#[cfg(target_os = "linux")]
mod aliases;
mod changes;
mod everyday;
#[cfg(target_os = "linux")]
mod hung;
#[cfg(target_os = "linux")]
mod model;
#[cfg(target_os = "linux")]
mod views;
#[cfg(target_os = "linux")]
pub mod watcher;
