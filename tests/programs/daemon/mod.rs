//! The daemon, its clients and its set-up.

mod autostart;
mod budgets;
mod clients;
mod control;
mod doctor;
mod repositories;
mod rights;
mod setup;
mod surroundings;
mod worktrees;
