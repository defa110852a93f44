//! What models and hosts really send, and what they must not be shown.

use std::io::Write;

use serde_json::{Value, json};

use super::{Client, assert_has};
use crate::support::world::World;

fn project() -> World {
    World::with(&[
        (".gitignore", ".env\nnode_modules/\n*.gen.ts\n"),
        (".git/config", "secret\n"),
        (".env", "secret\n"),
        (".bashrc", "secret\n"),
        ("node_modules/a.ts", "secret\n"),
        ("api.gen.ts", "secret\n"),
        (".github/ci.yml", "deploy\n"),
        ("app/[id]/page.tsx", "page secret\n"),
        ("app/blog/[slug].tsx", "page\n"),
        ("src/net/Dial.go", "one\ndial(zebra)\nthree\n"),
        ("src/main.ts", "dial secret\n"),
    ])
}

#[test]
fn no_glob_or_type_brings_back_an_ignored_or_hidden_file() {
    for world in [project(), project().indexed()] {
        let mut client = Client::start(&world, &[]);
        let mut files = |mut more: Value| {
            more["pattern"] = "secret".into();
            more["output"] = "files".into();
            client.search(more)
        };
        assert_eq!(files(json!({"globs": ["**/*"]})), "app/[id]/page.tsx\nsrc/main.ts");
        assert_eq!(files(json!({"globs": ["*.ts", ".env"]})), "src/main.ts");
        assert_eq!(files(json!({"types": ["sh", "ts"], "globs": "!app"})), "src/main.ts");
        assert_eq!(files(json!({"hidden": true, "globs": ["**", "!*.ts*"]})), ".bashrc");
        assert_eq!(
            files(json!({"hidden": true, "ignored": true, "globs": ["*n*", "!*.ts*"]})),
            ".env"
        );
        assert!(!client.call("find_files", json!({"pattern": "env"})).unwrap().contains(".env"));
        assert!(!client.call("find_files", json!({"pattern": "*.ts"})).unwrap().contains("gen"));
    }
}

#[test]
fn a_file_is_found_by_any_part_of_its_path() {
    let world = project();
    let mut client = Client::start(&world, &[]);
    let mut find = |pattern: &str| client.call("find_files", json!({"pattern": pattern})).unwrap();
    assert_eq!(find("[slug].tsx"), "app/blog/[slug].tsx");
    for pattern in ["app/[id]/page.tsx", "app/[id]/*.tsx", world.path("app/[id]").to_str().unwrap()]
    {
        assert_eq!(find(pattern), "app/[id]/page.tsx");
    }
    for pattern in ["net/dial", "./src/net", "*.GO", "NET/", "dail.go", "dial net"] {
        assert!(find(pattern).ends_with("src/net/Dial.go"), "{pattern}");
    }
    assert_has(&find("NET/"), &["in another"]);
    assert_has(&find("dail.go"), &["come nearest"]);
    assert_has(&find("ci.yml"), &["\"hidden\": true"]);
}

