//! `--diff`, with the real `git apply` and `patch`.

use std::fs;

use regex_automata::meta::Regex;
use regex_automata::util::syntax;

use crate::support::random::{Dice, rounds};
use crate::support::world::{Run, World};

const NAMES: &[&str] = &["a", "sub/b c.txt", "it's \"d\"", "é\\\t", "-e ", "sub/deep/f"];
/// A pattern, its replacement, and whether it needs `-U`.
const EDITS: &[(&str, &str, bool)] = &[
    ("foo", "bar", false),
    ("foo", "foo", false),
    (r"(\w+) (\w+)", "${2}_$1", false),
    ("^", "> ", false),
    ("$", ";", false),
    ("foo", "one\ntwo", false),
    ("^x.*", "", false),
    ("foo\n", "", true),
    ("foo\n", "joined ", true),
    (r"(x)\s+(foo)", "$2\n\n$1", true),
    ("(?s)x.*foo\n?", "", true),
];

fn text(dice: &mut Dice) -> Vec<u8> {
    let end = dice.pick(&["\n", "\n", "\r\n"]);
    let words: [&[u8]; 7] = [b"foo", b"x", b"caf\xe9", "é".as_bytes(), b"-- ", b"\\", b"@@"];
    let line = |dice: &mut Dice| {
        if dice.one_in(3) { dice.string(&words, 3).join(&b' ') } else { b"...".into() }
    };
    let lines = Vec::from_iter((0..dice.below(30)).map(|_| line(dice)));
    [lines.join(end.as_bytes()), dice.pick(&[end, end, ""]).into()].concat()
}

/// What the regex crate makes of `text`.
fn replaced(text: &[u8], (pattern, template, spans_lines): (&str, &str, bool)) -> Vec<u8> {
    let regex =
        Regex::builder().syntax(syntax::Config::new().multi_line(true)).build(pattern).unwrap();
    let replace = |text: &[u8]| {
        let mut out = Vec::new();
        let mut copied = 0;
        for groups in regex.captures_iter(text) {
            let span = groups.get_match().unwrap().range();
            out.extend(&text[copied..span.start]);
            groups.interpolate_bytes_into(text, template.as_bytes(), &mut out);
            copied = span.end;
        }
        [&out, &text[copied..]].concat()
    };
    let replace_line = |line: &[u8]| match line.strip_suffix(b"\n") {
        Some(content) => [replace(content), b"\n".into()].concat(),
        None => replace(line),
    };
    if spans_lines {
        replace(text)
    } else {
        text.split_inclusive(|&byte| byte == b'\n').flat_map(replace_line).collect()
    }
}

#[test]
fn applying_the_diff_gives_the_bytes_of_a_plain_replacement() {
    let world = World::new().indexed();
    if !world.has_program("patch") {
        return;
    }
    let mut changed = 0;
    for round in rounds(88) {
        let mut dice = Dice::new(round);
        let edit = EDITS[round as usize % EDITS.len()];
        let mark = |place: usize| if place == 0 { "\u{feff}".as_bytes() } else { b"" };
        let texts = Vec::from_iter(NAMES.iter().map(|_| text(&mut dice)));
        let restore = || {
            NAMES
                .iter()
                .enumerate()
                .for_each(|(place, name)| world.write(name, [mark(place), &texts[place]].concat()))
        };
        restore();
        let lines = if edit.2 { "-U" } else { "--no-multiline" };
        let diff = world.agree(&[
            lines,
            "--diff",
            "-r",
            edit.1,
            "-e",
            edit.0,
            dice.pick(&[".", world.tree.to_str().unwrap()]),
        ]);
        assert_eq!(diff.err, "");
        for tool in ["git apply --whitespace=nowarn", "patch -p1 --fuzz=0 --no-backup-if-mismatch"]
        {
            restore();
            if !diff.out.is_empty() {
                let applied = world.command("sh").args(["-c", tool]).fed(&diff.out);
                assert_eq!(applied.code, 0, "{tool} {edit:?}: {applied:?}\n{}", diff.out);
                changed += 1;
            }
            for (place, name) in NAMES.iter().enumerate() {
                let expected = [mark(place), &replaced(&texts[place], edit)].concat();
                let actual = fs::read(world.path(name)).unwrap();
                assert_eq!(
                    bstr::BStr::new(&actual),
                    bstr::BStr::new(&expected),
                    "{tool} {edit:?} {name}"
                );
            }
        }
    }
    assert!(changed > 120, "only {changed} diffs were applied");
}

#[test]
fn a_file_that_cannot_be_patched_is_named_and_nothing_is_written() {
    let world = World::with(&[
        ("a", "1\nfoo\n"),
        ("binary", "foo\0"),
        ("other", "\0"),
        ("../outside", "foo\n"),
    ]);
    world.write("wide", b"\xff\xfef\0o\0o\0");
    let ran = world.karp(&["foo", "-r", "bar", "--diff", ".", "../outside"]);
    ran.prints("--- a/a\n+++ b/a\n@@ -1,2 +1,2 @@\n 1\n-foo\n+bar\n").exits(0);
    ran.says("binary: it matches").says("wide: it matches").says("outside the working directory");
    assert_eq!(
        (ran.err.lines().count(), fs::read(world.path("a")).unwrap()),
        (3, b"1\nfoo\n".into())
    );
    world.karp(&["foo", "--diff"]).exits(2).says("--diff needs -r");
}
