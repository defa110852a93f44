//! The public library, as another crate would use it.

use std::io;
use std::path::Path;

use karp::{Case, ErrorKind, Search, SearchBuilder};

use crate::support::random::{Dice, WORDS, rounds};
use crate::support::world::{Run, World, eventually, has, in_own_process};

/// Runs `test` in a process whose environment and working directory are the world's.
fn inside(world: impl FnOnce() -> World, test: impl FnOnce(&World)) {
    in_own_process(&[], || {
        let world = world();
        // SAFETY: this process runs one test, and that has started no thread.
        unsafe {
            std::env::set_var("KARP_SOCKET", world.socket());
            std::env::set_var("HOME", world.home(""));
            std::env::set_var("GIT_CONFIG_SYSTEM", "/dev/null");
            std::env::remove_var("XDG_CONFIG_HOME");
        }
        std::env::set_current_dir(&world.tree).unwrap();
        test(&world);
    });
}

/// What `karp -Hnb --no-context-separator` would print.
fn printed(builder: &SearchBuilder) -> String {
    let lines = builder.build().unwrap().run().flatten().map(|line| {
        let path = line.path().display();
        let text = String::from_utf8_lossy(line.text());
        let number = line.line_number();
        let offset = line.byte_offset();
        let mark = if line.is_context() { '-' } else { ':' };
        format!("{path}{mark}{number}{mark}{offset}{mark}{text}\n")
    });
    lines.collect()
}

type Choice = (&'static [&'static str], fn(SearchBuilder) -> SearchBuilder);

const CHOICES: &[Choice] = &[
    (&["-i"], |builder| builder.case(Case::Insensitive)),
    (&["-S"], |builder| builder.case(Case::Smart)),
    (&["-w"], |builder| builder.whole_words(true)),
    (&["-F"], |builder| builder.literal(true)),
    (&["-e", "^Beta.*2"], |builder| builder.pattern("^Beta.*2")),
    (&["-g", "*.log"], |builder| builder.glob("*.log")),
    (&["-g", "!b/"], |builder| builder.glob("!b/")),
    (&["-trust"], |builder| builder.file_type("rust")),
    (&["-Ttxt"], |builder| builder.exclude_type("txt")),
    (&["--hidden"], |builder| builder.hidden(true)),
    (&["-L"], |builder| builder.follow_links(true)),
    (&["--no-ignore"], |builder| builder.ignore_rules(false)),
    (&["--ignore-file", "../rules"], |builder| builder.ignore_file("../rules")),
    (&["-B1", "-A2"], |builder| builder.context(1, 2)),
    (&["a"], |builder| builder.path("a")),
];

#[test]
fn every_option_gives_what_its_flag_gives_by_either_route() {
    let world = || World::with(&[("../rules", "f\n")]).indexed();
    inside(world, |world| {
        let mut dice = Dice::new(70);
        let mut matched = 0;
        (0..60).for_each(|_| world.write(dice.folder().join("h.txt"), dice.text(20)));
        for _ in rounds(200) {
            dice.change(world);
            let word = dice.pick(WORDS);
            let mut args = vec!["--no-daemon", "-Hnb", "--no-context-separator", "-e", word];
            let mut builder = Search::builder().pattern(word);
            for (flags, choose) in dice.string(CHOICES, 3) {
                args.extend(flags);
                builder = choose(builder);
            }
            let expected = world.karp(&args).out;
            assert_eq!(printed(&builder), expected, "{args:?}");
            assert_eq!(printed(&builder.use_index(false)), expected, "{args:?}");
            matched += usize::from(!expected.is_empty());
            if dice.one_in(10) {
                world.settle();
            }
        }
        assert!(matched > 50);
    });
}

