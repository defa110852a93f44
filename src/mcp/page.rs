//! One reply: as many results as fit, and the cursor for the rest.

use std::ops::Range;
use std::path::{Path, PathBuf};

use anyhow::Result;
use bstr::ByteSlice;

use super::arguments::Arguments;
use super::cursor::{Cursor, Place};
use crate::library::Match;
use crate::structure::Language;
use crate::text::show;

/// The most bytes of results in one reply. Its notes come on top.
pub(super) const BUDGET: usize = 15_000;
/// The most bytes that are shown of one line, and of those the most before its first match.
const MAX_LINE: usize = 300;
const MAX_LEAD: usize = 100;
/// The most lines that are shown of one match.
const MAX_MATCH_LINES: usize = 40;
const MAX_FAULTS: usize = 5;

#[derive(Clone, Default)]
pub(super) struct ReplyPage {
    /// It was given, so this is not the first page.
    pub(super) is_later: bool,
    pub(super) cursor: Cursor,
    has_more: bool,
    pub(super) budget: usize,
    /// How many more results to pass over, and how many more to take.
    to_skip: usize,
    pub(super) to_take: usize,
    /// Groups of lines are set apart.
    marks_gaps: bool,
    /// What comes before the results.
    pub(super) lead: Vec<String>,
    text: String,
    /// The last line shown under a heading, and how far an overview had its file.
    last_line: Option<Place>,
    shown_to: Option<(PathBuf, u64)>,
    /// Lines of context that wait for a match, which may not fit.
    pending: Vec<Match>,
    /// The lines of context after a match, and the last line that they make for the last match shown.
    after: u64,
    context_end: u64,
    has_cut_lines: bool,
    faults: Vec<String>,
    faults_left_out: usize,
    pub(super) notes: Vec<String>,
}

