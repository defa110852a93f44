//! Why a command line is left to another grep.

use std::fmt;

/// It prints as words that can follow "because".
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Refusal(String);

impl Refusal {
    pub(super) fn new(reason: impl Into<String>) -> Self {
        Self(reason.into())
    }

    /// Refuses if `condition` holds.
    pub(super) fn when(condition: bool, reason: &str) -> Result<(), Self> {
        if condition { Err(Self::new(reason)) } else { Ok(()) }
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Refusal {}
