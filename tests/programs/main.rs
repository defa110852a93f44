//! Tests that drive the real programs on real files. Those that need `/proc`, namespaces, inotify,
//! systemd or GNU grep run only on Linux. Scripts in the others need GNU's coreutils and sed.

mod cli;
mod daemon;
mod freshness;
#[cfg(target_os = "linux")]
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
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod support;
