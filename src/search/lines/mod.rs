//! From a file's text to its records. `selector` picks the lines, and `reporter` counts them and
//! hands them to the renderer.

mod flow;
mod multiline;
mod reporter;
mod selector;

pub(crate) use flow::{Flow, proceed};
pub(crate) use reporter::Reporter;
pub(crate) use selector::{Admission, FileTest, LineSelector};
