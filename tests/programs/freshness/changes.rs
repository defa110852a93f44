//! A query sees every change that finished before it began.

use std::fs::{self, File};
use std::io::Write;

use crate::support::random::overwrite_quietly;
use crate::support::world::World;

fn indexed() -> World {
    World::with(&[
        ("f", "stale text\n"),
        ("d/g", "stale text\n"),
        ("d/e/h", "stale text\n"),
        ("../outside/x/y", "fresh\n"),
    ])
    .indexed()
}

/// After each script, the files that have `fresh` are those listed: at once, and once indexed.
#[track_caller]
fn check(world: &World, steps: &[(&str, &str)]) {
    for (script, expected) in steps {
        world.change(&format!("cd {}; {script}", world.tree.display()));
        let expected: String =
            expected.split_whitespace().map(|path| format!("{path}\n")).collect();
        for _ in 0..2 {
            assert_eq!(world.agree(&["-l", "fresh"]).out, expected, "after {script}");
            world.settle();
        }
    }
}

#[test]
fn writes_are_seen_at_once() {
    check(
        &indexed(),
        &[
            ("echo fresh >> f", "f"),
            ("truncate -s 3 f", ""),
            ("echo other > t; mv t f; echo fresh > t; mv t f", "f"),
            ("rm f", ""),
        ],
    );
}

#[test]
fn an_overwrite_that_keeps_size_and_time_is_seen() {
    let world = indexed();
    overwrite_quietly(&world.path("f"), "fresh").unwrap();
    world.agree(&["fresh"]).prints("f:fresh text\n");
}

#[test]
fn a_writer_that_keeps_the_file_open_is_seen() {
    let world = indexed();
    let mut file = File::options().append(true).open(world.path("f")).unwrap();
    for number in 0..100 {
        writeln!(file, "line-{number}-end").unwrap();
        world
            .karpc(&["search", "--require-daemon", "-c", &format!("line-{number}-end")])
            .prints("f:1\n");
        if number % 10 == 0 {
            world.settle();
        }
    }
}

#[test]
fn folders_that_come_go_and_move_are_seen() {
    check(
        &indexed(),
        &[
            ("mkdir -p a/b/c; echo fresh > a/b/c/f", "a/b/c/f"),
            ("mv a z", "z/b/c/f"),
            ("echo fresh > z/b/new", "z/b/c/f z/b/new"),
            ("mv z ../gone; mv ../outside in", "in/x/y"),
            ("echo fresh > ../gone/b/more; echo stale > in/x/y", ""),
            ("rm -rf d; mkdir d; echo fresh > d/g", "d/g"),
            ("rm f; mkdir f; echo fresh > f/f", "d/g f/f"),
            ("mv d t; mv f d; mv t f", "d/f f/g"),
            ("echo stale > d/f; echo fresh > f/h", "f/g f/h"),
        ],
    );
}

#[test]
fn a_root_that_is_moved_replaced_or_made_again_is_seen() {
    let world = indexed();
    check(
        &world,
        &[
            ("cd ..; mv tree old; mv outside tree", "x/y"),
            ("echo fresh > x/z", "x/y x/z"),
            ("cd ../..; mv above before; mkdir -p above/tree; echo fresh > above/tree/n", "n"),
            ("cd ..; rm -rf tree; mkdir tree; echo fresh > tree/m", "m"),
            ("echo fresh > k", "k m"),
        ],
    );
    fs::remove_dir_all(&world.tree).unwrap();
    let from_home = |args: &[&str]| {
        crate::support::world::Run::ran(world.program("karpc", args).current_dir(world.home("")))
    };
    from_home(&["wait"]).exits(0);
    let status = from_home(&["status"]).out.to_string();
    assert!(status.contains("missing") && status.contains("karpc remove"), "{status}");
    fs::create_dir(&world.tree).unwrap();
    check(&world, &[("echo fresh > back", "back"), ("echo fresh > more", "back more")]);
    assert_eq!(world.root_status()["state"], "ready");
}

