//! The index removes work and never results, whatever a query covers or prints.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::random::Dice;
use crate::support::world::{Run, World};

#[test]
fn flags_and_paths_reach_what_the_index_leaves_out() {
    let world = World::with(&[
        (".gitignore", "/out\n*.log\n"),
        (".git/config", "word\n"),
        (".hidden/f", "word\n"),
        ("out/deep/f", "word\n"),
        ("src/f", "word\n"),
        ("src/sub/x.log", "word\n"),
        ("../far/f", "word\n"),
    ]);
    world.change("mkdir links; ln -s ../../far links/far; ln -s tree ../alias");
    let world = world.indexed();
    for (folder, flags, expected) in [
        ("", "-l", "src/f"),
        ("src", "-l", "f"),
        ("src/sub", "-l ../..", "../../src/f"),
        ("", "-l out src/sub/x.log", "out/deep/f src/sub/x.log"),
        ("out/deep", "-l", "f"),
        ("", "-l -g *.log", "src/sub/x.log"),
        ("", "-l -u", "out/deep/f src/f src/sub/x.log"),
        ("", "-l --hidden", ".git/config .hidden/f src/f"),
        ("", "-l -L", "links/far/f src/f"),
        ("../alias/src", "-l", "f"),
        ("..", "-l alias", "alias/src/f"),
    ] {
        let args: Vec<&str> = ["word"].into_iter().chain(flags.split(' ')).collect();
        world.agree_in(folder, &args).prints(expected.replace(' ', "\n") + "\n");
    }
}

#[test]
fn nested_roots_and_several_roots_share_a_query() {
    let world = World::with(&[
        ("a/f", "word\n"),
        ("a/inner/f", "word\n"),
        ("../second/f", "word\n"),
        ("../third/f", "word\n"),
    ])
    .indexed();
    world.karpc(&["add", "--wait", "a/inner", "../second"]).exits(0);
    world
        .agree(&["-l", "word", "a/inner", ".", "../second"])
        .prints("a/inner/f\n./a/f\n./a/inner/f\n../second/f\n");
    world.karpc(&["remove", "a/inner"]).exits(0);
    world.write("a/inner/f", "new\n");
    world.agree(&["-l", "new"]).prints("a/inner/f\n");
    world
        .karp(&["--explain", "-l", "word", "a", "../third"])
        .prints("a/f\n../third/f\n")
        .says("no stored index covers");
    world
        .karp(&["--require-daemon", "word", "../third"])
        .exits(2)
        .prints("")
        .says("no root covers");
}

#[test]
fn files_and_lines_that_do_not_match_still_count() {
    let lines: String = (0..300).map(|number| format!("line {number} of many\n")).collect();
    let world =
        World::with(&[("big", &lines), ("none", "nothing\n"), ("empty", ""), ("binary", "abc\0")]);
    world.configure("chunk_size = 64");
    let world = world.indexed();
    world.agree(&["--files-without-match", "line 150 "]).prints("empty\nnone\n");
    world.agree(&["-c", "--include-zero", "line 150 "]).prints("big:1\nempty:0\nnone:0\n");
    world.agree(&["-vc", "line 150 "]).prints("big:299\nnone:1\n");
    for (flags, pattern, lines) in [
        ("--passthru", "line 150 ", 301),
        ("-C40", "line 150 ", 81),
        ("-U", r"(?s)line 100 .*line 200 ", 101),
        ("--stats", "line 150 ", 8),
    ] {
        assert_eq!(
            world.agree(&["-n", flags, pattern]).out.to_string().lines().count(),
            lines,
            "{flags}"
        );
    }
}

