//! What a search's regexes mean to the default engine, as one syntax tree.

use regex_syntax::ParserBuilder;
use regex_syntax::ast::{self, Ast, ClassSetItem};
use regex_syntax::hir::translate::TranslatorBuilder;
use regex_syntax::hir::{Hir, HirKind, Look};

use super::pcre::loosen;
use crate::matcher::{Boundary, Case, Dialect, PatternList, Syntax};

/// Longer regexes go to the engine as they are.
const MAX_SOURCE: usize = 4096;
/// A regex of more classes than this, with its counts written out, may be over the size limit. The
/// caller has to hear of that before the search.
const MAX_DEFERRED_CLASSES: u64 = 200;

/// The regexes as one, unless they are long.
fn join(
    sources: &PatternList,
    syntax: &Syntax,
    convert: impl Fn(&str) -> Option<String>,
) -> Option<String> {
    (1..=MAX_SOURCE).contains(&sources.bytes().len()).then_some(())?;
    sources.alternation(|source| {
        if syntax.fixed { Some(regex_syntax::escape(source)) } else { convert(source) }
    })
}

/// A regex whose literals a match for PCRE2 needs too, though perhaps in another order.
pub(super) fn needed_by_pcre2(sources: &PatternList, syntax: &Syntax) -> Option<Hir> {
    let joined = join(sources, syntax, |source| loosen(source, syntax.unicode))?;
    let mut builder = ParserBuilder::new();
    builder.utf8(false).unicode(syntax.unicode).case_insensitive(true).build().parse(&joined).ok()
}

/// `None` if the default engine does not read them, or they are long. Unlike the engine's own tree,
/// this one's classes keep their line terminators.
pub(super) fn meaning(sources: &PatternList, syntax: &Syntax) -> Option<Hir> {
    let joined = join(sources, syntax, |source| Some(source.into()))
        .filter(|_| syntax.dialect != Dialect::Pcre2)?;
    let ast = ast::parse::Parser::new().parse(&joined).ok()?;
    let ignores_case = match syntax.case {
        Case::Smart => smart_case_ignores(&ast),
        case => case == Case::Insensitive,
    };
    let mut builder = TranslatorBuilder::new();
    builder.utf8(false).multi_line(true).unicode(syntax.unicode).crlf(syntax.terminator.crlf);
    let hir = builder.case_insensitive(ignores_case).build().translate(&joined, &ast).ok()?;
    let (start, end) = match syntax.boundary {
        None => return Some(hir),
        Some(Boundary::Word) => (Look::WordStartHalfUnicode, Look::WordEndHalfUnicode),
        // These hold wherever the plain anchors do.
        Some(Boundary::Line) => (Look::StartCRLF, Look::EndCRLF),
    };
    Some(Hir::concat(vec![Hir::look(start), hir, Hir::look(end)]))
}

/// Smart case ignores case if a regex spells out some character, and no capital.
pub(crate) fn smart_case_ignores(ast: &Ast) -> bool {
    ast::visit(ast, SmartCase::default()) == Ok(true)
}

#[derive(Default)]
struct SmartCase {
    has_literal: bool,
    has_capital: bool,
}

impl SmartCase {
    fn note(&mut self, literal: &ast::Literal) {
        self.has_literal = true;
        self.has_capital |= literal.c.is_uppercase();
    }
}

impl ast::Visitor for SmartCase {
    type Output = bool;
    type Err = ();

    fn finish(self) -> Result<bool, ()> {
        Ok(self.has_literal && !self.has_capital)
    }

    fn visit_pre(&mut self, ast: &Ast) -> Result<(), ()> {
        if let Ast::Literal(literal) = ast {
            self.note(literal);
        }
        Ok(())
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<(), ()> {
        match item {
            ClassSetItem::Literal(literal) => self.note(literal),
            ClassSetItem::Range(range) => {
                [&range.start, &range.end].into_iter().for_each(|end| self.note(end))
            }
            _ => {}
        }
        Ok(())
    }
}

/// Whether the regexes match ASCII text alike with and without Unicode, and the Unicode form can
/// wait until it is needed. A character beyond U+00FF may match an ASCII letter when case is
/// ignored, so none may be named.
pub(super) fn suits_ascii(sources: &PatternList, syntax: &Syntax, hir: &Hir) -> bool {
    let bytes = sources.bytes();
    let names_character = bytes.windows(2).any(|pair| matches!(pair, br"\u" | br"\U" | b"x{"));
    let is_small = syntax.size_limit.is_none() && classes(hir) <= MAX_DEFERRED_CLASSES;
    syntax.unicode && !syntax.multi_line && bytes.is_ascii() && !names_character && is_small
}

fn classes(hir: &Hir) -> u64 {
    match hir.kind() {
        HirKind::Class(_) => 1,
        HirKind::Literal(literal) => literal.0.len().div_ceil(64) as u64,
        HirKind::Repetition(repetition) => classes(&repetition.sub)
            .saturating_mul(repetition.max.unwrap_or(repetition.min).max(1).into()),
        kind => kind.subs().iter().map(classes).fold(0, u64::saturating_add),
    }
}
