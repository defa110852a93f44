//! The circumstances of one run: for whom, from where and by which route.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::route::Route;
use crate::config::Caller;
use crate::protocol::CandidateList;
use crate::walk::{Location, Observer, TotalsCache};

pub(crate) struct RunOptions<'a> {
    pub(crate) caller: &'a Caller,
    pub(crate) route: &'a mut dyn Route,
    /// Where relative paths start. By default, in this process's working directory.
    pub(crate) cwd: Location,
    /// Any thread can set this to end the run.
    pub(crate) cancel: Arc<AtomicBool>,
    pub(crate) files: FileChoice<'a>,
    /// A live query follows the walk with this.
    pub(crate) observer: Option<Arc<dyn Observer>>,
    /// Only a process that searches again has any use for one.
    pub(crate) totals: Option<&'a TotalsCache>,
}

impl<'a> RunOptions<'a> {
    pub(crate) fn new(caller: &'a Caller, route: &'a mut dyn Route) -> Self {
        Self {
            caller,
            route,
            cwd: Location::default(),
            cancel: Arc::default(),
            files: FileChoice::Walk,
            observer: None,
            totals: None,
        }
    }
}

/// Which files a run reads. All but the first are for the daemon, which runs no command for a
/// client. It hands back a list of the candidates instead, and the client reads them.
#[derive(Clone, Copy)]
pub(crate) enum FileChoice<'a> {
    /// Those that the walk finds.
    Walk,
    /// The same, but if any is compressed, all are handed back.
    WalkUnlessCompressed,
    /// None. Those that the walk finds are handed back.
    HandBack,
    /// Those that another run has handed back.
    Given(&'a CandidateList),
}
