//! Where lines begin and end.

use std::ops::Range;

#[cfg(not(target_arch = "x86_64"))]
use memchr::{memchr as find, memrchr as rfind};
#[cfg(target_arch = "x86_64")]
use near::{find, rfind};

/// A line's end is mostly within 64 bytes. To test all of those at once, inline, takes no branch
/// that is hard to predict.
#[cfg(target_arch = "x86_64")]
mod near {
    use std::arch::x86_64::*;

    #[inline(always)]
    fn mask(byte: u8, block: &[u8; 64]) -> u64 {
        let mut mask = 0;
        for (index, part) in block.as_chunks::<16>().0.iter().enumerate() {
            // SAFETY: every x86-64 processor has SSE2, and the part is 16 bytes long.
            let found = unsafe {
                _mm_movemask_epi8(_mm_cmpeq_epi8(
                    _mm_loadu_si128(part.as_ptr().cast()),
                    _mm_set1_epi8(byte as i8),
                ))
            };
            mask |= (found as u64) << (16 * index);
        }
        mask
    }

    #[inline(always)]
    pub(super) fn find(byte: u8, text: &[u8]) -> Option<usize> {
        match text.first_chunk().map_or(0, |block| mask(byte, block)) {
            0 => memchr::memchr(byte, text),
            mask => Some(mask.trailing_zeros() as usize),
        }
    }

    #[inline(always)]
    pub(super) fn rfind(byte: u8, text: &[u8]) -> Option<usize> {
        match text.last_chunk().map_or(0, |block| mask(byte, block)) {
            0 => memchr::memrchr(byte, text),
            mask => Some(text.len() - 1 - mask.leading_zeros() as usize),
        }
    }
}

/// What ends a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Terminator {
    pub(crate) byte: u8,
    /// Whether a carriage return before `byte` belongs to the terminator.
    pub(crate) crlf: bool,
}

impl Default for Terminator {
    fn default() -> Self {
        Self::LF
    }
}

impl Terminator {
    pub(crate) const LF: Self = Self { byte: b'\n', crlf: false };
    pub(crate) const CRLF: Self = Self { byte: b'\n', crlf: true };
    pub(crate) const NUL: Self = Self { byte: 0, crlf: false };

    pub(crate) fn as_bytes(&self) -> &[u8] {
        if self.crlf { b"\r\n" } else { std::slice::from_ref(&self.byte) }
    }

    /// `line` without its terminator. Under `crlf`, a bare line feed counts as one too.
    #[inline]
    pub(crate) fn strip(self, line: &[u8]) -> &[u8] {
        match line.strip_suffix(&[self.byte]) {
            Some([rest @ .., b'\r']) if self.crlf => rest,
            Some(rest) => rest,
            None => line,
        }
    }

    /// The start of the line that holds offset `at`.
    #[inline]
    pub(crate) fn line_start(self, text: &[u8], at: usize) -> usize {
        rfind(self.byte, &text[..at]).map_or(0, |end| end + 1)
    }

    /// The end of the line that holds offset `at`, terminator included.
    #[inline]
    pub(crate) fn line_end(self, text: &[u8], at: usize) -> usize {
        find(self.byte, &text[at..]).map_or(text.len(), |end| at + end + 1)
    }

    /// The whole lines that `span` touches.
    #[inline]
    pub(crate) fn widen(self, text: &[u8], span: Range<usize>) -> Range<usize> {
        let last = if span.is_empty() { span.end } else { span.end - 1 };
        self.line_start(text, span.start)..self.line_end(text, last)
    }

    /// The start of the line `count` lines before the one that starts at `at`, or else `floor`.
    pub(crate) fn lines_back(self, text: &[u8], floor: usize, at: usize, count: usize) -> usize {
        if count == 0 || at <= floor {
            return at;
        }
        let mut ends = memchr::memrchr_iter(self.byte, &text[floor..at - 1]);
        ends.nth(count - 1).map_or(floor, |end| floor + end + 1)
    }

    /// The lines of `text[within]`, each with its terminator.
    pub(crate) fn lines(
        self,
        text: &[u8],
        within: Range<usize>,
    ) -> impl Iterator<Item = Range<usize>> {
        let mut at = within.start;
        let text = &text[..within.end];
        std::iter::from_fn(move || {
            let start = at;
            (start < text.len()).then(|| {
                at = self.line_end(text, start);
                start..at
            })
        })
    }

    #[inline]
    pub(crate) fn count(self, text: &[u8]) -> u64 {
        bytecount::count(text, self.byte) as u64
    }
}
