//! The matches that a live query has reported, and how a re-scan differs from them.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::io;

use super::scope::RescanScope;
use crate::paths::as_path;
use crate::printer::{Event, Format};
use crate::search::Destination;

const BLOCK: usize = 64 << 10;

/// Each file's events, framed as the printer made them.
type Files = BTreeMap<Vec<u8>, Vec<u8>>;

fn events(mut framed: &[u8]) -> impl Iterator<Item = Event<'_>> {
    std::iter::from_fn(move || Event::take(&mut framed))
}

/// The events of `own` that `other` does not have as often. Among those of equal text, the ones
/// that have not moved are the first to count as kept.
fn surplus<'a>(own: &'a [u8], other: &[u8]) -> Vec<Event<'a>> {
    let mut counts: HashMap<&[u8], usize> = HashMap::new();
    events(other).for_each(|event| *counts.entry(event.text).or_default() += 1);
    let in_place: HashSet<&[u8]> = events(other).map(|event| event.rendered).collect();
    let mut is_kept = |event: &Event<'_>| {
        let count = counts.get_mut(event.text).filter(|count| **count > 0);
        count.map(|count| *count -= 1).is_some()
    };
    let mut moved: Vec<Event<'a>> = events(own)
        .filter(|event| !(in_place.contains(event.rendered) && is_kept(event)))
        .collect();
    moved.retain(|event| !is_kept(event));
    moved
}

/// Collects a re-scan's output.
pub(super) struct Findings<'a> {
    files: Files,
    /// Messages that have been passed on, and need not be again.
    told: &'a mut HashSet<String>,
    destination: &'a mut dyn Destination,
}

impl<'a> Findings<'a> {
    pub(super) fn new(told: &'a mut HashSet<String>, destination: &'a mut dyn Destination) -> Self {
        Self { files: Files::new(), told, destination }
    }
}

impl Destination for Findings<'_> {
    /// The printer never cuts an event in two.
    fn write(&mut self, mut framed: &[u8]) -> io::Result<()> {
        loop {
            let before = framed;
            let Some(event) = Event::take(&mut framed) else { return Ok(()) };
            self.files
                .entry(event.path.to_vec())
                .or_default()
                .extend_from_slice(&before[..before.len() - framed.len()]);
        }
    }

    fn message(&mut self, text: &str) -> io::Result<()> {
        if self.told.len() > 10_000 {
            self.told.clear();
        }
        if self.told.insert(text.into()) { self.destination.message(text) } else { Ok(()) }
    }
}

#[derive(Default)]
pub(super) struct ReportedMatches {
    files: Files,
    has_begun: bool,
}

impl ReportedMatches {
    /// Prints, as one batch, how the `findings` in `focus` differ from what was there.
    pub(super) fn update(
        &mut self,
        focus: &RescanScope,
        findings: Findings<'_>,
        format: &Format,
    ) -> io::Result<()> {
        let Findings { files: new, destination, .. } = findings;
        let mut old = focus.extract(&mut self.files);
        old.extend(new.keys().filter_map(|path| self.files.remove_entry(path)));
        let mut paths: Vec<&Vec<u8>> =
            old.keys().chain(new.keys().filter(|path| !old.contains_key(*path))).collect();
        paths.sort_by_key(|path| as_path(path));
        let mut is_news = !std::mem::replace(&mut self.has_begun, true);
        let mut out = Vec::new();
        for path in paths {
            let [before, after] =
                [&old, &new].map(|files| files.get(path).map_or(&[][..], Vec::as_slice));
            for (own, other, is_added) in [(before, after, false), (after, before, true)] {
                for event in surplus(own, other) {
                    is_news = true;
                    Event::print(&mut out, format, event.rendered, is_added);
                    if out.len() >= BLOCK {
                        destination.write(&std::mem::take(&mut out))?;
                    }
                }
            }
        }
        self.files.extend(new);
        if is_news {
            Event::print_synced(&mut out, format);
            destination.write(&out)?;
        }
        Ok(())
    }
}
