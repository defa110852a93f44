//! ripgrep's JSON Lines messages.

use base64::Engine;

use super::push_number;
use crate::search::{PlacedDefinition, Record, Stats};

/// Writes a message up to its first field, which is always the path.
pub(super) fn open_message(out: &mut Vec<u8>, kind: &str, path: &[u8]) {
    out.extend_from_slice(br#"{"type":""#);
    out.extend_from_slice(kind.as_bytes());
    text(out, r#"","data":{"path":"#, path);
}

pub(super) fn begin(out: &mut Vec<u8>, path: &[u8]) {
    open_message(out, "begin", path);
    out.extend_from_slice(b"}}\n");
}

pub(super) fn end(out: &mut Vec<u8>, path: &[u8], binary_offset: Option<u64>, stats: &Stats) {
    open_message(out, "end", path);
    number(out, r#","binary_offset":"#, binary_offset);
    out.extend_from_slice(br#","stats":"#);
    stats.push_json(out);
    out.extend_from_slice(b"}}\n");
}

/// A `match` message, or one of another `kind` with the same data.
pub(super) fn lines(out: &mut Vec<u8>, kind: &str, path: &[u8], record: &Record<'_>) {
    let bytes = record.bytes();
    let found = record.submatches;
    open_message(out, kind, path);
    text(out, r#","lines":"#, bytes);
    number(out, r#","line_number":"#, record.line);
    number(out, r#","absolute_offset":"#, Some(record.offset));
    out.extend_from_slice(br#","submatches":["#);
    for (index, span) in found.spans.iter().enumerate() {
        let matched = &record.text[span.clone()];
        text(out, if index == 0 { r#"{"match":"# } else { r#",{"match":"# }, matched);
        if let Some(replaced) = found.replaced_spans.get(index) {
            text(out, r#","replacement":"#, &found.replaced[replaced.clone()]);
        }
        number(out, r#","start":"#, Some(span.start as u64));
        number(out, r#","end":"#, Some(span.end as u64));
        out.push(b'}');
    }
    out.push(b']');
    record.definition.inspect(|placed| definition(out, placed));
    out.extend_from_slice(b"}}\n");
}

/// Adds the field `definition` to a message.
pub(super) fn definition(out: &mut Vec<u8>, placed: &PlacedDefinition) {
    let definition = &placed.definition;
    let fields = serde_json::json!({
        "name": definition.name,
        "kind": definition.kind,
        "container": (!definition.containers.is_empty()).then(|| definition.containers.join(".")),
        "depth": definition.depth,
        "range": {"start_line": placed.lines.start(), "end_line": placed.lines.end()},
        "signature": definition.signature,
    });
    out.extend_from_slice(format!(r#","definition":{fields}"#).as_bytes());
}

fn number(out: &mut Vec<u8>, key: &str, value: Option<u64>) {
    out.extend_from_slice(key.as_bytes());
    match value {
        Some(value) => push_number(out, value),
        None => out.extend_from_slice(b"null"),
    }
}

/// UTF-8 goes as text, and anything else in base 64.
fn text(out: &mut Vec<u8>, key: &str, bytes: &[u8]) {
    out.extend_from_slice(key.as_bytes());
    // Writing a string to a vector cannot fail.
    let _ = match str::from_utf8(bytes) {
        Ok(text) => {
            out.extend_from_slice(br#"{"text":"#);
            serde_json::to_writer(&mut *out, text)
        }
        Err(_) => {
            out.extend_from_slice(br#"{"bytes":"#);
            serde_json::to_writer(&mut *out, &base64::prelude::BASE64_STANDARD.encode(bytes))
        }
    };
    out.push(b'}');
}
