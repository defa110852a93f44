//! Adding an entry to a JSON file, and taking it out again, with no other change to the text.
//!
//! A new entry goes first in its object or array, where it needs no comma after the user's own.

use std::ops::Range;

use anyhow::{Result, bail, ensure};
use jsonc_parser::ast::Value as Node;
use jsonc_parser::common::Ranged;
use jsonc_parser::tokens::Token;
use jsonc_parser::{CollectOptions, ParseOptions, parse_to_ast};
use serde::Serialize;
use serde_json::ser::{PrettyFormatter, Serializer};
use serde_json::{Value, json};

/// One step of the way to an entry.
#[derive(Clone, Copy)]
pub(super) enum Step<'a> {
    Key(&'a str),
    /// The item of an array whose text has this in it.
    ItemWith(&'a str),
}

/// A parsed file.
pub(super) struct Document<'a> {
    text: &'a str,
    top: Node<'a>,
    commas: Vec<usize>,
}

fn range_of(node: &impl Ranged) -> Range<usize> {
    node.start()..node.end()
}

impl<'a> Document<'a> {
    /// Comments and trailing commas are allowed.
    pub(super) fn parse(text: &'a str) -> Result<Self> {
        let options = ParseOptions {
            allow_loose_object_property_names: false,
            allow_missing_commas: false,
            allow_single_quoted_strings: false,
            ..ParseOptions::default()
        };
        let collect = CollectOptions { tokens: true, ..CollectOptions::default() };
        let parsed = parse_to_ast(text, &collect, &options)?;
        let Some(top @ Node::Object(_)) = parsed.value else { bail!("it is not a JSON object") };
        let tokens = parsed.tokens.into_iter().flatten();
        let commas =
            tokens.filter(|token| token.token == Token::Comma).map(|token| token.range.start);
        Ok(Self { text, top, commas: commas.collect() })
    }

