//! The index, in memory and as it is stored.

mod compatibility;
mod damage;
mod filters;
mod patterns;
mod scope;
mod sharing;
mod stored;
