//! The tools as an agent sees them.
//!
//! Some hosts show a model only the tools' names and the server's instructions until it asks for more,
//! so those two have to say when each tool is the one to use.

use rmcp::model::{Tool, ToolAnnotations};
use serde_json::{Map, Value, json};

const SEARCH: &str = r#"Search file contents by regex. Use it in place of grep or rg: it is indexed, takes milliseconds, and sees every edit. For an identifier the reply starts with its definitions. Matches come with their enclosing functions.
{"pattern": "fn \\w+_test", "types": ["rust"], "context": 2}
{"pattern": "foo(bar)", "literal": true, "path": "src"}
{"pattern": "kmalloc", "file_lacks": ["kfree"], "output": "files"}"#;

const FIND_DEFINITION: &str = r#"Show where a function, method, type, class, macro or constant is defined, with its body and doc comment. Use it in place of grepping for "def X" or "class X" and then reading the file.
{"name": "parse_args"}
{"name": "Server.Close"}"#;

const OUTLINE: &str = r#"List the definitions in a file or folder, with their signatures and line ranges. Use it before reading a long file, to read only the lines that you need.
{"path": "src/server.go"}"#;

const FIND_FILES: &str = r#"Find files by any part of their path, or by a glob. Use it in place of find or ls -R.
{"pattern": "auth/config"} paths that contain it
{"pattern": "src/**/*.test.ts"} a glob
{"path": "docs"} all files there"#;

const FIND_SNIPPET: &str = r#"Find where a block of code comes from. White space, line numbers, fences and diff markers do not matter. If it is nowhere exactly, gives the places that have most of it, best first.
{"text": "if (err) {\n  return err;\n}"}"#;

/// `place` says which folders are searched.
pub(super) fn instructions(place: &str) -> String {
    format!(
        "Code search for {place}. It answers in milliseconds and sees every edit at once, so prefer it to \
         grep, rg and find in a shell.\n\
         - search: where a name, text or regex occurs. Its first reply has a name's definitions too.\n\
         - find_definition: the body of a function, class or type, without reading its file.\n\
         - outline: what a file or folder defines, with line ranges.\n\
         - find_files: a file by part of its path, or a glob.\n\
         - find_snippet: where a pasted block of code comes from."
    )
}

fn of_type(kind: &str, description: &str) -> Value {
    json!({"type": kind, "description": description})
}

fn list(description: &str) -> Value {
    json!({"type": "array", "items": {"type": "string"}, "description": description})
}

fn tool(name: &'static str, description: &'static str, required: &[&str], specific: Value) -> Tool {
    let shared = json!({
        "path": of_type("string", "A file or folder. By default, everything"),
        "types": list("File types as in ripgrep, such as py, js, rust; !py leaves out"),
        "hidden": of_type("boolean", "Include hidden files"),
        "ignored": of_type("boolean", "Include what .gitignore leaves out"),
        "cursor": of_type("string", "From a reply that was cut, for its next page"),
    });
    let properties: Map<String, Value> = [shared, specific]
        .iter()
        .filter_map(Value::as_object)
        .flatten()
        .map(|(key, value)| (key.clone(), value.clone()))
        .collect();
    let schema = [
        ("type", json!("object")),
        ("properties", properties.into()),
        ("required", required.into()),
    ];
    let annotations = ToolAnnotations::new()
        .read_only(true)
        .destructive(false)
        .idempotent(true)
        .open_world(false);
    Tool::new(name, description, Map::from_iter(schema.map(|(key, value)| (key.into(), value))))
        .annotate(annotations)
}

pub(super) fn all() -> Vec<Tool> {
    let globs = list("Such as *.c or src/**; !*.md leaves out");
    let case = json!({"type": "string", "enum": ["sensitive", "insensitive", "smart"]});
    let search = json!({
        "pattern": of_type("string", "A regex in Rust's syntax"),
        "paths": list("Several files or folders"),
        "literal": of_type("boolean", "Take the pattern and the conditions as plain text"),
        "case": case,
        "word": of_type("boolean", "Match whole words only"),
        "multiline": of_type("boolean", "Let a match, and a dot, span lines"),
        "globs": globs,
        "limit": of_type("integer", "The most results in the reply"),
        "context": of_type("integer", "Lines around each match"),
        "before": of_type("integer", "Lines before each match"),
        "after": of_type("integer", "Lines after each match"),
        "and": list("The line must match these too"),
        "not": list("The line must match none of these"),
        "file_has": list("The file must match these somewhere"),
        "file_lacks": list("The file must match none of these"),
        "output": {"type": "string", "enum": ["lines", "files", "counts"]},
        "any_encoding": of_type("boolean", "Also read UTF-16 and legacy encodings"),
        "crlf": of_type("boolean", "Let $ match before a carriage return"),
    });
    let find_definition =
        json!({"name": of_type("string", "An identifier, or Type.method"), "case": case});
    let outline = json!({"path": of_type("string", "A file or folder")});
    let find_files = json!({"pattern": of_type("string", "Part of a path, or a glob")});
    let find_snippet = json!({
        "text": of_type("string", "The code, as you have it"),
        "globs": globs,
        "any_encoding": search["any_encoding"],
    });
    vec![
        tool("search", SEARCH, &["pattern"], search),
        tool("find_files", FIND_FILES, &[], find_files),
        tool("find_snippet", FIND_SNIPPET, &["text"], find_snippet),
        tool("find_definition", FIND_DEFINITION, &["name"], find_definition),
        tool("outline", OUTLINE, &[], outline),
    ]
}
