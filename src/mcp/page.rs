//! One reply: as many results as fit, and the cursor for the rest.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine};
use bstr::ByteSlice;

use crate::library::Match;
use crate::paths::{as_bytes, as_path};
use crate::text::show;

/// The most bytes of results in one reply. Its closing notes come on top.
const BUDGET: usize = 15_000;
/// The most bytes that are shown of one line, and of those the most before its first match.
const MAX_LINE: usize = 300;
const MAX_LEAD: usize = 100;
const MAX_NOTES: usize = 5;

/// Where a result stands in its search: its file and its line. A ranked result has only a number.
/// Unlike a count of results, it still holds when earlier files change.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Cursor(pub(super) PathBuf, pub(super) u64);

impl Cursor {
    fn encode(&self) -> String {
        BASE64_URL_SAFE_NO_PAD
            .encode([format!("{}:", self.1).as_bytes(), as_bytes(&self.0)].concat())
    }

    fn decode(text: &str) -> Option<Self> {
        let bytes = BASE64_URL_SAFE_NO_PAD.decode(text).ok()?;
        let (number, path) = bytes.split_once_str(":")?;
        Some(Self(as_path(path).into(), number.to_str().ok()?.parse().ok()?))
    }
}

#[derive(Default)]
pub(super) struct ReplyPage {
    /// The results before this were on earlier pages.
    first: Option<Cursor>,
    text: String,
    /// The last line shown under a heading.
    last_line: Option<Cursor>,
    /// The first result that did not fit.
    next: Option<Cursor>,
    has_cut_lines: bool,
    notes: Vec<String>,
    notes_left_out: usize,
}

/// `line`, or if it is long, the part of it around `matched`.
fn excerpt(line: &[u8], matched: Option<&Range<usize>>) -> (String, bool) {
    let line = line.strip_suffix(b"\r").unwrap_or(line);
    let latest = line.len().saturating_sub(MAX_LINE);
    let start = matched.map_or(0, |span| span.start.saturating_sub(MAX_LEAD)).min(latest);
    let to_boundary =
        |at: usize| at + line[at..].iter().take(3).take_while(|&&byte| byte & 0xc0 == 0x80).count();
    let part = if start == 0 { 0 } else { to_boundary(start) }
        ..to_boundary(line.len().min(start + MAX_LINE));
    let [before, after] =
        [part.start > 0, part.end < line.len()].map(|is_cut| if is_cut { "…" } else { "" });
    (format!("{before}{}{after}", line[part.clone()].to_str_lossy()), part.len() < line.len())
}

impl ReplyPage {
    /// `cursor` is empty for the first page.
    pub(super) fn new(cursor: &str) -> Result<Self> {
        let decode = || {
            Cursor::decode(cursor)
                .context("the cursor is not one from a reply; leave it out to start again")
        };
        Ok(Self { first: (!cursor.is_empty()).then(decode).transpose()?, ..Self::default() })
    }

    fn is_wanted(&self, place: &Cursor) -> bool {
        self.first.as_ref().is_none_or(|first| first <= place)
    }

    /// Adds a result of one row, unless an earlier page had it. Returns whether it had room.
    pub(super) fn add_row(&mut self, place: Cursor, row: &str) -> bool {
        if !self.text.is_empty() && self.text.len() + row.len() >= BUDGET {
            self.next = Some(place);
        } else if self.is_wanted(&place) {
            self.text.extend([row, "\n"]);
        }
        self.next.is_none()
    }

    /// As [`Self::add_row`], for a line under its file's path. `marks_gaps` sets groups of lines apart.
    pub(super) fn add_line(&mut self, line: &Match, marks_gaps: bool) -> bool {
        let path = line.path();
        let number = line.line_number();
        let place = Cursor(path.into(), number);
        if !self.is_wanted(&place) {
            return true;
        }
        let lead = match &self.last_line {
            None => format!("{}\n", show(path)),
            Some(last) if last.0 != path => format!("\n{}\n", show(path)),
            Some(last) if marks_gaps && last.1 + 1 < number => "--\n".into(),
            Some(_) => String::new(),
        };
        let (text, is_cut) = excerpt(line.text(), line.ranges().first());
        let mark = if line.is_context() { '-' } else { ':' };
        let has_room = self.add_row(place.clone(), &format!("{lead}{number}{mark}{text}"));
        self.last_line = Some(place);
        self.has_cut_lines |= is_cut && has_room;
        has_room
    }

    /// Tells of a file that could not be searched, unless an earlier page did.
    pub(super) fn add_fault(&mut self, path: Option<&Path>, fault: String) {
        let first = self.first.as_ref().map(|first| first.0.as_path());
        if path.is_some() && path < first {
            return;
        }
        if self.notes.len() < MAX_NOTES { self.notes.push(fault) } else { self.notes_left_out += 1 }
    }

    /// The reply. `if_empty` stands in for results if there are none.
    pub(super) fn finish(mut self, if_empty: &str, hints: Vec<String>) -> String {
        if self.text.is_empty() {
            self.text =
                format!("{}\n", if self.first.is_some() { "No more results." } else { if_empty });
        }
        let left_out = self.notes_left_out;
        self.notes.extend((left_out > 0).then(|| format!("{left_out} more files have such notes")));
        self.notes.extend(hints);
        self.notes.extend(self.has_cut_lines.then(|| "Long lines are cut where … stands.".into()));
        self.notes.extend(self.next.map(|next| {
            let cursor = next.encode();
            format!("Cut here: there are more results. Narrow the search, or repeat it with \"cursor\": \"{cursor}\"")
        }));
        self.notes
            .iter()
            .fold(self.text, |text, note| format!("{text}\n[{note}]"))
            .trim_end_matches('\n')
            .into()
    }
}
