//! Searching the stored index in the caller's own process: by the bell, or after a sweep.

use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;

use rustix::process::Signal;

use crate::support::random::Dice;
use crate::support::world::{BY_BELL, Ran, Run, World, eventually, files_in, signal};

fn stocked() -> World {
    let world = World::new().with_ballast();
    for number in 0..300 {
        world.write(
            format!("d{}/f{number}", number % 6),
            format!("word_{number}_only\n").repeat(20),
        );
    }
    world
}

#[track_caller]
fn check_narrowed(ran: &Ran, route: &str) {
    assert!(ran.says(route).figure("read:", " files") < 10, "{ran:?}");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_sandbox_sees_every_write_and_reads_few_files() {
    let world = stocked().indexed();
    if !world.has_sandbox() {
        return;
    }
    let rounds = "for n in $(seq 200); do
            echo fresh_$n >> d1/f1; echo fresh_$n > d2/new; mv d2/new d2/f2
            [ $(karp --require-daemon -lw fresh_$n | wc -l) = 2 ]
        done";
    world.sandboxed(&world.tree, &[], &["bash", "-ec", rounds]).ran().exits(0);
    for client in [&["karp"][..], &["karpc", "search"]] {
        let mut command = world.sandboxed(&world.path("d3"), &[], client);
        let ran = command.args(["--require-daemon", "--explain", "-l", "word_9_only"]).ran();
        check_narrowed(ran.prints("f9\n"), BY_BELL);
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn what_a_sandbox_hides_or_replaces_is_as_it_sees_it() {
    let world = stocked();
    world.write("../side/f0", "replaced\n");
    world.write("../side/.ignore", "f1*\n");
    world.write("d5/.ignore", "f5\n");
    let world = world.indexed();
    if !world.has_sandbox() {
        return;
    }
    let path = |name: &str| world.path(name).to_str().unwrap().to_owned();
    for mounts in [
        &["--tmpfs", &path("d0")][..],
        &["--ro-bind", &path("../side"), &path("d0")],
        &["--ro-bind", &path("d1"), &path("d0")],
        &["--ro-bind", &path("../side/f0"), &path("d0/f0")],
        &["--ro-bind", "/dev/null", &path("d0/f0")],
        &["--ro-bind", &path("../side/.ignore"), &path("d5/.ignore")],
        &["--ro-bind", &path("../side"), &path("")],
    ] {
        for args in [&["--files"][..], &["-c", "replaced"], &["-l", "word_[015]_only"]] {
            world.agree_in_sandbox(&world.tree, mounts, args);
        }
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_mount_that_only_the_daemon_has_is_not_seen() {
    let world = World::with(&[("d/under", "needle\n"), ("../side/over", "needle\n")]);
    let script = "trap 'karpc stop' EXIT; mount --bind ../side d; karpc add --wait .
        unshare -m sh -c 'umount d; karp --require-daemon -l needle; karp --files'";
    if let Some(ran) = world.unshared("true", script) {
        ran.exits(0).prints("d/under\nd/under\n");
    }
}

#[test]
fn with_no_daemon_a_sweep_finds_every_change_and_writes_nothing() {
    let mut world = stocked().indexed();
    world.end(Signal::KILL);
    let cache = || {
        let stamp = |path| {
            let metadata = fs::metadata(&path).unwrap();
            ((metadata.ctime(), metadata.ctime_nsec()), path)
        };
        files_in(&world.home(".cache")).into_iter().map(stamp).collect::<Vec<_>>()
    };
    let before = cache();
    check_narrowed(&world.karp(&["--explain", "word_9_only"]), "route: stored index and sweep");
    world.change(
        "touch -r d0/f0 ../time; echo fresh_0_only | dd of=d0/f0 conv=notrunc; touch -r ../time d0/f0
        echo fresh > d1/new; mkdir -p d2/a/b; echo fresh > d2/a/b/f; rm d3/f3; mv d4 moved; echo f5 > d5/.ignore",
    );
    world.agree_without_daemon(&["-l", "fresh"]).prints("d0/f0\nd1/new\nd2/a/b/f\n");
    world.agree_without_daemon(&["-l", "word_[345]_only"]).prints("moved/f4\n");
    world.agree_without_daemon(&["--files"]);
    world.karp(&["--require-daemon", "fresh"]).exits(2).says("no daemon");
    world.karp(&["--no-daemon", "--explain", "fresh"]).says("route: scan");
    assert_eq!(cache(), before);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_frozen_daemon_leaves_the_search_to_sweep() {
    let world = stocked().indexed();
    world.freeze();
    world.write("d0/f0", "fresh\n");
    check_narrowed(world.karp(&["--explain", "fresh"]).prints("d0/f0:fresh\n"), "and sweep");
}

#[test]
fn saving_a_file_adds_to_the_log_and_leaves_the_catalog() {
    let world = stocked();
    // So large a catalog is written again only after half a minute.
    (0..1000).for_each(|number| world.write(format!("many/{number:x>240}"), ""));
    let world = world.indexed();
    let catalog = world.stored("catalog");
    world.write("d0/f0", "fresh\n");
    world.agree(&["fresh"]).prints("d0/f0:fresh\n");
    eventually("it is indexed", || world.root_status()["segments"] == 2);
    assert_eq!(world.stored("catalog"), catalog);
    assert!(world.stored("changes")[0].metadata().unwrap().len() < 100);
}

#[test]
fn a_search_that_is_stopped_outlives_its_index_and_harms_nobody() {
    let world = World::new();
    for number in 0..200 {
        let text = format!("{:99} needle {number}\n", "").repeat(400) + &"hay\n".repeat(3000);
        world.write(format!("d{number}/f"), text);
    }
    let mut world = world.indexed();
    let expected = world.karp(&["--no-daemon", "needle"]).out;
    let upsets: [fn(&mut World); 4] = [
        |world| _ = world.karpc(&["reindex", "."]).exits(0),
        |world| world.restart(Signal::KILL),
        |world| fs::remove_dir_all(world.home(".cache")).unwrap(),
        |world| files_in(&world.home(".cache")).iter().for_each(|path| _ = File::create(path)),
    ];
    for upset in upsets {
        // Its output is not read, so it stops part of the way.
        let search = world.without_socket(&["--require-daemon", "--threads=1", "needle"]).running();
        let first = search.line() + "\n";
        signal(&search.child, Signal::STOP);
        upset(&mut world);
        world.settle();
        world.agree(&["-l", "needle 7$"]).prints("d7/f\n");
        signal(&search.child, Signal::CONT);
        assert!([first.as_bytes(), &search.finish().exits(0).out].concat() == *expected);
    }
}

#[test]
#[cfg(not(portable))]
fn a_flood_of_rings_is_answered_at_a_bounded_pace() {
    use std::time::{Duration, Instant};

    let world = stocked().indexed();
    let bell = world.stored("bell").remove(0);
    let began = Instant::now();
    let mut rings = 0;
    while rings < 50_000 || began.elapsed() < Duration::from_millis(500) {
        rings += usize::from(File::open(&bell).is_ok());
    }
    world.write("d0/f0", "fresh\n");
    world.without_socket(&["--require-daemon", "fresh"]).ran().prints("d0/f0:fresh\n");
    let done =
        u32::from_le_bytes(fs::read(&world.stored("root")[0]).unwrap()[12..16].try_into().unwrap());
    assert!((1..began.elapsed().as_millis() + 110).contains(&done.into()), "{done} rounds");
}

#[test]
fn a_short_rare_word_reads_few_files() {
    let world = World::new();
    let mut dice = Dice::new(50);
    for number in 0..400 {
        let letters =
            (0..1500).map(|_| dice.pick(&["e", "t", "a", "o", "in", "s", "r", " ", "\n"]));
        world.write(format!("f{number}"), letters.collect::<String>());
    }
    world.write("rare", "a qx, and a zvk\n");
    let world = world.indexed();
    // With one bit for each gram, two fifths of the files would be read.
    assert!(world.files_read(&["zvk"]) < 20 && world.files_read(&["-i", "ZVK"]) < 20);
    assert!(world.files_read(&["qx"]) < 160);
}
