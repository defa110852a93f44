//! karp against ripgrep itself, on random trees, patterns and flags, by both routes.
//!
//! `KARP_TEST_RG=/path/to/rg cargo test -- --ignored` runs it, as `.ci/run` does.

use std::os::unix::fs::symlink;

use bstr::{BString, ByteSlice};

use crate::support::random::{Dice, WORDS, rounds};
use crate::support::world::{Ran, Run, World, without_times};

const PATTERNS: &[&str] = &[
    "alpha|gamma",
    "alpha|alphabet|a",
    "alphabet|alpha",
    r"\w+a\b",
    "^alpha",
    "gamma$",
    "^$",
    "",
    "a*",
    r"(al)(pha)?",
    r"\s+",
    "[A-Z]eta",
    r"σοφόσ",
    "STRASSE|STRAßE",
    r"alpha\s+Beta",
    r"a\nb?",
    r"gamma\n",
    r"alpha.*gamma",
    r"(?s)Beta.{1,20}kiss",
    r"\Aa",
    r"a\z",
    r"\bab\b",
    "x.y",
    r"\d{2}",
    "[^a]",
    r"(?-u:\xe9)",
    r"(?<w>k)iss",
    r"(?<=al)pha",
    "KISS",
    "(?i)alpha",
    "(?-i:Beta|kiss)",
    "(?i:straße|KISS)|a",
    "(al|a)(pha|lphabet|b)",
    "kis{2}|x[.]y",
    "alpha Beta",
    "^",
    "$",
    r"\r",
];

const FLAGS: &[&str] = &[
    "-n",
    "-n",
    "-N",
    "-i",
    "-i",
    "-S",
    "-w",
    "-w",
    "-x",
    "-v",
    "-F",
    "-o",
    "-o",
    "-b",
    "-c",
    "-l",
    "-q",
    "-H",
    "-I",
    "-0",
    "-a",
    "-u",
    "-uu",
    "-uuu",
    "-L",
    "-U",
    "-U",
    "-U --multiline-dotall",
    "-P",
    "--engine auto",
    "-A1",
    "-A3",
    "-B1",
    "-B2",
    "-C1",
    "-C2",
    "-m1",
    "-m2",
    "-M9",
    "-M14 --max-columns-preview",
    "-r X",
    "-r <$1$w$0>",
    "--column",
    "--heading",
    "--vimgrep",
    "--json",
    "--json",
    "--stats",
    "--passthru",
    "--trim",
    "--crlf",
    "--null-data",
    "--binary",
    "--count-matches",
    "--files-without-match",
    "-c --include-zero",
    "--color=always",
    "--color=always",
    "-p",
    "--hidden",
    "--no-unicode",
    "--color=always --colors highlight:bg:blue",
    "--color=always --colors match:none",
    "--color=always --hyperlink-format=vscode",
    "--stop-on-nonmatch",
    "--no-ignore-vcs",
    "--no-ignore-dot",
    "--no-ignore-parent",
    "--no-require-git",
    "--no-ignore-global",
    "--no-ignore-exclude",
    "-g *.rs",
    "-g !a",
    "--iglob *.LOG",
    "-g b/**",
    "-t rust",
    "-T txt",
    "-d2",
    "--max-filesize 200",
    "-E latin1",
    "-E utf-16le",
    "-E none",
    "-E utf-8",
    "--no-mmap",
    "--mmap",
    "--context-separator=",
    "--no-context-separator",
    "--field-match-separator=|",
    "--path-separator=:",
    "--sortr=path",
];

fn contents(dice: &mut Dice) -> Vec<u8> {
    let most = dice.pick(&[3, 12, 12, 60]);
    let text = dice.text(most);
    match dice.below(24) {
        0 | 1 => text.replace('\n', "\r\n").into(),
        2 | 3 => text.trim_end().into(),
        4 => format!("\u{feff}{text}").into(),
        5 => format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        6 => text.as_bytes().replace("ß", b"\xe9"),
        7 => text.replacen("42", "\0", 2).into(),
        8 => text.replace("kiss", "\u{212a}i\u{17f}s").into(),
        9 if dice.one_in(3) => format!(
            "{text}{}{}\0{text}",
            "filler line\n".repeat(5400 + dice.below(200)),
            dice.text(9)
        )
        .into(),
        _ => text.into(),
    }
}

fn plant(dice: &mut Dice) -> World {
    let world = World::new();
    for _ in 0..40 {
        dice.change(&world);
    }
    for _ in 0..14 {
        let path = world.path(dice.file());
        let _ = std::fs::create_dir_all(path.parent().unwrap())
            .and_then(|()| std::fs::write(path, contents(dice)));
    }
    world.write("top", contents(dice));
    let _ = symlink("top", world.path("link"));
    world.configure(&format!("chunk_size = {}", dice.pick(&[1, 40, 200])));
    world.indexed()
}

/// The mixes in which karp differs on purpose, as docs/ripgrep.md lists them.
fn is_known_difference(args: &[String]) -> bool {
    let has = |flag: &str| args.iter().any(|arg| arg == flag);
    let goes_line_by_line = has("--stop-on-nonmatch") || has("--passthru");
    has("--stop-on-nonmatch") && has("-v")
        || goes_line_by_line && has("--crlf")
        || has("--null-data") && (has(r"\Aa") || has(r"a\z"))
}

fn command_line(dice: &mut Dice) -> Vec<String> {
    let mut args: Vec<String> =
        dice.string(FLAGS, 5).iter().flat_map(|flags| flags.split(' ')).map(String::from).collect();
    if dice.one_in(25) {
        args.push("--files".into());
    }
    for _ in 0..dice.pick(&[1, 1, 1, 2, 4]) {
        let choices = dice.pick(&[WORDS, PATTERNS]);
        args.extend(["-e".into(), dice.pick(choices).into()]);
    }
    let paths: &[&[&str]] =
        &[&[], &[], &[], &["."], &["top"], &["a"], &["b/", "top"], &["link", "top"], &["./a/../b"]];
    args.extend(dice.pick(paths).iter().map(|&path| path.into()));
    args
}

