//! Chunks, order, streaming and exit codes of a plain scan.

use std::io::{Read, Write};
use std::process::Stdio;

use bstr::ByteSlice;

use crate::support::random::{Dice, rounds};
use crate::support::world::{Run, World};

#[test]
fn shifts_equal_a_naive_search_for_any_chunks_and_threads() {
    let world = World::new();
    let mut dice = Dice::new(10);
    for round in rounds(250) {
        let alphabet: &[u8] = dice.pick(&[&b"ab"[..], b"a", b"a\n\xff", b"ab\0\r"]);
        let text = dice.string(alphabet, 600);
        let start = dice.below(text.len() + 1);
        let mut pattern = text[start..text.len().min(start + dice.below(40))].replace("\0", "a");
        pattern.push(b'a');
        world.write("f", &text);
        let shifts = (0..text.len()).filter(|&shift| text[shift..].starts_with(&pattern));
        let expected: String = shifts.map(|shift| format!("{shift}\n")).collect();
        let flags = format!(
            "--shifts --chunk-size={} -j{} --fingerprint={}",
            1 + dice.below(20),
            1 + dice.below(6),
            dice.pick(&["prime", "polynomial"])
        );
        let command = || {
            let mut command = world.program("karp", &flags.split(' ').collect::<Vec<_>>());
            command.arg("-e").arg(pattern.to_os_str().unwrap());
            command
        };
        let ran = if round % 10 == 0 { command().fed(&text) } else { command().arg("f").ran() };
        ran.prints(&expected).exits(expected.is_empty().into());
        command()
            .args(["-c", "--include-zero", "f"])
            .ran()
            .prints(format!("{}\n", expected.lines().count()));
    }
}

#[test]
fn lines_and_their_context_equal_a_naive_search_for_any_chunks_and_threads() {
    let world = World::new();
    let mut dice = Dice::new(11);
    for _ in rounds(250) {
        // Far enough apart, now and then, for matches to be in regions of their own.
        let filler = format!("{}\n", "-".repeat(dice.pick(&[1, 90]))).repeat(dice.pick(&[1, 70]));
        let text = dice.string(&["a", "b", "ab", "\n", "\n", &filler], 120).concat();
        let pattern = [dice.string(&["a", "b"], 5).concat(), "a".into()].concat();
        let before = dice.pick(&[0, 0, 1, 80]);
        let after = dice.pick(&[0, 0, 2]);
        let lines: Vec<&str> = text.lines().collect();
        let is_match =
            |number: usize| lines.get(number).is_some_and(|line| line.contains(&pattern));
        let mut expected = String::new();
        let mut last = None;
        for number in (0..lines.len())
            .filter(|&number| (number.saturating_sub(after)..=number + before).any(is_match))
        {
            if last.replace(number).is_some_and(|last| last + 1 < number && before + after > 0) {
                expected += "--\n";
            }
            expected += &format!(
                "{}{}{}\n",
                number + 1,
                if is_match(number) { ':' } else { '-' },
                lines[number]
            );
        }
        world.write("f", &text);
        let size = (1 + dice.below(30)) * (1 + text.len() / 3000);
        let flags = format!(
            "-n -B{before} -A{after} --chunk-size={size} -j{} {}",
            1 + dice.below(6),
            dice.pick(&["--mmap", "--no-mmap"])
        );
        let pattern = if dice.one_in(2) { format!("{pattern}x*") } else { pattern.clone() };
        let args = [flags.split(' ').collect(), vec![&pattern, "f"]].concat();
        world.karp(&args).prints(expected);
        let count = (0..lines.len()).filter(|&number| is_match(number)).count();
        world.karp(&[&args[..], &["-c", "--include-zero"]].concat()).prints(format!("{count}\n"));
    }
}

