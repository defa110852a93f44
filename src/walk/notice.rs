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
    /// Part of a file's answer is missing, for a reason that is no fault.
    Warning,
    Debug,
}

/// Why an entry was not searched, where no system call failed. It is carried by an I/O error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WalkFault {
    LinkLoop,
    IsOutput,
}

impl fmt::Display for WalkFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::LinkLoop => "link loop: it leads to a folder that holds it",
            Self::IsOutput => "input file is also the output",
        })
    }
}

impl Error for WalkFault {}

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

    pub(crate) fn walk_fault(&self) -> Option<WalkFault> {
        self.cause.downcast_ref::<std::io::Error>()?.get_ref()?.downcast_ref().copied()
    }
}

impl fmt::Display for Notice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", printable(&self.path), self.cause)
    }
}
