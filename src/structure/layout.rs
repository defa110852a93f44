//! One quick pass over a text, for where its comments, strings, blocks and statements are.
//!
//! It is a hundred times as fast as a parser. It lets the parser be given only a definition's own
//! statement and the headers around it.

use std::ops::Range;
use std::time::Instant;

use bstr::ByteSlice;

use super::lexicon::{Lexicon, Nesting};
use super::line_test::is_word;

/// The place in [`Layout::blocks`] of the whole text.
pub(super) const TOP: usize = 0;

pub(super) struct Block {
    /// Between its braces.
    pub(super) inside: Range<usize>,
    pub(super) parent: usize,
}

/// Each list is in the order of the text, unless it says otherwise.
#[derive(Default)]
pub(super) struct Layout {
    pub(super) comments: Vec<Range<usize>>,
    pub(super) strings: Vec<Range<usize>>,
    /// Each with its continuation lines.
    pub(super) directives: Vec<Range<usize>>,
    pub(super) blocks: Vec<Block>,
    /// The block and the offset at which each statement ends, sorted. Where blocks are made by
    /// indentation, these are the ends of the logical lines, all in [`TOP`].
    pub(super) ends: Vec<(usize, usize)>,
    /// If not, the text is broken, or has been misread.
    pub(super) is_balanced: bool,
}

/// The range of `ranges` that holds `at`.
pub(super) fn range_at(ranges: &[Range<usize>], at: usize) -> Option<&Range<usize>> {
    ranges.get(ranges.partition_point(|range| range.end <= at)).filter(|range| range.start <= at)
}

/// A block that has not been closed.
#[derive(Clone, Copy, Default)]
struct Open {
    block: usize,
    /// The parentheses and brackets that are open in it.
    parentheses: usize,
    /// Where its current statement starts.
    statement: usize,
}

struct Lexer<'a> {
    text: &'a [u8],
    lexicon: &'a Lexicon,
    layout: Layout,
    current: Open,
    outer: Vec<Open>,
    /// What was open at each `#if`. Each branch starts from there.
    conditionals: Vec<(Open, Vec<Open>)>,
}

impl Layout {
    /// It stops at `deadline`, which only a text full of strings that never end can make it reach.
    pub(super) fn new(text: &[u8], lexicon: &Lexicon, deadline: Instant) -> Self {
        let top = Block { inside: 0..text.len(), parent: TOP };
        let layout = Self { blocks: vec![top], is_balanced: true, ..Self::default() };
        let mut lexer = Lexer {
            text,
            lexicon,
            layout,
            current: Open::default(),
            outer: Vec::new(),
            conditionals: Vec::new(),
        };
        let mut is_notable = [false; 256];
        let line_end: &[u8] = if lexicon.nesting == Nesting::Braces { b"" } else { b"\n" };
        for &byte in [b"{}()[];/#", line_end, lexicon.string_starts].into_iter().flatten() {
            is_notable[usize::from(byte)] = true;
        }
        let mut at = 0;
        while let Some(skipped) = text[at..].iter().position(|&byte| is_notable[usize::from(byte)])
        {
            let start = at + skipped;
            at = lexer.step(start);
            if at >> 12 != (start - skipped) >> 12 && Instant::now() > deadline {
                break;
            }
        }
        let Lexer { mut layout, outer, .. } = lexer;
        layout.is_balanced &= outer.is_empty();
        layout.ends.sort_unstable();
        layout
    }

    /// The innermost block that holds `at`.
    pub(super) fn block_at(&self, at: usize) -> usize {
        let mut block = self.blocks.partition_point(|block| block.inside.start <= at) - 1;
        while block != TOP && self.blocks[block].inside.end <= at {
            block = self.blocks[block].parent;
        }
        block
    }

    /// The statement of `block` that holds `at`, with the white space and comments before it.
    pub(super) fn statement(&self, block: usize, at: usize) -> Range<usize> {
        let next = self.ends.partition_point(|&end| end <= (block, at));
        let end_at = |place: Option<usize>| {
            self.ends.get(place?).filter(|end| end.0 == block).map(|end| end.1)
        };
        let inside = &self.blocks[block].inside;
        end_at(next.checked_sub(1)).unwrap_or(inside.start)
            ..end_at(Some(next)).unwrap_or(inside.end)
    }
}

