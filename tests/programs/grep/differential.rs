//! Generated searches, by karp and by the real greps.

use std::process::Command;

use bstr::{BString, ByteSlice};

use super::generate::{command_line, tree};
use crate::support::random::{Dice, rounds};
use crate::support::world::{Ran, Run, World, has};

/// What Claude Code puts before the arguments of a recursive grep.
const UGREP_FLAGS: &str = "-G --ignore-files --hidden -I --encoding=UTF-8 --exclude-dir=.git";

#[derive(Debug, PartialEq)]
struct Answer {
    code: i32,
    lines: Vec<BString>,
    messages: Vec<String>,
}

/// A real grep takes a folder's files in the order of the disk.
fn answer(ran: &Ran, args: &[String]) -> Answer {
    let is_ordered = args.last().is_some_and(|last| last == "a.c" || last == ".j");
    let mut lines =
        Vec::from_iter(ran.out.split_inclusive(|&b| b == b'\n' || b == 0).map(BString::from));
    let is_message = |line: &&str| !line.contains("warning: ") && !line.contains("handed over");
    let messages = ran.err.lines().take_while(|line| !line.ends_with("served by karp"));
    let mut messages = Vec::from_iter(messages.filter(is_message).map(String::from));
    if !is_ordered {
        // It has a separator in front if the first file that matched was binary.
        let is_separator = |line: &BString| {
            let bare = line.replace("\x1b[36m\x1b[K", "").replace("\x1b[m\x1b[K", "");
            bare == b"--\n" || bare == b"~~\n"
        };
        lines.retain(|line| !is_separator(line) || !ran.err.contains("binary file"));
        lines.sort();
        messages.sort();
    }
    // Which errors come before the first match depends on the order too.
    messages.retain(|_| !args.contains(&"-q".into()));
    Answer { code: ran.code, lines, messages }
}

/// Compares `count` searches of each of `trees` trees. Returns the share that karp served.
fn compare(
    trees: u64,
    prepare: impl Fn(&World, &mut Dice, &mut Command),
    karp_flags: &[&str],
    theirs: impl Fn(&World, &[String]) -> Command,
    same: impl Fn(&Answer, &Answer) -> bool,
) -> f64 {
    let mut differences = Vec::new();
    let mut served = 0u32;
    let mut total = 0u32;
    for round in rounds(trees) {
        let mut dice = Dice::new(round);
        let world = tree(&mut dice);
        for number in 0..100 {
            let args = command_line(&mut dice);
            let mut ours = match number % 3 {
                0 => world.program("karp", &["--grep", "--no-daemon"]),
                1 => world.program("karp", &["--grep", "--require-daemon"]),
                _ => world.without_socket(&["--grep", "--require-daemon"]),
            };
            prepare(&world, &mut Dice::new(number), &mut ours);
            let ours = ours.arg("--explain").args(karp_flags).args(&args).ran();
            total += 1;
            if ours.err.contains("handed over") {
                continue;
            }
            served += 1;
            let mut theirs = theirs(&world, &args);
            prepare(&world, &mut Dice::new(number), &mut theirs);
            let about = format!(
                "round {round}, search {number}: {:?} {args:?}",
                theirs.get_envs().find(|(name, _)| *name == "LC_ALL")
            );
            let (mut ours, mut theirs) = (answer(&ours, &args), answer(&theirs.ran(), &args));
            if !same(&ours, &theirs) {
                let shared: Vec<BString> =
                    ours.lines.iter().filter(|l| theirs.lines.contains(l)).cloned().collect();
                for answer in [&mut ours, &mut theirs] {
                    let count = answer.lines.len();
                    answer.lines.retain(|line| !shared.contains(line));
                    answer.lines.truncate(4);
                    answer.lines.push(format!("{count} in all").into());
                }
                differences.push(format!("{about}\n  karp {ours:?}\n  real {theirs:?}"));
            }
        }
    }
    let first = differences[..differences.len().min(25)].join("\n");
    assert!(differences.is_empty(), "{} differences:\n{first}", differences.len());
    f64::from(served) / f64::from(total)
}

fn gnu_grep(world: &World, args: &[String]) -> Command {
    let mut grep = world.command("grep");
    grep.args(args);
    grep
}

#[test]
fn lines_messages_and_exit_codes_are_gnu_greps() {
    let choose_locale = |_: &World, dice: &mut Dice, command: &mut Command| {
        command.env("LC_ALL", dice.pick(&["C.UTF-8", "C.UTF-8", "C", "xx_YY.UTF-8"]));
    };
    let served = compare(12, choose_locale, &[], gnu_grep, Answer::eq);
    assert!(served > 0.8, "only {served} of the searches were served");
}

#[test]
fn so_they_are_in_a_locale_with_an_order_of_its_own() {
    let locales = tempfile::tempdir().unwrap();
    let mut localedef = Command::new("localedef");
    localedef.args(["-i", "en_US", "-f", "UTF-8"]).arg(locales.path().join("en_US.UTF-8"));
    if !has("the sources of locales", localedef.output().is_ok_and(|made| made.status.success())) {
        return;
    }
    let set_locale = |_: &World, _: &mut Dice, command: &mut Command| {
        command.env("LOCPATH", locales.path()).env("LC_ALL", "en_US.UTF-8");
    };
    let served = compare(4, set_locale, &[], gnu_grep, Answer::eq);
    assert!(served > 0.7, "only {served} of the searches were served");
}

#[test]
#[ignore = "needs Claude Code's program, named by KARP_TEST_CLAUDE; .ci/agents runs it"]
fn claude_code_gets_the_lines_of_its_ugrep() {
    use std::os::unix::process::CommandExt;
    let claude = std::env::var_os("KARP_TEST_CLAUDE").expect("KARP_TEST_CLAUDE names Claude Code");
    let ugrep = |world: &World, args: &[String]| {
        let mut ugrep = world.command(&claude);
        let is_anchored = |arg: &String| arg.find('^').is_some_and(|at| arg[at..].contains('$'));
        ugrep.arg0("ugrep").args(UGREP_FLAGS.split(' '));
        ugrep.args(args.iter().any(is_anchored).then_some("-Y")).args(args);
        ugrep
    };
    // Its threads print files in any order, and its messages are in other words.
    let same = |ours: &Answer, theirs: &Answer| {
        let sorted = |answer: &Answer| {
            std::collections::BinaryHeap::from(answer.lines.clone()).into_sorted_vec()
        };
        ours.code == theirs.code && sorted(ours) == sorted(theirs)
    };
    let served = compare(12, |_, _, _| (), &["--as-claude-code"], ugrep, same);
    assert!(served > 0.25, "only {served} of the searches were served");
}
