//! Tests that drive the real programs on real files.

mod aliases;
mod clients;
mod compatibility;
mod control;
mod damage;
mod differential;
mod encodings;
mod flags;
mod freshness;
mod hazards;
mod layout;
mod library;
mod lists;
mod live;
mod model;
mod odd_trees;
mod pipeline;
mod random;
mod rights;
mod scope;
mod sharing;
mod stored;
mod views;
mod watcher;
mod world;