fn answer(ran: Ran) -> (i32, BString) {
    (ran.code, without_times(&ran.out).into())
}

fn first_difference(ours: &BString, theirs: &BString) -> String {
    let same = ours
        .lines_with_terminator()
        .zip(theirs.lines_with_terminator())
        .take_while(|(a, b)| a == b)
        .count();
    let around = |text: &BString| {
        BString::from(
            text.lines_with_terminator()
                .skip(same.saturating_sub(1))
                .take(3)
                .flatten()
                .copied()
                .take(700)
                .collect::<Vec<u8>>(),
        )
    };
    format!("karp: {:?}\n  rg: {:?}", around(ours), around(theirs))
}

#[test]
#[ignore = "needs ripgrep 15.2, named by KARP_TEST_RG"]
fn output_and_exit_code_are_ripgreps() {
    let ripgrep = std::env::var_os("KARP_TEST_RG").expect("KARP_TEST_RG names ripgrep");
    let mut differences = Vec::new();
    let mut matched = 0;
    for round in rounds(40) {
        let mut dice = Dice::new(round);
        let world = plant(&mut dice);
        for _ in 0..60 {
            let args = command_line(&mut dice);
            let chunks = format!("--chunk-size={}", dice.pick(&[2, 7, 64, 3000]));
            let input = dice.one_in(15).then(|| contents(&mut dice));
            let run = |command: &mut std::process::Command| match &input {
                Some(input) => command.args(&args).fed(&input[..input.len().min(4000)]),
                None => command.args(&args).ran(),
            };
            let theirs = run(world.command(&ripgrep).arg("--sort=path"));
            if is_known_difference(&args) || theirs.err.contains("panicked") {
                continue;
            }
            let theirs = answer(theirs);
            matched += usize::from(theirs.0 == 0);
            for route in ["--no-daemon", if input.is_some() { "-j1" } else { "--require-daemon" }] {
                let ours = answer(run(&mut world.program("karp", &["-j3", &chunks, route])));
                if ours != theirs {
                    let difference = first_difference(&ours.1, &theirs.1);
                    differences.push(format!(
                        "round {round}, {route} {chunks} {args:?}: exit {} for {}\n{difference}",
                        ours.0, theirs.0
                    ));
                    break;
                }
            }
        }
    }
    assert!(
        differences.is_empty(),
        "{} differences:\n{}",
        differences.len(),
        differences[..differences.len().min(25)].join("\n")
    );
    assert!(matched > 1000, "only {matched} searches found anything");
}

/// What editors and agents pass. `P` stands for the pattern.
pub const CLIENT_LINES: &[&str] = &[
    "--hidden --no-require-git --ignore-case -g !**/.git --max-filesize 1M --no-ignore-parent --follow --crlf --engine auto --regexp P --no-config --no-ignore-global --json -- .",
    "--hidden --no-require-git --ignore-case --no-ignore-parent --encoding windows-1252 --crlf --engine auto --regexp P --no-config --no-ignore-global --json --multiline -- .",
    "--files --hidden --case-sensitive --no-require-git -g !**/.git --no-ignore-parent --follow --no-config --no-ignore-global",
    "--vimgrep -uu P",
    "--color=never --no-heading --with-filename --line-number --column --smart-case -- P",
    "--column --line-number --no-heading --color=always --smart-case --max-columns=4096 -e P",
    "--null --line-buffered --color=never --max-columns=1000 --path-separator / --smart-case --no-heading --with-filename --line-number --search-zip -e P .",
    "--null --line-buffered --color=never --max-columns=1000 --path-separator / --smart-case --no-heading --with-filename --line-number --search-zip -P -e ^(?=.*nee+dle) .",
    "--no-config --color=ansi --line-number --no-heading --no-column --with-filename --smart-case --glob=!/.git -- P .",
    "--files-with-matches --sortr=modified --regexp P --no-messages -- src",
    "--json --hidden --regexp P --threads 4 src",
    "--no-config --json --hidden --no-messages --glob=!**/.git/** -- P .",
];

pub fn client_args(line: &str) -> Vec<&str> {
    line.split(' ').map(|word| if word == "P" { "needle" } else { word }).collect()
}

/// A hundred files, of which a few have the word `needle`.
pub fn haystack() -> World {
    let world = World::with(&[
        (".gitignore", "out/\n"),
        (".git/HEAD", "needle\n"),
        ("out/x", "needle\n"),
        (".env", "a needle\r\n"),
        ("src/b.c", "x\nNeedle needle\n"),
    ]);
    for number in 0..100 {
        world.write(format!("src/m{}/f{number}.c", number % 7), format!("int hay_{number};\n"));
    }
    world.change("echo 'zipped needle' | gzip > src/z.gz; echo needle > src/a.c; touch -d 2001-01-01 src/a.c");
    world.indexed()
}

#[test]
#[ignore = "needs ripgrep 15.2, named by KARP_TEST_RG"]
fn editors_get_ripgreps_output() {
    let world = haystack();
    let ripgrep = std::env::var_os("KARP_TEST_RG").expect("KARP_TEST_RG names ripgrep");
    for line in CLIENT_LINES.iter().chain(&["--type-list --require-git"]) {
        let args = client_args(line);
        let theirs = answer(world.command(&ripgrep).arg("--sort=path").args(&args).ran());
        assert_eq!(answer(world.karp(&args)), theirs, "{line}");
    }
}
