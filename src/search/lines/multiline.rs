//! Searching a file as one text, for matches that may span lines.

use std::ops::Range;

use super::flow::{Flow, proceed};
use super::selector::LineSelector;
use crate::matcher::FingerprintCounts;
use crate::search::sink::{Renderer, Stop};

impl<R: Renderer> LineSelector<'_, R> {
    /// Matches whose lines touch are reported as one block.
    pub(crate) fn feed_whole(&mut self, text: &[u8]) -> Result<Flow, Stop> {
        let matcher = self.matcher;
        let mut counts = FingerprintCounts::default();
        if let Some(regions) = matcher.similar_regions(text, &mut self.counts) {
            self.searched = text.len() as u64;
            for region in regions {
                proceed!(self.admit(text));
                self.reporter.summary.count += 1;
                R::similar_region(&mut self.reporter.out, region);
            }
            return Ok(Flow::EndFile);
        }
        let mut block: Option<Range<usize>> = None;
        let mut flow = Ok(Flow::Continue);
        if !text.is_empty() {
            matcher.scan(text, 0, true, &mut counts, &mut |span| {
                self.count += 1;
                // Matches within the block's last line need no search for its ends.
                let lines = match &block {
                    Some(block) if span.end < block.end => block.clone(),
                    _ => self.terminator.widen(text, span.clone()),
                };
                let passed = self.searched as usize;
                let taken = if self.selection.invert { lines.clone() } else { span };
                let next = text.len().min(taken.end + usize::from(taken.is_empty()));
                self.searched = next as u64;
                match &mut block {
                    _ if self.selection.invert => {
                        flow = self.select_each(text, passed..lines.start)
                    }
                    Some(block) if block.end >= lines.start => block.end = lines.end,
                    _ => {
                        flow = block
                            .replace(lines)
                            .map_or(Ok(Flow::Continue), |last| self.select_block(text, last))
                    }
                }
                (matches!(flow, Ok(Flow::Continue)) && next < text.len() && !self.is_at_limit())
                    .then_some(next)
            })?;
        }
        self.counts += counts;
        proceed!(flow);
        if self.reporter.is_full() {
            return self.last_context(text);
        }
        let rest = std::mem::replace(&mut self.searched, text.len() as u64) as usize..text.len();
        if self.selection.invert {
            proceed!(self.select_each(text, rest));
        } else if let Some(block) = block {
            self.select_block(text, block)?;
        }
        if self.reporter.is_full() {
            self.last_context(text)
        } else {
            self.context_after(text, text.len())
        }
    }

    fn surround(&mut self, text: &[u8], start: usize) -> Result<Flow, Stop> {
        proceed!(self.context_after(text, start));
        self.context_before(text, start)
    }

    fn select_block(&mut self, text: &[u8], block: Range<usize>) -> Result<Flow, Stop> {
        proceed!(self.surround(text, block.start));
        if block.is_empty() { Ok(Flow::EndFile) } else { self.select(text, block) }
    }

    fn select_each(&mut self, text: &[u8], lines: Range<usize>) -> Result<Flow, Stop> {
        if !lines.is_empty() {
            proceed!(self.surround(text, lines.start));
            for line in self.terminator.lines(text, lines) {
                proceed!(self.select(text, line));
                if self.reporter.is_full() {
                    break;
                }
            }
        }
        Ok(Flow::Continue)
    }
}
