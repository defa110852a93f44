//! Printing a file's replacements as a unified diff.

use std::path::{Component, Path, PathBuf};

use bstr::ByteSlice;

use super::hunks::lines;
use super::line_writer::LineWriter;
use crate::paths::{as_bytes, as_path};
use crate::search::{FileSummary, Recoding};

pub(super) fn write(out: &mut LineWriter<'_>, summary: &mut FileSummary, cwd: &Path) {
    let mut diff = *out.state.diff.take().unwrap_or_default();
    let path = patch_path(out.path, cwd);
    let fault = match summary.recoding {
        _ if summary.count == 0 => return,
        _ if summary.nul_offset.is_some() || diff.has_nul => Some("it is binary"),
        Recoding::Converted => Some("it is not in UTF-8 or a one-byte encoding"),
        _ => path.is_none().then_some("it is outside the working directory"),
    };
    summary.complaint =
        fault.map(|fault| format!("it matches, but is left out of the diff, because {fault}"));
    let Some(path) = path.filter(|_| fault.is_none()) else { return };
    if summary.recoding == Recoding::WithoutMark {
        diff.restore_mark();
    }
    let mut growth = 0;
    for (place, hunk) in diff.hunks().into_iter().enumerate() {
        if place == 0 {
            write_name(out, b"--- ", &[b"a/", as_bytes(&path)].concat());
            write_name(out, b"+++ ", &[b"b/", as_bytes(&path)].concat());
        }
        let old = hunk.iter().map(|piece| lines(&piece.old).count() as i64).sum::<i64>();
        let new = hunk
            .iter()
            .map(|piece| lines(piece.new.as_ref().unwrap_or(&piece.old)).count() as i64)
            .sum::<i64>();
        let start = hunk[0].line as i64;
        // An empty side is placed at the line before it.
        let new_start = start + growth - i64::from(new == 0);
        out.push(format!("@@ -{start},{old} +{new_start},{new} @@\n").as_bytes());
        growth += new - old;
        for run in hunk.chunk_by(|a, b| a.new.is_some() && b.new.is_some()) {
            let sign = if run[0].new.is_some() { b'-' } else { b' ' };
            run.iter().for_each(|piece| write_lines(out, sign, &piece.old));
            run.iter().flat_map(|piece| &piece.new).for_each(|new| write_lines(out, b'+', new));
        }
    }
}

fn write_lines(out: &mut LineWriter<'_>, sign: u8, text: &[u8]) {
    for line in lines(text) {
        let marked = [&[sign], line.strip_suffix(b"\n").unwrap_or(line)].concat();
        match sign {
            b' ' => out.push(&marked),
            b'-' => out.paint(b"\x1b[31m", &marked),
            _ => out.paint(b"\x1b[32m", &marked),
        }
        out.push(if line.ends_with(b"\n") { b"\n" } else { b"\n\\ No newline at end of file\n" });
    }
}

/// The path from the working directory. Neither `git apply` nor `patch` takes `.`, `..` or a leading slash.
fn patch_path(path: &[u8], cwd: &Path) -> Option<PathBuf> {
    let path = as_path(path);
    let is_plain = |path: &Path| {
        path.components().all(|part| matches!(part, Component::Normal(_) | Component::CurDir))
    };
    let inside = if is_plain(path) {
        path.into()
    } else {
        cwd.join(path).canonicalize().ok()?.strip_prefix(cwd).ok()?.to_owned()
    };
    Some(inside.components().filter(|part| *part != Component::CurDir).collect())
}

/// Quotes a name as git does.
fn write_name(out: &mut LineWriter<'_>, lead: &[u8], name: &[u8]) {
    let needs_escape = |byte: &u8| byte.is_ascii_control() || b"\"\\".contains(byte);
    out.push(lead);
    if name.iter().any(needs_escape) || !name.is_utf8() || name.ends_with(b" ") {
        let escaped = name.iter().flat_map(|byte| match byte {
            b'"' | b'\\' => vec![b'\\', *byte],
            b' '..=b'~' => vec![*byte],
            _ => format!("\\{byte:03o}").into(),
        });
        out.push(&[b"\"", &Vec::from_iter(escaped)[..], b"\""].concat());
    } else {
        out.push(name);
        // A tab tells `patch` that a space does not end the name.
        out.push(if name.contains(&b' ') { b"\t" } else { b"" });
    }
    out.push(b"\n");
}
