//! A write that reaches a file by another name is seen at once.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use rustix::process::Signal;

use crate::live::{ROUTES, Replay};
use crate::support::world::World;

/// Two roots: the tree, and `../second`.
fn two_roots() -> World {
    let files = [("src/f", "old\n"), ("g", "old\n"), ("../second/h", "old\n")];
    let world = World::with(&files).with_ballast().indexed();
    world.karpc(&["add", "--wait", "../second"]).exits(0);
    world
}

/// Each script writes `needle` to `src/f`, under another name. `pause` lets the indexer catch up.
const WRITES: &[&str] = &[
    "cp -al src copy; pause; echo needle >> copy/f",
    "ln src/f new; pause; echo needle >> new",
    "ln -f src/f g; pause; echo needle >> g",
    "ln src/f ../out; mv ../out in; pause; echo needle >> in",
    "mkdir ../d; ln src/f ../d/f; mv ../d in; pause; echo needle >> in/f",
    "ln src/f ../second/new; pause; echo needle >> ../second/new",
    "cp -al src ../second/copy; pause; echo needle >> ../second/copy/f",
    "ln src/f new; pause; echo needle >> new; rm new",
    "ln src/f new; echo needle >> new; rm new; echo other > new",
    "cp -al src copy; pause; echo needle >> copy/f; rm -r copy",
    "ln src/f new; exec 3>>new; rm new; pause; echo needle >&3",
    "echo more >> src/f; ln src/f new; exec 3>>new; rm new; pause; echo x > new; echo needle >&3",
    "ln src/f new; pause; ln new ../out; rm new; pause; echo needle >> ../out",
    "mv src/f new; exec 3>>new; ln new src/f; pause; rm new; pause; echo needle >&3",
];

#[test]
fn links_are_followed_up_whether_or_not_the_indexer_has_run() {
    for script in WRITES {
        for (pause, is_frozen) in [("karpc wait", false), (":", false), (":", true)] {
            let world = two_roots();
            if is_frozen {
                world.freeze();
            }
            world.change(&script.replace("pause", pause));
            world.signal(Signal::CONT);
            for _ in 0..2 {
                let found = world.agree(&["-l", "needle"]).out.to_string();
                assert!(found.contains("src/f\n"), "{script}, {pause}, {is_frozen}: {found}");
                world.settle();
            }
            assert_eq!(
                world.files_read(&["-g!ballast", "a_word_that_is_not_there"]),
                0,
                "{script}"
            );
        }
    }
}

#[test]
fn live_queries_follow_links_too() {
    for route in ROUTES {
        for script in WRITES {
            let world = two_roots();
            let mut replay = Replay::start(&world, route, &["needle", ".", "../second"]);
            world.change(&script.replace("pause", "karpc wait"));
            replay.catch_up(&world);
        }
    }
}

#[test]
fn a_live_query_follows_a_link_in_a_folder_that_went_before_its_walk_came() {
    for route in ROUTES {
        let world = two_roots();
        let mut replay = Replay::start(&world, route, &["needle"]);
        // The first round may still be covered by the check that follows the first search.
        for _ in 0..3 {
            std::fs::create_dir(world.path("brief")).unwrap();
            std::fs::hard_link(world.path("g"), world.path("brief/link")).unwrap();
            let mut link = File::options().append(true).open(world.path("brief/link")).unwrap();
            link.write_all(b"needle\n").unwrap();
            std::fs::remove_dir_all(world.path("brief")).unwrap();
            replay.catch_up(&world);
        }
    }
}

#[test]
fn a_live_query_polls_a_file_that_has_a_link_elsewhere() {
    for route in ROUTES {
        let world = World::with(&[("f", "old\n")]);
        world.change("ln f ../other");
        let world = world.indexed();
        let mut replay = Replay::start(&world, route, &["needle"]);
        for _ in 0..2 {
            world.change("echo needle >> ../other");
            replay.catch_up(&world);
        }
    }
}

#[test]
fn a_link_in_a_folder_past_the_watch_limit_is_seen() {
    let world = World::with(&[("f", "old\n"), ("d/g", "")]).with_ballast();
    world.configure("max_watches = 1");
    let world = world.indexed();
    world.change("ln f d/link; echo needle >> d/link");
    world.agree(&["-l", "needle"]).prints("d/link\nf\n");
}

#[test]
fn an_ignore_file_that_is_edited_through_a_link_is_read_again() {
    let world = World::with(&[("a", "needle\n"), (".ignore", ".*\na\n")]).with_ballast().indexed();
    world.change("ln .ignore rules; echo '.*' > rules; rm rules");
    for _ in 0..2 {
        world.agree(&["-l", "needle"]).prints("a\n");
        world.settle();
    }
}

#[test]
fn a_descriptor_that_never_had_a_name_is_followed() {
    // Its events come under a made-up name in the folder where it was opened, if that is watched.
    for folder in ["", ".."] {
        let world = two_roots();
        let mut replays = ROUTES.map(|route| Replay::start(&world, route, &["needle"]));
        let flags = OFlags::TMPFILE | OFlags::WRONLY | OFlags::CLOEXEC;
        let mut file = File::from(rustix::fs::open(world.path(folder), flags, Mode::RWXU).unwrap());
        let name = format!("/proc/self/fd/{}", file.as_raw_fd());
        rustix::fs::linkat(CWD, name, CWD, world.path("out"), AtFlags::SYMLINK_FOLLOW).unwrap();
        world.settle();
        file.write_all(b"needle\n").unwrap();
        world.agree(&["-l", "needle"]).prints("out\n");
        replays.iter_mut().for_each(|replay| replay.catch_up(&world));
    }
}

#[test]
fn a_descriptor_whose_name_was_reused_before_a_restart_is_followed() {
    let mut world = two_roots();
    world.change("ln src/f new");
    let mut file = File::options().append(true).open(world.path("new")).unwrap();
    world.change("rm new; echo other > new");
    world.restart(Signal::TERM);
    file.write_all(b"needle\n").unwrap();
    world.agree(&["-l", "needle"]).prints("src/f\n");
}

#[test]
fn a_file_that_is_mounted_into_the_tree_is_checked_by_every_search() {
    let world = World::with(&[("conf", ""), ("later", ""), ("../host", "old\n")]).with_ballast();
    let script =
        "trap 'karpc stop' EXIT; karpc add --wait .; mount --bind ../host later; karpc wait
        echo needle >> conf; karp --require-daemon -l needle; karpc wait
        echo other >> ../host; karp --require-daemon -l other";
    if let Some(ran) = world.unshared("mount --bind ../host conf", script) {
        ran.exits(0).prints("conf\nlater\nconf\nlater\n");
    }
}
