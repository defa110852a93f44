//! What the tests share.

pub mod hazards;
pub mod random;
pub mod world;
