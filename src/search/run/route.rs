//! Where a search gets its index from.

use std::io;

use crate::search::query::Query;
use crate::walk::Start;

/// The daemon's roots, the stored index, or nothing.
pub(crate) trait Route {
    /// Gives each of `starts` its index, if it has one, as of now and narrowed for `query`. It is
    /// called before each pass. An error ends the search.
    fn attach(&mut self, query: &Query, starts: &mut [Start]) -> io::Result<()>;

    /// The lines for `--explain`, about the last pass.
    fn explain(&self) -> Vec<String>;
}

/// The route that has no index, so that every file is read.
#[derive(Default)]
pub(crate) struct Scan {
    pub(crate) explanation: Vec<String>,
}

impl Route for Scan {
    fn attach(&mut self, _: &Query, _: &mut [Start]) -> io::Result<()> {
        Ok(())
    }

    fn explain(&self) -> Vec<String> {
        self.explanation.clone()
    }
}
