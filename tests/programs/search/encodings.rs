//! Files as people really save them.

use encoding_rs::{SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::support::world::{Run, World};

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}

/// `text` in every way that ripgrep reads.
fn marked_forms(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        marked.into(),
    ]
}

/// `text` in the ways that ripgrep does not.
fn unmarked_forms(text: &str) -> Vec<Vec<u8>> {
    vec![
        WINDOWS_1252.encode(text).0.into(),
        utf16(text, u16::to_le_bytes),
        utf16(text, u16::to_be_bytes),
    ]
}

#[test]
fn marked_files_are_searched_as_text() {
    let world = World::new();
    for (number, form) in marked_forms("one\nun café noir\n").iter().enumerate() {
        world.write(number.to_string(), form);
    }
    world
        .indexed()
        .agree(&["-no", "café"])
        .prints("0:2:café\n1:2:café\n2:2:café\n3:2:café\n4:2:café\n");
}

#[test]
fn any_encoding_finds_the_rest_and_a_hint_points_to_it() {
    let text = "one\nun café noir\n";
    let causes = ["is not UTF-8", "is UTF-16", "is UTF-16", "composes its accents differently"];
    let world = World::with(&[("plain", "tea\n")]).indexed();
    for (form, cause) in
        unmarked_forms(text).into_iter().chain([text.replace('é', "e\u{301}").into()]).zip(causes)
    {
        world.write("f", form);
        world.settle();
        for pattern in ["café", "cafe\u{301} n", r"caf[é]\s", "(?i)CAFÉ"] {
            let found = world.agree(&["--any-encoding", "-n", pattern]).out.to_string();
            assert_eq!(found.replace("e\u{301}", "é"), "f:2:un café noir\n");
        }
        let plain = world.agree(&["café"]);
        plain.prints("").exits(1).says(&format!("f {cause}")).says("--any-encoding");
        assert_eq!(plain.err.lines().count(), 1);
        for args in [
            &["-q", "café"][..],
            &["--json", "café"],
            &["--no-messages", "café"],
            &["thé"],
            &["café|tea"],
        ] {
            assert_eq!(world.agree(args).err, "", "{args:?}");
        }
    }
}

#[test]
fn a_decomposed_pattern_is_hinted_against_composed_text() {
    World::with(&[("f", "café\n")])
        .indexed()
        .agree(&["cafe\u{301}"])
        .exits(1)
        .says("--any-encoding");
}

#[test]
fn other_scripts_and_mixed_files_are_detected() {
    let world = World::new();
    world.write("ru", WINDOWS_1251.encode("Съешь же ещё этих мягких французских булок\n").0);
    world.write("ja", SHIFT_JIS.encode("これは日本語で書かれた文章です。\n").0);
    world.write("mixed", b"na\xefve\nna\xc3\xafve \xff\n");
    let world = world.indexed();
    world
        .agree(&["--any-encoding", "-o", "булок|日本語|naïve"])
        .prints("ja:日本語\nmixed:naïve\nmixed:naïve\nru:булок\n");
}

#[test]
fn a_line_end_against_crlf_is_hinted() {
    let world = World::with(&[("f", "first\r\nlast\r\n")]).indexed();
    world.agree(&["first$"]).exits(1).says("f has CRLF line ends").says("--crlf");
    world.agree(&["-x", "--chunk-size=1", "last"]).exits(1).says("--crlf");
    world.agree(&["--crlf", "-c", "first$"]).prints("f:1\r\n");
    assert_eq!(world.agree(&["firs$"]).err, "");
    world.program("karp", &["a$"]).fed(b"a\r\n").says("<stdin> has CRLF");
}

#[test]
fn pattern_snippet_and_config_files_work_however_they_were_saved() {
    let world = World::with(&[("f", "un café\nnoir\nthé\n")]).indexed();
    let forms = |text| marked_forms(text).into_iter().chain(unmarked_forms(text));
    for form in forms("café\nnoir\n") {
        world.write("../given", form);
        world.agree(&["-Ff", "../given"]).prints("f:un café\nf:noir\n");
        world.agree(&["--snippet", "../given"]).prints("f:un café\nf:noir\n");
    }
    world.write("../given", "café\rnoir\r");
    world.agree(&["-cf", "../given"]).prints("f:2\n").says("no line feed");
    for form in forms("-n\n--regexp=café\n") {
        world.write("../given", form);
        world
            .program("karp", &["--require-daemon"])
            .env("KARP_CONFIG_PATH", "../given")
            .ran()
            .prints("f:1:un café\n");
    }
}

#[test]
fn ignore_files_may_have_a_mark_and_crlf() {
    World::with(&[(".ignore", "\u{feff}a\r\nb"), ("a", ""), ("b", ""), ("c", "")])
        .indexed()
        .agree(&["--files"])
        .prints("c\n");
}

#[test]
fn encodings_that_are_not_guessed_can_be_named_or_spelt_out() {
    let world = World::new();
    world.write("korean", encoding_rs::EUC_KR.encode("똠방각하\n").0);
    world.write("mac", encoding_rs::MACINTOSH.encode("café\n").0);
    world.write("dos", b"caf\x82\n");
    let world = world.indexed();
    world.agree(&["-E", "euc-kr", "똠방"]).prints("korean:똠방각하\n");
    world.agree(&["-E", "macintosh", "café"]).prints("mac:café\n");
    world.agree(&["-l", r"(?-u:caf\x82)"]).prints("dos\n");
}

#[test]
fn crlf_mode_anchors_do_not_match_between_a_carriage_return_and_its_line_feed() {
    let world = World::with(&[("f", "one\r\n\r\ntwo \r\nthree\r\n"), ("g", "one\r\n")]).indexed();
    world.agree(&["-n", "(?R)^$"]).prints("f:2:\r\n");
    world.agree(&["-n", r"(?R)\w\s+$"]).prints("f:3:two \r\n");
    world.agree(&["-c", r"(?R:one\r$)"]).exits(1);
    world.agree(&["-l", "(?R)one$"]).prints("f\ng\n");
}
