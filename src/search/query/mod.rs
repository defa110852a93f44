//! What one search is to do, with no trace of how it was asked.

mod hint;
mod lookup;
mod unparsed;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::input::{Commands, Decoding};
use super::options::{Binary, Detail, Needs, Order, Selection, StructureOptions, Tool};
use super::outcome::{Outcome, RemedyNames};
use crate::matcher::{Form, Matcher, RoughName};
use crate::pool::cores;
use crate::walk::Globs;
pub(crate) use hint::{HintFinder, MissCause};

const MAX_THREADS: usize = 128;
const CHUNK: usize = 256 << 10;
/// A file of more chunks than this is shared out among the workers.
const LARGE: u64 = 16;

/// What to tell the user once a search has ended, so that its answer is not misread.
#[derive(Clone, Debug, Default)]
pub(crate) struct Remarks {
    pub(crate) if_matched: Vec<String>,
    pub(crate) if_unmatched: Vec<String>,
}

impl Remarks {
    /// Tells, whatever the outcome, that other text was looked for than was given.
    pub(crate) fn note_cleaning(&mut self, note: String) {
        self.if_matched.push(note.clone());
        self.if_unmatched.push(note);
    }
}

/// A pasted text with something taken off.
#[derive(Clone)]
pub(crate) struct CleanedVersion {
    pub(super) matcher: Arc<Matcher>,
    /// In words that can follow "without".
    pub(super) removed: String,
}

/// A file counts as having no match unless `query` finds something in it, or else nothing.
pub(crate) struct FileCondition {
    pub(super) query: Query,
    pub(super) must_match: bool,
}

#[derive(Default)]
pub(crate) struct Query {
    /// `None` when files are only listed.
    pub(crate) matcher: Option<Arc<Matcher>>,
    pub(crate) file_conditions: Arc<[FileCondition]>,
    /// What to try if the text of a snippet, or one that regions are to be like, is not found.
    pub(crate) cleaned_versions: Vec<CleanedVersion>,
    /// The inputs can be read more than once, so the search may take several passes.
    pub(crate) may_read_again: bool,
    /// Those of the walk's filters, by which an index can narrow a listing.
    pub(crate) globs: Option<Arc<Globs>>,
    pub(crate) needs: Needs,
    pub(crate) selection: Selection,
    /// `None` unless files have to be parsed.
    pub(crate) structure: Option<Arc<StructureOptions>>,
    pub(crate) rough_name: Option<Arc<RoughName>>,
    pub(crate) tool: Tool,
    /// For files that a walk finds. ripgrep never skips one that is named.
    pub(crate) binary: Binary,
    /// See [`maps_files`](super::ripgrep_buffers::maps_files).
    pub(crate) as_mapped: bool,
    /// Whether a large file is really mapped. By default it is if that turns out to be faster.
    pub(crate) maps: Option<bool>,
    pub(crate) decoding: Decoding,
    pub(crate) commands: Commands,
    pub(crate) order: Option<Order>,
    pub(crate) hint_finder: Option<Arc<HintFinder>>,
    pub(crate) remarks: Remarks,
    pub(crate) threads: Option<usize>,
    pub(crate) chunk_size: Option<usize>,
}

impl Query {
    /// This query for another sink, ready for a run of its own.
    pub(crate) fn with_needs(&self, needs: Needs) -> Self {
        Self {
            matcher: self.matcher.clone(),
            file_conditions: self.file_conditions.clone(),
            cleaned_versions: self.cleaned_versions.clone(),
            globs: self.globs.clone(),
            structure: self.structure.clone(),
            rough_name: self.rough_name.clone(),
            commands: self.commands.clone(),
            hint_finder: self.hint_finder.as_ref().map(|finder| finder.afresh().into()),
            remarks: self.remarks.clone(),
            needs,
            ..*self
        }
    }

