//! The sink that prints what ripgrep would print.
//!
//! [`Format`] is its renderer, and makes the bytes on the workers. It takes line numbers and
//! offsets as given, so it can be fed from any part of a file. [`Printer`] passes the bytes on.

mod diff;
pub(crate) mod explain;
mod format;
mod hunks;
mod json;
mod line_writer;
mod lines;
mod links;
mod outline;
mod output;
mod palette;
mod ranking;
mod render;
mod stats;

pub(crate) use format::{Format, Mode};
pub(crate) use hunks::CONTEXT_FOR_DIFF;
pub(crate) use {links::Links, output::Printer, palette::Palette};

fn push_number(writer: &mut Vec<u8>, number: u64) {
    writer.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
}
