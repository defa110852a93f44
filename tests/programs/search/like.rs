//! `--like`: where most of a text occurs.

use bstr::ByteSlice;
use serde_json::{Value, json};

use crate::support::random::{Dice, rounds};
use crate::support::world::{Run, World};

/// Lines that occur nowhere else, each of 40 bytes that are not white space.
pub fn fresh_lines(dice: &mut Dice, count: usize) -> Vec<String> {
    let mut word = || {
        (0..12).map(|_| dice.pick(b"abcdefghijklmnopqrstuvwxyzABC_") as char).collect::<String>()
    };
    (0..count).map(|_| format!("    {} = {}({});\n", word(), word(), word())).collect()
}

/// With `count` of its lines changed, added or removed.
fn altered(dice: &mut Dice, lines: &[String], count: usize) -> String {
    let mut lines = lines.to_vec();
    for _ in 0..count {
        let at = dice.below(lines.len());
        let [removed, added] = dice.pick(&[[1, 1], [0, 1], [1, 0]]);
        lines.splice(at..at + removed, fresh_lines(dice, added));
    }
    lines.concat()
}

#[test]
fn regions_come_best_first_with_their_lines_and_shares() {
    let mut dice = Dice::new(1);
    let text = fresh_lines(&mut dice, 20);
    let other = fresh_lines(&mut dice, 5).concat();
    let changed = format!("{}{other}{}", text[..10].concat(), text[15..].concat());
    let world = World::with(&[
        ("../text", &text.concat().replace("    ", "\t")),
        ("a", &format!("{other}{changed}{other}{}", text[..12].concat())),
        ("b", &format!("\n{}", text.concat())),
        ("c", &text[..6].concat()),
    ])
    .indexed();
    let like = |more: &[&str]| world.agree(&[&["--like", "../text"], more].concat());
    like(&[]).prints("b:2-21:100%\na:6-25:75%\na:31-42:60%\n").exits(0);
    like(&["-l"]).prints("b\na\n");
    like(&["--limit=2"]).prints("b:2-21:100%\na:6-25:75%\n");
    like(&["--file-lacks", other.split(' ').nth(4).unwrap()]).prints("b:2-21:100%\n");
    like(&["-g", "c"]).prints("c:1-6:30%\n");
    like(&["-q"]).prints("").exits(0);
    like(&["--json"]);
    let out = world
        .program("karp", &["--like=-", "--json", "--limit=1"])
        .fed(text.concat().as_bytes())
        .out;
    let messages: Vec<Value> =
        out.lines().map(|line| serde_json::from_slice(line).unwrap()).collect();
    let data = json!({"path": {"text": "b"}, "first_line": 2, "last_line": 21, "share": 1.0});
    assert_eq!(messages[0], json!({"type": "region", "data": data}));
    assert_eq!((messages.len(), &messages[1]["data"]["stats"]["matches"]), (2, &json!(1)));

    world.write("../text", text.concat().to_uppercase());
    like(&[]).prints("").exits(1);
    like(&["-i", "--limit=1"]).prints("b:2-21:100%\n");
    world.write(
        "../text",
        text.iter()
            .enumerate()
            .map(|(at, line)| format!("{at}: {}", line.replace(' ', "\u{a0}")))
            .collect::<String>(),
    );
    like(&["--limit=1"]).prints("b:2-21:100%\n").says("compared without special spaces");
    world.write("../text", text.concat().replacen(" = ", "\u{a0}= ", 3));
    like(&["--limit=1"]).prints("b:2-21:100%\n").says("compared without special spaces");
}

#[test]
fn the_index_rules_out_most_files_and_no_region() {
    let mut dice = Dice::new(2);
    for chunk_size in [1024, 4096] {
        let world = World::new();
        world.configure(&format!("chunk_size = {chunk_size}"));
        let files: Vec<Vec<String>> = (0..40).map(|_| fresh_lines(&mut dice, 400)).collect();
        files
            .iter()
            .enumerate()
            .for_each(|(number, lines)| world.write(format!("f{number}"), lines.concat()));
        let world = world.indexed();
        for _ in rounds(40) {
            let source = dice.below(files.len());
            let len = 10 + dice.below(50);
            let start = dice.below(400 - len);
            let changes = dice.pick(&[len / 5, len / 5, len * 4 / 5]);
            world.write("../text", altered(&mut dice, &files[source][start..][..len], changes));
            let ran = world.agree(&["--like", "../text"]);
            if changes == len / 5 {
                assert!(ran.out.starts_with_str(format!("f{source}:")), "{ran:?}");
                assert!(len < 30 || world.files_read(&["--like", "../text"]) < 5);
            }
        }
    }
}

#[test]
fn a_run_of_32_bytes_is_found_wherever_it_lies() {
    let run = "0123456789 abcdefghijk\n lmnopqrstuv";
    let world = World::with(&[("../text", &format!("{}{run}{}", "<".repeat(40), ">".repeat(40)))]);
    for offset in 0..40 {
        world.write(format!("long{offset}"), format!("{}{run}", ".".repeat(offset)));
        world.write(format!("short{offset}"), format!("{}{}..", ".".repeat(offset), &run[1..]));
    }
    let out = world.indexed().agree(&["-l", "--like", "../text"]).out;
    assert_eq!((out.lines().count(), out.find_iter("long").count()), (40, 40));
}

#[test]
fn a_licence_header_does_not_swamp_the_code() {
    let mut dice = Dice::new(3);
    let licence = fresh_lines(&mut dice, 30).concat();
    let code = fresh_lines(&mut dice, 10);
    let world = World::with(&[("source", &code.concat()), ("../licence", &licence)]);
    for number in 0..200 {
        world.write(format!("f{number}"), licence.clone() + &fresh_lines(&mut dice, 10).concat());
    }
    world.write("../text", licence + &altered(&mut dice, &code, 2));
    let world = world.indexed();
    world.agree(&["-l", "--like", "../text"]).prints("source\n").says("boilerplate");
    assert_eq!(world.agree(&["--like", "../licence"]).out.lines().count(), 200);
}

#[test]
fn repetitive_text_costs_few_fingerprints() {
    let table = "0x00, 0x00, 0x00, 0x00,\n";
    let world =
        World::with(&[("../text", &table.repeat(20_000)), ("zeros", &table.repeat(100_000))]);
    let ran = world.karp(&["--like", "../text", "--explain"]);
    assert!(
        ran.out.starts_with_str("zeros:1-20000:100%\n") && ran.out.lines().count() < 10,
        "{ran:?}"
    );
    assert!(ran.figure("fingerprints:", " windows") < 1000);
}

#[test]
fn what_has_no_meaning_for_a_ranking_is_refused() {
    let world = World::with(&[("short", "too short")]);
    world.karp(&["--like=short"]).says("fewer than 32 bytes").says("--snippet").exits(2);
    for flag in ["-c", "-v", "-C2", "-o", "--watch", "-w", "--and=x", "-m1"] {
        world.karp(&["--like=short", flag]).says("cannot be used with").says("--like").exits(2);
    }
}
