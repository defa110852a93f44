//! One search on its own thread, and what it has found so far.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use anyhow::Result;

use crate::cli::{Choices, Target};
use crate::config::Caller;
use crate::library::{Canceller, ErrorKind, Match, Matches};
use crate::sync::lock;

/// Further matches are only counted.
pub(super) const MAX_ROWS: usize = 10_000;
/// The most bytes that are kept of a line, and of those the most before its first match.
const MAX_TEXT: usize = 400;
const MAX_LEAD: usize = 120;

/// A matching line, or a file.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Row {
    pub(super) path: Arc<Path>,
    /// Zero for a file.
    pub(super) line: u64,
    pub(super) offset: u64,
    pub(super) text: Vec<u8>,
    pub(super) spans: Vec<Range<usize>>,
}

#[derive(Default)]
pub(super) struct Found {
    pub(super) rows: Vec<Row>,
    pub(super) lines: u64,
    pub(super) files: u64,
    /// How long it took, once it has ended.
    pub(super) took: Option<Duration>,
    /// Why it could not start.
    pub(super) error: Option<String>,
    /// The first hint, or the first file that could not be searched.
    pub(super) remark: Option<String>,
    canceller: Option<Canceller>,
    is_cancelled: bool,
}

/// Dropping it ends the search.
pub(super) struct Results {
    found: Arc<Mutex<Found>>,
    pub(super) choices: Choices,
}

impl Row {
    fn of_line(line: &Match, path: Arc<Path>) -> Self {
        let text = line.text();
        let first = line.ranges().first().map_or(0, |span| span.start);
        let start = if first + MAX_LEAD > MAX_TEXT { first - MAX_LEAD } else { 0 };
        let end = text.len().min(start + MAX_TEXT);
        let inside = line.ranges().iter().take_while(|span| span.start < end);
        let spans = inside.map(|span| span.start - start..span.end.min(end) - start).collect();
        Self {
            path,
            line: line.line_number(),
            offset: line.byte_offset(),
            text: text[start..end].into(),
            spans,
        }
    }
}

impl Results {
    pub(super) fn start(caller: &Caller, choices: &Choices) -> Self {
        let results = Self { found: Arc::default(), choices: choices.clone() };
        let worker = Worker { found: results.found.clone() };
        let caller = caller.clone();
        let choices = choices.clone();
        let spawned = std::thread::Builder::new().spawn(move || {
            let began = Instant::now();
            let outcome =
                if choices.is_blank() { Ok(()) } else { worker.search(&caller, &choices) };
            let mut found = lock(&worker.found);
            found.error = outcome.err().map(|error| format!("{error:#}"));
            found.took = Some(began.elapsed());
        });
        if let Err(error) = spawned {
            *results.found() = Found {
                error: Some(error.to_string()),
                took: Some(Duration::ZERO),
                ..Found::default()
            };
        }
        results
    }

    pub(super) fn found(&self) -> MutexGuard<'_, Found> {
        lock(&self.found)
    }

    pub(super) fn cancel(&self) {
        let mut found = self.found();
        found.is_cancelled = true;
        found.canceller.iter().for_each(Canceller::cancel);
    }
}

impl Drop for Results {
    fn drop(&mut self) {
        self.cancel();
    }
}

struct Worker {
    found: Arc<Mutex<Found>>,
}

impl Worker {
    fn search(&self, caller: &Caller, choices: &Choices) -> Result<()> {
        let search = choices.search(caller)?;
        if choices.target == Target::FileNames {
            self.take(search.files(), |found, path| {
                found.files += 1;
                let row = || Row {
                    path: path.into(),
                    line: 0,
                    offset: 0,
                    text: Vec::new(),
                    spans: Vec::new(),
                };
                found.rows.extend((found.rows.len() < MAX_ROWS).then(row));
                true
            });
            return Ok(());
        }
        let is_complete = self.take(search.run(), |found, line| {
            let path = found
                .rows
                .last()
                .map(|last| last.path.clone())
                .filter(|path| **path == *line.path());
            found.files += u64::from(path.is_none());
            found.lines += 1;
            found.rows.push(Row::of_line(&line, path.unwrap_or_else(|| line.path().into())));
            found.rows.len() < MAX_ROWS
        });
        if !is_complete && !lock(&self.found).is_cancelled {
            let mut lines = 0;
            let mut files = 0;
            self.take(search.counts(), |found, file| {
                lines += file.count();
                files += 1;
                found.lines = found.lines.max(lines);
                found.files = found.files.max(files);
                true
            });
        }
        Ok(())
    }

    /// Gives each item to `add` until it says to stop. Returns whether that was all of them.
    fn take<T>(&self, mut items: Matches<T>, mut add: impl FnMut(&mut Found, T) -> bool) -> bool {
        {
            let mut found = lock(&self.found);
            found.canceller = Some(items.canceller());
            if found.is_cancelled {
                return false;
            }
        }
        for item in &mut items {
            let found = &mut *lock(&self.found);
            match item {
                Ok(item) => {
                    if !add(found, item) {
                        return false;
                    }
                }
                Err(error) if error.kind() == ErrorKind::Cancelled => return false,
                Err(error) => _ = found.remark.get_or_insert_with(|| error.to_string()),
            }
        }
        let mut found = lock(&self.found);
        found.remark = found.remark.take().or(items.hints().first().cloned());
        true
    }
}
