//! Reading a basic or extended regex as GNU grep does.
//!
//! GNU grep has two regex engines, which disagree on a few odd patterns. Those are refused, and so is
//! anything that another flavour of grep reads differently, if that flavour is the one to imitate.

use super::tree::{ALNUM, Branches, CLASSES, Class, DIGIT, Node, SPACE, Set};
use crate::grep::locale::Locale;
use crate::grep::refusal::Refusal;
use crate::grep::surroundings::Flavor;

/// A larger count would make a regex that is slow to compile.
const MAX_COUNT: u32 = 1000;
/// The least limit on a count that POSIX allows.
const MAX_PORTABLE_COUNT: u32 = 255;
const MAX_DEPTH: usize = 50;

pub(super) enum Fault {
    /// grep rejects the pattern, with this message.
    Invalid(&'static str),
    Refused(Refusal),
}

const UNMATCHED_BRACKET: Fault = Fault::Invalid("Unmatched [, [^, [:, [., or [=");

fn refuse<T>(what: &str) -> Result<T, Fault> {
    Err(Fault::Refused(Refusal::new(format!("the pattern has {what}"))))
}

pub(super) struct Parser<'a> {
    pub(super) rest: &'a str,
    pub(super) is_extended: bool,
    pub(super) flavor: Flavor,
    pub(super) locale: Locale,
}

