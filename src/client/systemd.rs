//! The user's systemd, as far as `karpc setup` has handed the daemon to it.

use std::path::Path;

use anyhow::Result;

use super::service::{MARK, VARIABLES, has_usual_socket, output_of};
use crate::config::StateFolder;

pub(super) const UNITS: [&str; 2] = ["karpd.socket", "karpd.service"];

/// Returns what it printed.
pub(super) fn systemctl(command: &[&str], units: &[&str]) -> Result<Vec<u8>> {
    output_of("systemctl", &[&["--user"], command, units].concat())
}

/// Whether a manager runs for this home folder. One for another would not find the units.
pub(super) fn has_manager(home: &Path) -> bool {
    let is_own_home = |line: &str| {
        line.strip_prefix("HOME=").is_some_and(|manager_home| {
            home == Path::new(manager_home) || manager_home.starts_with("$'")
        })
    };
    has_usual_socket()
        && systemctl(&["show-environment"], &[])
            .is_ok_and(|all| String::from_utf8_lossy(&all).lines().any(is_own_home))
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

/// The text of each of [`UNITS`].
pub(super) fn unit_files(karpd: &Path) -> [String; 2] {
    let mut settings = format!("ExecStart={}", quoted(karpd.as_os_str().as_encoded_bytes()));
    for (name, value) in VARIABLES.iter().filter_map(|name| Some((name, std::env::var_os(name)?))) {
        let pair = [name.as_bytes(), b"=", value.as_encoded_bytes()].concat();
        settings += &format!("\nEnvironment={}", quoted(&pair));
    }
    let service =
        include_str!("../../systemd/karpd.service").replace("ExecStart=/usr/bin/karpd", &settings);
    [include_str!("../../systemd/karpd.socket"), &service].map(|text| format!("# {MARK}\n{text}"))
}