#[test]
fn other_tools_arguments_and_values_as_strings_are_understood() {
    let world = project();
    let mut client = Client::start(&world, &[]);
    let dial = "src/net/Dial.go\n2:dial(zebra)";
    let cases = [
        (json!({"path": "src", "globs": ["net/*.go"]}), dial),
        (json!({"and": "[\"zebra\"]", "literal": "true", "wait_for_previous": true}), dial),
        (json!({"paths": ["app", "src/net"], "-n": true, "output_mode": "content"}), dial),
        (json!({"path": ["src/net"], "pattern": "DIAL", "-i": true}), dial),
        (
            json!({"glob": "*.go,*.c", "context": 1.0, "-B": "0"}),
            "src/net/Dial.go\n2:dial(zebra)\n3-three",
        ),
        (json!({"type": "go", "output_mode": "count"}), "src/net/Dial.go:1"),
        (json!({"head_limit": 5, "offset": 1}), dial),
        (
            json!({"pattern": "one.dial", "multiline": true}),
            "src/net/Dial.go\n1:one\n2:dial(zebra)",
        ),
        (
            json!({"pattern": "page", "globs": "app/[id]/**", "output_mode": "files_with_matches"}),
            "app/[id]/page.tsx",
        ),
    ];
    for (mut arguments, expected) in cases {
        arguments.as_object_mut().unwrap().entry("pattern").or_insert("dial".into());
        assert_eq!(client.results(arguments.clone()), expected, "{arguments}");
    }
    assert_has(
        &client.search(json!({"pattern": "zebra", "mood": 1})),
        &[dial, "no argument \"mood\""],
    );
    let refusal = client.call("search", json!({"pattern": "a", "hidden": [1]})).unwrap_err();
    assert_has(&refusal, &["\"hidden\" must be true or false", r#"{"hidden":true}"#]);
}

#[test]
fn half_a_surrogate_pair_gets_a_reply() {
    let world = project();
    let client = Client::start(&world, &[]);
    let call = r#"{"jsonrpc":"2.0","id":9,"method":"tools/call","params":{"name":"search","arguments":{"pattern":"a\ud83d"}}}"#;
    writeln!(client.server.child.stdin.as_ref().unwrap(), "{call}").unwrap();
    assert_has(&client.server.line(), &["\"id\":9", "No matches"]);
}

#[test]
fn a_pattern_that_finds_nothing_is_read_as_it_was_probably_meant() {
    let world = project();
    let mut client = Client::start(&world, &[]);
    for (pattern, how) in [
        (r"zebra\|yak", r"\| as alternation"),
        (r"dial(z\|yak(", "basic regex"),
        ("dial(zebra)", "literal text"),
        ("dial(", "not a valid regex"),
        ("dial(|yak(", "literal texts"),
        ("Zebra", "ignoring case"),
        (r"one\ndial", "multiline"),
    ] {
        assert_has(
            &client.search(json!({"pattern": pattern})),
            &["As given", how, "\n2:dial(zebra)"],
        );
    }
    assert_has(&client.search(json!({"pattern": "Zebra", "case": "sensitive"})), &["No matches"]);
}

#[test]
fn a_miss_blames_hidden_files_only_if_one_matches() {
    let world = project();
    let mut client = Client::start(&world, &[]);
    assert_has(
        &client.search(json!({"pattern": "deploy"})),
        &["No matches", ".github/ci.yml", "\"hidden\": true"],
    );
    assert_eq!(
        client.search(json!({"pattern": "yak"})),
        format!("No matches for the regex \"yak\" in {}.", world.tree.display())
    );
}

#[test]
fn started_in_the_home_folder_it_searches_the_clients_roots_or_nothing() {
    let world = project();
    world.write(world.home("diary"), "zebra\n");
    world.write("../my project/f", "zebra\n");
    for folder in [world.home(""), "/".into()] {
        let start = |capabilities: Value| {
            let mut server = world.program("karp-mcp", &[]);
            server.current_dir(&folder);
            Client::start_with(server, capabilities)
        };
        let refusal = start(json!({})).call("search", json!({"pattern": "zebra"})).unwrap_err();
        assert_has(&refusal, &["karp-mcp /path/to/project"]);

        let mut client = start(json!({"roots": {}}));
        let params =
            json!({"name": "search", "arguments": {"pattern": "zebra", "output": "files"}});
        client.send(json!({"id": "call", "method": "tools/call", "params": params}));
        let question: Value = serde_json::from_str(&client.server.line()).unwrap();
        assert_eq!(question["method"], "roots/list");
        let uri = format!("file://{}/above/my%20project", world.base.display());
        client.send(json!({"id": question["id"], "result": {"roots": [{"uri": uri}]}}));
        assert_has(&client.server.line(), &[r#""text":"f""#]);
    }
}
