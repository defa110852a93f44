//! Passing rendered bytes and messages on, and closing a search with its exit code.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::format::{Format, Mode};
use super::{explain, json, lines};
use crate::destination::Destination;
use crate::search::{Outcome, Page, Record, Remedy, Report, Route, Sink};
use crate::walk::{Notice, Severity};

/// Output is held back until there is this much of it, or it has waited this long.
const BLOCK: usize = 64 << 10;
const MAX_DELAY: Duration = Duration::from_millis(20);

pub(crate) struct Printer<'a> {
    format: Arc<Format>,
    pub(crate) destination: &'a mut dyn Destination,
    held: Vec<u8>,
    started: Instant,
    flushed_at: Instant,
    /// Once there is output: the bytes of the gap before its first file, which are left out.
    dropped: Option<usize>,
}

impl Sink for Printer<'_> {
    type Renderer = Format;

    fn renderer(&self) -> Arc<Format> {
        self.format.clone()
    }

    fn take(&mut self, page: &mut Page<Format>) -> io::Result<ControlFlow<()>> {
        let mut bytes = &page.items[..];
        if self.dropped.is_none() && !bytes.is_empty() {
            bytes = &bytes[page.separator..];
            self.dropped = Some(page.separator);
        }
        if bytes.len() >= BLOCK / 2 {
            self.flush()?;
            self.destination.write(bytes)?;
        } else {
            self.held.extend_from_slice(bytes);
        }
        if self.format.eager || self.held.len() >= BLOCK || self.flushed_at.elapsed() >= MAX_DELAY {
            self.flush()?;
        }
        Ok(ControlFlow::Continue(()))
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        let is_muted = match notice.severity {
            Severity::Error | Severity::Warning => self.format.mutes_errors,
            Severity::IgnoreFile => self.format.mutes_errors || self.format.mutes_ignore_errors,
            Severity::Debug => false,
        };
        if is_muted { Ok(()) } else { self.message(&notice.to_string()) }
    }

    fn flush(&mut self) -> io::Result<()> {
        if !self.held.is_empty() {
            self.destination.write(&self.held)?;
            self.held.clear();
            self.flushed_at = Instant::now();
        }
        Ok(())
    }
}

impl<'a> Printer<'a> {
    pub(crate) fn new(format: Arc<Format>, destination: &'a mut dyn Destination) -> Self {
        let started = Instant::now();
        Self { format, destination, held: Vec::new(), started, flushed_at: started, dropped: None }
    }

    pub(crate) fn message(&mut self, text: &str) -> io::Result<()> {
        self.flush()?;
        self.destination.message(text)
    }

    /// Prints a live query's match as one that appeared, or one that went.
    pub(crate) fn change(
        &mut self,
        path: &[u8],
        record: &Record<'_>,
        is_added: bool,
    ) -> io::Result<()> {
        let format = &self.format;
        let held = &mut self.held;
        if format.mode == Mode::Json {
            json::lines(held, if is_added { "added" } else { "removed" }, path, record);
        } else {
            let mut page = Page::default();
            // Only draining a page can fail.
            format.write_to(&mut page, path, |out| _ = lines::write(out, record));
            let (style, sign) =
                if is_added { (b"\x1b[1;32m", b"+") } else { (b"\x1b[1;31m", b"-") };
            for line in format.terminator.lines(&page.items, 0..page.items.len()) {
                format.palette.paint(held, style, sign);
                held.extend_from_slice(&page.items[line]);
            }
        }
        if self.held.len() >= BLOCK { self.flush() } else { Ok(()) }
    }

    /// Closes a batch of a live query's changes.
    pub(crate) fn synced(&mut self) -> io::Result<()> {
        if self.format.mode == Mode::Json {
            self.held.extend_from_slice(b"{\"type\":\"synced\"}\n");
        }
        self.flush()
    }

    /// Prints what closes a search that came by `route`, and returns its exit code.
    pub(crate) fn finish(&mut self, report: Report, route: &dyn Route) -> io::Result<u8> {
        let Report { query, mut outcome, ranking, .. } = report;
        if let Some(ranking) = ranking {
            self.ranking(&ranking, &mut outcome)?;
        }
        let Outcome { matched, has_failed, has_files, mut stats, work, .. } = outcome;
        let lacks_files = self.format.expects_files && !has_files;
        if lacks_files && !self.format.mutes_errors {
            self.message(
                "no files were searched: the ignore rules and filters left none. --debug says \
                 why each was skipped",
            )?;
        }
        if self.format.stats {
            stats.bytes_printed =
                stats.bytes_printed.saturating_sub(self.dropped.unwrap_or(0) as u64);
            self.destination
                .write(stats.summary(&self.format, self.started.elapsed()).as_bytes())?;
        }
        let explanation = self.format.explain.then(|| explain::lines(&query, route, &work));
        let remarks = if self.format.mutes_errors {
            Vec::new()
        } else {
            query.remarks_on(&outcome, Remedy::flag)
        };
        for line in remarks.into_iter().chain(explanation.unwrap_or_default()) {
            self.message(&line)?;
        }
        Ok(match (matched, has_failed || lacks_files) {
            (true, false) => 0,
            (true, true) if self.format.quiet => 0,
            (false, false) => 1,
            _ => 2,
        })
    }
}
