//! `karpc setup --agents`. The benchmark's part `typed` runs the real agents.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;

use serde_json::Value;

use crate::support::world::{Ran, Run, World, files_in};

const CLAUDE_SETTINGS: &str =
    "{\n  // mine\n  \"permissions\": {\"allow\": []},\n  \"hooks\": {\"Stop\": []}\n}\n";
/// It stands for Claude Code's own function, which has these flags.
const THEIR_GREP: &str = r#"grep() { : -G --ignore-files --hidden -I; echo "theirs $*"; }"#;

fn world() -> World {
    let world = World::with(&[(".gitignore", "b\n"), ("a", "word\n"), ("b", "word\n")]);
    world.write(world.home(".claude/settings.json"), CLAUDE_SETTINGS);
    world.write(world.home(".codex/config.toml"), "# mine\nmodel = 'x'\n");
    world.write(world.home("dotfiles/bashrc"), "case $- in *i*) ;; *) return ;; esac\n");
    world.change("ln -s dotfiles/bashrc ~/.bashrc; mkdir ~/.gemini");
    world
}

fn contents(world: &World) -> BTreeMap<PathBuf, (bool, Vec<u8>)> {
    let entry = |path: PathBuf| (path.clone(), (path.is_symlink(), fs::read(path).unwrap()));
    files_in(&world.home("")).into_iter().map(entry).collect()
}

/// Runs the hook as Claude Code does, and then `script` with what the hook has written.
fn in_claude_code(world: &World, script: &str) -> Ran {
    let settings = fs::read_to_string(world.home(".claude/settings.json")).unwrap();
    let settings: Value = serde_json::from_str(&settings.replace("// mine", "")).unwrap();
    let hook = settings["hooks"]["SessionStart"][0]["hooks"][0]["command"].as_str().unwrap();
    let file = world.base.join("env.sh");
    world.command("sh").args(["-c", hook]).env("CLAUDE_ENV_FILE", &file).ran().prints("").exits(0);
    world.shell(&format!("{THEIR_GREP}; . {}; {script}", file.display()))
}

#[test]
fn setup_is_repeatable_and_undo_restores_every_byte() {
    let world = world();
    let before = contents(&world);
    let planned = world.karpc(&["setup", "--agents", "--dry-run"]);
    assert_eq!(contents(&world), before);
    let done = world.karpc(&["setup", "--agents"]);
    let mut changed = vec![".claude/settings.json", ".bashrc"];
    if cfg!(feature = "mcp") {
        changed.extend([".claude.json", ".codex/config.toml", ".gemini/settings.json"]);
    }
    for name in &changed {
        let path = world.home(name).display().to_string();
        assert!(
            [&planned, &done].iter().all(|ran| ran.exits(0).out.to_string().contains(&path)),
            "{name}"
        );
    }
    let texts =
        || Vec::from_iter(changed.iter().map(|name| fs::read_to_string(world.home(name)).unwrap()));
    let once = texts();
    assert!(once[0].ends_with("\"Stop\": []}\n}\n") && once[0].contains("// mine"), "{}", once[0]);
    assert!(!world.karpc(&["setup", "--agents"]).exits(0).out.to_string().contains("added"));
    assert_eq!(texts(), once);
    world.karpc(&["setup", "--undo"]).exits(0);
    assert_eq!(contents(&world), before);
}

#[test]
fn a_file_that_cannot_be_parsed_or_has_the_users_own_server_is_left_alone() {
    let world = world();
    let kept = [
        (".claude/settings.json", "{\"hooks\": "),
        (".codex/config.toml", "[mcp_servers.karp]\ncommand = 'mine'\n"),
    ];
    kept.iter().for_each(|(name, text)| world.write(world.home(name), text));
    let said = world.karpc(&["setup", "--agents"]).exits(0).out.to_string();
    assert!(said.contains("settings.json alone") && said.contains("cannot be parsed"), "{said}");
    let doctor = world.karpc(&["doctor"]).exits(1).out.to_string();
    assert!(doctor.contains("Claude Code lacks") && doctor.contains("Codex is set up"), "{doctor}");
    world.karpc(&["setup", "--undo"]).exits(0);
    for (name, text) in kept {
        assert_eq!(fs::read_to_string(world.home(name)).unwrap(), text);
    }
}

#[test]
fn claude_codes_grep_becomes_karps_and_its_repository_is_indexed() {
    let world = world();
    world.repository(".", 600);
    world.karpc(&["setup", "--agents"]).exits(0);
    in_claude_code(&world, "true");
    world.await_state(".", "ready");
    in_claude_code(&world, "grep -rnx word .").prints("a:1:word\n");
    in_claude_code(&world, "grep -r zebra . || echo $?").prints("1\n");
    in_claude_code(&world, "grep word a; grep --explain -rP word")
        .prints("theirs word a\ntheirs -rP word\n");
}

#[test]
fn rg_is_karp_under_codex_and_nowhere_else() {
    let world = world();
    world.karpc(&["setup", "--agents"]).exits(0);
    let script =
        "bash -c '. ~/.bashrc; type -t rg || echo none; rg --version' 2>&1 | cut -c1-14 | head -2";
    world
        .shell(&format!("export CODEX_THREAD_ID=1; {script}"))
        .prints("function\nripgrep 15.2.0\n");
    assert!(!world.shell(script).out.starts_with(b"function"));
    // Codex collects functions from a shell that has no variable of its own.
    let from_parent =
        "cp /bin/bash ~/codex; ~/codex -c \"bash -c '. ~/.bashrc; type -t rg'; true\"";
    world.shell(from_parent).prints("function\n");
}

#[test]
fn the_agents_searches_outlive_karp() {
    let mut world = world();
    world.share_programs();
    world.karpc(&["setup", "--agents"]).exits(0);
    in_claude_code(&world, "true");
    world.karpc(&["stop"]).exits(0);
    fs::remove_dir_all(&world.bin).unwrap();
    in_claude_code(&world, "grep -r word").prints("theirs -r word\n");
    let script = "mkdir ~/bin; ln -s /bin/echo ~/bin/rg; PATH=~/bin:$PATH CODEX_THREAD_ID=1 bash -c '. ~/.bashrc; rg theirs'";
    world.shell(script).prints("theirs\n");
}
