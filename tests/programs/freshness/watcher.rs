//! The watcher at its limits, and as a neighbour.

use std::fs;

use rustix::process::Signal;

use crate::support::world::{World, eventually, freshness};

/// Makes more events than the kernel will queue for a stopped process.
pub fn flood(world: &World) {
    let queue: usize = fs::read_to_string("/proc/sys/fs/inotify/max_queued_events")
        .unwrap()
        .trim()
        .parse()
        .unwrap();
    // Each write raises two events or more.
    for number in 0..20_000.max(queue) {
        fs::write(world.path(format!("noise{}", number % 50)), "noise\n").unwrap();
    }
}

fn folders() -> World {
    let world = World::new();
    (0..12).for_each(|number| world.write(format!("d{number}/sub/f"), "stale\n"));
    world
}

#[track_caller]
fn check_every_folder_is_fresh(world: &World, word: &str) {
    (0..12).for_each(|number| world.write(format!("d{number}/sub/f"), word));
    world.write("d11/sub/new/g", word);
    assert_eq!(world.agree(&["-l", word]).out.to_string().lines().count(), 13);
    world.settle();
}

#[test]
fn changes_lost_to_a_queue_overflow_are_found() {
    let world = folders().indexed();
    world.freeze();
    flood(&world);
    world.change(
        "echo fresh > d3/sub/f; rm -r d4; mv d5 moved; mkdir -p new/er; echo fresh > new/er/f",
    );
    world.signal(Signal::CONT);
    world.agree(&["-l", "fresh"]).prints("d3/sub/f\nnew/er/f\n");
    world.settle();
    world.change("echo fresh > moved/sub/f");
    world.agree(&["-l", "fresh"]).prints("d3/sub/f\nmoved/sub/f\nnew/er/f\n");
    assert_eq!(world.root_status()["watches"], 25);
}

#[test]
fn past_the_watch_limit_answers_stay_right_and_status_names_the_remedy() {
    let world = folders();
    world.configure("max_watches = 5");
    let world = world.indexed();
    check_every_folder_is_fresh(&world, "first");
    let root = world.root_status();
    assert_eq!(
        (&root["watches"], &root["freshness"]),
        (&5.into(), &freshness("events and sweeps").into())
    );
    assert!(root["problems"].to_string().contains("raise max_watches"));
    assert_eq!(world.files_read(&["absent"]), 0);
    world.configure("");
    world.signal(Signal::HUP);
    eventually("all is watched", || {
        world.root_status()["watches"] == 26
            && world.root_status()["freshness"] == freshness("events")
    });
    check_every_folder_is_fresh(&world, "second");
}

/// Runs a script as root of a user and mount namespace of its own, with a daemon there.
fn in_namespace(world: &World, before: &str, after: &str) -> Option<crate::support::world::Ran> {
    world.unshared(before, &format!("trap 'karpc stop' EXIT; karpc add --wait .; {after}"))
}

#[test]
fn the_kernels_refusal_is_treated_as_the_watch_limit() {
    // This limit belongs to the new namespace alone.
    let after = "for f in d*/sub/f; do echo fresh > $f; done; karp --require-daemon -l fresh | wc -l; karpc status >&2";
    if let Some(ran) =
        in_namespace(&folders(), "echo 6 > /proc/sys/user/max_inotify_watches", after)
    {
        ran.exits(0).prints("12\n").says("fs.inotify.max_user_watches");
    }
}

#[test]
fn a_mount_inside_a_root_is_seen_come_and_go() {
    let after = "mount -t tmpfs none d1; echo fresh > d1/f; karp --require-daemon -l fresh; karpc wait
        echo fresh > d1/g; karp --require-daemon -l fresh; umount d1; karp --require-daemon -l stale d1";
    if let Some(ran) = in_namespace(&folders(), "mount -t tmpfs none ../../run", after) {
        ran.exits(0).prints("d1/f\nd1/f\nd1/g\nd1/sub/f\n");
    }
}

