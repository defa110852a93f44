//! Writing one file's output: its path, the fields before a line, and passing full pages on.

use std::cell::OnceCell;

use super::{Format, Halt, Links, push_number};

/// Spares a page its first several doublings.
const FIRST_CAPACITY: usize = 8 << 10;

/// Output that has not been passed on yet.
#[derive(Default)]
pub(crate) struct Page {
    pub(crate) bytes: Vec<u8>,
    /// It starts with the gap between files, which is dropped if nothing came before.
    pub(crate) opens_with_gap: bool,
}

/// Where a printer's output goes.
pub(crate) struct Outlet<'a> {
    pub(crate) page: &'a mut Page,
    /// Called between lines once the page is `limit` bytes long. It empties the page, or fails.
    pub(crate) drain: &'a mut dyn FnMut(&mut Page) -> Result<(), Halt>,
    pub(crate) limit: usize,
}

/// The numbers that may stand before a line.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub(super) offset: u64,
    pub(super) line: Option<u64>,
    pub(super) column: Option<u64>,
    pub(super) is_match: bool,
}

pub(super) struct LineWriter<'a> {
    pub(super) format: &'a Format,
    pub(super) path: &'a [u8],
    pub(super) outlet: Outlet<'a>,
    /// Where on the page this file's output began, and how much of it has been drained.
    start: usize,
    drained: usize,
    /// The bytes of colours and links among those written.
    escapes: usize,
    link_target: OnceCell<Option<Vec<u8>>>,
}

impl<'a> LineWriter<'a> {
    #[inline]
    pub(super) fn new(format: &'a Format, path: &'a [u8], outlet: Outlet<'a>) -> Self {
        Self {
            format,
            path,
            start: outlet.page.bytes.len(),
            drained: 0,
            escapes: 0,
            outlet,
            link_target: OnceCell::new(),
        }
    }

    #[inline]
    pub(super) fn buffer(&mut self) -> &mut Vec<u8> {
        &mut self.outlet.page.bytes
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
        self.escapes += style.len() + self.format.palette.reset.len();
        self.format.palette.paint(&mut self.outlet.page.bytes, style, text);
    }

    #[inline]
    pub(super) fn escape(&mut self, sequence: &[u8]) {
        self.escapes += sequence.len();
        self.push(sequence);
    }

    /// What `--stats` counts as printed.
    pub(super) fn text_written(&self) -> usize {
        self.written() - self.escapes
    }

    #[inline]
    pub(super) fn written(&self) -> usize {
        self.drained + self.outlet.page.bytes.len() - self.start
    }

    pub(super) fn drain(&mut self) -> Result<(), Halt> {
        (self.drained, self.start) = (self.written(), 0);
        (self.outlet.drain)(self.outlet.page)
    }

    #[inline]
    pub(super) fn drain_if_full(&mut self) -> Result<(), Halt> {
        if self.outlet.page.bytes.len() >= self.outlet.limit { self.drain() } else { Ok(()) }
    }

    #[inline]
    pub(super) fn end_line(&mut self) -> Result<(), Halt> {
        self.push(self.format.terminator.as_bytes());
        self.after_line()
    }

    /// An event's frame is only whole at its end.
    #[inline]
    fn after_line(&mut self) -> Result<(), Halt> {
        if self.format.live { Ok(()) } else { self.drain_if_full() }
    }

    /// What comes before a file's first line: the gap after the last file, and the heading.
    #[inline]
    pub(super) fn open_file(&mut self) {
        if self.written() == 0 {
            let page = &mut *self.outlet.page;
            page.opens_with_gap |= page.bytes.is_empty();
            page.bytes.reserve(if page.bytes.is_empty() { FIRST_CAPACITY } else { 0 });
            page.bytes.extend_from_slice(&self.format.file_gap);
            if self.format.heading && self.format.with_path {
                self.path_then(self.format.terminator.as_bytes());
            }
        }
    }

    /// Returns whether a link was opened.
    #[inline]
    fn open_link(&mut self, line: Option<u64>, column: Option<u64>) -> bool {
        let Some(links) = &self.format.links else { return false };
        let Some(target) =
            self.link_target.get_or_init(|| links.target(&self.format.shown(self.path)))
        else {
            return false;
        };
        let out = &mut self.outlet.page.bytes;
        let before = out.len();
        links.open(out, target, line.unwrap_or(1), column.unwrap_or(1));
        self.escapes += out.len() - before;
        true
    }

    #[inline(always)]
    fn bare_path(&mut self) {
        self.paint(&self.format.palette.path, &self.format.shown(self.path));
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
        self.push(if self.format.null { b"\0" } else { separator });
    }

    /// A whole matching line, in a format that [is bare](Format::is_bare).
    #[inline(always)]
    pub(super) fn bare_line(&mut self, number: Option<u64>, line: &[u8]) -> Result<(), Halt> {
        let format = self.format;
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
    pub(super) fn line(&mut self, line: &[u8]) -> Result<(), Halt> {
        self.push(line);
        match line.last() == Some(&self.format.terminator.byte) {
            true => self.after_line(),
            false => self.end_line(),
        }
    }

    /// The fields before a line.
    #[inline]
    pub(super) fn prefix(&mut self, place: Place) {
        let format = self.format;
        let field: &[u8] = if place.is_match { &format.match_field } else { &format.context_field };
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