impl Lexer<'_> {
    /// Reads what starts at `at`, and returns its end.
    fn step(&mut self, at: usize) -> usize {
        let text = self.text;
        let has_braces = matches!(self.lexicon.nesting, Nesting::Braces | Nesting::BracesAndLines);
        match &text[at..] {
            [b'/', b'/', ..] if has_braces => return self.comment(at, self.line_end(at)),
            [b'/', b'*', ..] if has_braces => return self.comment(at, self.block_comment_end(at)),
            [b'#', ..] if !has_braces => return self.comment(at, self.line_end(at)),
            [b'#', ..] if self.lexicon.has_directives && self.starts_line(at) => {
                return self.directive(at);
            }
            [b'{', ..] if has_braces => self.open(at),
            [b'}', ..] if has_braces => self.close(at),
            // Ruby has brackets in too many kinds of literal for them to be counted.
            [b'(' | b'[' | b'{', ..] if self.lexicon.nesting == Nesting::IndentationAndEnd => {}
            [b'(' | b'[' | b'{', ..] => self.current.parentheses += 1,
            [b')' | b']' | b'}', ..] => {
                self.current.parentheses = self.current.parentheses.saturating_sub(1)
            }
            [b';', ..] if has_braces => self.end_statement(at + 1),
            [b'\n', ..] if self.line_ends_statement(at) => self.end_statement(at + 1),
            [first, ..] if self.lexicon.string_starts.contains(first) => {
                if let Some(end) = (self.lexicon.string_end)(text, at) {
                    self.layout.strings.push(at..end);
                    return end;
                }
            }
            _ => {}
        }
        at + 1
    }

    fn line_end(&self, at: usize) -> usize {
        memchr::memchr(b'\n', &self.text[at..]).map_or(self.text.len(), |len| at + len)
    }

    fn starts_line(&self, at: usize) -> bool {
        self.text[..at]
            .iter()
            .rfind(|byte| !matches!(byte, b' ' | b'\t'))
            .is_none_or(|&byte| byte == b'\n')
    }

    fn comment(&mut self, start: usize, end: usize) -> usize {
        self.layout.comments.push(start..end);
        end
    }

    fn block_comment_end(&self, start: usize) -> usize {
        let mut depth = 1;
        let mut at = start + 2;
        while let Some(skipped) = memchr::memchr(b'/', &self.text[at..]) {
            let is_close = skipped > 0 && self.text[at + skipped - 1] == b'*';
            at += skipped + 1;
            if is_close && depth == 1 {
                return at;
            } else if is_close {
                depth -= 1;
            } else if self.lexicon.nests_comments && self.text.get(at) == Some(&b'*') {
                depth += 1;
                at += 1;
            }
        }
        self.text.len()
    }

    fn directive(&mut self, start: usize) -> usize {
        let text = self.text;
        let mut at = start;
        while let Some(skipped) = memchr::memchr3(b'\n', b'/', b'"', &text[at..]) {
            at += skipped;
            at = match &text[at..] {
                [b'\n', ..] if !text[..at].trim_end_with(|c| c == '\r').ends_with(b"\\") => break,
                [b'/', b'*', ..] => self.comment(at, self.block_comment_end(at)),
                [b'/', b'/', ..] => self.comment(at, self.line_end(at)),
                [b'"', ..] => (self.lexicon.string_end)(text, at).unwrap_or(at + 1),
                _ => at + 1,
            };
        }
        let end = self.line_end(at);
        self.layout.directives.push(start..end);
        match text[start + 1..end].trim_ascii_start() {
            [b'i', b'f', ..] if self.outer.len() < 64 => {
                self.conditionals.push((self.current, self.outer.clone()))
            }
            [b'e', b'l', ..] => self.start_branch(start),
            [b'e', b'n', b'd', b'i', ..] => _ = self.conditionals.pop(),
            _ => {}
        }
        end
    }

    /// Goes back to the blocks that were open at the `#if`.
    fn start_branch(&mut self, at: usize) {
        let Some((current, outer)) = self.conditionals.last().cloned() else { return };
        let opened_since = self.outer.iter().chain([&self.current]).skip(outer.len() + 1);
        opened_since.for_each(|open| self.layout.blocks[open.block].inside.end = at);
        if self.outer.len() > outer.len() {
            self.layout.ends.push((current.block, at));
        }
        self.current = current;
        self.outer = outer;
    }

    fn open(&mut self, at: usize) {
        let inner = Open { block: self.layout.blocks.len(), parentheses: 0, statement: at + 1 };
        self.layout
            .blocks
            .push(Block { inside: at + 1..self.text.len(), parent: self.current.block });
        self.outer.push(std::mem::replace(&mut self.current, inner));
    }

    fn close(&mut self, at: usize) {
        let Some(outer) = self.outer.pop() else {
            self.layout.is_balanced = false;
            return self.end_statement(at + 1);
        };
        let inner = std::mem::replace(&mut self.current, outer);
        let inside = &mut self.layout.blocks[inner.block].inside;
        inside.end = at;
        let header = &self.text
            [outer.statement.max(inside.start.saturating_sub(80)).min(inside.start)..inside.start];
        let rest = &self.text[at + 1..];
        let next = rest.trim_ascii_start();
        let gap = &rest[..rest.len() - next.len()];
        let is_last_on_line = gap.contains(&b'\n') || next.starts_with(b"/");
        let goes_on = next.first().is_some_and(|byte| b",;.{)?:=|&".contains(byte))
            || ["else", "catch", "finally"].iter().any(|word| next.starts_with_str(word))
            || self.lexicon.has_directives && header.contains_str("typedef");
        if is_last_on_line && !goes_on {
            self.end_statement(at + 1);
        }
    }

    fn line_ends_statement(&self, at: usize) -> bool {
        let comment = self.layout.comments.last().filter(|comment| comment.end == at);
        let code = &self.text[..comment.map_or(at, |comment| comment.start)];
        let last = code.iter().rfind(|byte| !matches!(byte, b' ' | b'\t' | b'\r'));
        match self.lexicon.nesting {
            Nesting::BracesAndLines => {
                last.is_some_and(|&last| is_word(last) || b")]}\"'`".contains(&last))
            }
            _ => last != Some(&b'\\'),
        }
    }

    fn end_statement(&mut self, end: usize) {
        if self.current.parentheses == 0 {
            self.layout.ends.push((self.current.block, end));
            self.current.statement = end;
        }
    }
}
