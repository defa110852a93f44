//! The daemon, its clients and its set-up.

#[cfg(target_os = "linux")]
mod autostart;
mod budgets;
mod clients;
mod control;
mod doctor;
mod repositories;
#[cfg(target_os = "linux")]
mod rights;
mod setup;
mod surroundings;
mod worktrees;
