//! What dealing with systemd and with launchd have in common.

use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

use crate::config::chosen_socket;
use crate::text::printable;

/// A comment at the top of each file that setup writes, by which it knows its own.
pub(super) const MARK: &str = "Written by `karpc setup`, which may replace or remove this file.";

/// A manager starts the daemon only for that socket.
pub(super) fn has_usual_socket() -> bool {
    chosen_socket().is_none()
}

/// What a program prints, if it succeeds.
pub(super) fn output_of(program: &str, args: &[&str]) -> Result<Vec<u8>> {
    let mut command = Command::new(program);
    // `su` and cron do not set it, and `systemctl --user` finds its manager by it.
    let runtime = format!("/run/user/{}", rustix::process::geteuid().as_raw());
    if std::env::var_os("XDG_RUNTIME_DIR").is_none() && Path::new(&runtime).is_dir() {
        command.env("XDG_RUNTIME_DIR", runtime);
    }
    let ran = command.args(args).stdin(Stdio::null()).output();
    let ran = ran.with_context(|| format!("cannot run {program}"))?;
    let cause = || printable(ran.stderr.trim_ascii());
    ensure!(ran.status.success(), "`{program} {}` failed: {}", args.join(" "), cause());
    Ok(ran.stdout)
}
