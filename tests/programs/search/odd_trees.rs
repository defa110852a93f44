//! Trees that are not just files and folders.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::os::unix::net::UnixListener;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use bstr::ByteSlice;
use rustix::fs::{Mode, OFlags};

use crate::support::world::{Ran, World, chmod};

#[test]
fn pipes_sockets_and_devices_are_passed_over_unless_named() {
    let world = World::with(&[("f", "needle\n")]);
    world.change("mkfifo pipe .ignore; ln -s /dev/zero zero; ln -s pipe to-pipe");
    let _socket = UnixListener::bind(world.path("socket")).unwrap();
    let world = world.indexed();
    world.agree(&["-L", "needle"]).exits(0).prints("f:needle\n");
    world.shell("echo needle > pipe & karp needle pipe /dev/null").prints("pipe:needle\n");
    world.change("rm f; mkfifo f");
    world.settle();
    world.agree(&["needle", "."]).exits(1);
}

#[test]
fn link_loops_and_broken_links_are_reported_only_when_followed() {
    let world = World::with(&[("d/f", "needle\n")]);
    world.change("ln -s .. d/up; ln -s self self; ln -s nowhere broken");
    let world = world.indexed();
    world.agree(&["needle"]).exits(0);
    world
        .agree(&["-L", "needle"])
        .exits(2)
        .prints("d/f:needle\n")
        .says("d/up: link loop")
        .says("broken: ")
        .says("self: ");
}

#[test]
fn unreadable_files_are_reported_and_the_rest_is_searched() {
    let world =
        World::with(&[("a", "needle\n"), ("b", "other\n"), ("d/c", "other\n"), ("e", "needle\n")])
            .unprivileged()
            .indexed();
    chmod(world.path("b"), 0);
    chmod(world.path("d"), 0);
    for _ in 0..2 {
        world
            .agree(&["needle"])
            .exits(2)
            .prints("a:needle\ne:needle\n")
            .says("karp: b: Permission denied")
            .says("karp: d: Permission denied");
        assert_eq!(world.agree(&["--no-messages", "needle"]).exits(2).err, "");
        world.settle();
    }
    chmod(world.path("b"), 0o644);
    chmod(world.path("d"), 0o755);
    world.agree(&["-l", "other"]).exits(0).prints("b\nd/c\n");
}

#[test]
fn two_thousand_levels_are_searched() {
    let world = World::new();
    let mut folder = rustix::fs::open(&world.tree, OFlags::DIRECTORY, Mode::empty()).unwrap();
    for _ in 0..2000 {
        rustix::fs::mkdirat(&folder, "deep", Mode::RWXU).unwrap();
        folder = rustix::fs::openat(&folder, "deep", OFlags::DIRECTORY, Mode::empty()).unwrap();
    }
    let file = File::from(
        rustix::fs::openat(&folder, "f", OFlags::CREATE | OFlags::WRONLY, Mode::RWXU).unwrap(),
    );
    let world = world.indexed();
    for word in ["first", "other"] {
        file.write_all_at(word.as_bytes(), 0).unwrap();
        world.agree(&[word]).exits(0).prints(format!("{}f:{word}\n", "deep/".repeat(2000)));
        world.settle();
    }
    world.change("rm -rf deep");
}

#[test]
fn a_five_gigabyte_sparse_file_is_searched_in_little_memory() {
    let world = World::with(&[("f", "needle\n")]);
    File::create(world.path("sparse")).unwrap().write_all_at(b"\nneedle\n", 5 << 30).unwrap();
    let world = world.indexed();
    world.agree(&["needle"]).exits(0).prints("f:needle\n");
    world.agree(&["-U", "needle\\n"]).exits(0).prints("f:needle\n");
    let capped =
        |args: &str| world.shell(&format!("ulimit -d 300000; karp --no-daemon {args} sparse"));
    capped("-j2 -anb needle").prints(format!("2:{}:needle\n", (5u64 << 30) + 1));
    capped("-j2 'ne+dle'").prints("binary file matches (found \"\\0\" byte around offset 0)\n");
    capped("-aU 'x\\ny'").exits(2).says("sparse: not enough memory");
}

