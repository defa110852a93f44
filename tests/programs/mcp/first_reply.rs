//! Definitions, totals and overviews, and the tools that follow a search.

use serde_json::json;

use super::{Client, assert_has};
use crate::support::world::World;

const STACK: &str = "package data\n\n// Stack holds items.\ntype Stack struct {\n\titems []int\n}\n\nfunc (s *Stack) Push() {\n\tuse(Stack{})\n}\n";

/// The path and the number of each matching line.
fn matches(reply: &str) -> Vec<(String, u64)> {
    let mut path = "";
    let mut found = Vec::new();
    for line in reply.lines() {
        let digits = line.bytes().take_while(u8::is_ascii_digit).count();
        match line[digits..].chars().next() {
            Some(':') if digits > 0 => found.push((path.into(), line[..digits].parse().unwrap())),
            _ if digits == 0 && line != "--" => path = line,
            _ => {}
        }
    }
    found
}

#[test]
fn an_identifiers_reply_has_its_definition_the_totals_and_the_enclosing_functions() {
    let world = World::with(&[("data/stack.go", STACK), ("README", "A Stack.\n")]).indexed();
    let reply = Client::start(&world, &[]).search(json!({"pattern": "Stack"}));
    let expected = "[Defined at:]\ndata/stack.go:4: type Stack struct {\n[5 lines in 2 files]\n\nREADME\n1:A Stack.\n\n\
        data/stack.go\n3:// Stack holds items.\n4:type Stack struct {\n8:func (s *Stack) Push() {\n9:\tuse(Stack{})";
    assert_eq!(reply, expected);
    let reply = Client::start(&world, &[]).results(json!({"pattern": r"use\("}));
    assert_eq!(reply, "data/stack.go\n8=func (s *Stack) Push() {\n9:\tuse(Stack{})");
}

#[test]
fn of_many_matches_source_comes_first_and_the_cursor_reaches_each_once() {
    let world = World::with(&[("zone/data/stack.go", STACK), ("a_test.go", "type Stack int\n")]);
    for number in 0..60 {
        let folder = ["app", "tests", "vendor/lib", "web"][number % 4];
        world.write(format!("{folder}/f{number}.go"), "var _ Stack\n// gap\n".repeat(number));
    }
    let world = world.indexed();
    let printed = world.karp(&["-n", "--heading", "Stack"]).out.to_string();
    let mut client = Client::start(&world, &[]);
    for more in [json!({}), json!({"context": 2}), json!({"limit": 70})] {
        let mut arguments = more.clone();
        arguments["pattern"] = "Stack".into();
        let mut reply = client.search(arguments.clone());
        assert!(
            reply.starts_with(
                "[Defined at:]\nzone/data/stack.go:4: type Stack struct {\na_test.go:1:"
            ),
            "{reply}"
        );
        assert_has(
            &reply,
            &["[1775 lines in 61 files.", "\n\nzone/data/stack.go\n", "are in ", "vendor ("],
        );
        assert!(more != json!({}) || reply.len() < 6000, "{}", reply.len());
        let mut found = matches(&reply);
        assert!(
            found.iter().all(|(path, _)| !path.starts_with("tests") && !path.starts_with("vendor"))
        );
        assert!(more["limit"].as_u64().is_none_or(|limit| found.len() as u64 == limit));
        while let Some((_, rest)) = reply.split_once("\"cursor\": \"") {
            arguments["cursor"] = rest.trim_end_matches("\"]").into();
            reply = client.search(arguments.clone());
            found.extend(matches(&reply));
        }
        let mut expected = matches(&printed);
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{more}");
    }
}

#[test]
fn a_definition_comes_with_its_body_and_a_file_with_its_outline() {
    let world = World::with(&[("data/stack.go", STACK), ("a.php", "function pop() {}\n")]);
    let mut client = Client::start(&world, &[]);
    let mut define = |name: &str| client.call("find_definition", json!({"name": name})).unwrap();
    let body =
        "data/stack.go\n3-// Stack holds items.\n4:type Stack struct {\n5-\titems []int\n6-}";
    assert_eq!(define("type Stack"), format!("[1 definition]\n\n{body}"));
    assert_has(&define("Stack.push"), &["in another case", "8:func (s *Stack) Push() {\n9-"]);
    assert_has(&define("pop"), &["No definition of \"pop\"", "php"]);
    let outline = client.call("outline", json!({"path": "data"})).unwrap();
    assert_eq!(outline, "data/stack.go\n4-6 type Stack struct\n8-10 func (s *Stack) Push()");
}
