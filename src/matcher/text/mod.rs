//! The searched text as matchers see it: cut into lines, without white space, or normalised.

mod posix;
mod rewrite;
mod squeeze;
mod terminator;

pub(crate) use posix::{in_posix_cases, posix_cases, unicode_cases, word_boundary_holds};
pub(crate) use rewrite::{CaseMap, Rewritten, compose, may_compose};
#[cfg(target_arch = "x86_64")]
pub(crate) use squeeze::GATHER;
pub(crate) use squeeze::{SqueezePosition, is_blank, squeeze};
pub(crate) use terminator::Terminator;