#[test]
fn a_low_limit_on_open_files_is_enough() {
    let mut world = World::new();
    (0..600).for_each(|number| {
        world.write(format!("{}/{}/{}/f{number}", number % 5, number % 7, number % 11), "needle\n")
    });
    let mut limited = world.command("bash");
    limited.args(["-c", "ulimit -n 40; exec karpd"]);
    world.configure("threads = 4");
    world.start_with(limited);
    world.karpc(&["add", "--wait", "."]).exits(0);
    for route in ["--no-daemon", "--require-daemon"] {
        assert_eq!(
            world
                .shell(&format!("ulimit -n 16; karp {route} -j4 needle"))
                .exits(0)
                .out
                .lines()
                .count(),
            600
        );
    }
}

#[test]
fn files_that_shrink_grow_or_vanish_mid_read_hide_no_other_match() {
    let world = &World::with(&[("steady", "needle\n")]).indexed();
    let is_over = &AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            let text = "some needle in a line\n".repeat(20_000);
            while !is_over.load(Relaxed) {
                world.write("d/moving", &text);
                File::options()
                    .write(true)
                    .open(world.path("d/moving"))
                    .unwrap()
                    .set_len(1000)
                    .unwrap();
                fs::remove_dir_all(world.path("d")).unwrap();
            }
        });
        let answers: Vec<_> = (0..120)
            .map(|round| {
                world.karp(&[
                    "-nC1",
                    "--chunk-size=4K",
                    ["--no-daemon", "--require-daemon"][round % 2],
                    "needle",
                ])
            })
            .collect();
        is_over.store(true, Relaxed);
        answers.iter().for_each(|ran| {
            assert!(ran.code == 0 && ran.out.ends_with(b"steady:1:needle\n"), "{}", ran.err)
        });
    });
}

#[test]
fn names_cannot_forge_log_status_or_error_lines() {
    let name = "x\nkarpd: forged\x1b[2J";
    let mut world = World::with(&[(&format!("{name}/f"), "text\n")]);
    world.start();
    world.karpc(&["add", "--wait", name]).exits(0);
    let shown = [
        world.log(),
        world.karpc(&["status"]).out.to_string(),
        world.karp(&["text", &format!("{name}/gone")]).err,
    ];
    for text in shown {
        assert!(
            text.contains("x\\nkarpd: forged\\u{1b}")
                && !text.contains("\nkarpd: forged")
                && !text.contains('\x1b'),
            "{text}"
        );
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn nothing_needs_dev() {
    let script =
        "karp needle; trap 'karpc stop' EXIT; karpc add --wait .; karp --require-daemon ne";
    if let Some(ran) =
        World::with(&[("f", "needle\n")]).unshared("mount -t tmpfs none /dev", script)
    {
        ran.exits(0).prints("f:needle\nf:needle\n");
    }
}

#[test]
fn a_folder_that_can_be_read_but_not_entered_is_listed() {
    let world = World::with(&[("d/f", "needle\n")]).unprivileged().indexed();
    chmod(world.path("d"), 0o644);
    for _ in 0..2 {
        for args in [&["--files"][..], &["--files", "d"], &["--files", "-L"]] {
            world.agree(args).exits(0).prints("d/f\n");
        }
        world.agree(&["needle"]).exits(2).says("d/f: Permission denied");
        world.settle();
    }
    chmod(world.path("d"), 0o755);
    world.agree(&["needle"]).prints("d/f:needle\n");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_pseudo_file_is_read_to_its_end_through_a_link_or_a_mount() {
    // It comes a page at a time.
    let lines = fs::read_to_string("/proc/kallsyms").unwrap().lines().count();
    let world = World::with(&[("bound", "")]);
    world.change("ln -s /proc/kallsyms syms");
    let world = world.indexed();
    let count = |ran: &Ran| ran.out.to_string().trim().split(':').nth(1).unwrap().parse::<usize>();
    // Other programs may add a symbol or two meanwhile.
    for route in ["--no-daemon", "--require-daemon"] {
        assert!(count(&world.karp(&[route, "-Lc", "."])).unwrap() > lines / 2);
    }
    if let Some(ran) = world.unshared("mount --bind /proc/kallsyms bound", "karp -c .") {
        assert!(count(&ran).unwrap() > lines / 2);
    }
}
