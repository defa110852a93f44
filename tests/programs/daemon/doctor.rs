//! `karpc doctor` names each cause of a slow search, with a command that mends it.

use bstr::ByteSlice;
use serde_json::Value;

use crate::support::world::{World, chmod, files_in};

/// The findings for `folder` that are problems.
#[track_caller]
fn problems(world: &World, folder: &str) -> Vec<Value> {
    let ran = world.karpc(&["doctor", "--json", folder]);
    let report: Value = serde_json::from_slice(&ran.out).unwrap_or_else(|_| panic!("{ran:?}"));
    let mut found = report["checks"].as_array().unwrap().clone();
    found.retain(|check| check["status"] == "problem");
    assert_eq!((ran.code == 0, &report["ok"]), (found.is_empty(), &found.is_empty().into()));
    found
}

/// Checks that the first problem is about `words`, and that its command leaves none.
#[track_caller]
fn mends(world: &World, folder: &str, words: &str) {
    let found = problems(world, folder);
    assert!(
        found.first().is_some_and(|first| first["detail"].as_str().unwrap().contains(words)),
        "{found:?}"
    );
    for problem in found {
        world.change(problem["fix"].as_str().unwrap());
    }
    assert_eq!(problems(world, folder), [] as [Value; 0]);
}

#[test]
fn its_commands_mend_what_it_finds() {
    let mut world = World::new();
    world.share_programs();
    world.write("it's large/.gitignore", "build/\n");
    world.repository("large", 600);
    world.change(
        "cp -a large/. \"it's large\"; cp -a large other; cp -a large plain; rm -rf plain/.git",
    );
    world.karpc(&["doctor", "large"]).exits(1);
    assert!(
        files_in(&world.home(".local")).is_empty() && files_in(&world.home(".cache")).is_empty()
    );

    mends(&world, "it's large/d1", "not set up");
    mends(&world, "other", "not been searched yet");
    mends(&world, "plain", "not in a git or jj working tree");
    world.change("cp -a plain \"it's large/build\"");
    mends(&world, "it's large/build", "ignore rules");
    world.karpc(&["remove", "other"]).exits(0);
    mends(&world, "other", "`karpc remove` removed it");
    world.karpc(&["stop"]).exits(0);
    mends(&world, "other", "not running");
    world.change("cd ../../bin; cp karpd new; mv new karpd");
    mends(&world, "other", "was started before");
}

#[test]
fn a_small_folder_is_well_with_no_index_and_the_programs_are_named() {
    let world = World::with(&[("f", "needle\n")]);
    world.karpc(&["setup", "--link-rg"]).exits(0);
    let ran = world.shell("PATH=~/.local/bin:$PATH karpc doctor");
    for words in [
        "a scan is fast",
        "`rg` runs karp",
        "`grep` runs /",
        "watch limit",
        "file system",
        "all is well",
    ] {
        assert!(ran.exits(0).out.contains_str(words), "{words:?} is not in {ran:?}");
    }
    world.karpc(&["doctor", "gone"]).exits(2).says("karpc: gone: No such file");
    world.karpc(&["doctor", "f"]).exits(2).says("not a folder");
}

#[test]
fn it_finds_faults_in_the_settings_the_folders_and_the_flags() {
    let world = World::with(&[("a/f", "needle\n"), ("b/f", "needle\n")]).unprivileged();
    world.karpc(&["add", "--wait", "."]).exits(0);
    let checks =
        || Vec::from_iter(problems(&world, ".").iter().map(|found| found["check"].to_string()));
    world.configure("max_disc = 1");
    assert_eq!(checks(), [r#""settings""#]);
    if !cfg!(portable) {
        world.configure("max_watches = 1");
        world.change("karpc restart; karpc wait");
        assert_eq!(checks(), [r#""watch limit""#]);
    }
    world.configure("");
    world.change("karpc restart; karpc wait");
    let ran = world.shell("echo --no-daemon > ~/flags; RIPGREP_CONFIG_PATH=~/flags karpc doctor");
    assert!(ran.exits(1).out.contains_str("--no-daemon was given (in "), "{ran:?}");
    world.karpc(&["stop"]).exits(0);
    chmod(world.home(".cache/karp"), 0o500);
    assert_eq!(checks(), [r#""folders""#, r#""daemon""#]);
    mends(&world, ".", "cannot be written to");
}
