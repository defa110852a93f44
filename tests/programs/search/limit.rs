//! `--limit`: the first records of the whole search.

use std::io::Write;
use std::process::Stdio;

use bstr::ByteSlice;
use serde_json::Value;

use crate::support::world::{Run, World, chmod};

/// Enough files for many tasks, of which every third has up to four matching lines.
fn many_files() -> World {
    let world = World::new();
    for number in 0..900 {
        let matches = if number % 3 == 0 { number % 5 } else { 0 };
        let text = format!("head\n{}tail\n", "a needle\nhay\nhay\nhay\n".repeat(matches));
        world.write(format!("d{}/f{number:03}", number / 100), text);
    }
    world.write("d4/large", "hay\nhay\nneedle\n".repeat(400));
    world.indexed()
}

#[test]
fn the_output_is_the_start_of_the_whole_search() {
    let world = many_files();
    let modes: [&[&str]; 10] = [
        &["-n", "needle"],
        &["-n", "needle", "--chunk-size=64"],
        &["-n", "needle", "-m2"],
        &["-n", "needle", "--sortr=path"],
        &["-nv", "hay"],
        &["-l", "needle"],
        &["-c", "needle"],
        &["-c", "needle", "--include-zero"],
        &["--files-without-match", "needle"],
        &["--shifts", "needle", "--chunk-size=64"],
    ];
    for args in modes.into_iter().chain([&["--files"][..]]) {
        let whole = world.karp(args).out;
        for limit in [1, 2, 7, 200, 400, 801, 100_000] {
            let first: Vec<&[u8]> = whole.lines_with_terminator().take(limit).collect();
            let limited = world.agree(&[args, &["--limit", &limit.to_string()]].concat());
            limited.prints(first.concat()).exits(0);
        }
    }
    world.agree(&["needle", "--limit=0"]).prints("").exits(1);
    world.agree(&["absent", "--limit=3"]).prints("").exits(1);
}

#[test]
fn the_last_line_keeps_its_context_and_the_next_has_none() {
    let world = World::with(&[("a", "1\nx\n3\n4\n5\n6\nx\nx\n9\n"), ("b", "0\nx\n")]).indexed();
    let limited = |args: &[&str]| world.agree(&[&["-n"], args].concat());
    limited(&["-C1", "--limit=1", "x"]).prints("a-1-1\na:2:x\na-3-3\n");
    limited(&["-A2", "--limit=2", "x"]).prints("a:2:x\na-3-3\na-4-4\n--\na:7:x\na-8-x\na-9-9\n");
    limited(&["-B1", "--limit=3", "x"]).prints("a-1-1\na:2:x\n--\na-6-6\na:7:x\na:8:x\n");
    limited(&["-A1", "--limit=2", "-v", "x"]).prints("a:1:1\na-2-x\na:3:3\na-4-4\n");
    limited(&["--passthru", "--limit=1", "x"]).prints("a-1-1\na:2:x\n");
    limited(&["-UA1", "--limit=1", r"x\n\d"]).prints("a:2:x\na:3:3\na-4-4\n");
    limited(&["-U", "--limit=3", r"x\n"]).prints("a:2:x\na:7:x\na:8:x\nb:2:x\n");
    limited(&["-Uv", "--limit=2", r"x\n"]).prints("a:1:1\na:3:3\n");
}

#[test]
fn a_separator_between_files_comes_only_with_the_next_line() {
    let world = World::with(&[("f", &"a\nx\nb\n-\nc\nx\nd\n".repeat(5))]);
    for (limit, end) in [(1, "a\nx\nb\n"), (10, "c\nx\nd\n"), (11, "d\n--\na\nx\nb\n")] {
        let out = world.karp(&["-IC1", "x", "f", "f", "--limit", &limit.to_string()]).out;
        assert!(out.find_iter("x").count() == limit && out.ends_with_str(end), "{out}");
    }
}

#[test]
fn json_ends_well_formed_and_counts_what_was_printed() {
    let world = many_files();
    for limit in [1, 5, 300] {
        let args = ["--json", "-C1", "needle", "--limit", &limit.to_string()];
        world.agree(&args).exits(0);
        let out = world.karp(&args).out;
        let messages: Vec<Value> =
            out.lines().map(|line| serde_json::from_slice(line).unwrap()).collect();
        let count = |kind: &str| messages.iter().filter(|message| message["type"] == kind).count();
        assert_eq!((count("match"), count("begin")), (limit, count("end")));
        let [.., end, summary] = &messages[..] else { panic!("{out}") };
        assert_eq!(end["type"], "end");
        assert_eq!(summary["data"]["stats"]["matched_lines"], limit);
        assert_eq!(summary["data"]["stats"]["searches_with_match"], count("end"));
    }
}

#[test]
fn the_search_stops_at_the_limit() {
    let world = many_files();
    assert!(world.files_read(&["--limit=3", "h"]) < 300);
    let mut endless = world.program("karp", &["--limit=2", "x"]).stdin(Stdio::piped()).running();
    endless.child.stdin.as_ref().unwrap().write_all(b"x one\nx two\n").unwrap();
    let _still_open = endless.child.stdin.take();
    endless.finish().prints("x one\nx two\n").exits(0);
}

#[test]
fn only_an_error_before_the_limit_counts() {
    let world = World::with(&[("a", "x\n"), ("b", "x\n"), ("c", "x\n")]).unprivileged();
    chmod(world.path("b"), 0);
    assert_eq!(world.karp(&["--limit=1", "x"]).prints("a:x\n").exits(0).err, "");
    world.karp(&["--limit=2", "x"]).prints("a:x\nc:x\n").says("b: Permission denied").exits(2);
    world.karp(&["--limit=2", "--watch", "x"]).says("--watch cannot be used with --limit").exits(2);
}
