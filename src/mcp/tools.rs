//! The tools as an agent sees them, and their arguments.

use rmcp::model::{Tool, ToolAnnotations};
use serde::Deserialize;
use serde_json::{Map, Value, json};

/// A list, for which a lone string will do too.
#[derive(Deserialize)]
#[serde(untagged, expecting = "expected a string or a list of strings")]
pub(super) enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

impl Default for OneOrMany {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl OneOrMany {
    pub(super) fn all(&self) -> &[String] {
        match self {
            Self::One(one) => std::slice::from_ref(one),
            Self::Many(many) => many,
        }
    }
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum CaseChoice {
    #[default]
    Sensitive,
    Insensitive,
    Smart,
}

#[derive(Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Output {
    #[default]
    Lines,
    Files,
    Counts,
}

/// Those of all the tools. Each tool's schema says which of them it takes.
#[derive(Default, Deserialize)]
#[serde(default)]
pub(super) struct Arguments {
    pub(super) pattern: String,
    pub(super) text: String,
    pub(super) path: String,
    pub(super) globs: OneOrMany,
    pub(super) types: OneOrMany,
    pub(super) hidden: bool,
    pub(super) ignored: bool,
    pub(super) cursor: String,
    pub(super) case: CaseChoice,
    pub(super) literal: bool,
    pub(super) word: bool,
    pub(super) context: usize,
    pub(super) and: OneOrMany,
    pub(super) not: OneOrMany,
    pub(super) file_has: OneOrMany,
    pub(super) file_lacks: OneOrMany,
    pub(super) output: Output,
    pub(super) any_encoding: bool,
    pub(super) crlf: bool,
}

const SEARCH: &str = r#"Search file contents, like ripgrep but indexed and always current. Prefer it to grep.
{"pattern": "fn \\w+_test", "types": ["rust"], "context": 2}
{"pattern": "foo(bar)", "literal": true, "path": "src"}
{"pattern": "kmalloc", "file_lacks": ["kfree"], "output": "files"}"#;

const FIND_FILES: &str = r#"List files by name, in path order.
{"pattern": "config"} names that contain it
{"pattern": "src/**/*.test.ts"} a glob
{"path": "docs"} all files there"#;

const FIND_SNIPPET: &str = r#"Find where a block of code comes from. White space, line numbers, fences and diff markers do not matter. If it is nowhere exactly, gives the places that have most of it, best first.
{"text": "if (err) {\n  return err;\n}"}"#;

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
    let properties: Map<String, Value> = [specific, shared]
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
    let search = json!({
        "pattern": of_type("string", "A regex in Rust's syntax, matched within one line"),
        "literal": of_type("boolean", "Take the pattern and the conditions as plain text"),
        "case": {"type": "string", "enum": ["sensitive", "insensitive", "smart"]},
        "word": of_type("boolean", "Match whole words only"),
        "globs": globs,
        "context": {"type": "integer", "minimum": 0, "description": "Lines around each match"},
        "and": list("The line must match these too"),
        "not": list("The line must match none of these"),
        "file_has": list("The file must match these somewhere"),
        "file_lacks": list("The file must match none of these"),
        "output": {"type": "string", "enum": ["lines", "files", "counts"]},
        "any_encoding": of_type("boolean", "Also read UTF-16 and legacy encodings"),
        "crlf": of_type("boolean", "Let $ match before a carriage return"),
    });
    let find_files = json!({"pattern": of_type("string", "Part of a name, or a glob")});
    let find_snippet = json!({
        "text": of_type("string", "The code, as you have it"),
        "globs": globs,
        "any_encoding": search["any_encoding"],
    });
    vec![
        tool("search", SEARCH, &["pattern"], search),
        tool("find_files", FIND_FILES, &[], find_files),
        tool("find_snippet", FIND_SNIPPET, &["text"], find_snippet),
    ]
}

impl Arguments {
    /// Checks `given` against the schema of `tool`. A null counts as left out.
    pub(super) fn parse(tool: &Tool, mut given: Map<String, Value>) -> anyhow::Result<Self> {
        given.retain(|_, value| !value.is_null());
        let known = tool.input_schema["properties"].as_object().into_iter().flat_map(Map::keys);
        let known: Vec<&str> = known.map(String::as_str).collect();
        for (name, value) in &given {
            anyhow::ensure!(
                known.contains(&name.as_str()),
                "{} has no argument {name:?}; it takes {}",
                tool.name,
                known.join(", ")
            );
            // One at a time, since serde's errors do not name the field.
            Self::deserialize(json!({name: value}))
                .map_err(|error| anyhow::anyhow!("{name}: {error}"))?;
        }
        let required = tool.input_schema["required"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        for name in required {
            anyhow::ensure!(given.contains_key(name), "{} needs the argument {name:?}", tool.name);
        }
        Ok(Self::deserialize(Value::Object(given))?)
    }
}
