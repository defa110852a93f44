//! Roots go dormant, and automatic ones are dropped, to keep within the budgets.

use std::fs;

use rustix::process::Signal;

use crate::support::world::{Run, World, eventually, freshness};

fn with_two_roots(settings: &str) -> World {
    let mut world = World::new();
    for (root, number) in
        ["old", "new"].into_iter().flat_map(|root| (0..40).map(move |n| (root, n)))
    {
        world.write(format!("{root}/d{}/f{number}", number % 8), format!("{root}_{number}_only\n"));
    }
    world.configure(settings);
    world.start();
    for root in ["old", "new"] {
        world.karpc(&["add", "--wait", root]).exits(0);
    }
    world
}

fn indexer_threads(world: &World) -> usize {
    let tasks =
        fs::read_dir(format!("/proc/{}/task", world.daemon.as_ref().unwrap().id())).unwrap();
    tasks
        .flatten()
        .filter(|task| fs::read(task.path().join("comm")).is_ok_and(|name| name == b"indexer\n"))
        .count()
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn an_idle_root_goes_dormant_and_a_search_sweeps_it_and_wakes_it() {
    let mut world = with_two_roots("dormant_after = 2");
    for (round, mut search) in
        [world.program("karp", &[]), world.without_socket(&[])].into_iter().enumerate()
    {
        world.await_state("old", "dormant");
        eventually("its thread has ended", || indexer_threads(&world) == 0);
        let status = world.status_of("old");
        assert!(
            status["watches"] == 0
                && status["files"].as_u64() >= Some(40)
                && status["index_bytes"] != 0
        );
        world.write(format!("old/new{round}/f"), format!("fresh_{round}\n"));
        world.write("old/d0/f0", format!("fresh_{round}\n"));
        let ran = search
            .args(["--require-daemon", "--explain", "-l", &format!("fresh_{round}"), "old"])
            .ran();
        assert!(
            ran.prints(format!("old/d0/f0\nold/new{round}/f\n")).figure("read:", " files") < 10
        );
        eventually("it has been woken", || world.status_of("old")["files"] == 41 + round);
        assert!(world.status_of("old")["last_used"].is_u64());
    }
    world.await_state("old", "dormant");
    world.restart(Signal::TERM);
    assert_eq!(
        (world.status_of("old")["state"].as_str(), indexer_threads(&world)),
        (Some("dormant"), 0)
    );
    world.karpc(&["remove", "old", "new"]).exits(0);
    assert!(world.has_no_index());
}

#[test]
fn past_the_memory_budget_the_root_used_longest_ago_goes_dormant() {
    let world = with_two_roots("max_memory = '20K'");
    world.await_state("old", "dormant");
    assert_eq!(world.status_of("new")["state"], "ready");
    world.agree_in("old", &["old_7_only"]).exits(0);
    world.await_state("new", "dormant");
}

#[test]
fn past_the_watch_budget_an_idle_root_gives_its_watches_up() {
    let world = with_two_roots("max_watches = 12");
    assert_eq!(world.status_of("new")["freshness"], freshness("events and sweeps"));
    let has_all =
        |root: serde_json::Value| root["watches"] == 9 && root["freshness"] == freshness("events");
    eventually("the newer has them", || has_all(world.status_of("new")));
    assert_eq!(world.status_of("old")["state"], "dormant");
}

#[test]
fn past_the_disk_budget_the_automatic_root_used_longest_ago_is_dropped() {
    let mut world = World::new();
    let folders = ["by_hand", "first", "second", "third"];
    folders.iter().for_each(|folder| world.repository(folder, 600));
    let configure = |world: &World, limit: u64| {
        world.configure(&format!("auto_index = true\nmax_disk = '{limit}'"))
    };
    configure(&world, 1 << 30);
    world.start();
    world.karpc(&["add", "--wait", "by_hand"]).exits(0);
    for folder in ["second", "first", "second"] {
        world.karp(&["x", folder]);
        world.await_state(folder, "ready");
    }
    let three = world.status()["cache_bytes"].as_u64().unwrap();
    configure(&world, three + three / 6);
    world.restart(Signal::TERM);
    world.karp(&["x", "third"]);
    let present = || folders.map(|folder| !world.status_of(folder).is_null());
    eventually("the oldest is dropped", || present() == [true, false, true, true]);

    configure(&world, 1);
    world.signal(Signal::HUP);
    eventually("only the added one is left", || present() == [true, false, false, false]);
    assert!(world.status()["problems"].to_string().contains("over max_disk"));
    world.agree_in("by_hand", &["word_7_only"]).exits(0);
}
