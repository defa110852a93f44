//! What a walk or a search has to say besides its matches.

use std::error::Error;
use std::fmt;

use crate::text::printable;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    /// Something could not be searched, so the exit code is 2.
    Error,
    /// An ignore file has a bad line.
    IgnoreFile,
    Debug,
}

/// As text, it is a line for standard error.
#[derive(Debug)]
pub(crate) struct Notice {
    pub(crate) severity: Severity,
    pub(crate) path: Vec<u8>,
    pub(crate) cause: Box<dyn Error + Send + Sync>,
}

impl Notice {
    pub(crate) fn new(
        severity: Severity,
        path: &[u8],
        cause: impl Into<Box<dyn Error + Send + Sync>>,
    ) -> Self {
        Self { severity, path: path.into(), cause: cause.into() }
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", printable(&self.path), self.cause)
    }
}
