//! What a pattern that finds nothing, or does not parse, was probably meant to be.

use regex_syntax::escape;

use super::arguments::{Arguments, CaseChoice};

/// One way to read a call's pattern.
pub(super) struct Reading {
    pub(super) arguments: Arguments,
    /// In words that can follow "it was read". It is empty for the pattern as given.
    pub(super) how: String,
}

/// The pattern as given, and then each other reading, the likeliest first.
pub(super) fn all(given: &Arguments) -> Vec<Reading> {
    let pattern = &given.pattern;
    let mut readings = vec![Reading { arguments: given.clone(), how: String::new() }];
    let mut add = |how: &str, change: &dyn Fn(&mut Arguments)| {
        let mut arguments = given.clone();
        change(&mut arguments);
        readings.push(Reading { arguments, how: how.into() });
    };
    if !given.multiline && (pattern.contains('\n') || !given.literal && pattern.contains(r"\n")) {
        add("with \"multiline\": true", &|arguments| arguments.multiline = true);
    }
    if !given.literal {
        if pattern.contains(r"\|") {
            add(r"with \| as alternation", &|arguments| {
                arguments.pattern = pattern.replace(r"\|", "|")
            });
        }
        if [r"\|", r"\(", r"\+", r"\{"].iter().any(|operator| pattern.contains(operator)) {
            add(r"as grep's basic regex, with \| as alternation", &|arguments| {
                arguments.pattern = from_basic(pattern)
            });
        }
        if escape(pattern) != *pattern && pattern.contains(|c| r"\.+*?()|[]{}^$".contains(c)) {
            add("as literal text", &|arguments| {
                arguments.pattern = escape(pattern);
                arguments.multiline |= pattern.contains('\n');
            });
        }
        if pattern.contains('|')
            && !pattern.split('|').any(str::is_empty)
            && !pattern.contains('\\')
            && pattern.contains(['(', '[', '{'])
        {
            let texts = Vec::from_iter(pattern.split('|').map(escape));
            add("as literal texts with | between them", &|arguments| {
                arguments.pattern = texts.join("|")
            });
        }
    }
    // A case that was asked for is kept.
    if given.case.is_none() && pattern.contains(char::is_alphabetic) {
        let in_any_case = |reading: &Reading| Reading {
            arguments: Arguments {
                case: Some(CaseChoice::Insensitive),
                ..reading.arguments.clone()
            },
            how: if reading.how.is_empty() {
                "ignoring case".into()
            } else {
                format!("{}, ignoring case", reading.how)
            },
        };
        readings.extend(Vec::from_iter(readings.iter().map(in_any_case)));
    }
    readings
}

/// In a basic regex, these operators need a backslash, and stand for themselves without one.
fn from_basic(pattern: &str) -> String {
    const OPERATORS: &str = "|(){}+?";
    let mut regex = String::new();
    let mut characters = pattern.chars();
    while let Some(c) = characters.next() {
        match (c, (c == '\\').then(|| characters.next()).flatten()) {
            (_, Some(next)) if OPERATORS.contains(next) => regex.push(next),
            (_, Some(next)) => regex.extend([c, next]),
            _ if OPERATORS.contains(c) => regex.extend(['\\', c]),
            _ => regex.push(c),
        }
    }
    regex
}
