//! Seeded trees and command lines for grep.

use std::os::unix::fs::symlink;

use crate::support::random::Dice;
use crate::support::world::World;

const WORDS: &[&str] = &[
    "a",
    "ab",
    "abc",
    "B",
    "Ab",
    "list",
    "lıst",
    "LIST",
    "kiss",
    "\u{212a}iſs",
    "é",
    "É",
    "Σοφός",
    "x_1",
    "42",
    "a.b",
    "(a)",
    "a|b",
    "a+",
    "{2}",
    "*",
    "^a",
    "b$",
    "[x]",
    "\\",
    "-",
    "\u{fe0f}",
    "用",
    "\u{a0}",
];
const FILES: &[&str] = &[
    "a.c",
    "b.h",
    ".j",
    "n é.c",
    "sub/a.c",
    "sub/x.log",
    "sub/deep/b.c",
    "out/a.h",
    ".git/config",
];
const IGNORE_RULES: &[&str] =
    &["*.log", "out/", "/b.h", "!x.log", "deep/b.c", "/deep", "**/a.c", "!*.h", "sub/a.c", "out/*"];

fn text(dice: &mut Dice) -> Vec<u8> {
    let mut bytes = Vec::new();
    let odd_bytes: &[&[u8]] = dice.pick(&[&[][..], &[], &[], &[], &[b"\xe9"], &[b"\0"], &[b"\r"]]);
    for _ in 0..dice.below(14) {
        let gap = dice.pick(&[" ", " ", "\t", "", "-"]);
        bytes.extend(dice.string(WORDS, 4).join(gap).bytes());
        if !odd_bytes.is_empty() && dice.one_in(3) {
            bytes.extend(dice.pick(odd_bytes));
        }
        bytes.push(b'\n');
    }
    bytes.truncate(bytes.len().saturating_sub(usize::from(dice.one_in(4))));
    bytes
}

pub fn tree(dice: &mut Dice) -> World {
    let world = World::new();
    FILES.iter().for_each(|path| world.write(path, text(dice)));
    for path in [".gitignore", "sub/.gitignore"] {
        world.write(path, dice.string(IGNORE_RULES, 3).join("\n"));
    }
    // Its NUL byte is in GNU grep's second read, whose start does not vary.
    let filler = format!("{}\n", "~".repeat(99)).repeat(1200);
    let head = dice.string(WORDS, 9).join("\n");
    world.write("late.txt", format!("{head}\n{filler}{}\0\n{filler}{head}\n", "~\n".repeat(9)));
    world.write("marked.txt", format!("\u{feff}{head}\n"));
    symlink("a.c", world.path("link.c")).unwrap();
    symlink("sub/deep", world.path("shortcut")).unwrap();
    world.indexed()
}

fn atom(dice: &mut Dice, is_extended: bool, depth: usize) -> String {
    let slash = if is_extended { "" } else { "\\" };
    match dice.below(12) {
        0 if depth > 0 => format!("{slash}({}{slash})", regex(dice, is_extended, depth - 1)),
        1 | 2 => {
            dice.pick(&[".", ".*", r"\w", r"\W", r"\s", r"\S", r"\.", r"\*", r"\[", r"\\"]).into()
        }
        3 => dice.pick(&["^", "$", r"\b", r"\<", r"\>", r"\B"]).into(),
        4 | 5 => {
            let items = [
                "a",
                "b-l",
                "A-Z",
                "0-9",
                "é",
                "_",
                "\\",
                "[:alpha:]",
                "[:upper:]",
                "[:space:]",
                "[:punct:]",
                ".",
                "-",
                "i",
            ];
            let items = [vec![dice.pick(&items)], dice.string(&items, 2)].concat().concat();
            format!("[{}{items}]", dice.pick(&["", "", "^", "]"]))
        }
        6 if dice.one_in(3) => dice
            .pick(&[
                "(", ")", "{", "}", "+", "?", "|", "[", r"\(", r"\{", r"\-", r"\d", r"\1", "{1",
            ])
            .into(),
        _ => dice.pick(&WORDS[..16]).into(),
    }
}

fn regex(dice: &mut Dice, is_extended: bool, depth: usize) -> String {
    let slash = if is_extended { "" } else { "\\" };
    let piece = |dice: &mut Dice| {
        let repeats = ["*", "@+", "@?", "@{2@}", "@{1,2@}", "@{,2@}", "@{1,@}"];
        let repeat = if dice.one_in(5) { dice.pick(&repeats) } else { "" };
        atom(dice, is_extended, depth) + &repeat.replace('@', slash)
    };
    let branch = |dice: &mut Dice| (0..=dice.pick(&[0, 0, 1, 2])).map(|_| piece(dice)).collect();
    let branches: Vec<String> = (0..=dice.pick(&[0, 0, 1, 2])).map(|_| branch(dice)).collect();
    branches.join(&format!("{slash}|"))
}

const FLAGS: &[&str] = &[
    "-n",
    "-n",
    "-n",
    "-i",
    "-i",
    "-w",
    "-w",
    "-x",
    "-v",
    "-o",
    "-o",
    "-c",
    "-l",
    "-L",
    "-q",
    "-h",
    "-H",
    "-s",
    "-b",
    "-Z",
    "-I",
    "-a",
    "-m1",
    "-m2",
    "-A1",
    "-B2",
    "-C1",
    "-1",
    "-A0",
    "--color=always",
    "--color=always",
    "--colour",
    "--no-group-separator",
    "--group-separator=~~",
    "--include=*.c",
    "--include=[ab].?",
    "--exclude=a*",
    "--exclude=*.h",
    "--exclude-dir=sub",
    "--exclude-dir=de*/",
    "--exclude-dir=.*",
    "--binary-files=without-match",
];

pub fn command_line(dice: &mut Dice) -> Vec<String> {
    let language = dice.pick(&["", "", "", "-E", "-E", "-E", "-F", "-P"]);
    let pattern = |dice: &mut Dice| match language {
        "-F" => dice.pick(WORDS).into(),
        "-P" => dice
            .pick(&[r"\bab?\b", r"a\Kb", r"(?<!\S)\w+", r"\d+", "list", "a.*?b", r"^\s*$", "a|ab"])
            .into(),
        _ => regex(dice, language == "-E", 2),
    };
    let operands: &[&str] = dice.pick(&[
        &["-r"][..],
        &["-r", "."],
        &["-r", "."],
        &["-R", "./"],
        &["-r", "sub", "b.h"],
        &["-r", "sub/", "missing", "link.c"],
        &["-r", "a.c"],
        &["-r", "shortcut", "./out"],
        &["-r", "a.c", "b.h", "sub/a.c", ".j"],
    ]);
    let mut args = Vec::from_iter(dice.string(FLAGS, 3).into_iter().map(String::from));
    args.extend((!language.is_empty()).then(|| language.into()));
    for _ in 0..if language != "-P" && dice.one_in(6) { 2 } else { 1 } {
        args.extend(["-e".into(), pattern(dice)]);
    }
    args.extend(operands.iter().map(|operand| operand.to_string()));
    args
}