#[test]
fn a_mapped_file_that_is_truncated_meanwhile_gives_an_answer_and_no_signal() {
    let lines: String = (0..600_000).map(|number| format!("line {number}\n")).collect();
    let world = World::new().indexed();
    for route in ["--no-daemon", "--require-daemon"] {
        // With eight threads, chunks on both sides of the cut are being read when it comes.
        for (threads, left) in [
            ("-j2", 0),
            ("-j2", 3_000_000),
            ("-j2", 3_000_320),
            ("-j8", 1_000_000),
            ("-j8", 1_500_000),
        ] {
            world.write("f", &lines);
            // Nobody reads on, so the search waits with most of its mapping still to come.
            let running = world.program("karp", &[route, "--mmap", threads, "line", "f"]).running();
            assert_eq!(running.line(), "line 0");
            let file = std::fs::File::options().write(true).open(world.path("f")).unwrap();
            file.set_len(left).unwrap();
            let rest = running.finish();
            assert!(rest.code == 0 && rest.err.is_empty(), "{} {}", rest.code, rest.err);
            let expected = &lines.as_bytes()["line 0\n".len()..];
            assert!(expected.starts_with(rest.out.trim_end()) && rest.out.len() < expected.len());
            assert!(rest.out.len() + 10 >= left as usize);
        }
    }
}

#[test]
fn output_is_in_path_order_whatever_the_threads() {
    let world = World::new();
    let mut paths: Vec<String> =
        (0..1500).map(|n| format!("{}/{}/f{n}", ["a", "a.b", "a-", "B"][n % 4], n % 37)).collect();
    paths.iter().for_each(|path| world.write(path, "hit\n"));
    paths.sort_by_key(|path| std::path::PathBuf::from(path));
    let expected = paths.join("\n") + "\n";
    for threads in ["-j1", "-j2", "-j16"] {
        world.karp(&[threads, "-l", "hit"]).prints(&expected);
        world.karp(&[threads, "--files"]).prints(&expected);
    }
}

#[test]
fn a_file_with_more_output_than_a_worker_holds_is_printed_once_and_in_place() {
    let world = World::with(&[
        ("a", "x\n"),
        ("b", &"x and some more text\n".repeat(150_000)),
        ("c", "x\n"),
    ]);
    let expected = format!("a\nx\n\nb\n{}\nc\nx\n", "x and some more text\n".repeat(150_000));
    assert!(world.karp(&["--heading", "-j4", "x"]).out == expected);
}

#[test]
fn standard_input_is_answered_line_by_line() {
    let world = World::new();
    for (args, expected) in [
        (&["x"][..], ["x", "xx"]),
        (&["--shifts", "x"], ["0", "4"]),
        (&["--any-encoding", "x"], ["x", "xx"]),
    ] {
        let mut running = world.program("karp", args).stdin(Stdio::piped()).running();
        let mut stdin = running.child.stdin.take().unwrap();
        for (input, line) in ["x\n", "y\nxx\n"].iter().zip(expected) {
            stdin.write_all(input.as_bytes()).unwrap();
            assert_eq!(running.line(), line);
        }
    }
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let world = World::with(&[("f", &"x\n".repeat(500_000))]).indexed();
    for (name, route) in
        [("karp", "--no-daemon"), ("karp", "--require-daemon"), ("karpc", "search")]
    {
        let mut child = world
            .program(name, &[route, "x"])
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        child.stdout.take().unwrap().read_exact(&mut [0; 4]).unwrap();
        let output = child.wait_with_output().unwrap();
        assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
    }
}

