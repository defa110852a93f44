//! Reading patterns: which are only literals, and whether smart case ignores their case.

use regex_syntax::ast::{self, Ast, GroupKind};

use super::{PatternList, Syntax};

/// Past this size a pattern is not worth parsing just to look for literals in it.
const MAX_PARSED_BYTES: usize = 1 << 20;

fn is_plain(pattern: &[u8]) -> bool {
    !pattern.iter().any(|byte| br"\.+*?()|[]{}^$".contains(byte))
}

/// Whether every pattern stands for its own bytes.
pub(super) fn are_verbatim(patterns: &PatternList, syntax: &Syntax) -> bool {
    syntax.fixed || is_plain(patterns.bytes())
}

/// The alternatives of regexes that are nothing but alternations of literals.
pub(super) fn alternatives(patterns: &PatternList, syntax: &Syntax) -> Option<PatternList> {
    let mut literals = PatternList::default();
    for pattern in patterns.iter() {
        if is_plain(pattern) {
            literals.push(pattern).ok()?;
        } else if pattern.len() <= MAX_PARSED_BYTES {
            let ast = ast::parse::Parser::new().parse(str::from_utf8(pattern).ok()?).ok()?;
            push_alternatives(&ast, syntax, &mut literals)?;
        } else {
            return None;
        }
    }
    Some(literals)
}

fn push_alternatives(ast: &Ast, syntax: &Syntax, literals: &mut PatternList) -> Option<()> {
    let pieces = match ast {
        Ast::Alternation(alternation) => {
            return alternation
                .asts
                .iter()
                .try_for_each(|a| push_alternatives(a, syntax, literals));
        }
        Ast::Group(group) => {
            let is_transparent = match &group.kind {
                GroupKind::NonCapturing(flags) => flags.items.is_empty(),
                GroupKind::CaptureIndex(_) => !syntax.captures,
                GroupKind::CaptureName { .. } => false,
            };
            return is_transparent.then(|| push_alternatives(&group.ast, syntax, literals))?;
        }
        Ast::Concat(concat) => &concat.asts,
        _ => std::slice::from_ref(ast),
    };
    let chars = pieces.iter().map(|piece| match piece {
        // Without Unicode, `\xE9` is a byte and not a character.
        Ast::Literal(literal) if syntax.unicode || literal.c.is_ascii() => Some(literal.c),
        _ => None,
    });
    literals.push(chars.collect::<Option<String>>()?.as_bytes()).ok()
}

/// Smart case for literals: case matters once a pattern has a capital.
pub(super) fn has_capital(literals: &PatternList) -> bool {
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
