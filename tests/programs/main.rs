//! Tests that drive the real programs on real files. They rely on `/proc`, namespaces and GNU
//! tools, so other systems have only the unit tests.

#![cfg(target_os = "linux")]

mod aliases;
mod autostart;
mod budgets;
mod clients;
mod compatibility;
mod conditions;
mod control;
mod damage;
mod differential;
mod encodings;
mod everyday;
mod filters;
mod flags;
mod freshness;
mod hazards;
mod hung;
mod layout;
mod library;
mod like;
mod limit;
mod lists;
mod live;
#[cfg(feature = "mcp")]
mod mcp;
mod model;
mod odd_trees;
mod pasted;
mod pipeline;
mod random;
mod rights;
mod scope;
mod setup;
mod sharing;
mod stored;
mod views;
mod watcher;
mod worktrees;
mod world;
