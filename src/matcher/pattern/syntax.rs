//! Reading patterns: which are only literals, and whether smart case ignores their case.

use regex_syntax::ast::{
    self, Ast, ClassSet, ClassSetItem, Flag, GroupKind, RepetitionKind, RepetitionRange,
};

use crate::matcher::{Case, PatternList, Syntax};

/// Past this size a pattern is not worth parsing just to look for literals in it.
const MAX_PARSED_BYTES: usize = 1 << 20;
/// The most literals that alternations in a row are multiplied out to.
const MAX_COMBINATIONS: usize = 64;
/// The largest count of `x{n}` that is written out.
const MAX_REPEATS: u32 = 256;

fn is_plain(pattern: &[u8]) -> bool {
    !pattern.iter().any(|byte| br"\.+*?()|[]{}^$".contains(byte))
}

/// Whether every pattern stands for its own bytes.
pub(crate) fn are_verbatim(patterns: &PatternList, syntax: &Syntax) -> bool {
    syntax.fixed || is_plain(patterns.bytes())
}

/// The literals that regexes stand for, in the order in which a regex engine would try them, and
/// the case to match them in. `None` if there are too many, or if they differ in their case flags.
pub(crate) fn literals(patterns: &PatternList, syntax: &Syntax) -> Option<(PatternList, Case)> {
    let mut literals = PatternList::default();
    let mut expander = Expander { syntax, case: syntax.case, literal_case: None };
    for pattern in patterns.iter() {
        expander.case = syntax.case;
        if is_plain(pattern) {
            expander.note_literal()?;
            literals.push(pattern).ok()?;
        } else if pattern.len() <= MAX_PARSED_BYTES {
            let ast = ast::parse::Parser::new().parse(str::from_utf8(pattern).ok()?).ok()?;
            for literal in expander.expand(&ast)? {
                literals.push(literal.as_bytes()).ok()?;
            }
        } else {
            return None;
        }
    }
    Some((literals, expander.literal_case?))
}

/// Writes out every string that a regex matches.
struct Expander<'a> {
    syntax: &'a Syntax,
    /// The case in force at this point of the regex.
    case: Case,
    /// The case of all the literal text so far.
    literal_case: Option<Case>,
}

impl Expander<'_> {
    fn expand(&mut self, ast: &Ast) -> Option<Vec<String>> {
        match ast {
            Ast::Literal(literal) => self.literal(literal),
            Ast::Flags(set) => self.set_flags(&set.flags).map(|()| vec![String::new()]),
            Ast::Group(group) => self.group(group),
            Ast::ClassBracketed(class) if !class.negated => match &class.kind {
                ClassSet::Item(ClassSetItem::Literal(literal)) => self.literal(literal),
                _ => None,
            },
            Ast::Repetition(repetition) => match repetition.op.kind {
                RepetitionKind::Range(RepetitionRange::Exactly(count @ 1..=MAX_REPEATS)) => {
                    let once = self.expand(&repetition.ast)?;
                    (0..count).try_fold(vec![String::new()], |heads, _| join(heads, &once))
                }
                _ => None,
            },
            Ast::Concat(concat) => (concat.asts.iter())
                .try_fold(vec![String::new()], |heads, ast| join(heads, &self.expand(ast)?)),
            Ast::Alternation(alternation) => {
                let each = alternation.asts.iter().map(|ast| self.expand(ast));
                Some(each.collect::<Option<Vec<Vec<String>>>>()?.concat())
            }
            _ => None,
        }
    }

    fn literal(&mut self, literal: &ast::Literal) -> Option<Vec<String>> {
        self.note_literal()?;
        // Without Unicode, `\xE9` is a byte and not a character.
        (self.syntax.unicode || literal.c.is_ascii()).then(|| vec![literal.c.into()])
    }

    fn note_literal(&mut self) -> Option<()> {
        (*self.literal_case.get_or_insert(self.case) == self.case).then_some(())
    }

    fn group(&mut self, group: &ast::Group) -> Option<Vec<String>> {
        let outer_case = self.case;
        match &group.kind {
            GroupKind::NonCapturing(flags) => self.set_flags(flags)?,
            GroupKind::CaptureIndex(_) if !self.syntax.captures => {}
            _ => return None,
        }
        let literals = self.expand(&group.ast);
        self.case = outer_case;
        literals
    }

    /// Of the other flags, only `u` has a bearing on a literal once it is parsed.
    fn set_flags(&mut self, flags: &ast::Flags) -> Option<()> {
        if let Some(ignores_case) = flags.flag_state(Flag::CaseInsensitive) {
            self.case = if ignores_case { Case::Insensitive } else { Case::Sensitive };
        }
        flags
            .flag_state(Flag::Unicode)
            .is_none_or(|is_on| is_on == self.syntax.unicode)
            .then_some(())
    }
}

/// Each head followed by each tail.
fn join(mut heads: Vec<String>, tails: &[String]) -> Option<Vec<String>> {
    let longest = |texts: &[String]| texts.iter().map(String::len).max().unwrap_or(0);
    let count = heads.len() * tails.len();
    let is_large = count * (longest(&heads) + longest(tails)) > MAX_PARSED_BYTES;
    if is_large || count > MAX_COMBINATIONS.max(heads.len()).max(tails.len()) {
        return None;
    }
    if let [tail] = tails {
        heads.iter_mut().for_each(|head| head.push_str(tail));
        return Some(heads);
    }
    Some(heads.iter().flat_map(|head| tails.iter().map(move |tail| head.clone() + tail)).collect())
}

/// Smart case for literals: case matters once a pattern has a capital.
pub(crate) fn has_capital(literals: &PatternList) -> bool {
    bstr::ByteSlice::chars(literals.bytes()).any(char::is_uppercase)
}

/// Whether a regex has an unescaped `$`, which a carriage return before the line feed defeats.
pub(crate) fn has_line_end(pattern: &[u8]) -> bool {
    let mut bytes = pattern.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'$' => return true,
            _ => {}
        }
    }
    false
}
