//! Testing one file against the conditions on files.
//!
//! A condition holds just if a search for its pattern with `-l` would list the file, so that is the
//! search that is run. The lines already in memory often settle it first.

use std::fs::File;
use std::io::{self, Read};
use std::sync::atomic::AtomicBool;

use super::reader::FileReader;
use super::strategy::ReadStrategy;
use crate::matcher::Matcher;
use crate::search::input::{Decoding, Input, Source};
use crate::search::lines::{FileTest, LineSelector, Reporter};
use crate::search::options::Binary;
use crate::search::outcome::Work;
use crate::search::query::Query;
use crate::search::sink::{FileOutput, Outlet, Page, Renderer, Stop, Submatches};

/// An input that can be read more than once.
#[derive(Clone, Copy)]
pub(super) enum Contents<'a> {
    File { file: &'a File, is_local: bool },
    Held(&'a [u8]),
}

impl<'a> Contents<'a> {
    /// A stream is read to its end, into `held`.
    pub(super) fn of<'s: 'a>(source: Source<'s>, held: &'a mut Vec<u8>) -> io::Result<Self> {
        match source {
            Source::File { file, is_local, .. } => Ok(Self::File { file, is_local }),
            Source::Stream(mut stream) => stream.read_to_end(held).map(|_| Self::Held(held)),
        }
    }

    pub(super) fn len(self) -> io::Result<u64> {
        match self {
            Self::File { file, .. } => Ok(file.metadata()?.len()),
            Self::Held(bytes) => Ok(bytes.len() as u64),
        }
    }

    pub(super) fn source<'s>(self) -> Source<'s>
    where
        'a: 's,
    {
        match self {
            Self::File { file, is_local } => Source::File { file, next: 0, is_local },
            Self::Held(bytes) => Source::Stream(Box::new(bytes)),
        }
    }
}

pub(super) struct ConditionTester<'a, R> {
    pub(super) query: &'a Query,
    /// It is given nothing to render.
    pub(super) renderer: &'a R,
    pub(super) cancel: &'a AtomicBool,
    pub(super) strategy: ReadStrategy<'a>,
    pub(super) binary: Binary,
    pub(super) contents: Contents<'a>,
    pub(super) buffer: &'a mut Vec<u8>,
    pub(super) work: Work,
}

impl<R: Renderer> FileTest for ConditionTester<'_, R> {
    fn passes(&mut self, text: &[u8], is_whole_file: bool) -> Result<bool, Stop> {
        for (place, condition) in self.query.file_conditions.iter().enumerate() {
            let Some(matcher) = &condition.query.matcher else { continue };
            let is_found = match self.would_see_same_lines(matcher) {
                true if matcher.is_found(text)? => true,
                true if is_whole_file => false,
                _ => self.search(place, &condition.query, matcher)?,
            };
            if is_found != condition.must_match {
                return Ok(false);
            }
        }
        Ok(true)
    }
}

impl<R: Renderer> ConditionTester<'_, R> {
    /// Whether a search with `matcher` would cut and decode the file as the query's own does.
    fn would_see_same_lines(&self, matcher: &Matcher) -> bool {
        let is_by_line = |matcher: &Matcher| !matcher.spans_lines && !matcher.heeds_text_start();
        is_by_line(matcher)
            && self.query.matcher.as_deref().is_some_and(is_by_line)
            && self.query.decoding != Decoding::Detected
    }

    fn search(&mut self, place: usize, query: &Query, matcher: &Matcher) -> Result<bool, Stop> {
        let page = &mut Page::default();
        let submatches = &mut Submatches::default();
        let outlet = Outlet { page, drain: &mut |_| Ok(()), max_size: usize::MAX };
        let out = FileOutput::new(self.renderer, b"", outlet);
        let mut reporter = Reporter::new(query, matcher, out, submatches, u64::MAX);
        reporter.summary.binary = self.binary;
        let input = Input::new(self.contents.source(), self.buffer);
        let selector = LineSelector::new(query, matcher, reporter);
        let mut reader = FileReader::new(query, input, selector, self.cancel);
        ReadStrategy { condition: Some(place), ..self.strategy }.read(
            &mut reader,
            None,
            &mut self.work,
        )?;
        self.work += reader.work();
        let summary = &reader.selector.reporter.summary;
        Ok(summary.count > 0 && !summary.is_skipped())
    }
}
