//! Terminal hyperlinks (OSC 8) on paths and line numbers.

use std::io::Write;
use std::path::PathBuf;

use anyhow::Result;
use grep_printer::HyperlinkFormat;

use crate::paths::{as_bytes, as_path};

#[derive(Clone, PartialEq, Eq)]
enum TemplatePart {
    Text(String),
    Path,
    Line,
    Column,
}

#[derive(Clone)]
pub(crate) struct Links {
    parts: Vec<TemplatePart>,
    cwd: PathBuf,
}

impl Links {
    pub(super) const CLOSE: &[u8] = b"\x1b]8;;\x1b\\";

    /// Checks a template, or looks up the one that an alias stands for. Empty means no links.
    pub(crate) fn template(given: &str) -> Result<String> {
        let format: HyperlinkFormat = given.parse()?;
        Ok(if given.contains('{') { given.into() } else { format.to_string() })
    }

    /// `template` comes from [`Self::template`].
    pub(crate) fn new(template: &str, host: &str, wsl_prefix: &str, cwd: PathBuf) -> Self {
        let text = |text: &str| TemplatePart::Text(text.into());
        let tokens = [
            ("{{", text("{")),
            ("}}", text("}")),
            ("{host}", text(host)),
            ("{wslprefix}", text(wsl_prefix)),
            ("{path}", TemplatePart::Path),
            ("{line}", TemplatePart::Line),
            ("{column}", TemplatePart::Column),
        ];
        let mut parts = Vec::new();
        let mut rest = template;
        while let Some(first) = rest.chars().next() {
            let (len, part) = match tokens.iter().find(|(token, _)| rest.starts_with(token)) {
                Some((token, part)) => (token.len(), part.clone()),
                None => (first.len_utf8(), TemplatePart::Text(first.into())),
            };
            parts.push(part);
            rest = &rest[len..];
        }
        Self { parts, cwd }
    }

    pub(super) fn name_lines(&self) -> bool {
        self.parts.contains(&TemplatePart::Line)
    }

    /// The real path of a file, escaped for a URL.
    pub(super) fn target(&self, shown: &[u8]) -> Option<Vec<u8>> {
        let real = self.cwd.join(as_path(shown)).canonicalize().ok()?;
        let mut target = Vec::new();
        for &byte in as_bytes(&real) {
            if byte.is_ascii_alphanumeric() || b"/:-._~".contains(&byte) || !byte.is_ascii() {
                target.push(byte);
            } else {
                write!(target, "%{byte:02X}").ok()?;
            }
        }
        Some(target)
    }

    pub(super) fn open(&self, out: &mut Vec<u8>, target: &[u8], line: u64, column: u64) {
        out.extend_from_slice(b"\x1b]8;;");
        for part in &self.parts {
            match part {
                TemplatePart::Text(text) => out.extend_from_slice(text.as_bytes()),
                TemplatePart::Path => out.extend_from_slice(target),
                TemplatePart::Line => super::push_number(out, line),
                TemplatePart::Column => super::push_number(out, column),
            }
        }
        out.extend_from_slice(b"\x1b\\");
    }
}
