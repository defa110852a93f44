//! Tests that drive the real programs on real files.

mod clients;
mod control;
mod damage;
mod differential;
mod encodings;
mod flags;
mod freshness;
mod lists;
mod live;
mod model;
mod odd_trees;
mod pipeline;
mod random;
mod scope;
mod watcher;
mod world;
