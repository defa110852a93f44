//! The user's service manager, as far as `karpc setup` has handed the daemon to it.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::config::StateFolder;
use crate::text::printable;

pub(super) const UNITS: [&str; 2] = ["karpd.socket", "karpd.service"];
/// The first line of each file that setup writes, by which it knows its own.
pub(super) const MARK: &str =
    "# Written by `karpc setup`, which may replace or remove this file.\n";
/// Those that say where karp keeps things. A manager does not have the shell's.
const VARIABLES: [&str; 3] = ["XDG_CACHE_HOME", "XDG_STATE_HOME", "XDG_CONFIG_HOME"];

/// Returns what it printed.
pub(super) fn systemctl(command: &[&str], units: &[&str]) -> Result<Vec<u8>> {
    let mut systemctl = Command::new("systemctl");
    let ran = systemctl.arg("--user").args(command).args(units).stdin(Stdio::null()).output();
    let (ran, words) = (ran.context("cannot run systemctl")?, command.join(" "));
    ensure!(
        ran.status.success(),
        "`systemctl --user {words}` failed: {}",
        printable(ran.stderr.trim_ascii())
    );
    Ok(ran.stdout)
}

/// Whether a manager runs for this home folder. One for another would not find the units.
pub(super) fn has_manager(home: &Path) -> bool {
    let is_own_home = |line: &str| {
        line.strip_prefix("HOME=")
            .is_some_and(|own| home == Path::new(own) || own.starts_with("$'"))
    };
    // The units name the usual socket.
    std::env::var_os("KARP_SOCKET").is_none_or(|path| path.is_empty())
        && systemctl(&["show-environment"], &[])
            .is_ok_and(|all| String::from_utf8_lossy(&all).lines().any(is_own_home))
}

/// Whether setup has enabled the units for the daemon that this process would talk to.
pub(super) fn manages_daemon(state: &StateFolder) -> bool {
    std::env::var_os("KARP_SOCKET").is_none_or(|path| path.is_empty())
        && state.setup_record().is_ok_and(|record| record.is_some_and(|own| own.has_units))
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

/// The text of each of [`UNITS`].
pub(super) fn unit_files(karpd: &Path) -> [String; 2] {
    let mut settings = format!("ExecStart={}", quoted(karpd.as_os_str().as_encoded_bytes()));
    for (name, value) in VARIABLES.iter().filter_map(|name| Some((name, std::env::var_os(name)?))) {
        let pair = [name.as_bytes(), b"=", value.as_encoded_bytes()].concat();
        settings += &format!("\nEnvironment={}", quoted(&pair));
    }
    let service =
        include_str!("../../systemd/karpd.service").replace("ExecStart=/usr/bin/karpd", &settings);
    [include_str!("../../systemd/karpd.socket"), &service].map(|text| format!("{MARK}{text}"))
}
