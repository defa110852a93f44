//! The user's systemd, as far as `karpc setup` has handed the daemon to it.

use std::path::{Path, PathBuf};

use anyhow::Result;
use bstr::{ByteSlice, ByteVec};

use super::service::{MARK, has_usual_socket, output_of};
use crate::config::{StateFolder, UserFolders};
use crate::paths::{as_bytes, as_path};

pub(super) const UNITS: [&str; 2] = ["karpd.socket", "karpd.service"];

/// Returns what it printed.
pub(super) fn systemctl(command: &[&str], units: &[&str]) -> Result<Vec<u8>> {
    output_of("systemctl", &[&["--user"], command, units].concat())
}

/// A word as `systemctl` prints it, which is in `$'...'` or `"..."` with escapes if it needs that.
fn unquoted(word: &[u8]) -> PathBuf {
    let in_single = word.strip_prefix(b"$'").and_then(|rest| rest.strip_suffix(b"'"));
    let in_double = || word.strip_prefix(b"\"")?.strip_suffix(b"\"");
    let Some(mut rest) = in_single.or_else(in_double) else { return as_path(word).into() };
    let mut plain = Vec::new();
    while let Some((before, escaped)) = rest.split_once_str("\\") {
        plain.extend(before);
        let octal =
            escaped.get(..3).and_then(|digits| u8::from_str_radix(digits.to_str().ok()?, 8).ok());
        plain.extend(octal.or(match escaped.first() {
            Some(b'n') => Some(b'\n'),
            Some(b't') => Some(b'\t'),
            other => other.copied(),
        }));
        rest = escaped.get(if octal.is_some() { 3 } else { 1 }..).unwrap_or_default();
    }
    plain.push_str(rest);
    as_path(&plain).into()
}

/// Where the manager of this home folder looks for the user's units, if one is running. That follows
/// from its own environment, which need not be the shell's.
pub(super) fn unit_folder(home: &Path) -> Option<PathBuf> {
    let environment = has_usual_socket().then(|| systemctl(&["show-environment"], &[]).ok())??;
    let variable =
        |start: &[u8]| environment.lines().find_map(|line| line.strip_prefix(start)).map(unquoted);
    let its_home = variable(b"HOME=")?;
    (its_home == home || its_home.canonicalize().ok()? == home.canonicalize().ok()?)
        .then_some(())?;
    // The list shows where it really looks. A variable may have been set since it started.
    let listed =
        systemctl(&["show", "--property=UnitPath", "--value"], &[]).ok().and_then(|list| {
            let (first, _) = list.split_once_str("/systemd/user.control")?;
            let closing = [&b"$'"[..], b"\""].into_iter().find(|quote| first.starts_with(quote));
            Some(unquoted(
                &[first, closing.map_or(&[], |quote| &quote[quote.len() - 1..])].concat(),
            ))
        });
    let config = listed.or_else(|| variable(b"XDG_CONFIG_HOME=")).filter(|path| path.is_absolute());
    Some(config.unwrap_or_else(|| home.join(".config")).join("systemd/user"))
}

/// Whether setup has enabled the units for the daemon that this process would talk to.
pub(super) fn manages_daemon(state: &StateFolder) -> bool {
    has_usual_socket()
        && state.setup_record().is_ok_and(|record| record.is_some_and(|record| record.has_units))
}

/// As one word of a unit's setting.
fn quoted(text: &[u8]) -> String {
    let escape = |&byte: &u8| match byte {
        b'%' => "%%".into(),
        b'"' | b'\\' | ..b' ' | 0x7f.. => format!("\\x{byte:02x}"),
        _ => char::from(byte).to_string(),
    };
    format!("\"{}\"", text.iter().map(escape).collect::<String>())
}

/// systemd refuses a program whose path has a quote, a backslash or a control character, and takes
/// `$` for a variable. Such a path is passed to a shell as an argument.
fn command_line(program: &Path) -> String {
    let path = as_bytes(program);
    let is_refused = |byte: &u8| byte.is_ascii_control() || b"\"'\\$*?[".contains(byte);
    match path.iter().any(is_refused) || !path.is_utf8() {
        true => format!(r#"/bin/sh -c 'exec "$$0"' {}"#, quoted(path).replace('$', "$$")),
        false => quoted(path),
    }
}

/// The text of each of [`UNITS`]. All the folders are named, since the manager may have others.
pub(super) fn unit_files(karpd: &Path, folders: &UserFolders) -> [String; 2] {
    let mut settings = format!("ExecStart={}", command_line(karpd));
    for (name, value) in folders.variables() {
        let pair = [name.as_bytes(), b"=", as_bytes(value)].concat();
        settings += &format!("\nEnvironment={}", quoted(&pair));
    }
    let service =
        include_str!("../../systemd/karpd.service").replace("ExecStart=/usr/bin/karpd", &settings);
    [include_str!("../../systemd/karpd.socket"), &service].map(|text| format!("# {MARK}\n{text}"))
}
