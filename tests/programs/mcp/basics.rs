//! The tools' plain uses, and what they may read.

use std::os::unix::fs::symlink;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use serde_json::json;

use super::{Client, assert_has};
use crate::search::like::fresh_lines;
use crate::support::random::Dice;
use crate::support::world::{Run, World};

#[test]
fn replies_are_grouped_by_file_and_see_every_edit() {
    let files =
        [("a.c", "alloc(x)\n2\n3\n4\nAlloc\nfree\n"), ("src/b.rs", "alloc\n"), (".x", "alloc\n")];
    let world = World::with(&files).indexed();
    let mut client = Client::start(&world, &[]);
    let cases = [
        (json!({}), "a.c\n1:alloc(x)\n\nsrc/b.rs\n1:alloc"),
        (
            json!({"case": "insensitive", "context": 1, "types": "c"}),
            "a.c\n1:alloc(x)\n2-2\n--\n4-4\n5:Alloc\n6-free",
        ),
        (json!({"case": "smart", "output": "counts", "hidden": true}), ".x:1\na.c:2\nsrc/b.rs:1"),
        (json!({"file_lacks": ["free"], "output": "files", "path": null}), "src/b.rs"),
        (json!({"and": ["("], "literal": true, "file_has": "free"}), "a.c\n1:alloc(x)"),
        (json!({"not": ["x"], "path": "./src/../src"}), "src/b.rs\n1:alloc"),
        (json!({"globs": ["./src/*"], "path": world.tree}), "src/b.rs\n1:alloc"),
    ];
    for (mut arguments, expected) in cases {
        arguments["pattern"] = "alloc".into();
        assert_eq!(client.results(arguments), expected);
    }
    world.write("new", "fresh\n");
    assert_eq!(client.results(json!({"pattern": "fresh"})), "new\n1:fresh");
    assert_eq!(client.call("find_files", json!({})).unwrap(), "a.c\nnew\nsrc/b.rs");
    assert_eq!(client.call("find_files", json!({"pattern": "b.r"})).unwrap(), "src/b.rs");
    drop(client.server.child.stdin.take());
    assert_eq!(client.server.finish().prints("").exits(0).err, "");
}

#[test]
fn pages_add_up_to_the_whole_answer_though_earlier_files_change() {
    let world = World::new();
    let line = format!("{} needle {}\n", "é".repeat(900), "z".repeat(900));
    (0..30).for_each(|number| world.write(format!("d{}/f{number}", number % 3), line.repeat(9)));
    let mut client = Client::start(&world, &[]);
    let mut cursor = String::new();
    let mut lines = 0;
    let mut pages = 0;
    loop {
        let page = client.results(json!({"pattern": "needle", "cursor": cursor}));
        assert!(page.len() < 16_000 && page.starts_with('d') && !page.contains('\u{fffd}'));
        assert_has(&page, &["Long lines are cut", ":…é", "z…\n"]);
        lines += page.matches("é needle z").count();
        pages += 1;
        let Some((_, rest)) = page.split_once("\"cursor\": \"") else { break };
        cursor = rest.trim_end_matches("\"]").into();
        if pages > 1 {
            world.write("d0/f0", "");
        }
    }
    assert!(lines == 270 && pages > 4, "{lines} in {pages}");
    assert_has(
        &client.call("search", json!({"pattern": "x", "cursor": "?"})).unwrap_err(),
        &["cursor"],
    );
}

