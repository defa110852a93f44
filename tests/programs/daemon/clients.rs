//! Clients and daemons that misbehave, and many clients at once.

use std::io::{Read, Write};
use std::os::unix::net::{UnixListener, UnixStream};
use std::os::unix::process::CommandExt;

use bstr::ByteSlice;
use rustix::process::Signal;

use crate::support::world::{NOBODY, Run, World, alone, chmod, eventually, has, is_root};

/// A search request, written from docs/protocol.md alone.
pub fn request(world: &World, args: &[&str]) -> Vec<u8> {
    let number = |number: usize| (number as u64).to_le_bytes().to_vec();
    let string = |text: &str| [number(text.len()), text.into()].concat();
    let args = [number(args.len()), args.iter().flat_map(|arg| string(arg)).collect()].concat();
    let payload =
        [string("test"), args, string(world.tree.to_str().unwrap()), number(0).repeat(5)].concat();
    [&b"karp\x01\0\0\0s"[..], &(payload.len() as u32).to_le_bytes(), &payload].concat()
}

fn send(world: &World, bytes: &[u8]) -> UnixStream {
    let mut stream = UnixStream::connect(world.socket()).unwrap();
    let _ = stream.write_all(bytes);
    stream
}

/// All that comes back, even if the daemon then resets the connection.
fn reply(mut stream: UnixStream) -> Vec<u8> {
    let mut reply = Vec::new();
    let _ = stream.read_to_end(&mut reply);
    reply
}

fn wordy() -> World {
    let lines: String = (0..400_000).map(|number| format!("line {number}\n")).collect();
    World::with(&[("big", &lines), ("small", "needle\n")]).indexed()
}

#[test]
fn the_documented_protocol_works() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    let frames = reply(send(&world, &request(&world, &["needle"]))).replace(b"P\0\0\0\0", b"");
    assert_eq!(frames.as_bstr(), b"O\x09\0\0\0f:needle\nX\x08\0\0\0\0\0\0\0\0\0\0\0".as_bstr());
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_frozen_daemon_is_given_up_on() {
    let world = World::with(&[("f", "needle\n")]).indexed();
    world.freeze();
    world
        .karp(&["--explain", "needle"])
        .exits(0)
        .prints("f:needle\n")
        .says("the daemon does not respond");
    world.karpc(&["search", "needle"]).exits(0).prints("f:needle\n");
    // Only the Linux back end waits for an answer to the bell.
    world.karp(&["--require-daemon", "needle"]).exits(if cfg!(portable) { 0 } else { 2 });
    world.signal(Signal::CONT);
    world.agree(&["needle"]).exits(0);
}

#[test]
fn a_daemon_that_dies_or_freezes_mid_answer_gives_exit_code_2_and_no_line_twice() {
    for sent in [Signal::KILL, Signal::STOP] {
        let world = wordy();
        let client = world.program("karp", &["-I", "line"]).running();
        assert_eq!(client.line(), "line 0");
        world.signal(sent);
        let rest = client.finish();
        rest.exits(2).says("the search was cut short");
        assert!(
            rest.out
                .lines()
                .zip(1..)
                .all(|(line, number)| format!("line {number}").as_bytes().starts_with(line))
        );
    }
}

#[test]
fn a_daemon_that_talks_nonsense_is_passed_over() {
    let world = World::with(&[("f", "needle\n")]);
    std::fs::create_dir(world.socket().parent().unwrap()).unwrap();
    let listener = UnixListener::bind(world.socket()).unwrap();
    for nonsense in [&b""[..], b"HTTP/1.1 400", b"Z\0\0\0\0", b"O\xff\0\0\0cut"] {
        let client = world.program("karp", &["needle"]).running();
        listener.accept().unwrap().0.write_all(nonsense).unwrap();
        client.finish().exits(0).prints("f:needle\n");
    }
}

#[test]
fn bad_clients_harm_no_one() {
    let _turn = alone();
    let world = wordy();
    let stalled: Vec<UnixStream> =
        (0..20).map(|_| send(&world, &request(&world, &["line"]))).collect();
    let silent: Vec<UnixStream> = (0..20).map(|_| send(&world, b"kar")).collect();
    for (bytes, expected) in [
        (&b"GET / HTTP/1.1\r\n\r\n"[..], "karp's protocol only"),
        (b"karp\x02\0\0\0t\0\0\0\0", "protocol version 1, not 2"),
        (b"karp\x01\0\0\0s\xff\xff\xff\xff", "exceeds the limit of 8 MiB"),
        (b"karp\x01\0\0\0s\x08\0\0\0\xff\xff\xff\xff\xff\xff\xff\xff", "middle of a field"),
        (b"karp\x01\0\0\0?\0\0\0\0", "unknown request"),
    ] {
        assert!(reply(send(&world, bytes)).contains_str(expected), "{expected}");
    }
    world.agree(&["needle"]).prints("small:needle\n");
    drop((stalled, silent));
    eventually("their queries are cancelled", || world.status()["connections"] == 1);
}

