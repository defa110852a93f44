//! What can go wrong in the library.

use std::path::{Path, PathBuf};
use std::{fmt, io};

#[cfg(feature = "mcp")]
use crate::matcher::{RegexError, RegexFault};
use crate::paths::as_path;
use crate::search::CompileError;
use crate::text::show;
use crate::walk::Notice;

/// The kinds of [`Error`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no pattern, or one is not a valid regex or is too large.
    Pattern,
    /// A glob is not valid.
    Glob,
    /// A file type is not known.
    FileType,
    /// A file or folder could not be read.
    Io(io::ErrorKind),
    /// A file matches, but has a NUL byte, so some or all of its lines were not reported.
    Binary,
    /// The search was cancelled, so the matches so far may not be all.
    Cancelled,
}

/// Why a search could not be built, or why part of its answer is missing.
#[derive(Debug)]
pub struct Error {
    kind: ErrorKind,
    path: Option<PathBuf>,
    reason: String,
    /// If a regex was refused: why, and the reason without its advice about flags.
    #[cfg(feature = "mcp")]
    pub(crate) regex_fault: Option<(RegexFault, String)>,
}

#[cfg(feature = "mcp")]
fn regex_fault(error: &anyhow::Error) -> Option<(RegexFault, String)> {
    let regex: &RegexError = error.downcast_ref()?;
    let contexts = error.chain().take_while(|link| !link.is::<RegexError>());
    let contexts: String = contexts.map(|context| format!("{context}: ")).collect();
    Some((regex.fault, contexts + &regex.cause))
}

impl Error {
    pub(super) fn new(kind: ErrorKind, reason: impl fmt::Display) -> Self {
        Self {
            kind,
            path: None,
            reason: format!("{reason:#}"),
            #[cfg(feature = "mcp")]
            regex_fault: None,
        }
    }

    pub(super) fn from_compile(error: CompileError) -> Self {
        match error {
            CompileError::Pattern(cause) => Self {
                #[cfg(feature = "mcp")]
                regex_fault: regex_fault(&cause),
                ..Self::new(ErrorKind::Pattern, &cause)
            },
            CompileError::Glob(cause) => Self::new(ErrorKind::Glob, cause),
            CompileError::FileType(cause) => Self::new(ErrorKind::FileType, cause),
        }
    }

    pub(super) fn io(error: &io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error)
    }

    pub(super) fn from_notice(notice: &Notice) -> Self {
        let kind = notice.cause.downcast_ref().map_or(io::ErrorKind::InvalidData, io::Error::kind);
        Self::new(ErrorKind::Io(kind), &notice.cause).at(as_path(&notice.path))
    }

    pub(super) fn at(self, path: &Path) -> Self {
        Self { path: Some(path.into()), ..self }
    }

    /// What went wrong, to match on.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// The file or folder that it concerns, if any.
    pub fn path(&self) -> Option<&Path> {
        self.path.as_deref()
    }

    /// The message without the path. Its wording may change.
    pub fn reason(&self) -> &str {
        &self.reason
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.path {
            Some(path) => write!(f, "{}: {}", show(path), self.reason),
            None => f.write_str(&self.reason),
        }
    }
}

impl std::error::Error for Error {}
