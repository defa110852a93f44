//! Conditions on lines and on files, against set operations on plain searches.

use std::collections::BTreeSet;

use bstr::ByteSlice;

use crate::live::{ROUTES, Replay};
use crate::support::random::{Dice, WORDS, rounds};
use crate::support::world::{Run, World};

const REGEXES: &[&str] = &[r"^al\w+", r"\d$", "gam+a|kiss", "rare_[0-3]"];

/// Files of few lines and of many, some with a byte-order mark or a NUL byte.
fn random_world(dice: &mut Dice) -> World {
    let world = World::new();
    world.configure("chunk_size = 128");
    for number in 0..60 {
        let mut text = if number % 13 == 0 { "\u{feff}" } else { "" }.to_owned();
        for _ in 0..[1, 3, 8, 90][number % 4] {
            let words: Vec<&str> = (0..dice.below(4)).map(|_| dice.pick(WORDS)).collect();
            let rare = if dice.below(25) == 0 {
                format!(" rare_{}", dice.below(8))
            } else {
                String::new()
            };
            text += &format!("{}{rare}\n", words.join(" "));
        }
        text.push_str(["", "", "alpha", "", "", "", "\0"][number % 7]);
        world.write(format!("d{}/f{number:02}", number / 10), text);
    }
    world.indexed()
}

fn lines(world: &World, args: &[&[&str]]) -> Vec<String> {
    let out = world.program("karp", &["--no-daemon"]).args(args.concat()).ran().out;
    out.lines().map(|line| line.to_str_lossy().into()).collect()
}

#[test]
fn conditions_are_set_operations_on_plain_searches() {
    let mut dice = Dice::new(15);
    let world = random_world(&mut dice);
    let mut kept = 0;
    for _ in rounds(120) {
        let shared: &[&str] =
            dice.pick(&[&[][..], &["-i"], &["-w"], &["-F"], &["-S"], &["--chunk-size=16"]]);
        let pattern = |dice: &mut Dice| {
            if dice.below(3) == 0 { dice.pick(REGEXES) } else { dice.pick(WORDS) }
        };
        let main_pattern = pattern(&mut dice);
        let mut args = [shared, &[main_pattern]].concat();
        let mut expected = lines(&world, &[shared, &["-n", main_pattern]]);
        for _ in 0..1 + dice.below(2) {
            let flag = dice.pick(&["--and", "--not", "--file-has", "--file-lacks"]);
            let other = pattern(&mut dice);
            let is_on_files = flag.starts_with("--file");
            let found = lines(&world, &[shared, &[if is_on_files { "-l" } else { "-n" }, other]]);
            let found: BTreeSet<String> = found.into_iter().collect();
            expected.retain(|line| {
                let key = if is_on_files { line.split(':').next().unwrap() } else { line };
                found.contains(key) == matches!(flag, "--and" | "--file-has")
            });
            args.extend([flag, other]);
        }
        kept += expected.len();
        let with = |more: &[&str]| world.agree(&[&args, more].concat());
        let joined =
            |lines: Vec<String>| lines.into_iter().map(|line| line + "\n").collect::<String>();
        with(&["-n"]).prints(joined(expected.clone()));
        let paths: Vec<&str> =
            expected.iter().map(|line| line.split(':').next().unwrap()).collect();
        let files = paths.chunk_by(|a, b| a == b);
        with(&["-c"]).prints(joined(
            files.clone().map(|hits| format!("{}:{}", hits[0], hits.len())).collect(),
        ));
        with(&["-l"]).prints(joined(files.map(|hits| hits[0].into()).collect()));
        with(dice.pick(&[
            &["--json"][..],
            &["-C2"],
            &["--files-without-match"],
            &["-m1", "-A1"],
            &["--limit=5"],
        ]));
    }
    assert!(kept > 2000, "{kept}");
}

#[test]
fn a_line_that_fails_is_context_and_only_the_pattern_is_located() {
    let world = World::with(&[("a", "x\nx y\nx y z\n"), ("b", "x y\nq\n")]).indexed();
    world
        .agree(&["-nC1", "x", "--and=y", "--not=z", "--file-lacks=q"])
        .prints("a-1-x\na:2:x y\na-3-x y z\n");
    world.agree(&["-o", "x", "--and=z"]).prints("a:x\n");
    world.agree(&["-c", "--include-zero", "x", "--file-has=q"]).prints("a:0\nb:1\n");
    world.agree(&["--files-without-match", "x", "--file-has=q"]).prints("a\n");
    world.agree(&["-v", "z", "--file-has=z"]).prints("a:x\na:x y\n");
    world.agree(&["-U", r"y\n.", "--file-lacks", r"x\nx"]).prints("b:x y\nb:q\n");
    world.agree(&["x", "--file-has=absent"]).prints("").exits(1);
}

#[test]
fn a_condition_sees_all_of_a_stream_or_a_long_file() {
    let text = format!("first\n{}last\n", "filler filler\n".repeat(20_000));
    let world = World::with(&[("long", &text)]);
    world.change("gzip -k long");
    let world = world.indexed();
    world.agree(&["-z", "first", "--file-has=last"]).prints("long:first\nlong.gz:first\n");
    world.agree(&["-z", "last", "--file-lacks=first"]).exits(1);
    world.program("karp", &["first", "--file-has=last"]).fed(text.as_bytes()).prints("first\n");
    world.program("karp", &["first", "--file-lacks=last"]).fed(text.as_bytes()).exits(1);
}

#[test]
fn the_index_narrows_by_the_rarest_required_pattern() {
    let world = World::new();
    for number in 0..200 {
        world.write(format!("f{number}"), format!("common word_{number}_only\n"));
    }
    let world = world.indexed();
    for flag in ["--and", "--file-has"] {
        assert!(world.files_read(&["common", flag, "word_77_only"]) < 10);
        assert!(world.files_read(&["word_77_only", flag, "common"]) < 10);
    }
    assert!(world.files_read(&["-v", "other", "--file-has=word_77_only"]) < 10);
}

#[test]
fn a_live_query_follows_its_conditions() {
    for route in ROUTES {
        let world = World::with(&[("a", "alloc one\nalloc two\n")]).indexed();
        let mut replay = Replay::start(&world, route, &["alloc", "--not=two", "--file-lacks=free"]);
        for change in ["echo free >> a", "sed -i /free/d a", "sed -i s/two/three/ a"] {
            world.change(change);
            replay.catch_up(&world);
        }
    }
}

#[test]
fn a_mix_with_no_clear_meaning_is_refused_by_name() {
    let world = World::with(&[("a", "x\n")]);
    let mixes: [(&[&str], &str); 7] = [
        (&["x", "--and=y", "-v"], "--and cannot be used with -v"),
        (&["x", "--not=y", "-x"], "--not cannot be used with -x"),
        (&["--snippet=a", "--not=y"], "--not cannot be used with --snippet"),
        (&["--files", "--file-has=y"], "--file-has cannot be used with --files"),
        (&["x", "--file-lacks=y", "--passthru"], "--file-lacks cannot be used with --passthru"),
        (&["-U", r"x\ny", "--and=y"], "spans lines (-U"),
        (&["x", "--file-has=("], "in the condition '('"),
    ];
    for (args, message) in mixes {
        world.karp(args).says(message).exits(2);
    }
}
