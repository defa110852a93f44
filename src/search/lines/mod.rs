//! From a file's text to its records. `selector` picks the lines, and `reporter` counts them and
//! hands them to the renderer.

mod multiline;
mod reporter;
mod selector;

pub(crate) use reporter::{Flow, Reporter};
pub(crate) use selector::{Admission, FileTest, LineSelector, proceed};
