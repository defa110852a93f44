//! Pattern lists and snippets.

use crate::support::random::{Dice, rounds};
use crate::support::world::{Run, World};

#[test]
fn a_list_prints_what_the_same_alternation_of_regexes_prints() {
    let world = World::new().indexed();
    let mut dice = Dice::new(20);
    let letters = ["a", "b", "A", "é", "É", "_", " "];
    for _ in rounds(60) {
        world.write("f", dice.string(&[&letters[..], &["\n"]].concat(), 1500).concat());
        let count = dice.pick(&[2, 10, 300]);
        let longest = dice.pick(&[3, 9, 20]);
        let list: Vec<String> =
            (0..count).map(|_| dice.string(&letters, longest).concat() + "b").collect();
        world.write("../literals", list.join("\r\n"));
        world.write("../regexes", list.join("x{0}\n") + "x{0}");
        let flags =
            [dice.string(&["-o", "-o", "-w", "-i", "-b", "-x"], 3), vec!["--chunk-size=16"]]
                .concat();
        let expected = world.karp(&[&flags[..], &["--no-daemon", "-f", "../regexes"]].concat());
        let found = world.agree(&[&flags[..], &["-Ff", "../literals"]].concat());
        assert_eq!((found.code, found.out), (expected.code, expected.out), "{flags:?} {list:?}");
    }
}

#[test]
fn a_long_list_is_searched_with_and_without_the_daemon() {
    let key = |number: u64| {
        format!(
            "{:032x}",
            u128::from(number).wrapping_mul(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)
        )
    };
    let world =
        World::with(&[("a", &format!("x = '{}'\n{}\n", key(77_777), key(100_001))), ("b", "zq\n")])
            .indexed();
    let list: String = (0..100_000).map(|number| key(number) + "\n").collect();
    world.write("../list", format!("\u{feff}zq\n{list}{}\n", key(77_777)));
    world.agree(&["-oFf", "../list"]).prints(format!("a:{}\nb:zq\n", key(77_777)));
}

#[test]
fn patterns_can_come_from_standard_input_or_a_pipe() {
    let world = World::with(&[("f", "one two\nthree\n")]).indexed();
    world
        .program("karpc", &["search", "--require-daemon", "-f", "-"])
        .fed(b"two\n")
        .prints("f:one two\n");
    world
        .program("karp", &["--require-daemon", "--snippet", "-"])
        .fed(b" two three")
        .prints("f:one two\nf:three\n");
    world.shell("karpc search -f <(echo three)").prints("f:three\n");
    // The daemon takes the input and then declines, so the scan needs it again.
    world
        .program("karpc", &["search", "-f", "-", "--ignore-file", "/dev/stdin"])
        .fed(b"two\n")
        .prints("f:one two\n");
}

#[test]
fn a_snippet_is_found_whatever_its_white_space() {
    let world = World::with(&[
        ("../snippet", "if (a &&\n\tb) {\n\n  go();\n}\n"),
        ("one.c", "x\nif (a && b) { go(); } // y\nz\n"),
        ("two.c", "if(a\r\n&&b){\r\ngo ( ) ;\r\n}\r\n"),
        ("upper.h", "IF (a && b) { GO(); }\n"),
        ("other.c", "if (a && b) { stop(); }\n"),
    ])
    .indexed();
    let search = |flags: &[&str]| world.agree(&[flags, &["--snippet", "../snippet"]].concat());
    search(&["-n"]).prints("one.c:2:if (a && b) { go(); } // y\ntwo.c:1:if(a\r\ntwo.c:2:&&b){\r\ntwo.c:3:go ( ) ;\r\ntwo.c:4:}\r\n");
    search(&["-ic"]).prints("one.c:1\ntwo.c:1\nupper.h:1\n");
    search(&["-il", "-g", "*.h"]).prints("upper.h\n");
    assert!(
        search(&["--json"])
            .out
            .to_string()
            .contains(r#""match":{"text":"if (a && b) { go(); }"},"start":0,"end":21"#)
    );
    world
        .program("karp", &["--snippet", "-"])
        .fed(b" \r\n\t")
        .exits(2)
        .says("nothing but white space");
}

#[test]
fn a_snippet_is_found_across_chunks_and_the_index_narrows_it() {
    let line = |number: usize| format!("    call_{}(argument_{number});\n", number * 7919 % 1000);
    let world = World::with(&[("big", &(0..3000).map(line).collect::<String>())]);
    (0..30).for_each(|number| world.write(format!("other{number}"), "nothing of the kind\n"));
    world.configure("chunk_size = 1024");
    let world = world.indexed();
    let mut dice = Dice::new(21);
    for _ in 0..40 {
        let start = dice.below(2000);
        let len = dice.pick(&[2, 30, 900]);
        world.write(
            "../snippet",
            (start..start + len).map(line).collect::<String>().replace(['\n', ' '], ""),
        );
        let found = world.agree(&["-n", "--snippet", "../snippet"]).out.to_string();
        assert!(found.starts_with(&format!("big:{}:", start + 1)) && found.lines().count() == len);
    }
    assert_eq!(world.files_read(&["--snippet", "../snippet"]), 1);
}

#[test]
fn a_list_that_may_be_misread_says_so() {
    let world = World::with(&[("config", "token = sk_live_1234\n")]).indexed();
    let search = |list: &str, more: &[&str]| {
        world.write("../list", list);
        world.agree(&[&["-Ff", "../list"], more].concat())
    };
    for row in [
        "\"sk_live_1234\"",
        "sk_live_1234,,",
        "sk_live_1234;",
        "sk_live_1234 ",
        "sk_live_1234\u{a0}",
    ] {
        let list = format!("key\r\n{row}\r\n");
        let ran = search(&list, &[]);
        ran.says("../list looks like a spreadsheet's export: 1 of its 2 lines, from line 2")
            .exits(1);
        assert_eq!(ran.err.lines().count(), 1);
        for silencer in ["-q", "--json", "--no-messages"] {
            assert_eq!(search(&list, &[silencer]).err, "");
        }
    }
    search("absent\n\nother\n", &[])
        .says("line 2 of ../list is a blank row, so it matches every line\n")
        .exits(0);
    search("absent\n \n", &[]).says("a blank row, so it matches every line with ' '");
    assert_eq!(search("absent\n\n", &["-x"]).exits(1).err, "");
    assert_eq!(search("absent\nother\n", &[]).exits(1).err, "");
    for misread in ["\"absent\"", "absent,", "absent\u{a0}", "\u{feff}absent"] {
        let ran = search(&format!("sk_live_1234\n{misread}\n"), &[]);
        ran.exits(0).says("matches may be missing").says("1 of its 2 lines, from line 2");
    }
    assert_eq!(search("absent\nsk_live_1234\n", &[]).exits(0).err, "");
}