#[test]
fn the_index_narrows_each_kind_of_pattern_and_drops_no_match() {
    let world = World::with(&[("hit", "Colour a.b\tStraße ΣΟΦΌΣ\n"), ("latin", "")]);
    world.write("latin", b"caf\xe9 cr\xe8me\n");
    (0..40).for_each(|number| world.write(format!("hay{number}"), "nothing to see\n"));
    let world = world.indexed();
    for args in [
        &["Colour"][..],
        &["-i", "cOLOUR"],
        &["-w", "Straße"],
        &["-e", "absent", "-e", "Colour"],
        &[r"\x43olou?r\sa\.b"],
        &["(Color|Colour|Hue) [a-c]"],
        &["-i", "σοφός"],
        &[r"(?-u)caf\xe9 cr\xe8"],
        &["-P", r"(?<=Colour )a"],
        &["--shifts", "a.b\tS"],
    ] {
        world.agree(args).exits(0);
        assert!(world.files_read(args) <= 4, "{args:?}");
    }
    world.agree(&["-l", "ß"]).prints("hit\n");
    world
        .karp(&["--explain", "Colour"])
        .says("route: daemon")
        .says("index: ruled out 41 of 42 files");
}

#[test]
fn only_the_chunks_that_may_match_are_read() {
    // The hash is random, so the needle has many grams that the rest lacks.
    let needle = "quick brown fox jumps";
    let lines: String = (0..100_000).map(|number| format!("entry_{number}_end\n")).collect();
    let lines = lines.replace("entry_77777_end", needle);
    let world = World::with(&[("big", &lines)]).indexed();
    let ran = world.karp(&["--require-daemon", "--explain", "-nb", needle]);
    ran.prints(format!("big:77778:{}:{needle}\n", lines.find(needle).unwrap()));
    assert!(ran.figure("read:", " bytes") < lines.len() as u64 / 10, "{ran:?}");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn no_file_is_too_large_or_odd_to_be_found() {
    let world = World::new();
    let mut dice = Dice::new(30);
    let noise: Vec<u8> = (0..2_000_000).map(|_| 1 + dice.below(255) as u8).collect();
    world.write("generated", [&b"x"[..], &noise, b"needle"].concat());
    world.write("long-line", "abcdefghij".repeat(5_000_000) + "needle");
    world.write(
        "utf16",
        "\u{feff}needle".encode_utf16().flat_map(u16::to_be_bytes).collect::<Vec<u8>>(),
    );
    world.write(OsStr::from_bytes(b"not-\xff/\xfe"), "needle\n");
    let world = world.indexed();
    world.agree(&["-c", "needle"]).prints(b"generated:1\nlong-line:1\nnot-\xff/\xfe:1\nutf16:1\n");
    world.program("karpc", &["add", "--wait"]).arg(OsStr::from_bytes(b"not-\xff")).ran().exits(0);
    assert_eq!(world.status()["roots"][1]["registered"], true);
}

#[test]
fn an_empty_excludes_file_setting_turns_the_global_rules_off() {
    let world = World::with(&[("a.log", "needle\n"), (".git/HEAD", "")]).indexed();
    world.write(world.home(".config/git/ignore"), "*.log\n");
    for (setting, expected) in
        [("", ""), ("excludesFile = \"\"", "a.log\n"), ("excludesfile =\n[user]", "a.log\n")]
    {
        world.write(world.home(".gitconfig"), format!("[core]\n{setting}\n"));
        world.agree(&["-l", "needle", "."]).prints(expected.replace("a.log", "./a.log"));
    }
}

#[test]
fn explain_says_when_a_folder_is_not_indexed() {
    let world =
        World::with(&[("f", "text\n"), ("build/g", "text\n"), (".ignore", "build")]).indexed();
    let explain = |folder| {
        world.program("karp", &["--explain", "text"]).current_dir(world.path(folder)).ran()
    };
    assert!(!explain("build").says("build is not indexed").err.contains("ruled out"));
    explain("").says("index: ruled out");
}

#[test]
fn named_classes_in_ignore_files_work_as_in_git() {
    let files = [("log1", ""), ("logd]", ""), (".git/HEAD", ""), (".gitignore", "log[[:digit:]]")];
    World::with(&files).indexed().agree(&["--files"]).prints("logd]\n");
}
