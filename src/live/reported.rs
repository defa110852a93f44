//! A live query's sink: the matches that it has reported, and how a re-scan differs from them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::scope::RescanScope;
use super::state::{self, LiveMatch};
use crate::paths::as_path;
use crate::printer::Printer;
use crate::search::{FileOutput, Page, Record, Renderer, Sink, Stop};
use crate::walk::Notice;

/// The most messages that are remembered, so as not to repeat them.
const MAX_TOLD: usize = 10_000;

pub(crate) struct KeepMatches;

impl Renderer for KeepMatches {
    /// With its path.
    type Item = (Vec<u8>, LiveMatch);
    type FileState = ();

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        out.page.heap += out.path.len() + record.len;
        out.page.items.push((out.path.into(), LiveMatch::new(record)));
        Ok(())
    }
}

/// Those of `matches` that `other` does not have as often. Among those of equal text, the ones
/// that have not moved are the first to count as kept.
fn surplus<'a>(matches: &'a [LiveMatch], other: &[LiveMatch]) -> Vec<&'a LiveMatch> {
    let mut counts: HashMap<&[u8], usize> = HashMap::new();
    other.iter().for_each(|found| *counts.entry(found.record().bytes()).or_default() += 1);
    let places: HashSet<(&[u8], u64)> = other.iter().map(LiveMatch::text_and_place).collect();
    let mut is_kept = |found: &'a LiveMatch| {
        let count = counts.get_mut(found.record().bytes()).filter(|count| **count > 0);
        count.map(|count| *count -= 1).is_some()
    };
    let mut moved: Vec<&LiveMatch> = matches.iter().collect();
    moved.retain(|found| !(places.contains(&found.text_and_place()) && is_kept(found)));
    moved.retain(|found| !is_kept(found));
    moved
}

type MatchesByPath = BTreeMap<Vec<u8>, Vec<LiveMatch>>;

pub(crate) struct ReportedMatches<'a> {
    pub(super) printer: Printer<'a>,
    /// `None` until the first batch.
    reported: Option<MatchesByPath>,
    /// What the re-scan in progress has found.
    found: MatchesByPath,
    told: HashSet<String>,
    /// The destination is given the matches of each file that changes.
    saves_state: bool,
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
    pub(crate) fn new(printer: Printer<'a>, saves_state: bool) -> Self {
        Self {
            printer,
            reported: None,
            found: MatchesByPath::new(),
            told: HashSet::new(),
            saves_state,
        }
    }

    /// Carries on from what a daemon had reported, given the last state that it saved of each file.
    pub(crate) fn resume(printer: Printer<'a>, states: &[Vec<u8>]) -> io::Result<Self> {
        let reported =
            states.iter().map(|saved| state::decode(saved)).collect::<io::Result<_>>()?;
        Ok(Self { reported: Some(reported), ..Self::new(printer, false) })
    }

    pub(super) fn has_reported(&self) -> bool {
        self.reported.is_some()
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
        let new = std::mem::take(&mut self.found);
        let mut has_batch = self.reported.is_none();
        let reported = self.reported.get_or_insert_default();
        let mut old = scope.extract(reported);
        old.extend(new.keys().filter_map(|path| reported.remove_entry(path)));
        let mut paths: Vec<&Vec<u8>> =
            old.keys().chain(new.keys().filter(|path| !old.contains_key(*path))).collect();
        paths.sort_by_key(|path| as_path(path));
        let mut has_state = has_batch && self.saves_state;
        for path in paths {
            let [before, after] =
                [&old, &new].map(|files| files.get(path).map_or(&[][..], Vec::as_slice));
            if self.saves_state && before != after {
                has_state = true;
                self.printer.destination.save_state(&state::encode(path, after))?;
            }
            for (matches, other, is_added) in [(before, after, false), (after, before, true)] {
                for found in surplus(matches, other) {
                    has_batch = true;
                    self.printer.change(path, &found.record(), is_added)?;
                }
            }
        }
        reported.extend(new);
        if has_batch {
            self.printer.synced()?;
        }
        if has_state { self.printer.destination.save_state(&[]) } else { Ok(()) }
    }
}
