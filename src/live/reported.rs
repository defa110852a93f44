//! A live query's sink: the matches that it has reported, and how a re-scan differs from them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::scope::RescanScope;
use crate::paths::as_path;
use crate::printer::Printer;
use crate::search::{FileOutput, Page, Record, Renderer, Sink, Stop, Submatches};
use crate::walk::Notice;

/// The most messages that are remembered, so as not to repeat them.
const MAX_TOLD: usize = 10_000;

/// A [`Record`] that owns its text.
pub(super) struct LiveMatch {
    text: Vec<u8>,
    len: usize,
    offset: u64,
    line: Option<u64>,
    submatches: Submatches,
}

impl LiveMatch {
    fn record(&self) -> Record<'_> {
        let Self { ref text, len, offset, line, ref submatches } = *self;
        Record { text, len, offset, line, is_match: true, submatches }
    }

    /// A match is known by its text. This says whether it has moved.
    fn text_and_place(&self) -> (&[u8], u64) {
        (self.record().bytes(), self.line.unwrap_or(self.offset))
    }
}

pub(super) struct KeepMatches;

impl Renderer for KeepMatches {
    /// With its path.
    type Item = (Vec<u8>, LiveMatch);
    type FileState = ();

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        let Record { text, len, offset, line, submatches, .. } = *record;
        let text = text[..submatches.spans.last().map_or(len, |last| last.end.max(len))].to_vec();
        out.page.heap += out.path.len() + text.len();
        let submatches = submatches.clone();
        out.page.items.push((out.path.into(), LiveMatch { text, len, offset, line, submatches }));
        Ok(())
    }
}

/// The matches of `own` that `other` does not have as often. Among those of equal text, the ones
/// that have not moved are the first to count as kept.
fn surplus<'a>(own: &'a [LiveMatch], other: &[LiveMatch]) -> Vec<&'a LiveMatch> {
    let mut counts: HashMap<&[u8], usize> = HashMap::new();
    other.iter().for_each(|found| *counts.entry(found.record().bytes()).or_default() += 1);
    let places: HashSet<(&[u8], u64)> = other.iter().map(LiveMatch::text_and_place).collect();
    let mut is_kept = |found: &'a LiveMatch| {
        let count = counts.get_mut(found.record().bytes()).filter(|count| **count > 0);
        count.map(|count| *count -= 1).is_some()
    };
    let mut moved: Vec<&LiveMatch> = own.iter().collect();
    moved.retain(|found| !(places.contains(&found.text_and_place()) && is_kept(found)));
    moved.retain(|found| !is_kept(found));
    moved
}

type MatchesByPath = BTreeMap<Vec<u8>, Vec<LiveMatch>>;

pub(super) struct ReportedMatches<'a> {
    pub(super) printer: Printer<'a>,
    /// `None` until the first batch.
    reported: Option<MatchesByPath>,
    /// What the re-scan in progress has found.
    found: MatchesByPath,
    told: HashSet<String>,
}

impl Sink for ReportedMatches<'_> {
    type Renderer = KeepMatches;

    fn renderer(&self) -> Arc<KeepMatches> {
        Arc::new(KeepMatches)
    }

    fn take(&mut self, page: &mut Page<KeepMatches>) -> io::Result<ControlFlow<()>> {
        page.items
            .drain(..)
            .for_each(|(path, found)| self.found.entry(path).or_default().push(found));
        Ok(ControlFlow::Continue(()))
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        if self.is_untold(notice.to_string()) { self.printer.notice(notice) } else { Ok(()) }
    }
}

impl<'a> ReportedMatches<'a> {
    pub(super) fn new(printer: Printer<'a>) -> Self {
        Self { printer, reported: None, found: MatchesByPath::new(), told: HashSet::new() }
    }

    /// Whether this is the first time for a message.
    pub(super) fn is_untold(&mut self, text: String) -> bool {
        if self.told.len() > MAX_TOLD {
            self.told.clear();
        }
        self.told.insert(text)
    }

    /// Prints, as one batch, how what was found in `scope` differs from what was there before.
    pub(super) fn report(&mut self, scope: &RescanScope) -> io::Result<()> {
        let (new, mut has_batch) = (std::mem::take(&mut self.found), self.reported.is_none());
        let reported = self.reported.get_or_insert_default();
        let mut old = scope.extract(reported);
        old.extend(new.keys().filter_map(|path| reported.remove_entry(path)));
        let mut paths: Vec<&Vec<u8>> =
            old.keys().chain(new.keys().filter(|path| !old.contains_key(*path))).collect();
        paths.sort_by_key(|path| as_path(path));
        for path in paths {
            let [before, after] =
                [&old, &new].map(|files| files.get(path).map_or(&[][..], Vec::as_slice));
            for (own, other, is_added) in [(before, after, false), (after, before, true)] {
                for found in surplus(own, other) {
                    has_batch = true;
                    self.printer.change(path, &found.record(), is_added)?;
                }
            }
        }
        reported.extend(new);
        if has_batch { self.printer.synced() } else { Ok(()) }
    }
}
