//! The daemon, its clients and its set-up.

mod autostart;
mod budgets;
mod clients;
mod control;
mod rights;
mod setup;
mod worktrees;
