//! Snippets as they arrive from chats, web pages, listings and diffs.

use crate::support::world::{Run, World};

const SOURCE: &str = "int greet(char *name)\n{\n\tputs(\"it's me\");\n\treturn -1;\n}\n";
const FOUND: &str = "a.c:1:int greet(char *name)\na.c:2:{\na.c:3:\tputs(\"it's me\");\n";

fn world() -> World {
    World::with(&[
        ("a.c", SOURCE),
        ("b.md", "```\nkept “as is”\n```\n"),
        ("c.md", "kept \"as is\"\n"),
    ])
    .indexed()
}

#[test]
fn what_pasting_adds_is_taken_off_and_owned_up_to() {
    let world = world();
    let pastes = [
        ("int\u{a0}greet(char *name)\n{\n\u{2003}puts(\u{200b}\"it's me\");", "special spaces"),
        ("int greet(char *name) { puts(“it’s me”);", "curly quotes"),
        (
            "Try:\n```c\nint greet(char *name)\n{\n  puts(\"it's me\");\n```\nThanks",
            "Markdown fence",
        ),
        ("int greet(char *name)\n{\n  puts(\"it's me\");\n```", "Markdown fence"),
        ("`int greet(char *name) { puts(\"it's me\");`", "Markdown fence"),
        ("> int greet(char *name)\n> {\n>   puts(\"it's me\");", "the > before"),
        (
            "     1\tint greet(char *name)\n     2\t{\n     3\t\tputs(\"it's me\");\n     4\t",
            "line numbers",
        ),
        (" 9 | int greet(char *name)\n10 | {\n11 |   puts(\"it's me\");", "line numbers"),
        ("1→int greet(char *name)\n2→{\n3→  puts(\"it's me\");", "line numbers"),
        (
            "x-1/a.c:1:int greet(char *name)\nx-1/a.c-2-{\nx-1/a.c-3-  puts(\"it's me\");",
            "line numbers",
        ),
        ("+int greet(char *name)\n+{\n+\tputs(\"it's me\");", "diff markers and removed"),
        (
            "diff --git a/a.c b/a.c\nindex 1..2\n--- a/a.c\n+++ b/a.c\n@@ -1,3 +1,3 @@ f\n \
             int greet(char *name)\n {\n-\tputs(\"old\");\n+\tputs(\"it's me\");\n\\ No newline\n\
             @@ -40 +40 @@\n }\n",
            "diff markers and removed",
        ),
        (
            "@@ -1 +1 @@\n int greet(char *name)\n {\n-\tputs(\"it's me\");\n+\tputs(\"new\");",
            "and added lines",
        ),
        ("```diff\n1  int greet(char *name)\n2 +{\n3 +\u{a0}puts(“it’s me”);\n```", "diff markers"),
    ];
    for (paste, removed) in pastes {
        world.write("../paste", paste);
        let ran = world.agree(&["-n", "--snippet", "../paste"]);
        ran.prints(FOUND).says("as given has no match").says(removed).exits(0);
        assert_eq!(ran.err.lines().count(), 1);
    }
    assert!(world.files_read(&["--snippet", "../paste"]) < 3);
    assert_eq!(world.agree(&["--no-messages", "--snippet", "../paste"]).exits(0).err, "");
    let piped = world.program("karp", &["-c", "--snippet", "../paste"]).fed(SOURCE.as_bytes());
    piped.prints("1\n").says("also looked for without");
}

#[test]
fn the_least_changed_version_that_matches_is_the_only_one() {
    let world = world();
    let search = |paste: &str| {
        world.write("../paste", paste);
        world.agree(&["-l", "--snippet", "../paste"])
    };
    assert_eq!(search("```\nkept “as is”\n```").prints("b.md\n").err, "");
    search("2: kept “as is”").prints("b.md\n").says("without line numbers\n");
    search("1: return -1;\n2: }").prints("a.c\n");
    assert_eq!(search("404 puts").exits(1).err, "");
    assert_eq!(search("```\nnowhere\n```").exits(1).err, "");
    assert_eq!(search("~~~\n~~~").exits(1).err, "");
}

#[test]
fn text_in_place_of_a_file_name_points_to_standard_input() {
    let world = world();
    for text in [SOURCE.to_owned(), SOURCE.repeat(100)] {
        let ran = world.karp(&["--snippet", &text]);
        assert!(ran.says("use `--snippet -`").exits(2).err.len() < 400);
    }
    world.karp(&["--like", SOURCE]).says("use `--like -`").exits(2);
}
