//! Reading one open file for one pattern, by the cheapest strategy that gives its whole answer.

use std::fs::File;
use std::io;

use super::chunk_merge::ChunkWorkers;
use super::reader::FileReader;
use crate::platform::Stamp;
use crate::search::grep_buffers::UGREP_HEAD;
use crate::search::input::{Input, Source, prepare_decoding};
use crate::search::lines::{Flow, proceed};
use crate::search::options::{Binary, Tool};
use crate::search::outcome::Work;
use crate::search::query::MissCause;
use crate::search::ripgrep_buffers::{FIRST_READ, WINDOW};
use crate::search::sink::{Recoding, Renderer, Stop};
use crate::walk::{Item, Listing, Region, Target};

#[derive(Clone, Copy)]
pub(super) struct ReadStrategy<'a> {
    pub(super) listing: &'a Listing,
    pub(super) item: &'a Item,
    /// The place of the file condition that is tested. `None` for the search's own pattern.
    pub(super) condition: Option<usize>,
}

impl ReadStrategy<'_> {
    /// Only the merge has `workers`. Without them, a file that would need them is deferred.
    #[inline]
    pub(super) fn read<R: Renderer>(
        self,
        reader: &mut FileReader<'_, R>,
        workers: Option<&mut dyn ChunkWorkers>,
        work: &mut Work,
    ) -> Result<Flow, Stop> {
        let query = reader.query;
        let matcher = reader.selector.matcher;
        let file = reader.input.file();
        if let Some((regions, size)) = file.and_then(|file| self.regions(file)) {
            // The index has seen that there is no NUL byte to look for.
            reader.selector.reporter.summary.binary = Binary::Text;
            if reader.is_cold {
                reader.read_ahead(&regions);
            }
            for region in regions {
                proceed!(reader.region(region));
            }
            reader.selector.searched = size;
            return Ok(Flow::EndFile);
        }
        let is_raw = prepare_decoding(&mut reader.input, query.decoding, matcher)?;
        if !is_raw {
            let is_converted = reader.input.file().is_none();
            reader.selector.reporter.summary.recoding =
                if is_converted { Recoding::Converted } else { Recoding::WithoutMark };
        }
        let file = file.filter(|_| is_raw);
        let head = reader.input.window();
        if is_raw && memchr::memchr(0, &head[..head.len().min(256)]).is_some() {
            reader.hint = hint_for_binary(reader);
        }
        if query.tool == Tool::Ugrep {
            let len = reader.input.fill_fully(UGREP_HEAD)?;
            if reader.selector.check_for_nul(&reader.input.window()[..len], 0) == Flow::EndFile {
                return Ok(Flow::EndFile);
            }
            reader.selector.reporter.summary.binary = Binary::Text;
        }
        reader.selector.as_mapped = matcher.spans_lines || query.as_mapped && file.is_some();
        if reader.selector.as_mapped {
            let len = reader.input.fill_fully(WINDOW)?;
            if reader.selector.check_for_nul(&reader.input.window()[..len], 0) == Flow::EndFile {
                return Ok(Flow::EndFile);
            }
        }
        if matcher.spans_lines {
            return reader.whole();
        }
        if let Some(file) = file.filter(|_| self.condition.is_none())
            && let Some(size) = large_size(file, reader)?
        {
            return reader.chunks(file, size, workers.ok_or(Stop::Deferred)?, work);
        }
        if query.reads_raw_bytes() {
            return reader.shifts();
        }
        let starts_short = is_raw && !reader.selector.as_mapped;
        reader.lines(if starts_short { FIRST_READ } else { usize::MAX }, u64::MAX)
    }

    /// The only parts of the file that the index does not rule out, and the file's size.
    fn regions(self, file: &File) -> Option<(Vec<Region>, u64)> {
        let Target::File { indexed: Some(id) } = self.item.target else { return None };
        let index = self.listing.index.as_ref()?;
        let regions = index.regions(id, self.condition)?;
        let stamp = Stamp::from(&rustix::fs::fstat(file).ok()?);
        if stamp != index.stamp(id) {
            index.report_drift();
            return None;
        }
        Some((regions, stamp.size))
    }
}

/// The size of a file that is worth sharing out.
fn large_size<R: Renderer>(file: &File, reader: &FileReader<'_, R>) -> io::Result<Option<u64>> {
    let query = reader.query;
    let head = reader.input.window();
    let may_be_large = head.len() >= WINDOW || head.len() as u64 > query.large_size();
    let needs_one_reader = reader.selector.matcher.syntax.normalize
        || reader.reads_as_grep()
        || query.structure.is_some();
    if !may_be_large || !query.is_local_to_matches() || needs_one_reader {
        return Ok(None);
    }
    let size = file.metadata()?.len();
    let is_binary = || reader.checks_every_byte() && head.contains(&0);
    Ok((size > query.large_size() && !is_binary()).then_some(size))
}

#[cold]
fn hint_for_binary<R: Renderer>(reader: &FileReader<'_, R>) -> Option<MissCause> {
    let input = &reader.input;
    let finder = reader.query.hints().filter(|finder| finder.risks.utf16)?;
    crate::text::unmarked_utf16(input.window())?;
    let source = match input.file() {
        Some(file) => Source::File { file, next: 0, is_local: false },
        None => Source::Stream(Box::new(input.window())),
    };
    finder.look_at_binary(reader.selector.matcher, Input::new(source, &mut Vec::new()))
}
