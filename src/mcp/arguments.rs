//! A call's arguments, from what models and hosts really send.
//!
//! They send other tools' names for them, numbers and lists as strings, and arguments of their own.
//! Each is brought into the form that the schema has, before anything reads it.

use anyhow::{Result, anyhow, bail, ensure};
use rmcp::model::Tool;
use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::manual::similar;

/// Other names, each with the argument that it stands for.
const ALIASES: [(&str, &str); 33] = [
    ("-A", "after"),
    ("-B", "before"),
    ("-C", "context"),
    ("-F", "literal"),
    ("-U", "multiline"),
    ("-w", "word"),
    ("after_context", "after"),
    ("before_context", "before"),
    ("code", "text"),
    ("context_lines", "context"),
    ("dir_path", "paths"),
    ("directory", "paths"),
    ("file", "paths"),
    ("file_path", "paths"),
    ("file_type", "types"),
    ("fixed_strings", "literal"),
    ("glob", "globs"),
    ("head_limit", "limit"),
    ("include", "globs"),
    ("include_pattern", "globs"),
    ("max_results", "limit"),
    ("name", "pattern"),
    ("no_ignore", "ignored"),
    ("output_mode", "output"),
    ("path", "paths"),
    ("pattern", "name"),
    ("query", "name"),
    ("query", "pattern"),
    ("regex", "pattern"),
    ("snippet", "text"),
    ("symbol", "name"),
    ("type", "types"),
    ("whole_word", "word"),
];
/// These have no bearing on an answer. Lines always have their numbers.
const IDLE: [&str; 6] =
    ["-n", "description", "explanation", "line_numbers", "reason", "wait_for_previous"];

#[derive(Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum CaseChoice {
    Sensitive,
    Insensitive,
    Smart,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Output {
    #[default]
    Lines,
    Files,
    Counts,
}

/// Those of all the tools. Each tool's schema says which of them it takes.
#[derive(Clone, Default, Deserialize)]
#[serde(default)]
pub(super) struct Arguments {
    pub(super) pattern: String,
    pub(super) text: String,
    pub(super) name: String,
    /// With `path`.
    pub(super) paths: Vec<String>,
    pub(super) globs: Vec<String>,
    pub(super) types: Vec<String>,
    pub(super) hidden: bool,
    pub(super) ignored: bool,
    pub(super) cursor: String,
    /// Zero is none.
    pub(super) limit: usize,
    pub(super) case: Option<CaseChoice>,
    pub(super) literal: bool,
    pub(super) word: bool,
    pub(super) multiline: bool,
    pub(super) context: usize,
    pub(super) before: Option<usize>,
    pub(super) after: Option<usize>,
    pub(super) and: Vec<String>,
    pub(super) not: Vec<String>,
    pub(super) file_has: Vec<String>,
    pub(super) file_lacks: Vec<String>,
    pub(super) output: Output,
    pub(super) any_encoding: bool,
    pub(super) crlf: bool,
    /// The number of results to pass over. It is set if the caller pages by counting, as Claude Code's
    /// `head_limit` and `offset` do, and so needs the results in one fixed order.
    pub(super) offset: Option<usize>,
    /// The names of those that the tool does not have.
    #[serde(skip)]
    pub(super) unknown: Vec<String>,
}

impl Arguments {
    /// A null counts as left out.
    pub(super) fn parse(tool: &Tool, given: Map<String, Value>) -> Result<Self> {
        let mut schemas = tool.input_schema["properties"].as_object().cloned().unwrap_or_default();
        let known = Vec::from_iter(schemas.keys().cloned());
        // Each tool takes these, whether or not its schema has room for them.
        let list = json!({"type": "array"});
        let count = json!({"type": "integer"});
        for (name, schema) in
            [("paths", &list), ("globs", &list), ("limit", &count), ("offset", &count)]
        {
            schemas.entry(name).or_insert(schema.clone());
        }
        let mut fields = Map::new();
        let mut unknown = Vec::new();
        for (name, value) in given {
            if value.is_null() || IDLE.contains(&&*name) || name.starts_with('_') {
                continue;
            }
            let (field, value) = translate(&name, value, &schemas)?;
            let Some(schema) = schemas.get(field) else {
                let near = similar(&name, known.iter().map(String::as_str));
                ensure!(
                    near.is_empty(),
                    "{} has no argument {name:?}; did you mean {:?}?",
                    tool.name,
                    near[0]
                );
                unknown.push(name.chars().take(40).collect());
                continue;
            };
            let value = conform(&value, schema).ok_or_else(|| wrong_type(&name, &value, schema))?;
            match (fields.get_mut(field), value) {
                (Some(Value::Array(items)), Value::Array(more)) => items.extend(more),
                (_, value) => _ = fields.insert(field.into(), value),
            }
            if name == "head_limit" {
                fields.entry("offset").or_insert(0.into());
            }
        }
        for name in
            tool.input_schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str)
        {
            let is_given = fields.contains_key(if name == "path" { "paths" } else { name });
            ensure!(is_given, "{} needs the argument {name:?}", tool.name);
        }
        let mut arguments = Self { unknown, ..Self::deserialize(Value::Object(fields))? };
        for list in [&mut arguments.paths, &mut arguments.globs, &mut arguments.types] {
            list.retain(|item| !item.is_empty());
        }
        Ok(arguments)
    }

    pub(super) fn has_conditions(&self) -> bool {
        [&self.and, &self.not, &self.file_has, &self.file_lacks].iter().any(|list| !list.is_empty())
    }

    /// The lines before and after each match.
    pub(super) fn context(&self) -> (usize, usize) {
        (self.before.unwrap_or(self.context), self.after.unwrap_or(self.context))
    }
}

