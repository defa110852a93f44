//! Searches whose output is not the user's, but decides what is searched for next.

use std::io;
use std::ops::ControlFlow;
use std::sync::Arc;

use super::options::RunOptions;
use crate::matcher::SimilarRegion;
use crate::search::outcome::Outcome;
use crate::search::pipeline::Pipeline;
use crate::search::query::Query;
use crate::search::request::CompiledSearch;
use crate::search::sink::{FileOutput, Page, Record, Renderer, Sink, Stop};
use crate::walk::{Notice, Scope};

/// Runs one query after another over the paths of a search.
pub(super) struct Passes<'s, 'a> {
    pub(super) search: &'s CompiledSearch,
    pub(super) options: RunOptions<'a>,
}

/// All that one pass came to.
#[derive(Default)]
pub(crate) struct Pass {
    /// Each with the path of its file.
    pub(crate) regions: Vec<(Vec<u8>, SimilarRegion)>,
    pub(crate) notices: Vec<Notice>,
    pub(crate) outcome: Outcome,
    pub(super) used_index: bool,
}

pub(crate) struct KeepRegions;

impl Renderer for KeepRegions {
    type Item = (Vec<u8>, SimilarRegion);
    type FileState = ();

    fn record(_: &mut FileOutput<'_, Self>, _: &Record<'_>) -> Result<(), Stop> {
        Ok(())
    }

    fn similar_region(out: &mut FileOutput<'_, Self>, region: SimilarRegion) {
        out.page.items.push((out.path.into(), region));
    }
}

impl Sink for Pass {
    type Renderer = KeepRegions;

    fn renderer(&self) -> Arc<KeepRegions> {
        Arc::new(KeepRegions)
    }

    fn take(&mut self, page: &mut Page<KeepRegions>) -> io::Result<ControlFlow<()>> {
        self.regions.append(&mut page.items);
        Ok(ControlFlow::Continue(()))
    }

    fn notice(&mut self, notice: Notice) -> io::Result<()> {
        self.notices.push(notice);
        Ok(())
    }
}

impl<'a> Passes<'_, 'a> {
    /// What to walk, with the indexes narrowed for `query`.
    pub(super) fn scope_for(&mut self, query: &Query) -> io::Result<Scope<'a>> {
        let options = &mut self.options;
        let mut starts = self.search.starts.clone();
        options.route.attach(query, &mut starts)?;
        Ok(Scope {
            filters: self.search.filters.clone(),
            starts,
            caller: options.caller,
            cwd: options.cwd.clone(),
            observer: options.observer.clone(),
            totals: options.totals,
        })
    }

    pub(super) fn run(&mut self, query: Query) -> io::Result<Pass> {
        let scope = self.scope_for(&query)?;
        let used_index = scope.starts.iter().any(|start| start.index.is_some());
        let mut pass = Pass { used_index, ..Pass::default() };
        let cancel = self.options.cancel.clone();
        pass.outcome = Pipeline::new(Arc::new(query), scope, &mut pass, cancel).run()?;
        Ok(pass)
    }
}
