//! Matches framed for a live query, which compares them before it prints any.

use super::{Format, Mode, json};

/// One match. Its path and text identify it, and its rendering says where it is now.
#[derive(Clone, Copy)]
pub(crate) struct Event<'a> {
    pub(crate) path: &'a [u8],
    pub(crate) text: &'a [u8],
    pub(crate) rendered: &'a [u8],
}

const LEN: usize = size_of::<usize>();

/// Starts a field, which [`close_field`] ends.
pub(super) fn open_field(out: &mut Vec<u8>) -> usize {
    out.extend_from_slice(&[0; LEN]);
    out.len()
}

pub(super) fn close_field(out: &mut [u8], start: usize) {
    let len = out.len() - start;
    out[start - LEN..start].copy_from_slice(&len.to_ne_bytes());
}

impl<'a> Event<'a> {
    /// Takes the next event from a search's output.
    pub(crate) fn take(output: &mut &'a [u8]) -> Option<Self> {
        let mut field = || {
            let (len, rest) = output.split_first_chunk::<LEN>()?;
            let (field, rest) = rest.split_at_checked(usize::from_ne_bytes(*len))?;
            *output = rest;
            Some(field)
        };
        Some(Self { path: field()?, text: field()?, rendered: field()? })
    }

    /// Prints a match's `rendered` form as one that appeared or went.
    pub(crate) fn print(out: &mut Vec<u8>, format: &Format, rendered: &[u8], is_added: bool) {
        if format.mode == Mode::Json {
            json::open_message(out, if is_added { "added" } else { "removed" });
            out.extend_from_slice(rendered);
            return json::close_message(out);
        }
        let (style, sign) = if is_added { (b"\x1b[1;32m", b"+") } else { (b"\x1b[1;31m", b"-") };
        for line in format.terminator.lines(rendered, 0..rendered.len()) {
            format.palette.paint(out, style, sign);
            out.extend_from_slice(&rendered[line]);
        }
    }

    /// Closes a batch of events.
    pub(crate) fn print_synced(out: &mut Vec<u8>, format: &Format) {
        if format.mode == Mode::Json {
            out.extend_from_slice(b"{\"type\":\"synced\"}\n");
        }
    }
}
