//! From a parsed regex to the regex crate's syntax, with cases and classes spelled out.

use std::fmt::Write;

use super::tree::{ALPHA, Class, Node, SPACE, Set, UGREP_SPACE};
use crate::grep::locale::Locale;
use crate::grep::surroundings::Flavor;
use crate::matcher::posix_cases;

/// To ugrep, a character is any first byte with the continuation bytes after it, valid or not.
const UGREP_ANY: &str = r"(?-u:[^\x80-\xbf][\x80-\xbf]*)";

pub(super) struct Writer {
    pub(super) flavor: Flavor,
    pub(super) locale: Locale,
    pub(super) ignores_case: bool,
    pub(super) source: String,
}

impl Writer {
    /// `is_first` if nothing comes before the node in a match.
    pub(super) fn write(&mut self, node: &Node, is_first: bool) {
        let is_ugrep = self.flavor == Flavor::ClaudeCode;
        match node {
            Node::Char(c) if self.cases(*c).len() == 1 => self.character(*c),
            Node::Char(c) => self.set(&Set { ranges: vec![(*c, *c)], ..Set::default() }),
            Node::Any => self.source += if is_ugrep { UGREP_ANY } else { "." },
            Node::Set(set) => self.set(set),
            Node::LineStart => self.source += "^",
            Node::LineEnd => self.source += if is_ugrep { r"\r?$" } else { "$" },
            // ugrep looks only at the next byte, unless the boundary starts the match.
            Node::WordBoundary(boundary) if is_ugrep && !is_first => {
                self.source += &format!("(?-u:{boundary})")
            }
            Node::WordBoundary(boundary) => self.source += boundary,
            Node::Group(branches) => {
                for (place, branch) in branches.iter().enumerate() {
                    self.source += if place == 0 { "(?:" } else { "|" };
                    for (place, node) in branch.iter().enumerate() {
                        self.write(node, is_first && place == 0);
                    }
                }
                self.source += ")";
            }
            Node::Repeat { node, min: 0, max: None } if is_ugrep && **node == Node::Any => {
                self.source += "(?-u:.*)"
            }
            Node::Repeat { node, min, max } => {
                self.source += "(?:";
                self.write(node, is_first);
                let max = max.map(|max| max.to_string()).unwrap_or_default();
                self.source += &format!("){{{min},{max}}}");
            }
        }
    }

    fn cases(&self, c: char) -> Vec<char> {
        let keeps_to_ascii = !self.locale.is_utf8() || self.flavor == Flavor::ClaudeCode;
        match self.ignores_case {
            true if keeps_to_ascii && c.is_ascii_alphabetic() => {
                vec![c.to_ascii_uppercase(), c.to_ascii_lowercase()]
            }
            true if self.locale.is_utf8() => posix_cases(c),
            _ => vec![c],
        }
    }

    fn character(&mut self, c: char) {
        let _ = match u8::try_from(c) {
            Ok(byte) if !byte.is_ascii_alphanumeric() => write!(self.source, r"\x{byte:02x}"),
            _ => write!(self.source, "{c}"),
        };
    }

    fn set(&mut self, set: &Set) {
        self.source += if set.is_negated { "[^" } else { "[" };
        for &(low, high) in &set.ranges {
            self.character(low);
            self.source += "-";
            self.character(high);
            let others: Vec<char> = (low..=high).flat_map(|c| self.cases(c)).collect();
            others
                .into_iter()
                .filter(|c| !(low..=high).contains(c))
                .for_each(|c| self.character(c));
        }
        set.classes.iter().for_each(|&class| self.class(class));
        // This matches too much, so the search is refused if it selects a line that is not ASCII.
        if self.locale == Locale::CollatedUtf8 && set.has_letter_range() && !set.is_negated {
            self.source += r"\x80-\u{10ffff}";
        }
        self.source += "]";
    }

    fn class(&mut self, class: Class) {
        let is_of_one_case = matches!(class.name, "upper" | "lower");
        let class = match class {
            _ if self.ignores_case && is_of_one_case => ALPHA,
            SPACE if self.flavor == Flavor::ClaudeCode => UGREP_SPACE,
            _ => class,
        };
        match self.locale.is_utf8() {
            true => self.source += class.members,
            false => self.source += &format!("[:{}:]", class.name),
        }
    }
}
