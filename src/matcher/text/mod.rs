//! The searched text as matchers see it: cut into lines, without white space, or normalised.

mod rewrite;
mod squeeze;
mod terminator;

pub(crate) use rewrite::{CaseMap, Rewritten, compose, may_compose};
#[cfg(target_arch = "x86_64")]
pub(crate) use squeeze::GATHER;
pub(crate) use squeeze::{SqueezePosition, is_blank, squeeze};
pub(crate) use terminator::Terminator;