#[test]
fn the_index_is_used_and_is_never_stale() {
    let files = [
        ("a", "a rather long needle, twice a rather long needle\n"),
        ("b", "hay\n"),
        ("c", "hay\n"),
    ];
    inside(
        || World::with(&files).indexed(),
        |world| {
            let builder = Search::builder().pattern("rather long needle");
            let run = |builder: SearchBuilder| {
                let mut matches = builder.build().unwrap().run();
                let found: Vec<karp::Match> = matches.by_ref().map(Result::unwrap).collect();
                (found, matches.files_read())
            };
            let (found, read) = run(builder.clone());
            assert_eq!((found[0].ranges(), read), (&[2..20, 30..48][..], Some(1)));
            assert_eq!(run(builder.clone().use_index(false)), (found, Some(3)));
            world.write("c", "another rather long needle\n");
            assert_eq!(run(builder).0[1].path(), Path::new("c"));
        },
    );
}

#[test]
fn errors_have_kinds_and_paths_and_do_not_end_the_search() {
    let files = [("binary", "\0\nneedle\n"), ("text", "needle\n")];
    inside(
        || World::with(&files).indexed(),
        |_| {
            let needle = || Search::builder().pattern("needle");
            for (builder, kind) in [
                (Search::builder(), ErrorKind::Pattern),
                (Search::builder().pattern("("), ErrorKind::Pattern),
                (needle().glob("{a"), ErrorKind::Glob),
                (needle().file_type("rsut"), ErrorKind::FileType),
                (needle().ignore_file("gone"), ErrorKind::Io(io::ErrorKind::NotFound)),
            ] {
                assert_eq!(builder.build().unwrap_err().kind(), kind);
            }
            let found = needle().path("gone").path("binary").path("text").build().unwrap().run();
            let mut found: Vec<_> = found
                .map(|found| match found {
                    Ok(line) => (line.path().to_owned(), None),
                    Err(error) => (error.path().unwrap().to_owned(), Some(error.kind())),
                })
                .collect();
            found.sort_by(|a, b| a.0.cmp(&b.0));
            let gone = Some(ErrorKind::Io(io::ErrorKind::NotFound));
            assert_eq!(
                found,
                [
                    ("binary".into(), Some(ErrorKind::Binary)),
                    ("gone".into(), gone),
                    ("text".into(), None)
                ]
            );
        },
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_search_ends_when_it_is_cancelled_or_dropped() {
    let lines = "needle\n".repeat(1_000_000);
    inside(
        || World::with(&[("f", &lines)]),
        |world| {
            let search = Search::builder().pattern("needle").build().unwrap();
            let is_open = || {
                let mut open = std::fs::read_dir("/proc/self/fd").unwrap().flatten();
                open.any(|fd| fd.path().read_link().is_ok_and(|path| path == world.path("f")))
            };
            let mut matches = search.run();
            assert_eq!(matches.next().unwrap().unwrap().line_number(), 1);
            assert!(is_open());
            let canceller = matches.canceller();
            std::thread::spawn(move || canceller.cancel()).join().unwrap();
            assert_eq!(matches.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
            assert!(matches.next().is_none());
            eventually("a cancelled search has closed its file", || !is_open());
            assert_eq!(search.run().take(3).count(), 3);
            eventually("a dropped search has closed its file", || !is_open());
        },
    );
}

#[test]
fn the_example_prints_what_karp_prints() {
    let late = format!("needle\n{}\0", "filler\n".repeat(20_000));
    let files =
        [("a", "x\nneedle"), ("d/b", "needle\r\n"), ("binary", "\0needle\n"), ("late", &late)];
    let world = World::with(&files);
    let example = world.bin.join("examples/search");
    if has("the example, which `cargo test` builds", example.exists()) {
        for path in [".", "d/", "a", "binary"] {
            let ran = world.command(&example).args(["ne+dle", path]).ran();
            assert_eq!(ran, world.karp(&["-n", "ne+dle", path]));
        }
    }
}

#[test]
fn files_counts_limits_and_conditions_are_those_of_the_flags() {
    let files = [("a", "x\nx y\n"), ("b", "x\nz\n"), ("c", "x y\nx\nx\n"), ("d", "none\n")];
    inside(
        || World::with(&files).indexed(),
        |world| {
            let x = || Search::builder().pattern("x");
            let builders =
                [x().and("y"), x().not("y"), x().file_has("z"), x().file_lacks("z"), x().limit(2)];
            let flags = ["--and=y", "--not=y", "--file-has=z", "--file-lacks=z", "--limit=2"];
            for (builder, flag) in builders.into_iter().zip(flags) {
                world.karp(&["-Hnb", "x", flag]).prints(printed(&builder));
                let search = builder.build().unwrap();
                let paths = search.files().map(|path| format!("{}\n", path.unwrap().display()));
                world.karp(&["-l", "x", flag]).prints(paths.collect::<String>());
                let counts = search
                    .counts()
                    .flatten()
                    .map(|file| format!("{}:{}\n", file.path().display(), file.count()));
                world.karp(&["-c", "x", flag]).prints(counts.collect::<String>());
            }
            let listed: Vec<_> =
                Search::builder().glob("!b").limit(2).list_files().unwrap().flatten().collect();
            assert_eq!(listed, ["a", "c"].map(Path::new));
            assert_eq!(x().limit(0).build().unwrap().run().count(), 0);
        },
    );
}

#[test]
fn snippets_similar_texts_and_hints_reach_the_caller() {
    let code = crate::search::like::fresh_lines(&mut Dice::new(1), 10);
    inside(
        || World::with(&[("code", &code.concat()), ("dos", "key\r\n")]).indexed(),
        |_| {
            let run = |builder: SearchBuilder| {
                let mut matches = builder.build().unwrap().run();
                let lines: Vec<u64> =
                    matches.by_ref().map(|line| line.unwrap().line_number()).collect();
                (lines, matches.hints().concat())
            };
            let (lines, hints) =
                run(Search::builder().snippet(format!("```\n{}```", code[2..5].concat())));
            assert!(lines == [3] && hints.contains("Markdown fence"), "{hints}");
            let (lines, hints) = run(Search::builder().literal(true).pattern_list("\"key\",\n"));
            assert!(lines.is_empty() && hints.contains("spreadsheet"), "{hints}");
            let anchored = Search::builder().pattern("key$").check_misses(true);
            assert!(run(anchored.clone()).1.contains("dos has CRLF line ends"));
            assert_eq!(run(anchored.crlf(true)), (vec![1], String::new()));

            let text = code[2..].concat() + &"?".repeat(80);
            let best = Search::builder().like(&text).unwrap().next().unwrap().unwrap();
            assert_eq!((best.path(), best.lines(), best.share()), (Path::new("code"), 3..=10, 0.8));
            assert_eq!(Search::builder().like("short").unwrap_err().kind(), ErrorKind::Pattern);
        },
    );
}

#[cfg(feature = "definitions")]
#[test]
fn it_finds_definitions_outlines_and_rough_names() {
    let source = "class Stack:\n    def push(self):\n        grow()\n";
    inside(
        || World::with(&[("data_stack.py", source)]),
        |_| {
            let found = Search::builder()
                .definition("Stack.push")
                .build()
                .unwrap()
                .run()
                .next()
                .unwrap()
                .unwrap();
            let definition = found.definition().unwrap();
            assert_eq!(
                (definition.kind(), definition.lines(), definition.signature()),
                ("method", 2..=3, "def push(self)")
            );
            assert!(definition.containers().eq(["Stack"]));
            let around =
                Search::builder().pattern("grow").function_context(karp::FunctionContext::Header);
            let lines = around.build().unwrap().run().flatten();
            assert!(
                lines
                    .map(|line| (line.line_number(), line.is_context()))
                    .eq([(2, true), (3, false)])
            );
            let outline = Search::builder().outline().unwrap().flatten();
            assert!(
                outline
                    .map(|one| (one.name().to_owned(), one.depth()))
                    .eq([("Stack".into(), 0), ("push".into(), 1)])
            );
            assert!(
                Search::builder()
                    .find_files("stcak")
                    .unwrap()
                    .flatten()
                    .eq([Path::new("data_stack.py")])
            );
        },
    );
}
