//! Writing one file's output: its path, and the fields before each line.

use std::cell::OnceCell;

use super::format::Format;
use super::hunks::FileDiff;
use super::links::Links;
use super::push_number;
use crate::search::{FileOutput, Stop};

/// Spares a page its first several doublings.
const FIRST_CAPACITY: usize = 8 << 10;

/// The numbers that may stand before a line.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) offset: u64,
    pub(super) line: Option<u64>,
    pub(super) column: Option<u64>,
    pub(super) is_match: bool,
    /// It is the header of the definition around a match.
    pub(super) is_header: bool,
}

pub(super) type LineWriter<'a> = FileOutput<'a, Format>;

#[derive(Default)]
pub(crate) struct WriterState {
    /// The bytes of colours and links among those written, which `--stats` does not count.
    pub(super) escapes: usize,
    pub(super) diff: Option<Box<FileDiff>>,
    link_target: OnceCell<Option<Vec<u8>>>,
}

impl LineWriter<'_> {
    #[inline]
    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.page.items
    }

    #[inline]
    pub(super) fn push(&mut self, bytes: &[u8]) {
        self.buffer().extend_from_slice(bytes);
    }

    /// Most separators are one byte or none, which need no call to copy.
    #[inline(always)]
    fn push_separator(&mut self, separator: &[u8]) {
        match *separator {
            [] => {}
            [byte] => self.buffer().push(byte),
            _ => self.push(separator),
        }
    }

    #[inline(always)]
    pub(super) fn paint(&mut self, style: &[u8], text: &[u8]) {
        self.state.escapes += style.len() + self.renderer.palette.reset.len();
        self.renderer.palette.paint(&mut self.page.items, style, text);
    }

    #[inline]
    pub(super) fn escape(&mut self, sequence: &[u8]) {
        self.state.escapes += sequence.len();
        self.push(sequence);
    }

    #[inline]
    pub(super) fn end_line(&mut self) -> Result<(), Stop> {
        self.push(self.renderer.terminator.as_bytes());
        self.drain_if_full()
    }

    /// What comes before a file's first line: the gap after the last file, and the heading.
    #[inline]
    pub(super) fn open_file(&mut self) {
        if self.written() == 0 {
            if self.page.items.is_empty() {
                self.page.separator = self.renderer.file_gap.len();
                self.page.items.reserve(FIRST_CAPACITY);
            }
            self.push(&self.renderer.file_gap);
            if self.renderer.heading && self.renderer.with_path {
                self.path_then(self.renderer.terminator.as_bytes());
            }
        }
    }

    /// Returns whether a link was opened.
    #[inline]
    fn open_link(&mut self, line: Option<u64>, column: Option<u64>) -> bool {
        let Some(links) = &self.renderer.links else { return false };
        let Some(target) =
            self.state.link_target.get_or_init(|| links.target(&self.renderer.shown(self.path)))
        else {
            return false;
        };
        let out = &mut self.page.items;
        let before = out.len();
        links.open(out, target, line.unwrap_or(1), column.unwrap_or(1));
        self.state.escapes += out.len() - before;
        true
    }

    #[inline(always)]
    fn bare_path(&mut self) {
        self.paint(&self.renderer.palette.path, &self.renderer.shown(self.path));
    }

    #[inline]
    pub(super) fn linked_path(&mut self) {
        let is_linked = self.open_link(None, None);
        self.bare_path();
        if is_linked {
            self.escape(Links::CLOSE);
        }
    }

    /// The path and then `separator`, or the NUL byte that takes its place.
    #[inline]
    pub(super) fn path_then(&mut self, separator: &[u8]) {
        self.linked_path();
        self.push(if self.renderer.null { b"\0" } else { separator });
    }

    /// A whole matching line, in a format that [is bare](Format::is_bare).
    #[inline(always)]
    pub(super) fn bare_line(&mut self, number: Option<u64>, line: &[u8]) -> Result<(), Stop> {
        let format = self.renderer;
        if format.with_path && !format.heading {
            self.push(self.path);
            self.push_separator(&format.match_field);
        }
        if let Some(number) = number {
            push_number(self.buffer(), number);
            self.push_separator(&format.match_field);
        }
        self.line(line)
    }

    /// Adds the terminator if `line` lacks it.
    #[inline(always)]
    pub(super) fn line(&mut self, line: &[u8]) -> Result<(), Stop> {
        self.push(line);
        match line.last() == Some(&self.renderer.terminator.byte) {
            true => Ok(()),
            false => self.end_line(),
        }
    }

    /// The fields before a line.
    #[inline]
    pub(super) fn prefix(&mut self, place: Place) {
        let format = self.renderer;
        let field: &[u8] = match place {
            Place { is_match: true, .. } => &format.match_field,
            Place { is_header: true, .. } => b"=",
            _ => &format.context_field,
        };
        let is_linked = format.with_path
            && format.links.as_ref().is_some_and(|links| links.name_lines() || !format.heading)
            && self.open_link(place.line, place.column);
        // A link closes before the last separator, so each is held back until the next field.
        let mut separator: &[u8] = b"";
        if format.with_path && !format.heading {
            self.bare_path();
            separator = if format.null { b"\0" } else { field };
        }
        let numbers = [
            (place.line, &format.palette.line),
            (place.column.filter(|_| format.column), &format.palette.column),
            (format.byte_offset.then_some(place.offset), &format.palette.column),
        ];
        for (number, style) in numbers {
            if let Some(number) = number {
                self.push_separator(separator);
                self.paint(style, itoa::Buffer::new().format(number).as_bytes());
                separator = field;
            }
        }
        if is_linked {
            self.escape(Links::CLOSE);
        }
        self.push_separator(separator);
    }
}