/// The argument and the value that another tool's stand for.
fn translate<'a>(
    name: &'a str,
    value: Value,
    schemas: &Map<String, Value>,
) -> Result<(&'a str, Value)> {
    if let "-i" | "ignore_case" | "case_insensitive" | "case_sensitive" = name {
        let schema = json!({"type": "boolean"});
        let Some(Value::Bool(is_on)) = conform(&value, &schema) else {
            bail!(wrong_type(name, &value, &schema))
        };
        return Ok((
            "case",
            if is_on == (name == "case_sensitive") { "sensitive" } else { "insensitive" }.into(),
        ));
    }
    let is_alias = |(alias, field): &&(&str, &str)| *alias == name && schemas.contains_key(*field);
    let alias =
        ALIASES.iter().find(is_alias).filter(|_| name == "path" || !schemas.contains_key(name));
    let field = alias.map_or(name, |(_, field)| field);
    Ok((
        field,
        match (field, value.as_str()) {
            ("output", Some("content")) => "lines".into(),
            ("output", Some("files_with_matches")) => "files".into(),
            ("output", Some("count")) => "counts".into(),
            ("globs", Some(text)) if name != field && !text.starts_with("[\"") => {
                split_globs(text).into()
            }
            _ => value,
        },
    ))
}

/// Claude Code's `glob` has several apart by spaces, or by commas outside braces.
fn split_globs(text: &str) -> Vec<&str> {
    let separator = |word: &str| if word.contains('{') { ' ' } else { ',' };
    text.split_whitespace().flat_map(|word| word.split(separator(word))).collect()
}

/// `value` as the type that `schema` has, if it plainly stands for one.
fn conform(value: &Value, schema: &Value) -> Option<Value> {
    let parsed = value.as_str().and_then(|text| serde_json::from_str::<Value>(text.trim()).ok());
    let text_of = |item: &Value| match item {
        Value::String(text) => Some(text.clone()),
        Value::Number(number) => Some(number.to_string()),
        _ => None,
    };
    match schema["type"].as_str()? {
        "boolean" => match text_of(value).map(|text| text.trim().to_lowercase()).as_deref() {
            Some("true" | "1") => Some(true.into()),
            Some("false" | "0") => Some(false.into()),
            _ => value.as_bool().map(Value::from),
        },
        "integer" => {
            let number = parsed.as_ref().unwrap_or(value).as_f64()?;
            (number >= 0.0 && number.fract() == 0.0).then(|| (number as u32).into())
        }
        "array" => {
            // `[1]` is a regex or a glob, but nobody writes `["a"]` for one.
            let is_list = |list: &&Value| {
                list.as_array().is_some_and(|items| items.iter().all(Value::is_string))
            };
            match parsed.as_ref().filter(is_list).unwrap_or(value) {
                Value::Array(items) => {
                    items.iter().map(text_of).collect::<Option<Vec<String>>>().map(Value::from)
                }
                Value::String(text) if text.is_empty() => Some(json!([])),
                one => Some(json!([text_of(one)?])),
            }
        }
        _ => match (schema["enum"].as_array(), value) {
            (Some(choices), _) => choices
                .iter()
                .find(|choice| {
                    choice.as_str() == text_of(value).map(|text| text.to_lowercase()).as_deref()
                })
                .cloned(),
            (None, Value::Array(items)) if items.len() == 1 => text_of(&items[0]).map(Value::from),
            (None, _) => text_of(value).map(Value::from),
        },
    }
}

fn wrong_type(name: &str, value: &Value, schema: &Value) -> anyhow::Error {
    let (wanted, example) = match (schema["type"].as_str(), &schema["enum"]) {
        (_, choices @ Value::Array(all)) => (format!("one of {choices}"), all[0].clone()),
        (Some("boolean"), _) => ("true or false".into(), json!(true)),
        (Some("integer"), _) => ("a whole number that is not negative".into(), json!(2)),
        (Some("array"), _) => ("a string or a list of strings".into(), json!(["a", "b"])),
        _ => ("a string".into(), json!("word")),
    };
    let given: String = value.to_string().chars().take(80).collect();
    anyhow!("{name:?} must be {wanted}, and not {given}. For example: {}", json!({ name: example }))
}
