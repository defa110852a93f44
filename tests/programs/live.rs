//! Live queries, with and without the daemon.

use std::collections::BTreeMap;
use std::panic::AssertUnwindSafe;

use rustix::process::Signal;
use serde_json::Value;

#[cfg(target_os = "linux")]
use crate::freshness::watcher::flood;
use crate::support::world::{Run, Running, World, eventually};
#[cfg(target_os = "linux")]
use crate::support::{
    hazards::Hazards,
    random::{Dice, rounds},
    world::signal,
};

pub const ROUTES: [&str; 2] = ["--no-daemon", "--require-daemon"];

/// How often each path has each line.
type Matches = BTreeMap<(String, String), i64>;

fn count(matches: &mut Matches, message: &Value) {
    let key = (message["data"]["path"].to_string(), message["data"]["lines"].to_string());
    let count = matches.entry(key.clone()).or_default();
    *count += if message["type"] == "removed" { -1 } else { 1 };
    assert!(*count >= 0, "{message} was never added");
    if *count == 0 {
        matches.remove(&key);
    }
}

pub struct Replay {
    running: Running,
    args: Vec<&'static str>,
    matches: Matches,
}

impl Replay {
    pub fn start(world: &World, route: &str, args: &[&'static str]) -> Self {
        let running = world.program("karp", &[route, "--watch", "--json"]).args(args).running();
        let mut replay = Self { running, args: args.into(), matches: Matches::new() };
        replay.batch();
        replay
    }

    /// The events up to the next `synced`.
    fn batch(&mut self) -> Vec<Value> {
        let messages =
            std::iter::repeat_with(|| serde_json::from_str::<Value>(&self.running.line()).unwrap());
        let events: Vec<Value> =
            messages.take_while(|message| message["type"] != "synced").collect();
        events.iter().for_each(|event| count(&mut self.matches, event));
        events
    }

    /// Reads batches until they add up to a fresh search. If they never do, this times out.
    pub fn catch_up(&mut self, world: &World) {
        let mut expected = Matches::new();
        for line in world
            .karp(&[&["--no-daemon", "--json"], &self.args[..]].concat())
            .out
            .to_string()
            .lines()
        {
            Some(serde_json::from_str::<Value>(line).unwrap())
                .filter(|message| message["type"] == "match")
                .inspect(|message| count(&mut expected, message));
        }
        while self.matches != expected {
            let ended = std::panic::catch_unwind(AssertUnwindSafe(|| self.batch()));
            let only_in = |one: &Matches, other: &Matches| {
                Vec::from_iter(
                    one.clone().into_iter().filter(|(key, count)| other.get(key) != Some(count)),
                )
            };
            assert!(
                ended.is_ok(),
                "it has {:?} in place of {:?}",
                only_in(&self.matches, &expected),
                only_in(&expected, &self.matches)
            );
        }
    }
}

#[cfg(target_os = "linux")]
fn replay_changes(seed: u64, route: &str, flags: &[&'static str], mounts: bool) {
    let world = World::new().indexed();
    let mut dice = Dice::new(seed);
    let mut hazards = Hazards::new(&world, flags, mounts);
    let args = [flags, &["alpha|word_", ".", "../../second"]].concat();
    let mut replay = Replay::start(&world, route, &args);
    for _ in rounds(250) {
        (0..dice.pick(&[1, 1, 5])).for_each(|_| hazards.change(&mut dice, &world));
        replay.catch_up(&world);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn replaying_the_events_always_gives_a_fresh_search() {
    std::thread::scope(|scope| {
        scope.spawn(|| replay_changes(50, ROUTES[0], &[], false));
        scope.spawn(|| replay_changes(51, ROUTES[1], &[], false));
        scope.spawn(|| replay_changes(52, ROUTES[1], &["-L", "--hidden"], false));
    });
}

/// The portable back end finds each mount only at its next poll, which would take minutes here.
#[test]
#[cfg(not(portable))]
fn so_does_replaying_them_among_mounts() {
    crate::support::world::in_namespace(|| {
        (53..).zip(ROUTES).for_each(|(seed, route)| replay_changes(seed, route, &[], true))
    });
}

#[test]
fn matches_come_and_go_with_a_sign_and_a_move_is_no_event() {
    for route in ROUTES {
        let world = World::with(&[("f", "one TODO\nplain\n")]).indexed();
        let watcher = world.program("karpc", &["search", route, "--watch", "-n", "TODO"]).running();
        assert_eq!(watcher.line(), "+f:1:one TODO");
        world.change("printf 'new\\nplain\\none TODO\\ntwo TODO\\n' > ../t; mv ../t f");
        assert_eq!(watcher.line(), "+f:4:two TODO");
        world.change("rm f");
        assert_eq!([watcher.line(), watcher.line()], ["-f:3:one TODO", "-f:4:two TODO"]);
    }
}

#[test]
fn events_carry_the_data_of_a_match_message() {
    let world = World::with(&[("f", "a word\n")]);
    let plain = world.karp(&["--json", "word"]).out.to_string();
    let watcher = world.program("karp", &["--watch", "--json", "word"]).running();
    assert_eq!(watcher.line(), plain.lines().nth(1).unwrap().replacen("match", "added", 1));
    assert_eq!(watcher.line(), r#"{"type":"synced"}"#);
    let coloured = world.program("karp", &["--watch", "--color=always", "word"]).running();
    assert!(coloured.line().starts_with("\x1b[1;32m+\x1b[0m"));
}

#[test]
fn a_save_through_a_temporary_file_reports_only_the_lines_that_changed() {
    for (route, path) in [(ROUTES[0], "."), (ROUTES[1], "."), (ROUTES[0], "f")] {
        let world = World::with(&[("f", "word kept\nword 0\n"), (".ignore", "*.tmp")]).indexed();
        let mut replay = Replay::start(&world, route, &["word", path]);
        world.change("printf 'word kept\\nword 1\\n' > f.tmp; mv f.tmp f");
        let show = |event: &Value| format!("{} {}", event["type"], event["data"]["lines"]);
        assert_eq!(
            Vec::from_iter(replay.batch().iter().map(show)),
            [r#""removed" {"text":"word 0\n"}"#, r#""added" {"text":"word 1\n"}"#]
        );
        world.change("mv f f~; echo word 2 > f; rm f~");
        replay.catch_up(&world);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_queue_overflow_is_caught_up_with() {
    for route in ROUTES {
        let world = World::with(&[("d/f", "word old\n")]).indexed();
        let mut replay = Replay::start(&world, route, &["word"]);
        let watcher =
            if route == ROUTES[0] { &replay.running.child } else { world.daemon.as_ref().unwrap() };
        signal(watcher, Signal::STOP);
        // A client gives up on a daemon that is silent for long, so it waits too.
        signal(&replay.running.child, Signal::STOP);
        flood(&world);
        world.change("mv d e; echo word new >> e/f");
        signal(watcher, Signal::CONT);
        signal(&replay.running.child, Signal::CONT);
        replay.catch_up(&world);
        world.change("echo word later > e/g");
        replay.catch_up(&world);
    }
}

#[test]
fn a_subscriber_that_falls_behind_is_caught_up() {
    let world = World::new().indexed();
    let mut replay = Replay::start(&world, ROUTES[1], &["word"]);
    for round in 0..2 {
        (0..9000).for_each(|number| world.write(format!("f{number}"), format!("word {round}\n")));
    }
    world.agree(&["-c", "word", "f1"]).prints("1\n");
    replay.catch_up(&world);
}

#[test]
fn folders_that_cannot_be_watched_are_polled() {
    let world = World::with(&[("d/f", "")]);
    world.configure("force_sweep = true");
    let world = world.indexed();
    let mut replay = Replay::start(&world, ROUTES[1], &["word"]);
    world.write("d/f", "word\n");
    assert_eq!(replay.batch().len(), 1);
}

#[test]
fn a_live_query_ends_with_its_reader() {
    let world = World::with(&[("f", "word\n")]).indexed();
    for route in ROUTES {
        world.shell(&format!("karp {route} --watch word | head -1")).prints("+f:word\n");
    }
    eventually("the subscription is dropped", || world.status()["subscriptions"] == 0);
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_live_query_carries_on_when_the_daemon_goes() {
    let mut world = World::new().indexed();
    for (signal, client) in [(Signal::TERM, &["karp"][..]), (Signal::KILL, &["karpc", "search"])] {
        world.change("echo word > f; echo word > gone; rm -f new");
        let watcher =
            world.program(client[0], &client[1..]).args(["--watch", "-n", "word"]).running();
        assert_eq!([watcher.line(), watcher.line()], ["+f:1:word", "+gone:1:word"]);
        // A line that only moves is no event, but is remembered where it now is.
        world.change("printf '\\nword\\n' > ../draft; mv ../draft gone; echo word two >> f");
        assert_eq!(watcher.line(), "+f:2:word two");
        assert_eq!(world.status()["subscriptions"], 1);
        world.freeze();
        world.change("rm gone; echo word > new");
        world.signal(signal);
        world.signal(Signal::CONT);
        world.daemon.take().unwrap().wait().unwrap();
        let mut lines = [watcher.line(), watcher.line()];
        lines.sort();
        assert_eq!(lines, ["+new:1:word", "-gone:2:word"]);
        world.start();
        world.change("echo word three >> f");
        assert_eq!(watcher.line(), "+f:3:word three");
    }
}

#[test]
fn no_event_is_lost_or_doubled_whenever_the_daemon_is_killed() {
    let mut world = World::with(&[("f", "word 0\n")]).indexed();
    for kill_after in [0, 7, 30] {
        world.change("rm -f n*");
        let watcher = world.program("karp", &["--watch", "word"]).running();
        assert_eq!(watcher.line(), "+f:word 0");
        for number in 0..60 {
            world.write("../draft", "word\n");
            std::fs::rename(world.path("../draft"), world.path(format!("n{number:02}"))).unwrap();
            if number == kill_after {
                world.restart(Signal::KILL);
            }
        }
        let mut lines: Vec<String> = (0..60).map(|_| watcher.line()).collect();
        lines.sort();
        assert_eq!(lines, Vec::from_iter((0..60).map(|number| format!("+n{number:02}:word"))));
        world.write("n99", "word\n");
        assert_eq!(watcher.line(), "+n99:word");
    }
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn on_a_terminal_a_live_query_says_when_it_is_ready() {
    let world = World::with(&[("f", "text\n")]).indexed();
    for route in ROUTES.into_iter().filter(|_| world.has_program("script")) {
        let line = format!("karp {route} --watch absent .");
        let terminal = world
            .command("script")
            .args(["-qfc", &line, "/dev/null"])
            .stdin(std::process::Stdio::piped())
            .running();
        assert!(terminal.line().contains("watching for changes"));
    }
}

#[test]
fn flags_that_make_no_sense_live_are_refused_by_name() {
    let world = World::new();
    for flag in [
        "-c",
        "-l",
        "-q",
        "--files",
        "--stats",
        "--passthru",
        "--shifts",
        "--count-matches",
        "--files-without-match",
        "-A",
        "--sortr",
    ] {
        let value = [("-A", "1"), ("--sortr", "path")]
            .iter()
            .find(|(name, _)| *name == flag)
            .map_or("-n", |(_, value)| value);
        world
            .karp(&["--watch", flag, value, "word"])
            .exits(2)
            .says(&format!("--watch cannot be used with {flag}"));
    }
    world.program("karp", &["--watch", "word"]).fed(b"").exits(2).says("standard input");
    world.karp(&["--watch", "word", "gone"]).exits(2).says("gone: No such file");
}