    /// This query for another matcher, with no hints.
    pub(crate) fn with_matcher(&self, matcher: Arc<Matcher>) -> Self {
        Self {
            matcher: Some(matcher),
            cleaned_versions: Vec::new(),
            hint_finder: None,
            remarks: Remarks::default(),
            ..self.with_needs(self.needs.clone())
        }
    }

    /// A query that only asks whether `matcher` finds anything, and that reads files as this one does.
    pub(super) fn presence_of(&self, matcher: Arc<Matcher>) -> Self {
        let needs = Needs { detail: Detail::Presence, ..Needs::default() };
        Self {
            needs,
            file_conditions: Arc::default(),
            selection: Selection::default(),
            structure: None,
            order: None,
            ..self.with_matcher(matcher)
        }
    }

    pub(super) fn threads(&self) -> usize {
        self.threads.unwrap_or_else(cores).min(MAX_THREADS)
    }

    /// Whether more threads than [`Self::threads`] may take part while the disk keeps them waiting.
    pub(super) fn may_add_threads(&self) -> bool {
        let runs_programs = self.commands.preprocessor.is_some() || self.commands.decompresses;
        self.threads.is_none() && !runs_programs
    }

    /// By default a chunk is long beside the overlap, so that no byte is read often.
    pub(super) fn chunk_size(&self) -> usize {
        let longest = self.matcher.as_deref().and_then(Matcher::max_match_len).unwrap_or(0);
        self.chunk_size.unwrap_or(CHUNK.max(4 * longest))
    }

    pub(super) fn large_size(&self) -> u64 {
        LARGE * self.chunk_size() as u64
    }

    /// Whether a file's output can be had from the lines around its matches alone.
    pub(crate) fn is_local_to_matches(&self) -> bool {
        !self.heeds_other_lines() && !self.matcher.as_deref().is_some_and(Matcher::heeds_text_start)
    }

    /// Whether a matching line is all there is to know for its report. Where each line is a text of
    /// its own, locating its matches may still look behind it.
    pub(super) fn needs_only_matching_lines(&self) -> bool {
        let is_by_line = self.matcher.as_deref().is_some_and(|matcher| matcher.line_by_line);
        !(self.heeds_other_lines()
            || self.selection.has_context()
            || is_by_line && self.needs.submatches)
    }

    /// Whether lines that do not match have a bearing on the output, other than as context.
    pub(super) fn heeds_other_lines(&self) -> bool {
        self.selection.invert || self.selection.passthru || self.selection.stop_on_nonmatch
    }

    /// How many more records the limit allows after those of `outcome`.
    #[inline]
    pub(super) fn records_left(&self, outcome: &Outcome) -> u64 {
        self.needs.limit.map_or(u64::MAX, |limit| limit.saturating_sub(outcome.records))
    }

    pub(super) fn has_one_record_per_file(&self) -> bool {
        self.matcher.is_none() || self.needs.detail != Detail::Records
    }

    pub(crate) fn reads_raw_bytes(&self) -> bool {
        self.matcher.as_deref().is_some_and(|matcher| matcher.syntax.form == Form::Bytes)
    }

    /// The remarks and the hint that apply to how a search came out.
    pub(crate) fn remarks_on(&self, outcome: &Outcome, names: RemedyNames) -> Vec<String> {
        let hint = outcome.hint.as_ref().map(|hint| hint.message(names));
        let unparsed =
            || (!outcome.unparsed.is_empty()).then(|| unparsed::remark(&outcome.unparsed));
        match outcome.matched {
            true => self.remarks.if_matched.clone(),
            false => {
                self.remarks.if_unmatched.iter().cloned().chain(hint).chain(unparsed()).collect()
            }
        }
    }

    /// The hint finder, as long as a hint may still be wanted.
    #[inline]
    pub(super) fn hints(&self) -> Option<&HintFinder> {
        self.hint_finder.as_deref().filter(|finder| !finder.is_needless.load(Relaxed))
    }
}
