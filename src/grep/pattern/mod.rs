//! From grep's patterns to the matcher's.

mod parse;
mod tree;
mod write;

use anyhow::{Result, bail};
use bstr::ByteSlice;

use super::locale::Locale;
use super::options::{Language, Options, Output};
use super::refusal::Refusal;
use super::surroundings::{AsciiClasses, Flavor, Surroundings};
use crate::matcher::{Boundary, Case, Dialect, PatternList, Syntax};
use parse::{Fault, Parser};
use tree::Node;
use write::Writer;

pub(super) struct Translation {
    pub(super) patterns: PatternList,
    pub(super) syntax: Syntax,
    /// The patterns may match a line that is not ASCII where grep's would not.
    pub(super) is_exact_only_for_ascii: bool,
}

/// `patterns` have no line feeds. An error that is no [`Refusal`] is the one that grep would give.
pub(super) fn translate(
    patterns: &[&[u8]],
    options: &Options,
    surroundings: Surroundings,
) -> Result<Translation> {
    Refusal::when(patterns.is_empty(), "the list of patterns is empty")?;
    let Surroundings { flavor, mut locale, .. } = surroundings;
    if locale == Locale::CollatedUtf8 && !surroundings.can_refuse {
        locale = Locale::Utf8;
    }
    let texts = patterns.iter().map(|pattern| characters(pattern, locale));
    let texts = texts.collect::<Result<Vec<String>, Refusal>>()?;
    let language = options.language.unwrap_or(Language::Basic);
    let syntax = Syntax {
        case: if options.ignores_case { Case::Insensitive } else { Case::Sensitive },
        boundary: match (options.whole_lines, options.whole_words) {
            (true, _) => Some(Boundary::Line),
            (false, true) => Some(Boundary::Word),
            (false, false) => None,
        },
        unicode: locale.is_utf8(),
        dialect: Dialect::Posix,
        ..Syntax::default()
    };
    if language == Language::Perl {
        let has_negated_class =
            texts.iter().any(|text| [r"\D", r"\S", r"\W"].iter().any(|class| text.contains(class)));
        let is_unsure = has_negated_class
            && locale.is_utf8()
            && surroundings.ascii_classes == AsciiClasses::All;
        Refusal::when(is_unsure, r"beyond ASCII, \D, \S and \W depend on grep's PCRE2")?;
        return perl(&texts, syntax, surroundings.ascii_classes);
    }
    let mut branches = Vec::new();
    for text in &texts {
        let parser =
            Parser { rest: text, is_extended: language == Language::Extended, flavor, locale };
        match if language == Language::Fixed { Ok(vec![plain(text)]) } else { parser.parse() } {
            Ok(parsed) => branches.extend(parsed),
            Err(Fault::Invalid(message)) if flavor == Flavor::Gnu => bail!(message),
            Err(Fault::Invalid(_)) => bail!(Refusal::new("the pattern is not valid")),
            Err(Fault::Refused(refusal)) => bail!(refusal),
        }
    }
    let has_parenthesis =
        || texts.iter().any(|text| text.matches(')').count() > text.matches('(').count());
    // GNU grep puts the pattern in a group of its own, which such a parenthesis would close.
    let closes_wrapper =
        language == Language::Extended && syntax.boundary.is_some() && has_parenthesis();
    Refusal::when(closes_wrapper, "the pattern has a ) that closes nothing")?;
    let tree = Node::Group(branches);
    check(&tree, options, flavor, locale)?;
    posix(tree, syntax, flavor, locale, options)
}

fn characters(pattern: &[u8], locale: Locale) -> Result<String, Refusal> {
    Refusal::when(pattern.contains(&0), "the pattern has a NUL byte")?;
    match locale {
        Locale::C => Ok(pattern.iter().map(|&byte| char::from(byte)).collect()),
        _ => Ok(pattern.to_str().map_err(|_| Refusal::new("the pattern is not UTF-8"))?.into()),
    }
}

fn plain(text: &str) -> Vec<Node> {
    text.chars().map(Node::Char).collect()
}

