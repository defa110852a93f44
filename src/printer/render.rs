//! From a file's records to bytes, in each mode.

use super::format::{Format, Mode};
use super::line_writer::{LineWriter, WriterState};
use super::{diff, json, lines, outline, push_number};
use crate::search::{FileSummary, Outlet, Page, PlacedDefinition, Record, Renderer, Stop};

impl Renderer for Format {
    type Item = u8;
    type FileState = WriterState;

    #[inline(always)]
    fn record(out: &mut LineWriter<'_>, record: &Record<'_>) -> Result<(), Stop> {
        if out.renderer.mode == Mode::Json {
            json_record(out, record);
            return Ok(());
        } else if out.renderer.mode == Mode::Diff {
            out.state.diff.get_or_insert_default().add(record);
            return Ok(());
        }
        out.open_file();
        match out.renderer.is_bare && record.is_match {
            true => out.bare_line(record.line, record.bytes()),
            false => lines::write(out, record),
        }
    }

    fn gap(out: &mut LineWriter<'_>) {
        if out.renderer.mode == Mode::Lines && !out.renderer.quiet {
            out.push(&out.renderer.gap);
        }
    }

    fn outline_entry(out: &mut LineWriter<'_>, entry: &PlacedDefinition) {
        outline::write_entry(out, entry);
    }

    fn shift(out: &mut LineWriter<'_>, offset: u64) {
        let format = out.renderer;
        if format.with_path {
            out.path_then(b":");
        }
        out.paint(&format.palette.column, itoa::Buffer::new().format(offset).as_bytes());
        out.push(format.terminator.as_bytes());
    }

    #[inline]
    fn end_file(out: &mut LineWriter<'_>, summary: &mut FileSummary) {
        let format = out.renderer;
        let path = out.path;
        let count = summary.count;
        if format.quiet || summary.is_skipped() && !format.shows_lines() {
            return;
        }
        if let Some(note) = summary.binary_note().filter(|_| format.mode == Mode::Lines) {
            if format.with_path {
                out.linked_path();
                out.push(b": ");
            }
            out.push((note + "\n").as_bytes());
        }
        summary.stats.bytes_printed = (out.written() - out.state.escapes) as u64;
        let ending = format.terminator.as_bytes();
        match format.mode {
            Mode::Json if out.written() > 0 => {
                json::end(out.buffer(), path, summary.nul_offset, &summary.stats)
            }
            Mode::Diff => diff::write(out, summary, &format.cwd),
            Mode::WithMatch if count > 0 => out.path_then(ending),
            Mode::WithoutMatch if count == 0 => out.path_then(ending),
            Mode::Count | Mode::CountMatches | Mode::CountShifts
                if count > 0 || format.include_zero =>
            {
                if format.with_path {
                    out.path_then(b":");
                }
                let is_matches = format.mode == Mode::CountMatches;
                push_number(out.buffer(), if is_matches { summary.stats.matches } else { count });
                out.push(ending);
            }
            _ => {}
        }
    }

    #[inline]
    fn list_file(&self, page: &mut Page<Self>, folder: &[u8], name: &[u8]) {
        if self.quiet {
            return;
        }
        if self.palette.is_on() || self.path_separator.is_some() {
            self.write_to(page, &[folder, name].concat(), |out| out.path_then(b"\n"));
        } else {
            page.items.extend_from_slice(folder);
            page.items.extend_from_slice(name);
            page.items.push(if self.null { 0 } else { b'\n' });
        }
    }
}

fn json_record(out: &mut LineWriter<'_>, record: &Record<'_>) {
    let path = out.path;
    if out.written() == 0 {
        json::begin(out.buffer(), path);
    }
    json::lines(out.buffer(), if record.is_match { "match" } else { "context" }, path, record);
}

impl Format {
    pub(super) fn write_to(
        &self,
        page: &mut Page<Self>,
        path: &[u8],
        write: impl FnOnce(&mut LineWriter<'_>),
    ) {
        let outlet = Outlet { page, drain: &mut |_| Ok(()), max_size: usize::MAX };
        write(&mut LineWriter::new(self, path, outlet));
    }
}
