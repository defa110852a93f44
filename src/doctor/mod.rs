//! `karpc doctor`, which answers "why is my search not fast here?".
//!
//! It changes nothing, and starts no daemon. It runs in `karpd`, because it reads ignore rules and
//! the settings, and the code for those would double the size of `karpc`.

mod daemon;
mod finding;
mod folders;
mod programs;
mod tree;

use std::path::Path;

use anyhow::{Context, Result, ensure};

use crate::client::Console;
use crate::config::{Folders, Settings};
use crate::destination::Destination;
use crate::text::show;
use finding::{Finding, Verdict};

/// Returns 0 if all is well, and 1 if there is a problem.
pub(crate) fn run(folder: &Path, as_json: bool, console: &mut Console) -> Result<u8> {
    let real = folder.canonicalize().with_context(|| show(folder))?;
    ensure!(real.is_dir(), "{}: not a folder", show(folder));
    let findings = examine(&real, &Folders::from_env()?, console);
    let problems = findings.iter().filter(|finding| finding.status == Verdict::Problem).count();
    let text = match as_json {
        true => {
            let path = real.to_string_lossy();
            format!(
                "{}\n",
                serde_json::json!({ "ok": problems == 0, "path": path, "checks": findings })
            )
        }
        false => as_text(&findings, problems),
    };
    console.write(text.as_bytes())?;
    Ok((problems > 0).into())
}

fn examine(folder: &Path, folders: &Folders, console: &mut Console) -> Vec<Finding> {
    // Problems are to be mended in this order, and a daemon needs its folders and settings.
    let settings = Settings::load(&folders.user.settings_path(), false);
    let mut findings = folders::check(folders);
    findings.push(folders::check_settings(folders, &settings));
    let (of_daemon, status) = daemon::check(folders, console);
    findings.extend(of_daemon);
    let settings = settings.unwrap_or_default();
    let tree = tree::Tree { folder, folders, settings: &settings, status: &status };
    findings.extend(tree.check());
    findings.extend(programs::check());
    findings.extend(programs::check_agents());
    findings
}

fn as_text(findings: &[Finding], problems: usize) -> String {
    let lines: String = findings.iter().map(Finding::lines).collect();
    match problems {
        0 => format!("{lines}\nall is well\n"),
        1 => format!("{lines}\n1 problem\n"),
        _ => format!("{lines}\n{problems} problems\n"),
    }
}
