//! What the tests share.

#[cfg(target_os = "linux")]
pub mod hazards;
pub mod random;
pub mod world;
