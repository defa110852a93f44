//! macOS's service manager, as far as `karpc setup` has handed the daemon to it.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use super::service::{MARK, has_usual_socket, output_of};
use crate::config::{StateFolder, UserFolders};
use crate::text::show;

const LABEL: &str = "local.karp.karpd";

/// The user's login session.
fn domain() -> String {
    format!("gui/{}", rustix::process::geteuid().as_raw())
}

fn service() -> String {
    format!("{}/{LABEL}", domain())
}

pub(super) fn agent_path(home: &Path) -> PathBuf {
    home.join(format!("Library/LaunchAgents/{LABEL}.plist"))
}

/// Whether there is a login session for this home folder. At login, launchd looks for agents in
/// the account's own, whatever `HOME` says.
pub(super) fn has_manager(home: &Path) -> bool {
    let is_own_home = |account: Vec<u8>| {
        String::from_utf8_lossy(&account)
            .rsplit(':')
            .nth(1)
            .is_some_and(|account_home| home == account_home)
    };
    cfg!(portable)
        && has_usual_socket()
        && output_of("launchctl", &["print", &domain()]).is_ok()
        && output_of("id", &["-P"]).is_ok_and(is_own_home)
}

/// Whether setup has installed the agent for the daemon that this process would talk to.
pub(super) fn manages_daemon(state: &StateFolder) -> bool {
    has_usual_socket()
        && state.setup_record().is_ok_and(|record| record.is_some_and(|record| record.has_agent))
}

/// Has launchd start the daemon. Loading the agent does that too.
pub(super) fn start(home: &Path) -> Result<()> {
    let load =
        || output_of("launchctl", &["bootstrap", &domain(), &agent_path(home).to_string_lossy()]);
    output_of("launchctl", &["kickstart", &service()]).or_else(|_| load()).map(drop)
}

/// Has launchd forget the agent, which ends its daemon.
pub(super) fn unload() {
    // It fails if the agent is not loaded.
    let _ = output_of("launchctl", &["bootout", &service()]);
}

/// As a string of a property list.
fn string(text: &OsStr) -> Result<String> {
    let text =
        text.to_str().filter(|text| !text.contains(char::is_control)).with_context(|| {
            format!("{} has characters that a launchd agent cannot name", show(Path::new(text)))
        })?;
    let escaped = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    Ok(format!("<string>{escaped}</string>"))
}

/// The daemon is started at login, and again only if it crashes: one that ends because another is
/// running, or because its settings have a fault, would do so every ten seconds. Unless a job is
/// `Interactive`, launchd throttles it.
pub(super) fn agent_file(karpd: &Path, log: &Path, folders: &UserFolders) -> Result<String> {
    let mut environment = String::new();
    let runtime = std::env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let runtime = runtime.as_deref().map(|folder| ("XDG_RUNTIME_DIR", folder));
    for (name, value) in folders.variables().into_iter().chain(runtime) {
        environment += &format!("\n    <key>{name}</key>{}", string(value.as_os_str())?);
    }
    let karpd = string(karpd.as_os_str())?;
    let log = string(log.as_os_str())?;
    Ok(format!(
        r#"<?xml version="1.0" encoding="UTF-8"?>
<!-- {MARK} -->
<plist version="1.0">
<dict>
  <key>Label</key><string>{LABEL}</string>
  <key>ProgramArguments</key><array>{karpd}</array>
  <key>EnvironmentVariables</key><dict>{environment}
  </dict>
  <key>StandardErrorPath</key>{log}
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><dict><key>Crashed</key><true/></dict>
  <key>ProcessType</key><string>Interactive</string>
</dict>
</plist>
"#
    ))
}