#[test]
fn the_socket_never_takes_the_place_of_a_closed_stream() {
    let world = World::with(&[("f", &"x\n".repeat(500_000))]).indexed();
    let script = "timeout 60 karpc search --require-daemon --explain x . <&- >&- 2>&-; echo $?";
    world.shell(script).prints("0\n");
    world.shell("karpc search --require-daemon -c x <&- 2>&-").prints("f:500000\n");
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_full_output_device_is_an_error() {
    let world = World::with(&[("f", "x\n")]);
    world.shell("karp x > /dev/full").exits(2).says("karp: cannot write the output: No space left");
}

#[test]
fn exit_codes_tell_match_from_none_from_error() {
    let world = World::with(&[("f", "x\n")]);
    world.karp(&["x"]).exits(0);
    world.karp(&["y"]).exits(1);
    world.karp(&["x", "gone", "f"]).exits(2).prints("f:x\n").says("karp: gone: No such file");
    world.karp(&["-q", "x", "gone", "f"]).exits(0);
    world.karp(&["x", ""]).exits(2).prints("");
    world.karp(&["("]).exits(2).says("regex parse error");
    world.karp(&["-g", "*.none", "x"]).exits(2).says("no files were searched");
}

#[test]
fn the_file_that_output_goes_to_is_not_searched() {
    let world = World::with(&[("a", "x\n"), ("out", "x\n")]).indexed();
    world
        .shell("karp --no-daemon x >> out; karp --require-daemon x >> out; cat out")
        .prints("x\na:x\na:x\n");
}

#[test]
fn binary_files_are_skipped_unless_named() {
    let world = World::with(&[
        ("bin", "text x\0x\n"),
        ("late", &format!("one x\n{}\0x\n", "filler\n".repeat(20_000))),
    ])
    .indexed();
    let warning = "late: WARNING: stopped searching binary file after match (found \"\\0\" byte around offset 140006)\n";
    world.agree(&["--chunk-size=100", "-j2", "x"]).prints(format!("late:one x\n{warning}"));
    world.agree(&["x", "bin"]).prints("binary file matches (found \"\\0\" byte around offset 6)\n");
    world.agree(&["-a", "-c", "text"]).prints("bin:1\n");
}

#[test]
fn case_folding_is_unicodes() {
    let world = World::with(&[("f", "\u{212a}ISS\nki\u{17f}s\nΣΟΦΌΣ\nkids\n")]).indexed();
    world
        .agree(&["-i", "-o", "-e", "kiss", "-e", "σοφός"])
        .prints("f:\u{212a}ISS\nf:ki\u{17f}s\nf:ΣΟΦΌΣ\n");
    world.karp(&["-i", "--explain", "kiss"]).says("Karp-Rabin, one literal");
}

#[test]
fn explain_reports_the_search_and_a_seed_repeats_it() {
    let world = World::with(&[("f", "to be or not to be\n")]);
    let explain = |args: &[&str]| world.karp(&[&["--explain"], args].concat());
    let first = explain(&["--seed=7", "--shifts", "be"]);
    first
        .prints("f:3\nf:16\n")
        .says("route: scan, because no daemon is running")
        .says("2 hits, 0 false matches (expected at most");
    assert_eq!((first.figure("read:", " files"), first.figure("read:", " bytes")), (1, 19));
    assert!(first.figure("prime:", ", base") >= 1 << 61);
    assert_eq!(first, explain(&["--seed=7", "--shifts", "be"]));
    assert_ne!(explain(&["be"]).err, explain(&["be"]).err);
    explain(&["be|not"]).says("Karp-Rabin, a set of 2 literals");
    explain(&["b+e"]).says("matcher: regex");
}

#[test]
fn regexes_that_only_spell_out_literals_go_to_karp_rabin() {
    let world = World::with(&[("f", "foo FOO Foo fob\n")]);
    for (args, matcher, expected) in [
        (&["(?i)foo"][..], "Karp-Rabin", "foo FOO Foo"),
        (&["-S", "(?i:Fob|FOO)"], "Karp-Rabin", "foo FOO Foo fob"),
        (&["-i", "(?-i)Foo"], "Karp-Rabin", "Foo"),
        (&["(?x) [f] o{2} # a comment"], "Karp-Rabin", "foo"),
        (&["(f|F)o(?:o|b)"], "Karp-Rabin", "foo Foo fob"),
        (&["F(?i)oo"], "regex", "FOO Foo"),
        (&["-e", "(?i)FOB", "-e", "foo"], "regex", "foo fob"),
    ] {
        let ran = world.karp(&[&["--explain", "-oI"], args].concat());
        ran.prints(expected.replace(' ', "\n") + "\n").says(&format!("matcher: {matcher}"));
    }
}
