//! The part of a text that is given to the parser.

use std::ops::Range;

use super::layout::{Layout, TOP, range_at};
use super::lexicon::Nesting;
use crate::matcher::Terminator;

const LINES: Terminator = Terminator::LF;
/// Blocks that lie deeper than this are left empty.
const MAX_DEPTH: usize = 48;
/// Of a longer statement, only its first and last lines and those near the target are kept.
const MAX_STATEMENT: usize = 4 << 10;
const NEAR: usize = 600;

/// Pieces of a text, joined.
#[derive(Default)]
pub(super) struct Excerpt {
    pub(super) code: Vec<u8>,
    /// Where each piece starts, in `code` and in the text.
    starts: Vec<(usize, usize)>,
}

impl Excerpt {
    /// `pieces` are in order. A space stands for what is left out, except at the start of a line.
    fn of(text: &[u8], pieces: impl IntoIterator<Item = Range<usize>>) -> Self {
        let mut excerpt = Self::default();
        for piece in pieces.into_iter().filter(|piece| !piece.is_empty()) {
            if excerpt.code.last().is_some_and(|&last| last != b'\n') {
                excerpt.code.push(b' ');
            }
            excerpt.starts.push((excerpt.code.len(), piece.start));
            excerpt.code.extend_from_slice(&text[piece]);
        }
        excerpt.code.push(b'\n');
        excerpt
    }

    pub(super) fn whole(text: &[u8], range: Range<usize>) -> Self {
        Self::of(text, [range])
    }

    /// What is needed to tell which definitions hold the byte at `at`.
    pub(super) fn around(text: &[u8], layout: &Layout, nesting: Nesting, at: usize) -> Self {
        match nesting {
            Nesting::Braces | Nesting::BracesAndLines => {
                Self::of(text, in_braces(text, layout, at))
            }
            _ => Self::of(text, indented(text, layout, nesting, at)),
        }
    }

    /// The line that holds `at` and no other code. A block that it opens is left empty.
    pub(super) fn line_at(text: &[u8], layout: &Layout, at: usize) -> Self {
        let start = LINES.line_start(text, at).max(at.saturating_sub(NEAR));
        let end = LINES.line_end(&text[..text.len().min(at + NEAR)], at);
        let next =
            layout.blocks.get(layout.blocks.partition_point(|block| block.inside.start <= at));
        match next.map(|block| &block.inside).filter(|inside| inside.start <= end) {
            Some(inside) => {
                Self::of(text, [start..inside.start, inside.end..text.len().min(inside.end + 1)])
            }
            None => Self::whole(text, start..end),
        }
    }

    /// All of `range` but its comments and directives.
    pub(super) fn code_of(text: &[u8], layout: &Layout, range: Range<usize>) -> Self {
        Self::of(text, without_asides(layout, vec![range]))
    }

    /// The span in the text of a span of the code, without the white space at its end.
    pub(super) fn span_in_text(&self, span: Range<usize>) -> Range<usize> {
        let in_text = |at: usize| {
            let piece = self.starts.partition_point(|&(start, _)| start <= at).saturating_sub(1);
            self.starts.get(piece).map_or(0, |&(in_code, in_text)| in_text + at - in_code)
        };
        let len = self.code[span.clone()].trim_ascii_end().len();
        in_text(span.start)..if len == 0 {
            in_text(span.start)
        } else {
            in_text(span.start + len - 1) + 1
        }
    }
}

/// `pieces` without `holes`. Both are in order.
pub(super) fn subtract(pieces: Vec<Range<usize>>, holes: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut rest = Vec::with_capacity(pieces.len());
    for Range { mut start, end } in pieces {
        let later = &holes[holes.partition_point(|hole| hole.end <= start)..];
        for hole in later.iter().take_while(|hole| hole.start < end) {
            rest.extend((start < hole.start).then_some(start..hole.start));
            start = hole.end;
        }
        rest.extend((start < end).then_some(start..end));
    }
    rest
}

fn without_asides(layout: &Layout, pieces: Vec<Range<usize>>) -> Vec<Range<usize>> {
    subtract(subtract(pieces, &layout.directives), &layout.comments)
}

