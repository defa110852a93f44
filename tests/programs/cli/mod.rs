//! The command line, and ripgrep's answers to it.

mod differential;
mod flags;
