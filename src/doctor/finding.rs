//! The result of one of the doctor's checks.

use std::path::Path;

use serde::Serialize;

use crate::paths::as_bytes;
use crate::text::printable;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Verdict {
    Ok,
    /// Worth knowing, but it slows no search by `karp`, or nothing can be done about it.
    Note,
    Problem,
}

#[derive(Serialize)]
pub(super) struct Finding {
    check: &'static str,
    pub(super) status: Verdict,
    detail: String,
    /// A shell command. Every problem has one.
    fix: Option<String>,
}

impl Finding {
    pub(super) fn ok(check: &'static str, detail: impl Into<String>) -> Self {
        Self { check, status: Verdict::Ok, detail: detail.into(), fix: None }
    }

    pub(super) fn note(check: &'static str, detail: impl Into<String>) -> Self {
        Self { status: Verdict::Note, ..Self::ok(check, detail) }
    }

    pub(super) fn problem(
        check: &'static str,
        detail: impl Into<String>,
        fix: impl Into<String>,
    ) -> Self {
        Self { status: Verdict::Problem, ..Self::ok(check, detail).with_fix(fix) }
    }

    pub(super) fn with_fix(self, fix: impl Into<String>) -> Self {
        Self { fix: Some(fix.into()), ..self }
    }

    pub(super) fn lines(&self) -> String {
        let status = match self.status {
            Verdict::Ok => "ok",
            Verdict::Note => "note",
            Verdict::Problem => "PROBLEM",
        };
        let line = format!("{status:<9}{:<13}{}\n", self.check, printable(self.detail.as_bytes()));
        self.fix.iter().fold(line, |line, fix| format!("{line}{:22}run: {fix}\n", ""))
    }
}

/// `path` as one word of a shell command, with no control character in it.
pub(super) fn quoted(path: &Path) -> String {
    let is_plain = |c: char| c.is_alphanumeric() || "/._-+,@".contains(c);
    match path.to_str().filter(|text| !text.contains(char::is_control)) {
        Some(text) if text.chars().all(is_plain) => text.into(),
        Some(text) => format!("'{}'", text.replace('\'', r"'\''")),
        None => format!("$'{}'", as_bytes(path).escape_ascii()),
    }
}

/// The command that opens a file in the user's editor.
pub(super) fn edit(path: &Path) -> String {
    format!("${{EDITOR:-vi}} {}", quoted(path))
}
