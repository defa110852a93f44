//! What the index's files are made of: numbers and strings, sets of bits, and checked blocks.

mod bits;
mod blocks;
mod fields;

pub(crate) use bits::{contains, count, has_any, insert, intersect, members, transpose, word_of};
pub(crate) use blocks::{Blocks, ReadBuffer, open_file, write_blocks};
pub(crate) use fields::{Fields, Format, PREAMBLE, Writer, rows};
