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
fn the_source_is_found_in_what_real_compilers_and_interpreters_print() {
    let world = World::with(&[
        ("a.c", "int main(void)\n{\n\treturn missing_name + 1;\n}\n"),
        (
            "a.rs",
            "fn main() {\n    let count: u8 = if true {\n        \"some text\"\n    } else {\n        \"more text\"\n    }.len();\n}\n",
        ),
        ("a.py", "def divide(top):\n    return top / 0 + top\n\n\nprint(divide(12345))\n"),
        ("b.py", "total = (1 +\n   2 +* 3 $ 4)\n"),
    ]);
    if !["cc", "rustc", "python3"].iter().all(|name| world.has_program(name)) {
        return;
    }
    let programs = [
        ("cc -fsyntax-only a.c", "a.c"),
        ("cc -fsyntax-only -fdiagnostics-color=always a.c", "a.c"),
        ("cc -fsyntax-only -fno-diagnostics-show-line-numbers a.c", "a.c"),
        ("rustc --emit=metadata -o ../out a.rs", "a.rs"),
        ("rustc --emit=metadata -o ../out --color=always a.rs", "a.rs"),
        ("python3 a.py", "a.py"),
        ("python3 b.py", "b.py"),
    ];
    for (line, source) in programs {
        // With the test's own environment, by which a version manager finds the program.
        let said =
            std::process::Command::new("sh").args(["-c", line]).current_dir(&world.tree).ran().err;
        for paste in [said.clone(), format!("```\n$ {line}\n{said}```\n")] {
            world.write("../paste", &paste);
            let ran = world.karp(&["-l", "--snippet", "../paste"]);
            assert_eq!(ran.out, format!("{source}\n"), "{paste}");
            ran.says("the error message around it");
        }
    }
}

#[test]
fn so_is_it_in_parts_of_their_messages_and_in_sessions() {
    let world = world();
    let pastes = [
        "    3 |         puts(\"it's me\");\n      |         ^~~~\n",
        "  |\n3 |     puts(\"it's me\");\n  |     ^^^^ not found in this scope\n  |\n",
        "1 | / int greet(char *name)\n2 | | {\n3 | |     puts(\"it's me\");\n  | |___^\n",
        "  2 | {\n> 3 |   puts(\"it's me\");\n    |   ^\n  4 |   return -1;\n",
        "A.java:3: error: cannot find symbol\n\tputs(\"it's me\");\n\t^\n1 error\n",
        "a.ts:3:2 - error TS2304\n\n3  puts(\"it's me\");\n   ~~~~\n",
        ">       puts(\"it's me\");\nE       NameError\n",
        "───┬─────\n   │ File: a.c\n───┼─────\n 3 │  puts(\"it's me\");\n───┴─────\n",
        "\x1b[32m3\x1b[0m:\t\x1b[1;31mputs\x1b[m\x1b[K(\"it's me\");\n",
        ">>> int greet(char *name)\n... {\n...     puts(\"it's me\");\nit's me\n",
        "In [7]: puts(\"it's me\");\nOut[7]: 8\n",
        "me@host:~/src$ puts(\"it's me\");\nbash: syntax error\n",
    ];
    for paste in pastes {
        world.write("../paste", paste);
        assert_eq!(world.agree(&["-l", "--snippet", "../paste"]).out, "a.c\n", "{paste}");
    }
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
