//! The sink that passes on grep's lines and messages, and works out its exit code.

use std::io;
use std::ops::ControlFlow;
use std::os::unix::ffi::OsStrExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::options::Output;
use super::refusal::Refusal;
use super::render::{Layout, Piece};
use super::surroundings::Flavor;
use crate::destination::Destination;
use crate::search::{Page, Sink};
use crate::text::printable;
use crate::walk::{Notice, Severity, WalkFault};

/// Output is passed on once there is this much of it, or it has waited this long.
const BLOCK: usize = 64 << 10;
const MAX_DELAY: Duration = Duration::from_millis(20);
/// A search that may yet be refused holds all its output back, and is refused if that comes to this.
const MAX_HELD: usize = 16 << 20;

pub(super) struct GrepPrinter<'a> {
    layout: Arc<Layout>,
    destination: &'a mut dyn Destination,
    held: Vec<u8>,
    /// Each with the length that `held` had when it came.
    held_messages: Vec<(usize, String)>,
    flushed_at: Instant,
    has_group: bool,
    has_failed: bool,
    refusal: Option<Refusal>,
}

impl<'a> GrepPrinter<'a> {
    pub(super) fn new(layout: Arc<Layout>, destination: &'a mut dyn Destination) -> Self {
        Self {
            layout,
            destination,
            held: Vec::new(),
            held_messages: Vec::new(),
            flushed_at: Instant::now(),
            has_group: false,
            has_failed: false,
            refusal: None,
        }
    }

    fn message(&mut self, path: &[u8], text: &str) -> io::Result<()> {
        self.held_messages.push((self.held.len(), format!("{}: {text}", printable(path))));
        self.flush()
    }

    pub(super) fn file_error(&mut self, path: &[u8], cause: &str) -> io::Result<()> {
        self.has_failed = true;
        if self.layout.options.mutes_errors { Ok(()) } else { self.message(path, cause) }
    }

    fn pass_on(&mut self) -> io::Result<()> {
        let mut written = 0;
        for (end, message) in self.held_messages.drain(..) {
            if written < end {
                self.destination.write(&self.held[written..end])?;
            }
            self.destination.message(&message)?;
            written = end;
        }
        if written < self.held.len() {
            self.destination.write(&self.held[written..])?;
            self.flushed_at = Instant::now();
        }
        self.held.clear();
        Ok(())
    }

    /// Returns the exit code, or a [`Refusal`].
    pub(super) fn finish(mut self, has_matched: bool) -> anyhow::Result<u8> {
        if let Some(refusal) = self.refusal {
            return Err(refusal.into());
        }
        self.pass_on()?;
        let is_quiet = self.layout.options.output == Output::Nothing;
        Ok(match (has_matched, self.has_failed) {
            (true, true) if is_quiet && self.layout.flavor != Flavor::ClaudeCode => 0,
            (_, true) => 2,
            (true, false) => 0,
            (false, false) => 1,
        })
    }
}

impl Sink for GrepPrinter<'_> {
    type Renderer = Layout;

    fn renderer(&self) -> Arc<Layout> {
        self.layout.clone()
    }

    fn take(&mut self, page: &mut Page<Layout>) -> io::Result<ControlFlow<()>> {
        for piece in page.items.drain(..) {
            match piece {
                Piece::Text(text) => self.held.extend(text),
                Piece::Group if self.has_group => self.held.extend(&self.layout.separator),
                Piece::Group => self.has_group = true,
                Piece::BinaryMatch(path) => {
                    // GNU grep counts it as a group. In a folder that depends on the order of the
                    // disk, which karp does not keep to.
                    let operands = &self.layout.options.operands;
                    self.has_group |= operands.iter().any(|operand| operand.as_bytes() == path);
                    self.message(&path, "binary file matches")?;
                }
                Piece::Oddity(reason) => self.refusal = Some(Refusal::new(reason)),
            }
        }
        if self.layout.oddities.are_possible() && self.held.len() > MAX_HELD {
            self.refusal = Some(Refusal::new("there is too much output to hold back"));
        }
        let is_due = self.held.len() >= BLOCK || self.flushed_at.elapsed() >= MAX_DELAY;
        if is_due || self.layout.options.is_line_buffered {
            self.flush()?;
        }
        Ok(if self.refusal.is_some() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        let is_absent = || notice.cause.downcast_ref().is_some_and(crate::walk::has_vanished);
        let is_named =
            self.layout.options.operands.iter().any(|path| path.as_bytes() == notice.path);
        match notice.walk_fault() {
            _ if notice.severity != Severity::Error => Ok(()),
            Some(WalkFault::LinkLoop) if self.layout.options.mutes_errors => Ok(()),
            Some(WalkFault::LinkLoop) => {
                self.message(&notice.path, "warning: recursive directory loop")
            }
            // ugrep says nothing of a broken link that it comes upon.
            None if self.layout.flavor == Flavor::ClaudeCode && !is_named && is_absent() => Ok(()),
            _ => self.file_error(&notice.path, &system_message(&notice)),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        if self.layout.oddities.are_possible() { Ok(()) } else { self.pass_on() }
    }
}

/// A notice's cause as C programs print it, without the number that Rust adds.
fn system_message(notice: &Notice) -> String {
    let number = notice.cause.downcast_ref().and_then(io::Error::raw_os_error);
    let suffix = number.map(|number| format!(" (os error {number})")).unwrap_or_default();
    notice.cause.to_string().trim_end_matches(&suffix).into()
}
