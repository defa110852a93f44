//! The doctor's checks of karp's own folders, and of the settings.

use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::Result;
use rustix::fs::{Access, access, statvfs};
use rustix::process::geteuid;

use super::finding::{Finding, edit, quoted};
use crate::config::{Folders, Settings, StateFolder, UserFolders, home};
use crate::platform::is_sandboxed;
use crate::text::{amount, show};

/// With less room than this, a large repository's index will not fit.
const LOW_SPACE: u64 = 64 << 20;

pub(super) fn check(folders: &Folders) -> Vec<Finding> {
    let problems = [&folders.cache, &folders.state].map(|folder| check_writable(folder));
    let mut findings: Vec<Finding> = problems.into_iter().flatten().collect();
    let is_found_from_home =
        home().is_none_or(|home| UserFolders::by_home_alone(&home) == folders.user);
    if StateFolder::of(folders).is_set_up() && !is_found_from_home {
        let detail = "a program that lacks your XDG variables, such as a cron job or an MCP server, \
                      would not find your indexes";
        findings.push(Finding::problem("folders", detail, "karpc setup"));
    }
    if findings.is_empty() {
        let detail = format!(
            "indexes are in {}, and state in {}",
            show(&folders.cache),
            show(&folders.state)
        );
        findings.push(Finding::ok("folders", detail));
    }
    findings
}

fn check_writable(wanted: &Path) -> Option<Finding> {
    // A search in a sandbox only reads them.
    if is_sandboxed(std::process::id()) {
        return None;
    }
    let (folder, metadata) =
        wanted.ancestors().find_map(|path| Some((path, path.metadata().ok()?)))?;
    let problem = |what: &str, fix: String| {
        Some(Finding::problem("folders", format!("{} {what}", show(folder)), fix))
    };
    let name = quoted(folder);
    let may_write = access(folder, Access::WRITE_OK | Access::EXEC_OK).is_ok();
    let is_anothers = metadata.uid() != geteuid().as_raw();
    if !metadata.is_dir() {
        return problem("is not a folder", format!("mv {name} {name}.old"));
    } else if is_anothers && geteuid().is_root() {
        return problem(
            "belongs to another user, whose HOME or XDG variables you have",
            "sudo -i".into(),
        );
    } else if is_anothers && (folder == wanted || !may_write) {
        let is_in_home = home().is_some_and(|home| folder.starts_with(&home) && folder != home);
        let fix = match folder == wanted || is_in_home {
            true => format!("sudo chown -R \"$(id -u)\" {name}"),
            false => format!("sudo install -d -m 700 -o \"$(id -u)\" {}", quoted(wanted)),
        };
        return problem("belongs to another user", fix);
    } else if !may_write {
        return problem("cannot be written to", format!("chmod u+rwx {name}"));
    }
    let room = statvfs(folder).ok().filter(|disk| disk.f_blocks > 0)?;
    let free = room.f_bavail.saturating_mul(room.f_frsize);
    (free < LOW_SPACE)
        .then(|| problem(&format!("has only {} free", amount(free)), "karpc prune".into()))?
}

pub(super) fn check_settings(folders: &Folders, settings: &Result<Settings>) -> Finding {
    let path = folders.user.settings_path();
    let fix = format!("{} && karpc restart", edit(&path));
    match settings {
        Err(error) => Finding::problem("settings", format!("{error:#}"), fix),
        Ok(settings) if settings.force_sweep => Finding::problem(
            "settings",
            "force_sweep is on, so every search checks every file",
            fix,
        ),
        Ok(_) if path.exists() => Finding::ok("settings", format!("{} is valid", show(&path))),
        Ok(_) => Finding::ok("settings", "there is no settings file, so the defaults apply"),
    }
}
