//! Gathering a search's patterns from the command line, files and standard input.

use std::borrow::Cow;
use std::collections::HashSet;
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use anyhow::{Context, Error, Result, anyhow, ensure};
use bstr::ByteSlice;

use super::args::{Args, PatternSource};
use super::grep_habits;
use super::host::Host;
use crate::matcher::{Boundary, PatternList};
use crate::search::{Decoding, Remarks};
use crate::text::{decode_file, decode_legacy, decode_legacy_lines, printable, show};

/// Longer lists are left to the set finder, which drops duplicates by itself.
const MAX_DEDUPLICATED: usize = 4096;
const MAX_NAME_SHOWN: usize = 100;

#[derive(Default)]
pub(super) struct Patterns {
    pub(super) list: PatternList,
    pub(super) took_stdin: bool,
    pub(super) remarks: Remarks,
}

/// A file as an editor may have saved it, in UTF-8. A guess at its encoding is owned up to.
pub(super) fn to_utf8<'a>(
    contents: &'a [u8],
    name: &str,
    warnings: &mut Vec<String>,
) -> Cow<'a, [u8]> {
    let mut text = decode_file(contents);
    if !text.contains(&b'\n') && text.trim_end().contains(&b'\r') {
        warnings.push(format!(
            "{name} has no line feed, so its carriage returns were taken as line ends"
        ));
        text = text.replace("\r", "\n").into();
    }
    if text.is_utf8() {
        return text;
    }
    let (encoding, converted) = decode_legacy_lines(&text);
    warnings.push(format!("{name} is not UTF-8, so it was read as {}", encoding.name()));
    converted.into_bytes().into()
}

/// The error for a file that is not there, whose name may be the very text that was meant.
fn point_to_stdin(error: Error, flag: &str, path: &Path) -> Error {
    let Some(cause) = error.downcast_ref::<io::Error>().filter(|cause| {
        matches!(
            cause.kind(),
            ErrorKind::NotFound | ErrorKind::InvalidFilename | ErrorKind::NotADirectory
        )
    }) else {
        return error;
    };
    let name = show(path);
    let cut =
        name.char_indices().nth(MAX_NAME_SHOWN).map(|(end, _)| format!("{}...", &name[..end]));
    anyhow!(
        "{}: {cause}\n{flag} takes the name of a file. To give the text itself, use `{flag} -` and \
         send it on standard input",
        cut.unwrap_or(name)
    )
}

impl Patterns {
    /// Takes the pattern from the front of `args.positional` if no flag gave any.
    pub(super) fn gather(args: &mut Args, host: &mut dyn Host) -> Result<Self> {
        let mut patterns = Self::default();
        if let Some((flag, path)) = args.text_file() {
            let contents =
                patterns.read(path, host).map_err(|error| point_to_stdin(error, flag, path))?;
            let snippet = decode_file(&contents);
            let is_converted = args.like.is_some() && args.request.decoding == Decoding::Detected;
            let snippet = if is_converted {
                to_utf8(&snippet, &show(path), &mut Vec::new())
            } else {
                snippet[..].into()
            };
            patterns.list.push(&snippet)?;
            // It may have been copied from a legacy file, or only saved as one.
            if !snippet.is_utf8() && args.snippet.is_some() {
                patterns.list.push(decode_legacy(&snippet).1.as_bytes())?;
            }
            return Ok(patterns);
        }
        if args.patterns.is_empty() {
            ensure!(!args.positional.is_empty(), "no pattern to search for; -h shows the usage");
            args.patterns.push(PatternSource::Given(args.positional.remove(0)));
        }
        for source in &args.patterns {
            match source {
                PatternSource::Given(pattern) => {
                    let pattern = pattern.as_bytes();
                    ensure!(
                        args.shifts || pattern.is_utf8(),
                        "the pattern '{}' is not valid UTF-8; write a raw byte as (?-u:\\xff)",
                        printable(pattern)
                    );
                    patterns.list.push(pattern)?;
                }
                PatternSource::File(path) => {
                    let contents = patterns.read(path, host)?;
                    let text = to_utf8(&contents, &show(path), &mut args.warnings);
                    text.lines().try_for_each(|line| patterns.list.push(line))?;
                    if args.request.syntax.fixed {
                        let name =
                            if path == Path::new("-") { "the list".into() } else { show(path) };
                        patterns.remarks.check_list(
                            &text,
                            &name,
                            args.request.syntax.boundary == Some(Boundary::Line),
                        );
                    }
                }
            }
        }
        patterns.deduplicate()?;
        if !args.request.syntax.fixed {
            patterns.remarks.if_unmatched.extend(grep_habits::for_unmatched(&patterns.list));
        }
        Ok(patterns)
    }

    fn read(&mut self, path: &Path, host: &mut dyn Host) -> Result<Vec<u8>> {
        if path != Path::new("-") {
            return host.read(path).with_context(|| show(path));
        }
        ensure!(
            !std::mem::replace(&mut self.took_stdin, true),
            "standard input can give patterns only once"
        );
        host.read_stdin().context("<stdin>")
    }

    fn deduplicate(&mut self) -> Result<()> {
        if (2..=MAX_DEDUPLICATED).contains(&self.list.len()) {
            let all = std::mem::take(&mut self.list);
            let mut seen = HashSet::new();
            all.iter()
                .filter(|pattern| seen.insert(*pattern))
                .try_for_each(|pattern| self.list.push(pattern))?;
        }
        Ok(())
    }
}