#[test]
fn clients_past_the_limits_are_refused_and_search_for_themselves() {
    let _turn = alone();
    let world = World::with(&[("f", "needle\n")]).indexed();
    let mut held: Vec<UnixStream> =
        (0..128).map(|_| send(&world, &request(&world, &["--watch", "needle"]))).collect();
    eventually("all are subscribed", || world.status()["subscriptions"] == 128);
    world
        .karp(&["--require-daemon", "--watch", "needle"])
        .exits(2)
        .says("limit of 128 live queries");
    // Each of these waits for a list of patterns that never comes.
    held.extend((0..384).map(|_| send(&world, &request(&world, &["-f", "-"]))));
    eventually("the door is shut", || {
        // One may have been refused while an earlier client was still on its way out.
        held.push(send(&world, &request(&world, &["-f", "-"])));
        world.karp(&["--explain", "needle"]).err.contains("limit of 512 connections")
    });
    world.karp(&["needle"]).exits(0).prints("f:needle\n");
    drop(held);
    eventually("it is open again", || {
        world.karp(&["--explain", "needle"]).err.contains("route: daemon")
    });
}

#[test]
fn oversized_patterns_are_refused_under_a_memory_cap() {
    let mut world = World::with(&[("f", "needle\n"), ("../regexes", &"a.b\n".repeat(2_000_000))]);
    let mut capped = world.command("bash");
    capped.args(["-c", "ulimit -d 1000000; exec karpd"]);
    world.start_with(capped);
    world.karpc(&["add", "--wait", "."]).exits(0);
    world.change("truncate -s 300M ../huge");
    for (args, message) in [
        ("-f /dev/zero", "exceeds the limit of 256 MiB"),
        ("-f ../huge", "exceeds the limit of 256 MiB"),
        ("-f ../regexes", "exceed the limit of 4 MiB"),
        (r"'((\w{99}){99}){99}'", "exceeds size limit"),
        (&format!("'{}a{}'", "(".repeat(9000), ")".repeat(9000)), "nested"),
    ] {
        world.shell(&format!("ulimit -d 1000000; karp {args}")).exits(2).says(message);
    }
    world.agree(&["needle"]).exits(0);
}

#[test]
fn many_clients_get_right_answers_during_a_branch_switch() {
    let _turn = alone();
    let switch = |world: &World, branch: &str| {
        (0..10_000).for_each(|number| {
            world.write(format!("d{}/f{number}", number % 100), format!("on {branch}\n"))
        });
    };
    let world = World::new();
    switch(&world, "main");
    let world = &world.indexed();
    std::thread::scope(|scope| {
        scope.spawn(|| switch(world, "topic"));
        for client in 0..64 {
            scope.spawn(move || {
                for round in 0..2 {
                    let token = format!("token-{client}-{round}");
                    world.write(format!("d{client}/own"), &token);
                    world
                        .karpc(&["search", &token])
                        .exits(0)
                        .prints(format!("d{client}/own:{token}\n"));
                }
            });
        }
    });
    world.agree(&["on main"]).exits(1);
    assert_eq!(world.agree(&["-l", "on topic"]).out.lines().count(), 10_000);
}

#[test]
fn another_user_is_refused_at_both_ends() {
    if !has("root, to act as two users", is_root()) {
        return;
    }
    let mut world = World::with(&[("f", "needle\n")]);
    world.share_programs();
    let world = world.indexed();
    let search = || world.program("karp", &["--explain", "needle"]);
    // After `su`, the runtime folder is another user's, and is passed over.
    search().uid(NOBODY).ran().prints("f:needle\n").says("no daemon is running");
    let as_nobody = || search().env("KARP_SOCKET", world.socket()).uid(NOBODY).ran();
    as_nobody().prints("f:needle\n").says("cannot be reached");
    chmod(world.socket().parent().unwrap(), 0o755);
    chmod(world.socket(), 0o777);
    as_nobody().prints("f:needle\n").says("belongs to another user");
    eventually("the daemon has refused too", || {
        world.log().contains("refused a connection from user 65534")
    });
}

#[test]
#[cfg_attr(not(target_os = "linux"), ignore = "needs Linux")]
fn a_client_that_sees_other_files_searches_for_itself() {
    let world =
        World::with(&[("d/f", "outer needle\n"), ("../other/f", "inner needle\n")]).indexed();
    if let Some(ran) = world.unshared("mount --bind ../other d", "karpc search --explain needle") {
        ran.prints("d/f:inner needle\n").says("route: stored index");
    }
}

#[test]
#[cfg(debug_assertions)]
fn a_panic_in_one_query_does_not_end_the_daemon() {
    let mut world = World::with(&[("f", "boom\n")]);
    let mut daemon = world.program("karpd", &[world.tree.to_str().unwrap()]);
    daemon.env("KARP_TEST_PANIC", "boom");
    world.start_with(daemon);
    world.karp(&["--explain", "boom"]).exits(0).prints("f:boom\n").says("internal error");
    world.agree(&["boo"]).prints("f:boom\n");
    assert!(world.log().contains("internal error"));
}