/// Refuses the patterns whose meaning depends on more than their own syntax.
fn check(tree: &Node, options: &Options, flavor: Flavor, locale: Locale) -> Result<(), Refusal> {
    let has_boundary = tree.has(&|node| matches!(node, Node::WordBoundary(_)));
    let is_word_bound = options.whole_words && !options.whole_lines;
    let can_be_empty = tree.can_match_nothing();
    let is_unsure = has_boundary || is_word_bound || flavor != Flavor::Gnu;
    Refusal::when(can_be_empty && is_unsure, "the pattern can match an empty text")?;
    let has_range = |test: &dyn Fn(char, char) -> bool| {
        tree.has(&|node| match node {
            Node::Set(set) => set.ranges.iter().any(|&(low, high)| test(low, high)),
            _ => false,
        })
    };
    let has_letters = |low: char, high: char| (low..=high).any(|c| c.is_ascii_alphabetic());
    let spans_kinds = |low: char, high: char| {
        has_letters(low, high) && (low..=high).any(|c| !c.is_ascii_alphabetic())
    };
    let is_folded_oddly = options.ignores_case && has_range(&spans_kinds);
    Refusal::when(is_folded_oddly, "the pattern has a range of mixed characters, and -i")?;
    let is_wide = tree.has(&|node| matches!(node, Node::Char(c) if !c.is_ascii()))
        || has_range(&|_, high| !high.is_ascii());
    match flavor {
        Flavor::Gnu => Ok(()),
        Flavor::Bsd => {
            let is_word = |text: &String| text.chars().all(|c| c.is_alphanumeric() || c == '_');
            let are_words =
                tree.literals().is_some_and(|texts| texts.len() == 1 && texts.iter().all(is_word));
            Refusal::when(is_word_bound && !are_words, "BSD grep differs on -w with a regex")?;
            Refusal::when(
                is_wide && locale.is_utf8() && options.ignores_case,
                "BSD grep has other cases",
            )
        }
        Flavor::ClaudeCode => {
            let has_end = options.whole_lines || tree.has(&|node| *node == Node::LineEnd);
            Refusal::when(has_end && options.only_matching, "ugrep differs on $ with -o")?;
            let is_word = tree.has_word_at(<[Node]>::first) && tree.has_word_at(<[Node]>::last);
            Refusal::when(is_word_bound && !is_word, "ugrep differs on -w with more than words")?;
            let reason = r"ugrep differs on -i and \b beyond ASCII";
            Refusal::when(is_wide && (has_boundary || options.ignores_case), reason)
        }
    }
}

fn posix(
    mut tree: Node,
    mut syntax: Syntax,
    flavor: Flavor,
    locale: Locale,
    options: &Options,
) -> Result<Translation> {
    let is_exact_only_for_ascii = locale == Locale::CollatedUtf8
        && tree.has(&|node| matches!(node, Node::Set(set) if set.has_letter_range()));
    let shows_each_match = options.output == Output::Lines && !options.inverts;
    let reason = "what a range of letters has in it depends on the locale";
    Refusal::when(is_exact_only_for_ascii && !shows_each_match, reason)?;
    // ugrep's lines may end in a carriage return.
    if flavor == Flavor::ClaudeCode && syntax.boundary == Some(Boundary::Line) {
        tree = Node::Group(vec![vec![Node::LineStart, tree, Node::LineEnd]]);
        syntax.boundary = None;
    }
    let mut patterns = PatternList::default();
    if let Some(literals) = tree.literals() {
        // In ugrep, no other character is a case of an ASCII letter.
        let is_ascii = literals.iter().all(|literal| literal.is_ascii());
        syntax.unicode &= !(flavor == Flavor::ClaudeCode && is_ascii && syntax.boundary.is_none());
        syntax.fixed = true;
        for literal in literals {
            patterns.push(&bytes(&literal, locale))?;
        }
    } else {
        let ignores_case = std::mem::take(&mut syntax.case) == Case::Insensitive;
        let mut writer = Writer { flavor, locale, ignores_case, source: String::new() };
        writer.write(&tree, true);
        patterns.push(writer.source.as_bytes())?;
    }
    Ok(Translation { patterns, syntax, is_exact_only_for_ascii })
}

/// The reverse of [`characters`].
fn bytes(text: &str, locale: Locale) -> Vec<u8> {
    if locale.is_utf8() { text.into() } else { text.chars().map(|c| c as u8).collect() }
}

fn perl(texts: &[String], mut syntax: Syntax, classes: AsciiClasses) -> Result<Translation> {
    let [text] = texts else { bail!(Refusal::new("-P is given several patterns")) };
    let reason = "the pattern is not ASCII, and the locale is C";
    Refusal::when(!syntax.unicode && !text.is_ascii(), reason)?;
    // These would reach past the end of the group that the pattern is put in.
    let is_open_ended = text.starts_with("(*") || text.contains(r"\Q") || text.contains("(?x");
    Refusal::when(is_open_ended, "the pattern changes how its own end is read")?;
    let mut depth = 0i32;
    let closes_too_many =
        text.replace(r"\\", "").replace(r"\(", "").replace(r"\)", "").chars().any(|c| {
            depth += i32::from(c == '(') - i32::from(c == ')');
            depth < 0 && !text.contains('[')
        });
    Refusal::when(closes_too_many, "the pattern is not valid")?;
    syntax.dialect = Dialect::Pcre2;
    let is_plain = !text.contains(|c| r"\.+*?()|[]{}^$".contains(c));
    let mut source = match syntax.boundary.take() {
        Some(Boundary::Line) => format!("^(?:{text})$"),
        Some(Boundary::Word) => format!(r"(?<!\w)(?:{text})(?!\w)"),
        None => text.clone(),
    };
    if syntax.unicode && !(is_plain && source == *text) {
        source.insert_str(
            0,
            match classes {
                AsciiClasses::All => "(?a)",
                AsciiClasses::Digits => "(?aD)",
                AsciiClasses::None => "",
            },
        );
    }
    let mut patterns = PatternList::default();
    patterns.push(source.as_bytes())?;
    Ok(Translation { patterns, syntax, is_exact_only_for_ascii: false })
}