#[test]
fn an_empty_reply_or_an_error_says_what_to_do() {
    let world = World::with(&[("dos", "key\r\n")]);
    world.write("latin", b"caf\xe9 au lait\n");
    let mut client = Client::start(&world, &[]);
    let empty = client.search(json!({"pattern": "key$", "globs": ["d*"]}));
    assert_has(
        &empty,
        &["regex \"key$\"", world.tree.to_str().unwrap(), "[\"d*\"]", "with \"crlf\": true"],
    );
    assert_has(
        &client.search(json!({"pattern": "café"})),
        &["latin is not UTF-8", "\"any_encoding\": true"],
    );
    assert_eq!(
        client.results(json!({"pattern": "café", "any_encoding": true})),
        "latin\n1:café au lait"
    );
    let mistakes = [
        (json!({"pattern": "f(x"}), ["unclosed group", "\"literal\": true"]),
        (json!({"pattern": "a(?!b)"}), ["look-around", "\"not\""]),
        (json!({"pattern": "a\\nb"}), ["not allowed", "multiline"]),
        (json!({"pattern": "a", "types": ["klingon"]}), ["klingon", "globs"]),
        (json!({"pattern": "a", "golbs": "*"}), ["no argument \"golbs\"", "globs"]),
        (json!({"pattern": "a", "context": "two"}), ["\"context\" must be", r#"{"context":2}"#]),
        (json!({}), ["needs", "pattern"]),
    ];
    for (arguments, parts) in mistakes {
        assert_has(&client.call("search", arguments).unwrap_err(), &parts);
    }
    assert_eq!(client.ask("tools/call", json!({"name": "run"}))["error"]["code"], -32602);
}

#[test]
fn a_snippet_is_found_exactly_or_else_by_likeness() {
    let code = fresh_lines(&mut Dice::new(1), 10);
    let world = World::with(&[("code", &code.concat())]).indexed();
    let mut client = Client::start(&world, &[]);
    let mut find = |text: String| client.call("find_snippet", json!({"text": text})).unwrap();
    assert_eq!(find(code[2..5].concat()), "code:3-5 exact");
    assert_has(&find(format!("```\n{}```", code[0])), &["code:1-1 exact", "Markdown fence"]);
    assert_eq!(find(code[2..].concat() + &"?".repeat(80)), "code:3-10 has 80% of the text");
    assert_has(&find("absent".into()), &["does not occur"]);
}

#[test]
fn nothing_outside_its_folders_is_reached() {
    let world = World::with(&[
        ("one/in", "word\n"),
        ("two/sub/in", "word\n"),
        ("one-secret/out", "word secret\n"),
    ]);
    symlink("../one-secret", world.path("one/folder")).unwrap();
    symlink("../one-secret/out", world.path("one/file")).unwrap();
    world.change("mkfifo one/pipe");
    let world = world.indexed();
    let outside = world.path("one-secret/out");
    let missing = world.path("one-secret/missing");
    let paths =
        ["..", "../one-secret", "folder", "folder/out", "file", "pipe", "/", "/dev/stdin", "-"];
    for folders in [&["one"][..], &["two", "one"]] {
        let mut client = Client::start(&world, folders);
        for path in paths.into_iter().chain([&outside, &missing].map(|path| path.to_str().unwrap()))
        {
            for (tool, key) in
                [("search", "pattern"), ("find_files", "pattern"), ("find_snippet", "text")]
            {
                let refusal = client.call(tool, json!({key: "word", "path": path})).unwrap_err();
                assert_has(&refusal, &["is not a file or folder under"]);
            }
        }
        for glob in ["../**", "**", "folder/*", "file", outside.to_str().unwrap()] {
            let reply = client.search(json!({"pattern": "word.*", "globs": glob, "ignored": true}));
            assert!(!reply.contains("word secret"), "{reply}");
        }
    }
    let reply = Client::start(&world, &["two", "one"])
        .search(json!({"pattern": "word", "globs": "sub/*", "output": "files"}));
    assert_eq!(reply, world.path("two/sub/in").to_str().unwrap());
}

#[test]
fn a_link_that_replaces_a_listed_file_or_folder_is_not_followed() {
    let world = World::with(&[
        ("in/file", "word\n"),
        ("in/folder/out", "word\n"),
        ("secret/out", "word secret\n"),
    ]);
    let mut client = Client::start(&world, &["in"]);
    let is_done = AtomicBool::new(false);
    symlink("../secret/out", world.path("in/file2")).unwrap();
    symlink("../secret", world.path("in/folder2")).unwrap();
    let replies: String = std::thread::scope(|scope| {
        scope.spawn(|| {
            for name in
                ["in/file", "in/folder"].iter().cycle().take_while(|_| !is_done.load(Relaxed))
            {
                let [a, b, aside] = ["", "2", "3"].map(|end| world.path(format!("{name}{end}")));
                [(&a, &aside), (&b, &a), (&aside, &b)]
                    .iter()
                    .for_each(|(from, to)| std::fs::rename(from, to).unwrap());
            }
        });
        let replies = (0..500).map(|_| client.search(json!({"pattern": "word"}))).collect();
        is_done.store(true, Relaxed);
        replies
    });
    assert!(replies.contains("1:word") && !replies.contains("secret"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_cancelled_search_stops_and_gets_no_reply() {
    use crate::support::world::eventually;

    let world = World::with(&[("a", "word\n")]);
    let holes = std::fs::File::create(world.path("holes")).unwrap();
    holes.set_len(1 << 40).unwrap();
    let mut client = Client::start(&world, &[]);
    let descriptors = format!("/proc/{}/fd", client.server.child.id());
    let is_reading = || {
        let mut open = std::fs::read_dir(&descriptors).unwrap().flatten();
        open.any(|entry| entry.path().read_link().is_ok_and(|target| target.ends_with("holes")))
    };
    let params = json!({"name": "search", "arguments": {"pattern": "word", "path": "holes"}});
    client.send(json!({"id": "slow", "method": "tools/call", "params": params}));
    eventually("the search has begun", is_reading);
    assert_eq!(client.results(json!({"pattern": "word", "path": "a"})), "a\n1:word");
    client.send(json!({"method": "notifications/cancelled", "params": {"requestId": "slow"}}));
    eventually("the search has stopped", || !is_reading());
    assert_eq!(client.results(json!({"pattern": "word", "path": "a"})), "a\n1:word");
}

#[test]
fn a_daemon_that_indexes_automatically_hears_of_its_folder() {
    let mut world = World::new();
    world.repository("project", 1000);
    world.configure("auto_index = true");
    world.start();
    let _client = Client::start(&world, &["project"]);
    world.await_state("project", "ready");
    world.program("karp-mcp", &["missing"]).ran().says("missing: No such file").exits(2);
}