impl Parser<'_> {
    pub(super) fn parse(mut self) -> Result<Branches, Fault> {
        self.branches(0)
    }

    fn only_in_gnu(&self, what: &str) -> Result<(), Fault> {
        if self.flavor == Flavor::Gnu { Ok(()) } else { refuse(what) }
    }

    fn next(&mut self) -> Option<char> {
        let c = self.rest.chars().next()?;
        self.rest = &self.rest[c.len_utf8()..];
        Some(c)
    }

    fn eat(&mut self, text: &str) -> bool {
        self.rest.strip_prefix(text).map(|rest| self.rest = rest).is_some()
    }

    /// What follows `operator`, if that comes next. In a basic regex it needs a backslash.
    fn after_operator(&self, operator: char) -> Option<&str> {
        let rest = if self.is_extended { self.rest } else { self.rest.strip_prefix('\\')? };
        rest.strip_prefix(operator)
    }

    fn eat_operator(&mut self, operator: char) -> bool {
        let Some(len) = self.after_operator(operator).map(str::len) else { return false };
        self.rest = &self.rest[self.rest.len() - len..];
        true
    }

    fn is_at_branch_end(&self) -> bool {
        self.rest.is_empty() || ['|', ')'].iter().any(|&end| self.after_operator(end).is_some())
    }

    /// Reads up to the end of the pattern, or through the end of a group at a `depth` above 0.
    fn branches(&mut self, depth: usize) -> Result<Branches, Fault> {
        if depth > MAX_DEPTH {
            return refuse("groups that are nested too deeply");
        }
        let mut branches = Vec::new();
        loop {
            let branch = self.branch(depth)?;
            if branch.is_empty() {
                self.only_in_gnu("an empty alternative")?;
            }
            branches.push(branch);
            if !self.eat_operator('|') {
                break;
            }
        }
        match (self.eat_operator(')'), depth) {
            (false, 1..) => Err(Fault::Invalid(r"Unmatched ( or \(")),
            (true, 0) => Err(Fault::Invalid(r"Unmatched ) or \)")),
            _ => Ok(branches),
        }
    }

    fn branch(&mut self, depth: usize) -> Result<Vec<Node>, Fault> {
        let mut nodes = Vec::new();
        loop {
            if self.is_extended && depth == 0 && self.eat(")") {
                self.only_in_gnu("a ) that closes nothing")?;
                nodes.push(Node::Char(')'));
            } else if self.is_at_branch_end() {
                return Ok(nodes);
            } else if !self.repeat_last(&mut nodes)? {
                let atom = self.atom(nodes.is_empty(), depth)?;
                nodes.push(atom);
            }
        }
    }

    /// Returns whether a repetition came next.
    fn repeat_last(&mut self, nodes: &mut Vec<Node>) -> Result<bool, Fault> {
        let is_star = self.rest.starts_with('*');
        if !is_star && ['+', '?', '{'].iter().all(|&c| self.after_operator(c).is_none()) {
            return Ok(false);
        }
        match nodes.last() {
            None | Some(Node::LineStart) if is_star && !self.is_extended => {
                return self.only_in_gnu("a * with nothing before it").map(|()| false);
            }
            None | Some(Node::LineStart | Node::LineEnd | Node::WordBoundary(_)) => {
                return refuse("a repetition of nothing");
            }
            _ => {}
        }
        let Some((min, max)) = self.repetition()? else { return Ok(false) };
        let Some(last) = nodes.pop() else { return Ok(false) };
        if let Node::Repeat { node, .. } = &last {
            self.only_in_gnu("a repetition of a repetition")?;
            if matches!(**node, Node::Repeat { .. }) {
                return refuse("three repetitions in a row");
            }
        }
        nodes.push(Node::Repeat { node: Box::new(last), min, max });
        Ok(true)
    }

    /// `None` for a `{` that stands for itself.
    fn repetition(&mut self) -> Result<Option<(u32, Option<u32>)>, Fault> {
        if self.eat("*") {
            return Ok(Some((0, None)));
        } else if self.after_operator('{').is_some() {
            return self.interval();
        } else if !self.is_extended {
            self.check_escape_of_gnu()?;
        }
        let is_plus = self.eat_operator('+');
        Ok(if is_plus { Some((1, None)) } else { self.eat_operator('?').then_some((0, Some(1))) })
    }

    fn interval(&mut self) -> Result<Option<(u32, Option<u32>)>, Fault> {
        const BAD_CONTENT: Fault = Fault::Invalid(r"Invalid content of \{\}");
        let inside = self.after_operator('{').unwrap_or_default();
        let (counts, rest) =
            inside.split_at(inside.bytes().take_while(|b| matches!(b, b'0'..=b'9' | b',')).count());
        let Some(rest) = rest.strip_prefix(if self.is_extended { "}" } else { r"\}" }) else {
            return match self.is_extended {
                true if counts.contains(',') => refuse("an unfinished interval"),
                true => self.only_in_gnu("a { that starts no interval").map(|()| None),
                false if rest.contains(r"\}") || inside.contains(',') => Err(BAD_CONTENT),
                false => Err(Fault::Invalid(r"Unmatched \{")),
            };
        };
        let (min, max) = counts.split_once(',').unwrap_or((counts, counts));
        if counts.is_empty() || max.contains(',') {
            return Err(BAD_CONTENT);
        } else if min.is_empty() {
            self.only_in_gnu("an interval with no least count")?;
        }
        let limit = if self.flavor == Flavor::Gnu { MAX_COUNT } else { MAX_PORTABLE_COUNT };
        let count = |digits: &str| match digits.parse() {
            _ if digits.is_empty() => Ok(None),
            Ok(count) if count <= limit => Ok(Some(count)),
            _ => refuse("a large count"),
        };
        let min = count(min)?.unwrap_or(0);
        let max = count(max)?;
        if max.is_some_and(|max| max < min) {
            return Err(BAD_CONTENT);
        }
        self.rest = &self.rest[self.rest.len() - rest.len()..];
        Ok(Some((min, max)))
    }

    fn atom(&mut self, is_first: bool, depth: usize) -> Result<Node, Fault> {
        if self.eat_operator('(') {
            return Ok(Node::Group(self.branches(depth + 1)?));
        }
        Ok(match self.next().unwrap_or_default() {
            '.' => Node::Any,
            '[' => Node::Set(self.brackets()?),
            '\\' => self.escape()?,
            '^' if is_first => Node::LineStart,
            '$' if self.is_at_branch_end() => Node::LineEnd,
            '$' if !self.is_extended && self.rest.starts_with([')', '|']) => {
                return refuse("a $ before a plain ) or |");
            }
            anchor @ ('^' | '$') => {
                self.only_in_gnu("a ^ or $ in the middle")?;
                match anchor {
                    _ if !self.is_extended => Node::Char(anchor),
                    '^' => Node::LineStart,
                    _ => Node::LineEnd,
                }
            }
            c => Node::Char(c),
        })
    }

    /// macOS and FreeBSD have GNU's escapes too, and the other BSDs have none.
    fn check_escape_of_gnu(&self) -> Result<(), Fault> {
        let is_known = !cfg!(any(target_os = "netbsd", target_os = "openbsd"));
        if is_known { Ok(()) } else { self.only_in_gnu("an escape of GNU's") }
    }

    fn escape(&mut self) -> Result<Node, Fault> {
        let c = self.next().ok_or(Fault::Invalid("Trailing backslash"))?;
        let set = |class: Class, ranges: &[(char, char)]| {
            let is_negated = c.is_ascii_uppercase();
            Node::Set(Set { is_negated, ranges: ranges.into(), classes: vec![class] })
        };
        if "wWsSbB<>".contains(c) {
            self.check_escape_of_gnu()?;
        }
        Ok(match c {
            '1'..='9' => return refuse("a back-reference"),
            'W' if self.flavor == Flavor::ClaudeCode => {
                return refuse(r"\W, which ugrep lets span lines");
            }
            'w' | 'W' => set(ALNUM, &[('_', '_')]),
            's' | 'S' => set(SPACE, &[]),
            'b' => Node::WordBoundary(r"\b"),
            '<' => Node::WordBoundary(r"\b{start}"),
            '>' => Node::WordBoundary(r"\b{end}"),
            'd' if self.flavor == Flavor::ClaudeCode => set(DIGIT, &[]),
            't' if self.flavor == Flavor::ClaudeCode => Node::Char('\t'),
            '\'' | '`' if self.flavor == Flavor::ClaudeCode => Node::Char(c),
            '`' | '\'' => return refuse(r"\` or \'"),
            _ if c.is_ascii_punctuation() && !"=_".contains(c) || c == ' ' => Node::Char(c),
            _ => {
                self.only_in_gnu(&format!("\\{}", c.escape_debug()))?;
                if c == 'B' { Node::WordBoundary(r"\B") } else { Node::Char(c) }
            }
        })
    }

    fn brackets(&mut self) -> Result<Set, Fault> {
        let mut set = Set { is_negated: self.eat("^"), ..Set::default() };
        if self.rest.is_empty() {
            return Err(Fault::Invalid("Invalid regular expression"));
        }
        let inside = self.rest;
        loop {
            self.bracket_item(&mut set, self.rest.len() == inside.len())?;
            let read = &inside[..inside.len() - self.rest.len()];
            if !self.eat("]") {
                continue;
            } else if read.len() > 2 && read.starts_with(':') && read.ends_with(':') {
                return refuse("a class outside brackets");
            } else if ["\\", "&&", "||", "--", "{"].iter().any(|text| read.contains(text))
                && self.flavor == Flavor::ClaudeCode
            {
                return refuse("an escape or an operator in brackets");
            }
            return Ok(set);
        }
    }

    fn bracket_item(&mut self, set: &mut Set, is_first: bool) -> Result<(), Fault> {
        let starts_range = |rest: &str| rest.starts_with('-') && !rest.starts_with("-]");
        if self.eat("[:") {
            let (name, rest) = self.rest.split_once(":]").ok_or(UNMATCHED_BRACKET)?;
            let class = CLASSES.iter().find(|class| class.name == name);
            let &class = class.ok_or(Fault::Invalid("Invalid character class name"))?;
            if starts_range(rest) {
                return refuse("a range that starts at a class");
            }
            if matches!(name, "punct" | "print" | "graph" | "cntrl") {
                self.only_in_gnu("a class that each grep defines in its own way")?;
            }
            set.classes.push(class);
            self.rest = rest;
            return Ok(());
        }
        if !is_first && starts_range(self.rest) {
            return refuse("a range that starts where another ends");
        }
        let low = self.bracket_character()?;
        let mut high = low;
        if starts_range(self.rest) {
            self.eat("-");
            high = self.bracket_character()?;
            self.check_range(low, high)?;
        }
        set.ranges.push((low, high));
        Ok(())
    }

    fn bracket_character(&mut self) -> Result<char, Fault> {
        if let [b'[', mark @ (b':' | b'=' | b'.'), rest @ ..] = self.rest.as_bytes() {
            return match rest.windows(2).any(|pair| pair == [*mark, b']']) {
                true => refuse("an equivalence class or a collating symbol"),
                false => Err(UNMATCHED_BRACKET),
            };
        }
        self.next().ok_or(UNMATCHED_BRACKET)
    }

    fn check_range(&self, low: char, high: char) -> Result<(), Fault> {
        let kinds = [char::is_ascii_lowercase, char::is_ascii_uppercase, char::is_ascii_digit];
        let is_of_one_kind = kinds.iter().any(|is_kind| is_kind(&low) && is_kind(&high));
        let has_plain_order = match self.locale {
            Locale::C => true,
            Locale::Utf8 => low.is_ascii() && high.is_ascii(),
            Locale::CollatedUtf8 => is_of_one_kind,
        };
        if !has_plain_order {
            refuse("a range whose members depend on the locale")
        } else if high >= low {
            Ok(())
        } else if is_of_one_kind {
            Err(Fault::Invalid("Invalid range end"))
        } else {
            refuse("a range that runs backward")
        }
    }
}
