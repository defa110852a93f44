//! Gathering a file's replacements into the hunks of a diff.

use crate::search::Record;

/// The lines of context in a hunk.
const CONTEXT: usize = 3;
/// A search has to give one more, since a replacement that drops a line end takes the next line in.
pub(crate) const CONTEXT_FOR_DIFF: usize = CONTEXT + 1;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// Whole lines of the file, and what they become if they change.
pub(super) struct Piece {
    pub(super) line: u64,
    pub(super) old: Vec<u8>,
    pub(super) new: Option<Vec<u8>>,
}

/// A file's records. Nothing is printed until its end, since only then is it known to be text.
#[derive(Default)]
pub(super) struct FileDiff {
    pieces: Vec<Piece>,
    pub(super) has_nul: bool,
}

pub(super) fn lines(text: &[u8]) -> impl DoubleEndedIterator<Item = &[u8]> {
    text.split_inclusive(|&byte| byte == b'\n')
}

impl Piece {
    fn next_line(&self) -> u64 {
        self.line + lines(&self.old).count() as u64
    }
}

impl FileDiff {
    pub(super) fn add(&mut self, record: &Record<'_>) {
        let old = record.bytes();
        let found = record.submatches;
        let new =
            (record.is_match && !found.replaced_spans.is_empty()).then_some(&found.replaced[..]);
        let line = record.line.unwrap_or(1);
        self.has_nul |= old.contains(&0) || new.is_some_and(|new| new.contains(&0));
        if let Some(last) =
            self.pieces.last_mut().filter(|last| last.new.is_some() && last.next_line() == line)
            && let Some(changed) =
                last.new.as_mut().filter(|new| new.last().is_some_and(|&end| end != b'\n'))
        {
            changed.extend_from_slice(new.unwrap_or(old));
            return last.old.extend_from_slice(old);
        }
        match new.filter(|&new| new != old) {
            Some(new) => self.pieces.push(Piece { line, old: old.into(), new: Some(new.into()) }),
            None => {
                let each = (line..).zip(lines(old));
                self.pieces.extend(each.map(|(line, old)| Piece {
                    line,
                    old: old.into(),
                    new: None,
                }));
            }
        }
    }

    /// The search saw the text without its byte-order mark.
    pub(super) fn restore_mark(&mut self) {
        let Some(first) = self.pieces.first_mut().filter(|first| first.line == 1) else { return };
        for text in [Some(&mut first.old), first.new.as_mut()].into_iter().flatten() {
            text.splice(..0, UTF8_MARK.iter().copied());
        }
        // With the first line gone, the mark starts the second.
        if first.new.as_deref() == Some(UTF8_MARK) && self.pieces.len() > 1 {
            let Piece { old, new, .. } = self.pieces.remove(1);
            let first = &mut self.pieces[0];
            first.new = Some([UTF8_MARK, new.as_ref().unwrap_or(&old)].concat());
            first.old.extend(old);
        }
    }

    /// Each run of changes that lie close together, with its context.
    pub(super) fn hunks(&self) -> Vec<&[Piece]> {
        let pieces = &self.pieces;
        let changes = (0..pieces.len()).filter(|&place| pieces[place].new.is_some());
        let mut runs: Vec<(usize, usize)> = Vec::new();
        for place in changes {
            match runs.last_mut() {
                Some((_, last))
                    if pieces[place].line - pieces[*last].next_line() <= 2 * CONTEXT as u64 =>
                {
                    *last = place
                }
                _ => runs.push((place, place)),
            }
        }
        let hunk = |(first, last): (usize, usize)| {
            &pieces[first.saturating_sub(CONTEXT)..pieces.len().min(last + CONTEXT + 1)]
        };
        runs.into_iter().map(hunk).collect()
    }
}