    /// Follows `steps` as far as they lead. Returns the top and each value on the way, with the range
    /// of its entry.
    fn follow(&self, steps: &[Step<'_>]) -> Result<Vec<(&Node<'a>, Range<usize>)>> {
        let mut way = vec![(&self.top, range_of(&self.top))];
        for step in steps {
            let next = match (step, way[way.len() - 1].0) {
                (Step::Key(key), Node::Object(object)) => {
                    let member =
                        object.properties.iter().rfind(|member| member.name.as_str() == *key);
                    member.map(|member| (&member.value, range_of(member)))
                }
                (Step::ItemWith(mark), Node::Array(array)) => {
                    let item = array
                        .elements
                        .iter()
                        .find(|item| self.text[range_of(*item)].contains(mark));
                    item.map(|item| (item, range_of(item)))
                }
                (Step::Key(key), _) => bail!("what should hold \"{key}\" is not an object"),
                (Step::ItemWith(_), _) => bail!("what should be a list is not one"),
            };
            let Some(next) = next else { break };
            way.push(next);
        }
        Ok(way)
    }

    /// How many of `steps` lead somewhere.
    pub(super) fn depth(&self, steps: &[Step<'_>]) -> Result<usize> {
        Ok(self.follow(steps)?.len() - 1)
    }

    /// The value at the end of `steps`. One with comments in it is null.
    pub(super) fn get(&self, steps: &[Step<'_>]) -> Result<Option<Value>> {
        let value = |(node, _): &(&Node<'_>, _)| serde_json::from_str(&self.text[range_of(*node)]);
        Ok(self.follow(steps)?.get(steps.len()).map(|found| value(found).unwrap_or_default()))
    }

    /// The text with `value` at the end of `steps`, and with whatever is missing on the way there.
    pub(super) fn with(&self, steps: &[Step<'_>], value: &Value) -> Result<String> {
        let way = self.follow(steps)?;
        ensure!(way.len() <= steps.len(), "the entry is there already");
        let value = steps[way.len()..].iter().rfold(value.clone(), |inner, step| match step {
            Step::Key(key) => json!({ *key: inner }),
            Step::ItemWith(_) => json!([inner]),
        });
        let key = match steps[way.len() - 1] {
            Step::Key(key) => format!("{}: ", json!(key)),
            Step::ItemWith(_) => String::new(),
        };
        let holder = way[way.len() - 1].0;
        let (before, after) = self.text.split_at(holder.start() + 1);
        let inside = &after[..holder.end() - holder.start() - 2];
        let comma = if has_entries(holder) { "," } else { "" };
        if has_entries(holder) && !inside.contains('\n') {
            return Ok(format!("{before}{key}{value},{after}"));
        }
        let line_end = if self.text.contains("\r\n") { "\r\n" } else { "\n" };
        let outer = indentation(before.rsplit('\n').next().unwrap_or_default());
        let unit = self.text.lines().map(indentation).find(|unit| !unit.is_empty()).unwrap_or("  ");
        let mut pretty = Vec::new();
        let formatter = PrettyFormatter::with_indent(unit.as_bytes());
        value.serialize(&mut Serializer::with_formatter(&mut pretty, formatter))?;
        let entry = format!("\n{key}{}", String::from_utf8(pretty)?);
        let entry = entry.replace('\n', &format!("{line_end}{outer}{unit}"));
        let close = if inside.is_empty() { format!("{line_end}{outer}") } else { String::new() };
        Ok(format!("{before}{entry}{comma}{close}{after}"))
    }

    /// The text without the entry at the end of `steps`. What held only that entry goes too, unless it
    /// lies within the first `kept_depth` steps.
    pub(super) fn without(&self, steps: &[Step<'_>], kept_depth: usize) -> Result<String> {
        let mut way = self.follow(steps)?;
        if way.len() <= steps.len() {
            return Ok(self.text.into());
        }
        let is_alone = |holder: &Node<'_>, entry: &Range<usize>| {
            let around = [holder.start() + 1..entry.start, entry.end..holder.end() - 1];
            around.into_iter().all(|range| self.text[range].trim().is_empty())
        };
        while way.len() > kept_depth + 2 && is_alone(way[way.len() - 2].0, &way[way.len() - 1].1) {
            way.pop();
        }
        let [.., (holder, _), (_, entry)] = &way[..] else { return Ok(self.text.into()) };
        let mut text = self.text.to_owned();
        if is_alone(holder, entry) {
            text.replace_range(holder.start() + 1..holder.end() - 1, "");
            return Ok(text);
        }
        let inside = self.commas.iter().filter(|at| range_of(*holder).contains(at));
        let start = self.text[..entry.start].trim_end_matches([' ', '\t']);
        let start = start.strip_suffix('\n').map_or(start, |line| line.trim_end_matches('\r'));
        // Were the line end to go, a comment before the entry would swallow what comes after it.
        let ends_line = self.text[entry.end..].trim_start_matches(',').starts_with(['\r', '\n']);
        let follows_comment = start.rsplit('\n').next().is_some_and(|line| line.contains("//"));
        let start = if follows_comment && !ends_line { entry.start } else { start.len() };
        let mut cuts = Vec::new();
        cuts.push(start..entry.end);
        let comma = inside
            .clone()
            .find(|&&at| at >= entry.end)
            .or(inside.rev().find(|&&at| at < entry.start));
        cuts.extend(comma.map(|&at| at..at + 1));
        cuts.sort_by_key(|cut| std::cmp::Reverse(cut.start));
        cuts.into_iter().for_each(|cut| text.replace_range(cut, ""));
        Ok(text)
    }
}

fn has_entries(holder: &Node<'_>) -> bool {
    match holder {
        Node::Object(object) => !object.properties.is_empty(),
        Node::Array(array) => !array.elements.is_empty(),
        _ => false,
    }
}

fn indentation(line: &str) -> &str {
    &line[..line.len() - line.trim_start_matches([' ', '\t']).len()]
}

#[cfg(test)]
mod tests {
    use super::*;

    const STEPS: [Step<'_>; 3] = [Step::Key("hooks"), Step::Key("Start"), Step::ItemWith("karp")];

    #[test]
    fn an_entry_comes_out_as_it_went_in() {
        for text in [
            "{}\n",
            r#"{"a": 1}"#,
            "{ // first\n\t\"a\": [1, 2], /* , */\n}\n",
            "{\r\n  \"hooks\": {}\r\n}\r\n",
            "{\n    \"hooks\": {\n        \"Start\": [\n            {\"b\": 2} // mine\n        ]\n    }\n}",
            r#"{"hooks": {"Stop": [], "Start": []}}"#,
        ] {
            let document = Document::parse(text).unwrap();
            let value = json!({"command": "karp"});
            let edited = document.with(&STEPS, &value).unwrap();
            let after = Document::parse(&edited).unwrap();
            assert_eq!(after.get(&STEPS).unwrap(), Some(value), "{edited}");
            assert_eq!(after.without(&STEPS, document.depth(&STEPS).unwrap()).unwrap(), text);
        }
    }

    #[test]
    fn an_entry_that_was_moved_to_the_end_takes_the_comma_before_it() {
        let text = "{\n  \"a\": [1, 2], // note\n  \"hooks\": {\"Start\": [\"karp\"]}\n}";
        let rest = Document::parse(text).unwrap().without(&STEPS, 0).unwrap();
        assert_eq!(rest, "{\n  \"a\": [1, 2] // note\n}");
    }
}