/// `line`, or if it is long, the part of it around `matched`. Also says whether it was cut.
pub(super) fn excerpt(line: &[u8], matched: Option<&Range<usize>>) -> (String, bool) {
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

/// The number of a match's last line.
pub(super) fn last_line(line: &Match) -> u64 {
    line.line_number() + bytecount::count(line.text(), b'\n') as u64
}

impl ReplyPage {
    pub(super) fn new(arguments: &Arguments) -> Result<Self> {
        let cursor = Cursor::decode(&arguments.cursor)?;
        let (before, after) = arguments.context();
        Ok(Self {
            is_later: cursor.is_some(),
            to_skip: arguments.offset.filter(|_| cursor.is_none()).unwrap_or(0),
            cursor: cursor.unwrap_or_default(),
            budget: BUDGET,
            to_take: if arguments.limit == 0 { usize::MAX } else { arguments.limit },
            marks_gaps: before + after > 0,
            after: after as u64,
            ..Self::default()
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.text.is_empty()
    }

    pub(super) fn is_cut(&self) -> bool {
        self.has_more
    }

    pub(super) fn mark_gaps(&mut self) {
        self.marks_gaps = true;
    }

    /// The results go on at `place`.
    pub(super) fn cut_at(&mut self, place: Place) {
        self.cursor.next = place;
        self.has_more = true;
    }

    fn has_room_for(&self, len: usize) -> bool {
        self.to_take > 0 && (self.text.is_empty() || self.text.len() + len < self.budget)
    }

    /// Whether a result is for this page or a later one.
    fn is_due(&mut self, place: &Place) -> bool {
        let is_due = self.cursor.next <= *place;
        let is_skipped = is_due && self.to_skip > 0;
        self.to_skip -= usize::from(is_skipped);
        is_due && !is_skipped
    }

    /// Adds a result, unless an earlier page had it. Returns whether the page goes on.
    pub(super) fn add_row(&mut self, place: Place, row: &str) -> bool {
        if !self.is_due(&place) {
            return true;
        } else if self.has_room_for(row.len()) {
            self.text.extend([row, "\n"]);
            self.to_take -= 1;
        } else {
            self.cut_at(place);
        }
        !self.has_more
    }

    /// As [`Self::add_row`], for a row under its file's path.
    pub(super) fn add_row_in_file(&mut self, place: Place, row: &str) -> bool {
        let len = self.text.len();
        let goes_on = self.add_row(place.clone(), &format!("{}{row}", self.heading(&place.0)));
        self.last_line = if self.text.len() > len { Some(place) } else { self.last_line.take() };
        goes_on
    }

    fn heading(&self, path: &Path) -> String {
        match &self.last_line {
            None => format!("{}\n", show(path)),
            Some(last) if last.0 != path => format!("\n{}\n", show(path)),
            Some(_) => String::new(),
        }
    }

    /// As [`Self::add_row`], for a line of a search. Context is shown only with its match.
    pub(super) fn add_line(&mut self, line: Match) -> bool {
        let is_in_last_file = self.last_line.as_ref().is_some_and(|last| last.0 == line.path());
        if line.is_context() && is_in_last_file && line.line_number() <= self.context_end {
            // A huge context is cut short, since only matches are kept for the next page.
            if self.text.len() < self.budget {
                self.push_line(&line);
            }
            return true;
        }
        self.pending.retain(|earlier| earlier.path() == line.path());
        if line.is_context() {
            self.pending.drain(..self.pending.len().saturating_sub(MAX_MATCH_LINES));
            self.pending.push(line);
            return true;
        }
        let place = Place(line.path().into(), line.line_number());
        let pending = std::mem::take(&mut self.pending);
        if place.1 <= self.shown_to(line.path()) || !self.is_due(&place) {
            return true;
        }
        let size = |one: &Match| {
            one.text().len().min(MAX_LINE * (1 + bytecount::count(one.text(), b'\n')))
        };
        if !self.has_room_for(pending.iter().chain([&line]).map(size).sum()) {
            self.cut_at(place);
            return false;
        }
        pending.iter().chain([&line]).for_each(|one| self.push_line(one));
        self.context_end = last_line(&line) + self.after;
        self.to_take -= 1;
        true
    }

    /// As [`Self::add_line`], for an overview, which has no order. Returns whether the line was shown.
    pub(super) fn add_sample(&mut self, line: Match) -> bool {
        let had_room = self.add_line(line);
        self.cursor.next = Place::default();
        had_room
    }

    fn shown_to(&mut self, path: &Path) -> u64 {
        if self.shown_to.as_ref().is_none_or(|(last, _)| last != path) {
            self.shown_to = Some((path.into(), self.cursor.shown_to(path)));
        }
        self.shown_to.as_ref().map_or(0, |(_, line)| *line)
    }

    /// Adds a line, or the lines of a match that spans several, whatever the budget.
    pub(super) fn push_line(&mut self, line: &Match) {
        let path = line.path();
        let mark = match line.definition() {
            _ if !line.is_context() => ':',
            // git's rule takes any line of prose for a header.
            Some(_) if Language::of(path.as_os_str().as_encoded_bytes()).is_none() => return,
            Some(_) => '=',
            None => '-',
        };
        let first = line.line_number();
        self.text += &self.heading(path);
        if self.marks_gaps
            && self.last_line.as_ref().is_some_and(|last| last.0 == path && last.1 + 1 != first)
        {
            self.text += "--\n";
        }
        for (number, text) in (first..).zip(line.text().split_str("\n")).take(MAX_MATCH_LINES) {
            let (text, is_cut) = excerpt(text, line.ranges().first().filter(|_| number == first));
            self.text += &format!("{number}{mark}{text}\n");
            self.has_cut_lines |= is_cut;
        }
        let last = last_line(line);
        if last - first >= MAX_MATCH_LINES as u64 {
            self.text += &format!("[The match goes on to line {last}.]\n");
        }
        self.last_line = Some(Place(path.into(), last));
    }

    /// Tells of a file that could not be searched, unless an earlier page did.
    pub(super) fn add_fault(&mut self, path: Option<&Path>, fault: String) {
        let is_old = self.is_later && path.is_some_and(|path| path < self.cursor.next.0);
        if is_old || self.faults.contains(&fault) {
            return;
        }
        if self.faults.len() < MAX_FAULTS {
            self.faults.push(fault)
        } else {
            self.faults_left_out += 1
        }
    }

    /// The reply. `if_empty` stands in for results if there are none.
    pub(super) fn finish(mut self, if_empty: &str) -> String {
        if self.text.is_empty() {
            self.text = format!("{}\n", if self.is_later { "No more results." } else { if_empty });
        }
        let left_out = self.faults_left_out;
        let mut notes = self.faults;
        notes.extend((left_out > 0).then(|| format!("{left_out} more files have such notes")));
        notes.extend(self.notes);
        notes.extend(self.has_cut_lines.then(|| "Long lines are cut where … stands.".into()));
        notes.extend(self.has_more.then(|| {
            let cursor = self.cursor.encode();
            format!("Cut here: there are more results. Narrow the search, or repeat it with \"cursor\": \"{cursor}\"")
        }));
        let lead: String = self.lead.iter().map(|line| format!("{line}\n")).collect();
        let gap = if lead.is_empty() { "" } else { "\n" };
        let text = notes
            .iter()
            .fold(format!("{lead}{gap}{}", self.text), |text, note| format!("{text}\n[{note}]"));
        text.trim_end_matches('\n').into()
    }
}
