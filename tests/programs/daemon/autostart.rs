//! A search in a root starts the daemon, except where it must not.

use std::fs;
use std::process::Command;

use rustix::process::{Pid, Signal, kill_process};

use crate::support::world::{Run, World, chmod, eventually, has};

/// An indexed tree whose daemon has been killed. `None` if the tests run in a sandbox.
fn after_a_crash() -> Option<World> {
    let first_mount = |process: &str| {
        fs::read_to_string(format!("/proc/{process}/mountinfo"))
            .ok()?
            .lines()
            .next()
            .map(String::from)
    };
    let is_free =
        !rustix::thread::no_new_privs().unwrap() && first_mount("1") == first_mount("self");
    has("to be outside any sandbox", is_free).then_some(())?;
    let mut world =
        World::with(&[("f", "needle\n"), ("../outside/f", "needle\n")]).with_ballast().indexed();
    world.end(Signal::KILL);
    fs::remove_dir_all(world.base.join("run/karp")).unwrap();
    Some(world)
}

fn starting(command: &mut Command) -> &mut Command {
    command.env_remove("KARP_AUTO_START")
}

/// It is made before a daemon is started, and so before the search ends.
fn log(world: &World) -> Option<String> {
    fs::read_to_string(world.home(".local/state/karp/karpd.log")).ok()
}

fn await_daemon(world: &World) -> i32 {
    eventually("a daemon runs", || world.karpc(&["status"]).code == 0);
    world.status()["pid"].as_i64().unwrap() as i32
}

#[test]
fn many_searches_start_one_daemon_that_holds_nothing_of_theirs() {
    let Some(world) = after_a_crash() else { return };
    // This returns only once nothing holds the pipes of its output.
    let script = "exec 7< f; for n in $(seq 12); do karp -l needle & done; wait";
    starting(world.command("bash").args(["-c", script])).ran().exits(0).prints("f\n".repeat(12));
    let pid = await_daemon(&world);
    assert_eq!(log(&world).unwrap().matches("listening on").count(), 1);
    let held = fs::read_dir(format!("/proc/{pid}/fd")).unwrap().flatten();
    assert!(
        held.filter_map(|fd| fs::read_link(fd.path()).ok()).all(|path| path != world.path("f"))
    );
    assert_eq!(rustix::process::getsid(Pid::from_raw(pid)).unwrap().as_raw_pid(), pid);
    world.agree(&["needle"]).prints("f:needle\n");
}

const CONFINED: &str = "taskset -c 0 chrt -b 0 env --block-signal=TERM karp needle";

#[test]
fn it_has_none_of_the_searchs_priority_limits_or_signal_mask() {
    let Some(world) = after_a_crash() else { return };
    // Only root can take a nice value back, and not every root.
    let nice = if world.shell("nice nice -n -10 true").err.is_empty() { "nice -n 19" } else { "" };
    let script = format!("ulimit -S -t 600 -f 40 -n 200; exec {nice} {CONFINED}");
    starting(world.command("bash").args(["-c", &script])).ran().prints("f:needle\n");
    let pid = await_daemon(&world);
    let describe = |pid: i32| {
        let script = format!(
            "cd /proc/{pid}; grep -E 'Max cpu time|Max file size' limits
            grep Cpus_allowed: status; cut -d ' ' -f 41 stat"
        );
        world.shell(&script).out
    };
    assert_eq!(describe(pid), describe(1));
    let niceness = |pid: i32| rustix::process::getpriority_process(Pid::from_raw(pid)).unwrap();
    assert_eq!(niceness(pid), niceness(1).max(0));
    kill_process(Pid::from_raw(pid).unwrap(), Signal::TERM).unwrap();
    eventually("the signal has ended it", || world.karpc(&["status"]).err.contains("no daemon"));
}

#[test]
fn it_is_not_started_by_a_search_that_cannot_shed_its_limits() {
    let mut world = World::with(&[("f", "needle\n")]).unprivileged().indexed();
    world.end(Signal::KILL);
    for limit in ["nice", "ulimit -t 600;", "ulimit -f 40;", "ulimit -n 99;", "ulimit -v 8000000;"]
    {
        let script = format!("{limit} {CONFINED}");
        starting(world.command("bash").args(["-c", &script])).ran().prints("f:needle\n");
    }
    assert_eq!(log(&world).unwrap(), "");
    // A soft limit can be shed, and those that failed do not count as crashes.
    starting(world.command("bash").args(["-c", "ulimit -St 600; karp needle"])).ran().exits(0);
    await_daemon(&world);
}

