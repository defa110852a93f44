//! The command line: its errors, its config file, and what the programs say of themselves.

use std::os::unix::process::CommandExt;

use bstr::ByteSlice;

use crate::cli::differential::{CLIENT_LINES, client_args, haystack};
use crate::support::world::{Run, World};

#[test]
fn mistakes_are_named_and_a_near_flag_is_suggested() {
    let world = World::with(&[("f", "x\n")]);
    for (args, message) in [
        (&["--ignore-cse", "x"][..], "Did you mean --ignore-case?"),
        (&["-Y"], "unrecognized flag -Y"),
        (&["x", "-m"], "missing value for flag -m"),
        (&["-A", "many", "x"], "error parsing flag -A: 'many' is not a valid number"),
        (&["--color=red", "x"], "'red' is not one of: never, auto"),
        (&["-g", "a[", "x"], "error parsing glob"),
        (&["-t", "nonesuch", "x"], "unrecognized file type: nonesuch"),
        (&["-E", "klingon", "x"], "unknown encoding: klingon"),
        (&["-f", "gone"], "gone: No such file"),
        (&["a\\nb"], "add -U"),
        (&[], "no pattern"),
        (&["--shifts", "-v", "x"], "--shifts cannot be used with -v"),
        (&["--shifts", "-e", "x", "-e", "y"], "exactly one pattern"),
        (&["--snippet", "f", "-w"], "--snippet cannot be used with -w"),
    ] {
        world.karp(args).exits(2).prints("").says(message);
    }
}

#[test]
fn the_last_of_two_flags_wins() {
    let world = World::with(&[("f", "Ab ab\n"), (".h", "ab\n")]);
    world.karp(&["-i", "-s", "-o", "ab"]).prints("f:ab\n");
    world.karp(&["--hidden", "--no-hidden", "-l", "-c", "ab"]).prints("f:1\n");
    world.karp(&["--json", "--no-json", "-x", "-w", "-N", "-n", "ab"]).prints("f:1:Ab ab\n");
}

#[test]
fn karps_config_file_is_preferred_to_ripgreps_and_the_command_line_to_both() {
    let world = World::with(&[
        ("f", "Ab\n"),
        ("../karprc", "# mine\n\n  -i\n--replace=k\n"),
        ("../rgrc", "-i\n-r\nr\n"),
    ])
    .indexed();
    for route in ["--no-daemon", "--require-daemon"] {
        let command = |args: &[&str]| {
            let mut command = world.program("karp", &[&[route], args].concat());
            command.env("RIPGREP_CONFIG_PATH", "../rgrc");
            command
        };
        command(&["ab"]).ran().prints("f:r\n");
        command(&["ab"]).env("KARP_CONFIG_PATH", "../karprc").ran().prints("f:k\n");
        command(&["-s", "ab"]).ran().exits(1);
        command(&["--no-config", "ab"]).ran().exits(1);
        let missing = command(&["Ab"]).env("KARP_CONFIG_PATH", "gone").ran();
        assert_eq!(
            missing.exits(0).err.matches("cannot read gone, which KARP_CONFIG_PATH names").count(),
            1
        );
    }
}

#[test]
fn called_as_rg_it_speaks_as_rg() {
    let world = World::with(&[("f", "x\n")]).indexed();
    world.program("karp", &["x", "gone"]).arg0("/usr/bin/rg").ran().says("rg: gone: ");
    assert!(
        world
            .program("karp", &["--version"])
            .arg0("rg")
            .ran()
            .out
            .starts_with(b"ripgrep 15.2.0 (karp ")
    );
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_terminal_gets_colour_headings_and_line_numbers() {
    let world = World::with(&[("f", "x\n")]).indexed();
    let expected =
        "\x1b[0m\x1b[35mf\x1b[0m\r\n\x1b[0m\x1b[32m1\x1b[0m:\x1b[0m\x1b[1m\x1b[31mx\x1b[0m\r\n";
    for program in ["karp --no-daemon", "karpc search --require-daemon"] {
        world.shell(&format!("TERM=xterm script -qec '{program} x' /dev/null")).prints(expected);
        world
            .shell(&format!("TERM=xterm NO_COLOR=1 script -qec '{program} x' /dev/null"))
            .prints("f\r\n1:x\r\n");
    }
}

#[test]
fn every_editors_command_line_is_served_and_narrowed() {
    let world = haystack();
    for line in CLIENT_LINES {
        let args = client_args(line);
        world.agree(&args).exits(0);
        assert!(line.starts_with("--files ") || world.files_read(&args) <= 8, "{line}");
    }
}

#[test]
fn commands_run_in_the_client() {
    let world = haystack();
    world.change("mkdir ../bin; printf '#!/bin/sh\\necho needle from $PPID\\n' > ../bin/gzip; chmod +x ../bin/gzip");
    for flags in ["-z --require-daemon src/z.gz", "--pre gzip src/a.c", "-z -g '*.gz' -I"] {
        let ran = world.shell(&format!(
            "echo needle from $$; PATH=$PWD/../bin:$PATH exec karpc search needle {flags}"
        ));
        let lines: Vec<&[u8]> = ran.out.lines().collect();
        assert!(lines.len() == 2 && lines[0] == lines[1], "{ran:?}");
    }
    world.karp(&["--require-daemon", "--pre", "cat", "x"]).exits(2).says("--pre runs a command");
    world.karp(&["--pre", "false", "x", "src/a.c"]).exits(2).says("src/a.c: ");
}

#[test]
fn each_program_has_help_a_man_page_and_completions() {
    let world = World::new();
    for (name, flag) in [("karp", "snippet"), ("karpd", "config"), ("karpc", "wait")] {
        let output = |args: &[&str]| world.program(name, args).ran().exits(0).out.to_string();
        let short = output(&["-h"]);
        let full = output(&["--help"]);
        assert!(short.contains(flag) && short.len() < full.len());
        assert!(short.lines().chain(full.lines()).all(|line| line.len() <= 80), "{short}{full}");
        for kind in ["man", "complete-bash", "complete-zsh", "complete-fish", "complete-powershell"]
        {
            assert!(output(&["--generate", kind]).contains(flag), "{name} {kind}");
        }
    }
    let complete = |words: &str| {
        let script = format!(
            "source <(karpc --generate complete-bash); COMP_WORDS=({words}); COMP_CWORD=$((${{#COMP_WORDS[@]}}-1)); _karpc; echo ${{COMPREPLY[*]}}"
        );
        world.shell(&format!("set +e; {script}"))
    };
    complete("karpc re").prints("remove reindex restart\n");
    complete("karpc search --vim").prints("--vimgrep\n");
    complete("karpc search -t rus").prints("rust\n");
}
