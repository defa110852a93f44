//! grep's dialect, and the coding agents that type it.

mod agents;
mod differential;
mod generate;
mod hand_over;