/// The statement that holds `at` in each block around it. All other blocks are left empty.
fn in_braces(text: &[u8], layout: &Layout, at: usize) -> Vec<Range<usize>> {
    let parent = |&block: &usize| (block != TOP).then(|| layout.blocks[block].parent);
    let around = Vec::from_iter(std::iter::successors(Some(layout.block_at(at)), parent));
    let mut pieces = Vec::new();
    for (place, &block) in around.iter().enumerate().rev().take(MAX_DEPTH) {
        let statement = layout.statement(block, at);
        let mut holes = Vec::new();
        let first_from =
            |at: usize| layout.blocks.partition_point(|block| block.inside.start <= at);
        let mut next = first_from(statement.start).max(block + 1);
        while let Some(inner) =
            layout.blocks.get(next).filter(|inner| inner.inside.start <= statement.end)
        {
            holes.push(inner.inside.clone());
            next = first_from(inner.inside.end).max(next + 1);
        }
        let mut kept = without_asides(layout, subtract(vec![statement], &holes));
        if kept.iter().map(Range::len).sum::<usize>() > MAX_STATEMENT {
            let inner =
                place.checked_sub(1).map(|inner| layout.blocks[around[inner]].inside.clone());
            kept = shorten(text, kept, inner.unwrap_or(at..at));
        }
        pieces.append(&mut kept);
    }
    pieces.sort_unstable_by_key(|piece| piece.start);
    pieces
}

/// Keeps a long statement's first and last lines, and those near `target`.
fn shorten(text: &[u8], pieces: Vec<Range<usize>>, target: Range<usize>) -> Vec<Range<usize>> {
    let has_code = |piece: &&Range<usize>| !text[(*piece).clone()].trim_ascii().is_empty();
    let Some((first, last)) = pieces.iter().find(has_code).zip(pieces.iter().rfind(has_code))
    else {
        return Vec::new();
    };
    let start = first.end - text[first.clone()].trim_ascii_start().len();
    let end = last.start + text[last.clone()].trim_ascii_end().len();
    // A line that is too long itself is cut anywhere.
    let line_end =
        |at: usize| LINES.line_end(&text[..text.len().min(at + NEAR)], at.min(text.len()));
    let line_start = |at: usize| {
        let floor = at.saturating_sub(NEAR);
        floor + LINES.line_start(&text[floor..], at - floor)
    };
    let holes = [
        line_end(start)..line_start(target.start.saturating_sub(NEAR)),
        line_end(target.end + NEAR)..line_start(end),
    ];
    subtract(pieces, &Vec::from_iter(holes.into_iter().filter(|hole| !hole.is_empty())))
}

/// The block that starts at the logical line with `at` in it, inside the first and last lines of each
/// definition around it.
fn indented(text: &[u8], layout: &Layout, nesting: Nesting, at: usize) -> Vec<Range<usize>> {
    let place = layout.ends.partition_point(|&(_, end)| end <= at);
    let line = |place: usize| {
        let start = place.checked_sub(1).map_or(0, |before| layout.ends[before].1);
        start..layout.ends.get(place).map_or(text.len(), |&(_, end)| end)
    };
    // `None` for a blank line or a comment.
    let indentation = |place: usize| {
        let line = line(place);
        let code = text[line.clone()].trim_ascii_start();
        let start = line.end - code.len();
        let is_aside = range_at(&layout.comments, start).is_some() || code.starts_with(b"=begin");
        (!code.is_empty() && !is_aside).then_some(start - line.start)
    };
    let has_end = nesting == Nesting::IndentationAndEnd;
    let starts_with = |place: usize, words: &[&str]| {
        let code = text[line(place)].trim_ascii_start();
        words.iter().any(|word| code.starts_with(word.as_bytes()))
    };
    // The last line of the block that `first` starts.
    let last_of = |first: usize, depth: usize| {
        let mut last = first;
        for later in first + 1..=layout.ends.len() {
            match indentation(later) {
                None => {}
                Some(other) if other > depth => last = later,
                Some(_)
                    if has_end
                        && starts_with(
                            later,
                            &["rescue", "ensure", "else", "private", "protected", "public", ")"],
                        ) => {}
                Some(other)
                    if has_end && other == depth && starts_with(later, &["end", "}", "]"]) =>
                {
                    return later;
                }
                Some(_) => break,
            }
        }
        last
    };
    let first =
        (place..=layout.ends.len()).find(|&later| indentation(later).is_some()).unwrap_or(place);
    let mut depth = indentation(first).unwrap_or(0);
    let mut pieces = Vec::new();
    pieces.push(line(first).start..line(last_of(first, depth)).end);
    // A last line belongs to the block above it.
    depth += usize::from(has_end && starts_with(first, &["end", "rescue", "ensure"]));
    for earlier in (0..first).rev() {
        if depth == 0 || pieces.len() > 2 * MAX_DEPTH {
            break;
        }
        let Some(outer) = indentation(earlier).filter(|&outer| outer < depth) else { continue };
        if has_end
            && starts_with(earlier, &["rescue", "ensure", "else", "private", "protected", "public"])
        {
            continue;
        }
        depth = outer;
        if starts_with(earlier, &["def ", "class ", "module ", "async def "]) {
            pieces.push(line(earlier));
            // Without an end of its own, it would seem to end with the block inside it.
            let last = line(last_of(earlier, outer));
            pieces.extend(pieces.iter().all(|piece| piece.end <= last.start).then_some(last));
        }
    }
    pieces.sort_unstable_by_key(|piece| piece.start);
    pieces
}
