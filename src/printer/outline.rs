//! Printing the entries of an outline.

use super::format::Mode;
use super::json;
use super::line_writer::LineWriter;
use crate::search::PlacedDefinition;

pub(super) fn write_entry(out: &mut LineWriter<'_>, entry: &PlacedDefinition) {
    let format = out.renderer;
    let path = out.path;
    if format.mode == Mode::Json {
        if out.written() == 0 {
            json::begin(out.buffer(), path);
        }
        json::open_message(out.buffer(), "definition", path);
        json::definition(out.buffer(), entry);
        return out.push(b"}}\n");
    }
    out.open_file();
    if format.with_path && !format.heading {
        out.path_then(&format.match_field);
    }
    let (first, last) = entry.lines.clone().into_inner();
    // An editor takes one line and a column.
    let place = if format.per_match { format!("{first}:1") } else { format!("{first}-{last}") };
    out.paint(&format.palette.line, place.as_bytes());
    out.push(&format.match_field);
    out.push("  ".repeat(entry.definition.depth).as_bytes());
    out.push(entry.definition.signature.as_bytes());
    out.push(format.terminator.as_bytes());
}
