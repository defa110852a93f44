//! The ordinary search that comes first.

use std::ops::Range;

use super::StructuredSearch;
use crate::search::file::reader::FileReader;
use crate::search::input::Input;
use crate::search::lines::{Admission, LineSelector, Reporter};
use crate::search::options::{Detail, Needs, Selection};
use crate::search::outcome::Work;
use crate::search::query::Query;
use crate::search::sink::{FileOutput, Outlet, Page, Record, Renderer, Stop, Submatches};
use crate::structure::Language;

/// Selected lines.
pub(super) struct Hit {
    pub(super) offset: u64,
    pub(super) len: usize,
    pub(super) line: u64,
    /// In a search for definitions: the names in the line that may be being defined.
    pub(super) spans: Vec<Range<usize>>,
}

enum KeepHits {
    All,
    MayDefine(&'static Language),
    /// It only matters whether there is any.
    First,
}

impl Renderer for KeepHits {
    type Item = Hit;
    type FileState = ();

    fn record(out: &mut FileOutput<'_, Self>, record: &Record<'_>) -> Result<(), Stop> {
        let mut spans = Vec::new();
        if let Self::MayDefine(language) = out.renderer {
            let may_define =
                |span: &&Range<usize>| language.may_define(record.bytes(), (*span).clone());
            spans.extend(record.submatches.spans.iter().filter(may_define).cloned());
            if spans.is_empty() {
                return Ok(());
            }
        }
        let line = record.line.unwrap_or(1);
        out.page.items.push(Hit { offset: record.offset, len: record.len, line, spans });
        Ok(())
    }
}

impl<R: Renderer> StructuredSearch<'_, '_, R> {
    /// Also returns the number of bytes searched.
    pub(super) fn find_hits(
        &mut self,
        language: Option<&'static Language>,
        admission: Admission<'_>,
    ) -> Result<(Vec<Hit>, u64), Stop> {
        let wanted = self.query.selection;
        let (renderer, max_count) = match language {
            _ if self.options.names.is_empty() => (KeepHits::All, wanted.max_count),
            Some(language) => (KeepHits::MayDefine(language), None),
            None => (KeepHits::First, Some(1)),
        };
        let needs = Needs {
            detail: Detail::Records,
            line_numbers: !matches!(renderer, KeepHits::First),
            submatches: matches!(renderer, KeepHits::MayDefine(_)),
            binary_lines: true,
            ..Needs::default()
        };
        let selection = Selection { before: 0, after: 0, max_count, ..wanted };
        let hint_finder = self.query.hint_finder.clone();
        let query = &Query { selection, hint_finder, ..self.query.with_needs(needs) };
        let mut page = Page::default();
        let outlet = Outlet { page: &mut page, drain: &mut |_| Ok(()), max_size: usize::MAX };
        let out = FileOutput::new(&renderer, b"", outlet);
        let submatches = &mut Submatches::default();
        let mut reporter = Reporter::new(query, self.matcher, out, submatches, u64::MAX);
        reporter.summary.binary = self.reporter.summary.binary;
        let mut selector = LineSelector::new(query, self.matcher, reporter);
        selector.admission = match admission {
            Admission::Pending(test) => Admission::Pending(test),
            _ => Admission::Granted,
        };
        let input = Input::new(self.contents.source(), self.buffer);
        let mut reader = FileReader::new(query, input, selector, self.cancel);
        self.strategy.read(&mut reader, None, &mut Work::default())?;
        self.outcome.work += reader.work();
        self.reporter.summary.nul_offset = reader.selector.reporter.summary.nul_offset;
        *self.hint = reader.hint;
        let bytes_searched = reader.bytes_searched();
        drop(reader);
        Ok((page.items, bytes_searched))
    }
}
