//! The one function that [runs](run) a search, by any route and into any sink.

mod find;
mod like;
mod options;
mod passes;
mod route;
mod snippet;
mod stored;

use std::io;
use std::sync::Arc;

use super::outcome::Outcome;
use super::pipeline::{FoundFile, Pipeline};
use super::query::Query;
use super::request::CompiledSearch;
use super::sink::Sink;
use crate::protocol::CandidateList;
use crate::walk::{RuledOut, Target, is_archive};
pub(crate) use like::Ranking;
pub(crate) use options::{FileChoice, RunOptions};
use passes::Passes;
pub(crate) use route::{Route, Scan};
pub(crate) use stored::{BELL_PATIENCE, StoredRoute};

/// All that a run came to, apart from what its sink was given.
pub(crate) struct Report {
    /// The query of the last pass, which may be for a cleaned version of a snippet.
    pub(crate) query: Arc<Query>,
    pub(crate) outcome: Outcome,
    /// The answer to a search for similar text. Its sink gets no records.
    pub(crate) ranking: Option<Ranking>,
    /// The files that were [handed back](FileChoice) unread.
    pub(crate) handed_back: Option<CandidateList>,
}

impl Report {
    fn new(query: Arc<Query>, outcome: Outcome) -> Self {
        Self { query, outcome, ranking: None, handed_back: None }
    }
}

/// Gives `sink` the records of `search`, in order. A file that cannot be read is a notice to the
/// sink. An error means that the sink or the route failed, or that the run was cancelled.
pub(crate) fn run<S: Sink>(
    search: &CompiledSearch,
    options: RunOptions<'_>,
    sink: &mut S,
) -> io::Result<Report> {
    let files = options.files;
    let mut passes = Passes { search, options };
    let mut query = search.query.clone();
    if matches!(files, FileChoice::Walk | FileChoice::WalkUnlessCompressed) {
        if let Some(name) = &query.rough_name {
            let outcome = passes.find(&query, name, sink)?;
            return Ok(Report::new(query, outcome));
        }
        if let Some(mut ranking) = passes.rank(&query)? {
            ranking.pass.notices.drain(..).try_for_each(|notice| sink.notice(notice))?;
            let outcome = std::mem::take(&mut ranking.pass.outcome);
            return Ok(Report { ranking: Some(ranking), ..Report::new(query, outcome) });
        }
        query = passes.settle_snippet(query)?;
    }
    sink.begin(&query.remarks.if_matched);
    let scope = passes.scope_for(&query)?;
    let mut pipeline = Pipeline::new(query.clone(), scope, sink, passes.options.cancel);
    let outcome = match files {
        FileChoice::Walk => pipeline.run()?,
        FileChoice::Given(list) => {
            pipeline.outcome.has_failed = list.has_failed;
            pipeline.run_paths(&list.paths, list.ruled_out)?
        }
        FileChoice::WalkUnlessCompressed | FileChoice::HandBack => {
            let found = pipeline.gather()?;
            let is_compressed = |file: &FoundFile| is_archive(file.name());
            if matches!(files, FileChoice::HandBack) || found.iter().any(is_compressed) {
                let handed_back = Some(candidate_list(&found, &pipeline.outcome));
                return Ok(Report { handed_back, ..Report::new(query, pipeline.outcome) });
            }
            pipeline.run_files(found)?
        }
    };
    Ok(Report::new(query, outcome))
}

fn candidate_list(files: &[FoundFile], walk: &Outcome) -> CandidateList {
    let is_named = |file: &FoundFile| matches!(file.item().target, Target::NamedFile { .. });
    CandidateList {
        paths: files.iter().map(|file| (file.path(), is_named(file))).collect(),
        ruled_out: RuledOut { files: walk.stats.searches, bytes: walk.stats.bytes_searched },
        has_failed: walk.has_failed,
        route: Vec::new(),
    }
}
