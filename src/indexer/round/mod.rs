//! A root's indexer thread, and the steps of each round that it runs.

mod build;
mod lifecycle;
mod pending;
mod publish;
mod refresh;
mod sweep;
#[cfg(test)]
mod tests;
mod thread;
