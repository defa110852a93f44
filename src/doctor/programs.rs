//! Which programs the names `rg` and `grep` would run, for the user and for coding agents.

use std::path::Path;

use super::finding::Finding;
use crate::agents::{self, AgentState};
use crate::client::on_path;
use crate::text::show;

fn is_karp(program: &Path) -> bool {
    program.canonicalize().is_ok_and(|real| real.ends_with("karp"))
}

/// A shell's aliases and functions cannot be seen from here.
pub(super) fn check() -> [Finding; 2] {
    let rg = match on_path("rg") {
        Some(path) if is_karp(&path) => {
            Finding::ok("rg", format!("`rg` runs karp, by {}", show(&path)))
        }
        Some(path) => {
            Finding::note("rg", format!("`rg` runs {}, which uses no index", show(&path)))
                .with_fix("karpc setup --link-rg")
        }
        None => {
            Finding::note("rg", "there is no `rg` on the PATH").with_fix("karpc setup --link-rg")
        }
    };
    let grep = match on_path("grep") {
        Some(path) if is_karp(&path) => {
            Finding::ok("grep", format!("`grep` runs karp, by {}", show(&path)))
        }
        Some(path) => {
            Finding::note("grep", format!("`grep` runs {}, which uses no index", show(&path)))
        }
        None => Finding::note("grep", "there is no `grep` on the PATH"),
    };
    [rg, grep]
}

pub(super) fn check_agents() -> Vec<Finding> {
    const FIX: &str = "karpc setup --agents";
    let finding = |(name, state): (&str, AgentState)| match state {
        AgentState::Ready => Finding::ok("agents", format!("{name} is set up to search with karp")),
        AgentState::NotSetUp => {
            Finding::note("agents", format!("{name} does not search with karp")).with_fix(FIX)
        }
        AgentState::Broken(path) => {
            let detail = format!("{name} lacks karp's entry in {}, or has an old one", show(&path));
            Finding::problem("agents", detail, FIX)
        }
    };
    match agents::states() {
        Ok(states) => states.into_iter().map(finding).collect(),
        Err(error) => vec![Finding::note("agents", format!("{error:#}"))],
    }
}