#[test]
fn every_kind_of_ignore_file_is_seen_made_edited_and_deleted() {
    let world = World::with(&[("a", "fresh\n"), ("d/b", "fresh\n"), (".git/info/x", "")]).indexed();
    fs::create_dir_all(world.home(".config/git")).unwrap();
    for file in [
        ".gitignore",
        ".ignore",
        ".rgignore",
        "../.ignore",
        ".git/info/exclude",
        "~/.config/git/ignore",
    ] {
        check(
            &world,
            &[
                (&format!("echo a > {file}"), "d/b"),
                (&format!("echo d > {file}"), "a"),
                (&format!("rm {file}"), "a d/b"),
            ],
        );
    }
    check(
        &world,
        &[
            ("echo b > ~/rules; printf '[core]\\nexcludesFile = ~/rules\\n' > ~/.gitconfig", "a"),
            ("rm ~/.gitconfig; ln -s ~/rules d/.ignore", "a"),
            ("echo c > ~/rules", "a d/b"),
        ],
    );
}

#[test]
fn a_repository_that_is_made_or_removed_is_seen() {
    let world = World::with(&[
        ("a", "fresh\n"),
        ("d/a", "fresh\n"),
        ("k", "fresh\n"),
        (".gitignore", "a\n"),
    ])
    .indexed();
    check(
        &world,
        &[
            ("mkdir .git", "k"),
            ("mkdir d/.git", "d/a k"),
            ("rmdir .git d/.git", "a d/a k"),
            ("mkdir ../.git", "k"),
        ],
    );
}

#[test]
fn a_write_through_another_name_is_seen() {
    let world = World::with(&[("f", "stale\n"), ("g", "stale\n")]);
    world.change("ln f ../other");
    check(
        &world.indexed(),
        &[("echo fresh > ../other", "f"), ("ln g h", "f"), ("echo fresh > h", "f g h")],
    );
}

#[test]
fn a_write_through_a_mapping_is_seen_by_the_next_sweep() {
    let world = World::with(&[("f", "stale\n")]);
    world.configure("sweep_interval = 1");
    let world = world.indexed();
    let file = File::options().read(true).write(true).open(world.path("f")).unwrap();
    // SAFETY: nothing else changes the file's length.
    let mut mapped = unsafe { memmap2::MmapMut::map_mut(&file) }.unwrap();
    mapped[..5].copy_from_slice(b"fresh");
    crate::support::world::eventually("a sweep finds it", || {
        world.karp(&["--require-daemon", "fresh"]).code == 0
    });
}

#[test]
fn a_restart_reads_only_what_changed_meanwhile() {
    let mut world = World::new();
    (0..200).for_each(|number| {
        world.write(format!("d{}/f{number}", number % 9), "stale text\n".repeat(400 + number))
    });
    world = world.indexed();
    let segments = world.stored("seg");
    world.end(rustix::process::Signal::TERM);
    overwrite_quietly(&world.path("d0/f0"), "fresh").unwrap();
    world.change("rm d1/f1; echo fresh > new");
    world.start();
    world.agree(&["-l", "fresh"]).prints("d0/f0\nnew\n");
    world.settle();
    assert_eq!(world.files_read(&["fresh"]), 2);
    assert!(segments.iter().all(|segment| segment.exists()));
    assert_eq!(world.root_status()["files"], 200);
}

#[test]
fn queries_are_whole_during_a_build() {
    let mut world = World::new();
    (0..1500).for_each(|number| {
        world.write(
            format!("d{}/f{number}", number % 40),
            format!("filler {number}\n").repeat(300) + "end\n",
        )
    });
    world.start();
    for command in ["add", "reindex", "reindex"] {
        world.karpc(&[command, "."]).exits(0);
        loop {
            let is_ready = world.root_status()["state"] == "ready";
            assert_eq!(
                world
                    .karp(&["--require-daemon", "-l", "end"])
                    .out
                    .split(|&byte| byte == b'\n')
                    .count(),
                1501
            );
            if is_ready {
                break;
            }
        }
    }
}