#[test]
fn a_full_cache_disk_is_reported_and_answers_go_on() {
    let world = folders();
    world.write(
        "big",
        (0..400_000)
            .map(|number| format!("{:x}\n", number * 2_654_435_761_u64))
            .collect::<String>(),
    );
    let before = "mkdir -p ~/.cache; mount -t tmpfs -o size=64k none ~/.cache";
    if let Some(ran) = in_namespace(
        &world,
        before,
        "echo fresh > d1/f; karp --require-daemon -l fresh; karpc status >&2",
    ) {
        ran.exits(0).prints("d1/f\n").says("No space left on device");
    }
}

#[test]
fn forced_sweeps_need_no_events() {
    let world = folders();
    world.configure("force_sweep = true");
    let world = world.indexed();
    check_every_folder_is_fresh(&world, "first");
    let root = world.root_status();
    assert_eq!((&root["watches"], &root["freshness"]), (&0.into(), &"sweeps".into()));
    assert_eq!(world.files_read(&["absent"]), 0);
}

#[test]
fn a_file_system_that_sends_no_events_is_swept() {
    let mut world = World::new();
    world.start();
    world.karpc(&["add", "--wait", "/proc/sys/kernel/random"]).exits(0);
    assert_eq!(world.root_status()["freshness"], "sweeps");
    assert!(world.root_status()["problems"].to_string().contains("may change without events"));
}

/// The bytes that the daemon has read and written so far.
fn traffic(world: &World) -> u64 {
    let counters =
        fs::read_to_string(format!("/proc/{}/io", world.daemon.as_ref().unwrap().id())).unwrap();
    counters
        .lines()
        .take(2)
        .map(|line| line.split_once(": ").unwrap().1.parse::<u64>().unwrap())
        .sum()
}

#[test]
fn ignored_folders_and_other_readers_cost_the_daemon_nothing() {
    let world = World::with(&[
        (".gitignore", "build/\n"),
        (".git/objects/x", ""),
        ("build/deep/x", ""),
        ("src/f", "text\n"),
    ])
    .indexed();
    assert_eq!(world.root_status()["watches"], 2);
    let before = traffic(&world);
    for number in 0..2000 {
        world.write(format!("build/deep/{number}"), "churn");
        fs::read(world.path("src/f")).unwrap();
    }
    world.status();
    assert!(traffic(&world) - before < 10_000);
}

#[test]
fn the_daemons_own_folders_do_not_feed_its_watcher() {
    let mut world = World::with(&[("f", "text\n")]);
    world.start();
    world.karpc(&["add", "--wait", world.base.to_str().unwrap()]).exits(0);
    world.settle();
    let stored = crate::support::world::files_in(&world.home(".cache"));
    for _ in 0..3 {
        world.agree(&["text"]).exits(0);
        world.settle();
    }
    assert_eq!(crate::support::world::files_in(&world.home(".cache")), stored);
}

#[test]
fn a_growing_log_is_searched_but_not_indexed_again_and_again() {
    let world = World::with(&[("log", &"an old line of the log\n".repeat(1_500_000))]).indexed();
    let mut log = fs::File::options().append(true).open(world.path("log")).unwrap();
    let before = traffic(&world);
    eventually("the keeper has looked at it", || {
        std::io::Write::write_all(&mut log, b"a new line\n").unwrap();
        world.root_status()["pending_files"] == 1
    });
    assert!(traffic(&world) - before < 5_000_000);
    world.agree(&["-l", "a new line"]).prints("log\n");
}

#[test]
fn segments_are_compacted_as_edits_pile_up() {
    let world = World::new();
    let text =
        |seed: usize| (0..3000).map(|line| format!("{}\n", seed * 7919 + line)).collect::<String>();
    (0..100).for_each(|number| world.write(format!("f{number}"), text(number)));
    let world = world.indexed();
    let first = world.root_status()["index_bytes"].as_u64().unwrap();
    for edit in 0..120 {
        world.write(format!("f{}", edit * 37 % 100), text(edit));
        world.settle();
    }
    let root = world.root_status();
    assert!(
        root["segments"].as_u64().unwrap() <= 6
            && root["index_bytes"].as_u64().unwrap() < 2 * first,
        "{root}"
    );
}
