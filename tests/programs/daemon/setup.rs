//! `karpc setup`, and the automatic indexing that it turns on.

use std::fs;
use std::path::PathBuf;

use bstr::ByteSlice;

use crate::support::world::{Ran, Run, World, chmod, eventually, files_in};

#[track_caller]
fn tells(ran: &Ran, expected: &[&str]) {
    for words in expected {
        assert!(ran.exits(0).out.contains_str(words), "{words:?} is not in {ran:?}");
    }
}

fn await_upkeep(world: &World, marker: &str) {
    // Searches are taken in order, so once this one has had its effect, so have the earlier ones.
    world.karp(&["x", marker]);
    world.await_state(marker, "ready");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn setup_can_be_repeated_and_undone() {
    let world = World::with(&[("f", "needle\n")]);
    world.configure("threads = 1");
    let before = files_in(&world.base);
    let first = world.karpc(&["setup", "--link-rg"]);
    tells(
        &first,
        &["turned on automatic", "no systemd user manager", "started the daemon", "linked "],
    );
    tells(
        &world.karpc(&["setup", "--link-rg"]),
        &["on already", "running already", "a link to karp already"],
    );
    world.karpc(&["add", "--wait", "."]).exits(0);
    world
        .command(world.home(".local/bin/rg"))
        .args(["--require-daemon", "needle"])
        .ran()
        .prints("f:needle\n");

    let undone = world.karpc(&["setup", "--undo"]);
    tells(
        &undone,
        &["stopped the daemon", "removed the indexes", "forgot the root", "left your settings"],
    );
    assert_eq!(files_in(&world.base), before);
    assert!(!world.home(".local/bin").exists());
    world.karpc(&["status"]).exits(2);
    world
        .karpc(&["setup", "--undo"])
        .exits(0)
        .prints("nothing is set up, so nothing was removed\n");
    assert_eq!(files_in(&world.base), before);
}

#[test]
fn setup_leaves_another_rg_alone_and_says_which_comes_first() {
    let world = World::new();
    let link = world.home(".local/bin/rg");
    let other = world.home("other/rg");
    for path in [&link, &other] {
        world.write(path, "#!/bin/sh\n");
        chmod(path, 0o755);
    }
    tells(&world.karpc(&["setup", "--link-rg"]), &["not a link to karp"]);
    world.karpc(&["setup", "--undo"]).exits(0);
    assert_eq!(fs::read(&link).unwrap(), b"#!/bin/sh\n");
    fs::remove_file(&link).unwrap();
    let setup = |path: &str| {
        world.shell(&format!("PATH={path}:{} karpc setup --link-rg", world.bin.display()))
    };
    tells(&setup("~/other:~/.local/bin"), &["other/rg comes first on the PATH"]);
    tells(&setup("/nowhere"), &["is not on the PATH"]);
    assert!(!setup("~/.local/bin:~/other").out.contains_str("PATH"));
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn with_a_user_manager_setup_installs_the_units_but_overwrites_none() {
    let world = World::new();
    let mock = world.home("mock/systemctl");
    world.write(
        &mock,
        "#!/bin/sh\necho \"$*\" >> ~/mock/calls; echo HOME=$HOME; [ $2 != is-active ]\n",
    );
    chmod(&mock, 0o755);
    let karpc = |args: &str| world.shell(&format!("PATH=~/mock:$PATH karpc {args}"));
    let [socket, service] =
        ["socket", "service"].map(|kind| world.home(&format!(".config/systemd/user/karpd.{kind}")));
    world.write(&socket, "mine");
    tells(&karpc("setup"), &["karpd.socket as it is", "installed ", "enabled the systemd"]);
    let start = format!("ExecStart=\"{}\"", world.bin.join("karpd").display());
    assert!(fs::read_to_string(&service).unwrap().contains(&start));
    tells(&karpc("setup"), &["karpd.service was installed already"]);
    tells(&karpc("setup --undo"), &["disabled the systemd", "removed "]);
    assert_eq!((fs::read(socket).unwrap(), service.exists()), (b"mine".into(), false));
    let calls = fs::read_to_string(world.home("mock/calls")).unwrap();
    for call in ["enable", "start", "disable --now"] {
        assert!(calls.contains(&format!("--user {call} karpd.socket karpd.service")), "{calls}");
    }
}

#[test]
#[cfg(portable)]
fn with_launchd_setup_installs_an_agent_that_starts_the_daemon() {
    let world = World::new();
    // It starts the daemon as the agent's file says, with nothing of the caller's environment.
    let launchctl = r#"#!/usr/bin/python3
import os, plistlib, subprocess, sys
home = os.environ["HOME"]
loaded = home + "/mock/loaded"
print(*sys.argv[1:], file=open(home + "/mock/calls", "a"))
if sys.argv[1] == "bootout":
    os.remove(loaded)
elif sys.argv[1] == "bootstrap":
    os.link(sys.argv[3], loaded)
if sys.argv[1] in ("bootstrap", "kickstart"):
    job = plistlib.load(open(loaded, "rb"))
    log = open(job["StandardErrorPath"], "a")
    environment = {"HOME": home, **job["EnvironmentVariables"]}
    daemon = subprocess.Popen(job["ProgramArguments"], env=environment, stdout=log, stderr=log)
    print(daemon.pid, file=open(home + "/mock/pid", "w"))
"#;
    let id = "#!/bin/sh\necho \"me:*:501:20::0:0:Me:$ACCOUNT:/bin/zsh\"\n";
    for (name, text) in [("mock/launchctl", launchctl), ("mock/id", id)] {
        world.write(world.home(name), text);
        chmod(world.home(name), 0o755);
    }
    if !world.has_program("/usr/bin/python3") {
        return;
    }
    let karpc = |account: &str, args: &str| {
        let variables = format!("ACCOUNT={account} XDG_CACHE_HOME=~/'a & <b>' PATH=~/mock:$PATH");
        world.shell(&format!("umask 0; {variables} karpc {args}"))
    };
    let agent = world.home("Library/LaunchAgents/local.karp.karpd.plist");
    let is_started_by_agent = || {
        let pid = format!("{}\n", world.status()["pid"]);
        eventually("launchd has it", || {
            fs::read_to_string(world.home("mock/pid")).is_ok_and(|recorded| recorded == pid)
        });
    };
    tells(&karpc("/Users/other", "setup"), &["found no "]);
    assert!(!agent.exists());

    tells(&karpc("~", "setup"), &["installed ", "launchd agent", "stopped the daemon that"]);
    is_started_by_agent();
    assert!(world.home("a & <b>/karp").is_dir());
    assert_eq!(world.shell(&format!("stat -c %a '{}'", agent.display())).out, "644\n");
    tells(&karpc("~", "setup"), &["was installed already", "running already"]);
    karpc("~", "restart").exits(0);
    is_started_by_agent();

    tells(&karpc("~", "setup --undo"), &["stopped the daemon", "unloaded the launchd agent"]);
    assert!(!world.home("Library").exists() && !world.home("mock/loaded").exists());
}

#[test]
fn a_search_registers_a_large_repository_only_after_setup() {
    let mut world = World::new();
    for (folder, files) in [("large", 600), ("small", 20), ("excluded/large", 600), ("marker", 600)]
    {
        world.repository(folder, files);
    }
    (0..600).for_each(|number| world.write(format!("plain/{number}"), ""));
    world.configure(&format!("auto_exclude = [{:?}]", world.path("excluded")));
    world.start();
    world.karp(&["-l", "word_7_only", "large"]).prints("large/d7/f7\n");
    world.karpc(&["add", "--wait", "small"]).exits(0);
    world.karpc(&["remove", "small"]).exits(0);
    assert_eq!(world.status()["roots"], serde_json::json!([]));

    world.karpc(&["setup"]).exits(0);
    for folder in ["small", "excluded/large", "plain", "large/d3"] {
        world.karp(&["word_3_only", folder]);
    }
    await_upkeep(&world, "marker");
    world.await_state("large", "ready");
    assert_eq!(world.status()["roots"].as_array().unwrap().len(), 2);
    assert_eq!(world.status_of("large")["origin"], "automatic");
    assert!(world.files_read(&["word_7_only", "large"]) < 20);
    world.restart(rustix::process::Signal::KILL);
    world.agree_in("large", &["-l", "word_7_only"]).prints("d7/f7\n");

    // One that is removed by hand stays so, and one that is deleted is forgotten.
    world.karpc(&["remove", "large"]).exits(0);
    world.karp(&["x", "large"]);
    world.change("mv marker moved");
    await_upkeep(&world, "moved");
    eventually("it is forgotten", || world.status_of("marker").is_null());
    assert!(world.status_of("large").is_null());
}

#[test]
fn the_home_folder_is_never_registered_and_a_setting_turns_it_all_off() {
    let world = World::new();
    world.repository("../../home", 600);
    world.repository("marker", 600);
    world.repository("later", 600);
    world.karpc(&["setup"]).exits(0);
    world.karp(&["x", "../../home/d1"]);
    await_upkeep(&world, "marker");
    world.configure("auto_index = false");
    world.karpc(&["restart"]).exits(0);
    world.karp(&["x", "later"]);
    world.change("git -C marker worktree add -q ../linked");
    eventually("the daemon has got that far", || !world.status_of("linked").is_null());
    let roots = world.status()["roots"].as_array().unwrap().clone();
    let paths = roots.iter().map(|root| PathBuf::from(root["path"].as_str().unwrap()));
    assert_eq!(paths.collect::<Vec<_>>(), [world.path("linked"), world.path("marker")]);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_slow_scan_hints_at_setup_once_and_only_on_a_terminal() {
    let world = World::new();
    (0..600).for_each(|number| world.write(format!("d/{number}"), ""));
    if !world.has_program("script") {
        return;
    }
    world.change("mkfifo slow");
    let search = "(sleep 0.4 > slow &); karp absent d slow || true";
    assert_eq!(world.shell(search).err, "");
    let on_terminal = || world.command("script").args(["-qc", search, "/dev/null"]).ran().out;
    assert!(on_terminal().contains_str("karpc setup"));
    assert!(!on_terminal().contains_str("karpc setup"));
}
