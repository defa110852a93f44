//! Tests that drive the real programs on real files. They rely on `/proc`, namespaces and GNU
//! tools, so other systems have only the unit tests.

#![cfg(target_os = "linux")]

mod cli;
mod daemon;
mod freshness;
mod grep;
mod index;
#[cfg(feature = "interactive")]
mod interactive;
mod layout;
mod library;
mod live;
#[cfg(feature = "mcp")]
mod mcp;
mod search;
mod support;