#[test]
fn the_search_that_starts_it_uses_the_stored_index() {
    let Some(world) = after_a_crash() else { return };
    let ran = starting(&mut world.program("karpc", &["search", "--explain", "needle"])).ran();
    assert!(
        ran.prints("f:needle\n").says("stored index and sweep").figure("read:", " bytes") < 100_000
    );
    await_daemon(&world);
}

#[test]
fn after_setup_a_search_in_a_repository_starts_it_and_is_registered() {
    let Some(world) = after_a_crash() else { return };
    world.repository("../repository", 600);
    world.karpc(&["setup"]).exits(0);
    kill_process(Pid::from_raw(await_daemon(&world)).unwrap(), Signal::KILL).unwrap();
    eventually("it has gone", || world.karpc(&["status"]).err.contains("no daemon"));
    starting(&mut world.program("karp", &["word_1_only", "../repository"])).ran().exits(0);
    world.await_state("../repository", "ready");
}

#[test]
fn it_is_not_started_from_a_sandbox_by_a_scan_or_outside_the_roots() {
    let Some(world) = after_a_crash() else { return };
    for args in [&["--no-daemon", "needle"][..], &["needle", "../outside"]] {
        starting(&mut world.program("karp", args)).ran().exits(0);
    }
    if world.has_sandbox() && world.has_program("setpriv") {
        let home = world.home("");
        let writable = ["--bind", home.to_str().unwrap(), home.to_str().unwrap()];
        starting(&mut world.sandboxed(&world.tree, &writable, &["karp", "needle"])).ran().exits(0);
        for wrapper in ["setpriv --no-new-privs", "unshare -Urm"] {
            starting(world.command("sh").args(["-c", &format!("{wrapper} karp needle")]))
                .ran()
                .exits(0);
        }
    }
    assert_eq!(log(&world), None);
}

#[test]
fn stop_holds_until_start_add_or_the_next_boot() {
    let Some(world) = after_a_crash() else { return };
    let search = || starting(&mut world.program("karp", &["needle"])).ran().exits(0).code;
    let record = world.home(".local/state/karp/starts.json");
    for resume in [&["start"][..], &["add", "."], &[]] {
        world.karpc(&["stop"]).exits(0);
        let before = log(&world);
        search();
        assert_eq!(log(&world), before);
        if resume.is_empty() {
            let text = fs::read_to_string(&record).unwrap();
            fs::write(&record, text.replace("\"boot\":\"", "\"boot\":\"earlier ")).unwrap();
        } else {
            world.karpc(resume).exits(0);
            kill_process(Pid::from_raw(await_daemon(&world)).unwrap(), Signal::KILL).unwrap();
            eventually("it has gone", || world.karpc(&["status"]).err.contains("no daemon"));
        }
        search();
        await_daemon(&world);
    }
}

#[test]
fn a_daemon_that_keeps_crashing_is_given_up_on() {
    let Some(mut world) = after_a_crash() else { return };
    world.share_programs();
    let karpd = world.bin.join("karpd");
    let starts = world.base.join("starts");
    world.change(&format!(
        "printf '#!/bin/sh\\necho >> {}' > {}",
        starts.display(),
        karpd.display()
    ));
    chmod(karpd, 0o755);
    let count = || fs::read(&starts).unwrap_or_default().len();
    let search =
        || starting(&mut world.program("karp", &["needle"])).ran().prints("f:needle\n").code;
    eventually("it has been started five times", || search() == 0 && count() >= 5);
    let record = world.home(".local/state/karp/starts.json");
    let began = std::time::Instant::now();
    let before = fs::read(&record).unwrap();
    eventually("a sixth start is long overdue", || {
        search() == 0 && began.elapsed().as_millis() > 1200
    });
    assert_eq!((count(), fs::read(&record).unwrap()), (5, before));
}
