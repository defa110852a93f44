//! Which grep answers, and what karp does when it is the only one.

use std::os::unix::fs::symlink;
use std::process::Command;

use crate::support::world::{Run, World, chmod};

fn world() -> World {
    World::with(&[
        (".gitignore", "b\n"),
        (".git/HEAD", "aa\n"),
        ("b", "aa\nab\n"),
        ("c/d.rs", "x aa\n"),
    ])
}

/// Puts a script named grep in the folder `name`, and returns that folder.
fn script(world: &World, name: &str, body: &str) -> String {
    let path = world.home(name).join("grep");
    world.change(&format!(
        "mkdir -p ~/{name}; cat > {} <<'END'\n#!/bin/sh\n{body}\nEND",
        path.display()
    ));
    chmod(&path, 0o755);
    world.home(name).display().to_string()
}

/// Links to karp under each of grep's names, in a folder that is returned.
fn links(world: &World) -> String {
    std::fs::create_dir(world.home("links")).unwrap();
    for name in ["grep", "egrep", "fgrep"] {
        symlink(world.bin.join("karp"), world.home("links").join(name)).unwrap();
    }
    world.home("links").display().to_string()
}

fn with_path(world: &World, path: &str, args: &[&str]) -> Command {
    let mut karp = world.program("karp", &["--grep"]);
    karp.env("PATH", path).args(args);
    karp
}

#[test]
fn a_recursive_grep_uses_the_index_and_reads_ignored_files_from_the_disk() {
    let world = world();
    (0..200).for_each(|number| world.write(format!("e/f{number}"), format!("hay {number}\n")));
    let world = world.indexed();
    let args = ["--grep", "--explain", "-rn", r"aa\|zebra", "."];
    for mut karp in [world.program("karp", &args), world.without_socket(&args)] {
        let ran = karp.ran();
        ran.prints("./.git/HEAD:1:aa\n./b:1:aa\n./c/d.rs:1:x aa\n").exits(0);
        ran.says("served by karp").says("matcher: Karp-Rabin, a set of 2");
        assert!(ran.figure("read:", " files") < 20, "{ran:?}");
    }
    world.write("e/f7", "zebra\n");
    world.karpc(&["search", "--grep", "-rl", "zebra"]).prints("e/f7\n");
}

#[test]
fn the_names_of_grep_choose_its_dialect() {
    let world = world();
    let links = links(&world);
    let run = |name: &str, pattern| {
        world.command(format!("{links}/{name}")).args(["-rh", pattern, "b"]).ran()
    };
    run("grep", r"a\(b\|c\)").prints("ab\n");
    run("egrep", "a(b|c)").prints("ab\n");
    run("fgrep", "a.").prints("").exits(1);
}

#[test]
fn what_karp_cannot_serve_goes_untouched_to_the_next_grep() {
    let world = world();
    let path =
        format!("{}:{}", links(&world), script(&world, "spy", r#"printf '[%s]' "$@"; exit 7"#));
    for args in [
        &["-r", r"\(a\)\1", "."][..],
        &["-rz", "a"],
        &["--vers"],
        &["a", "b"],
        &["-e", "--explain"],
        &[],
    ] {
        let expected: String = args.iter().map(|arg| format!("[{arg}]")).collect();
        with_path(&world, &path, args)
            .ran()
            .prints(if args.is_empty() { "[]" } else { &expected })
            .exits(7);
    }
    let explained = with_path(&world, &path, &["--explain", "-r", r"\(a\)\1"]).ran();
    explained.prints(r"[-r][\(a\)\1]").says("spy/grep, because the pattern has a back-reference");
    world.program("karp", &["--grep", "-c", "a"]).fed(b"a\nb\na\n").prints("2\n");
}

#[test]
fn a_search_that_meets_an_oddity_is_handed_over_before_it_prints() {
    let world = world().indexed();
    world.write("z", b"aa caf\xe9\nnext\n");
    let path = script(&world, "spy", "echo theirs");
    let mut karp = with_path(&world, &path, &["--explain", "-r", "-A1", "aa"]);
    karp.env("LC_ALL", "C.UTF-8").ran().prints("theirs\n").says("a line to print is not UTF-8");
}

#[test]
fn a_hand_over_never_loops() {
    let world = world();
    let karp = world.bin.join("karp").display().to_string();
    let wrapper = script(&world, "wrapper", &format!(r#"exec {karp} --grep "$@""#));
    let by_name = script(&world, "by_name", r#"exec grep "$@""#);
    let ours = format!("{}:{wrapper}:{by_name}", links(&world));
    let args = ["-rh", r"\(a\)\1", "b"];
    with_path(&world, &format!("{ours}:/usr/bin:/bin"), &args).ran().prints("aa\n");
    with_path(&world, &ours, &args).ran().exits(2).says("there is no other grep on the PATH");
}

#[test]
fn with_no_other_grep_karp_serves_all_that_it_can() {
    let world = world();
    with_path(&world, "/none", &["-Hn", "b"]).fed(b"a\nb\n").prints("(standard input):2:b\n");
    with_path(&world, "/none", &["ab", "c", "b"])
        .ran()
        .prints("b:ab\n")
        .says("grep: c: Is a directory")
        .exits(2);
    with_path(&world, "/none", &[r"a\("]).ran().exits(2).says(r"grep: Unmatched ( or \(");
}

#[test]
fn beside_bsd_grep_only_what_both_agree_on_is_served() {
    let world = world();
    let path = script(&world, "bsd", "echo theirs # BSD grep");
    let run = |args: &[&str]| with_path(&world, &path, args).ran();
    run(&["-rn", "--include=*.rs", "aa", "."]).prints("./c/d.rs:1:x aa\n");
    for args in [&["-r", "aa"][..], &["-ro", "aa", "."], &["-r", r"\d", "."], &["-r", "aa", "c/"]] {
        run(args).prints("theirs\n");
    }
    world.write("c/e", "aa\0");
    run(&["-r", "aa", "."]).prints("theirs\n");
}

#[test]
fn files_that_cannot_be_searched_are_reported_as_grep_does() {
    let world = world().unprivileged();
    world.change("mkdir l; ln -s . l/loop; ln -s gone l/broken; ln -s gone l/x.o; echo aa > l/f; chmod 0 l/f");
    for line in ["-R aa l --exclude=*.o", "-Rs aa l", "-rq aa l b", "-r aa c > c/out"] {
        let run = |grep: &str| {
            let mut ran = world.shell(&format!("{grep} {line}"));
            let mut messages = Vec::from_iter(ran.err.lines());
            messages.sort();
            ran.err = messages.join("\n");
            ran
        };
        assert_eq!(run("karp --grep"), run("grep"), "{line}");
    }
}

#[test]
fn greps_habits_get_a_hint_in_ripgreps_dialect() {
    let world = world();
    world.karp(&[r"aa\|zz"]).prints("").exits(1).says("| separates alternatives");
    assert_eq!(world.karp(&["-F", r"aa\|zz"]).err, "");
    world.karp(&["-rn", "aa"]).prints("c/d.rs:x n\n").exits(0).says("-r is --replace");
    assert_eq!(world.karp(&["-r", "n", "aa"]).err, "");
    let ran = world.karp(&["--include=*.rs", "aa"]);
    ran.exits(2).says("-g '*.ext'");
    assert!(!ran.err.contains("include-zero"), "{ran:?}");
    world.karp(&["-n", "--grep", "aa"]).exits(2).says("must be the first argument");
}
