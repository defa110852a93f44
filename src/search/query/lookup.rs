//! What a query asks of an index.

use super::Query;
use crate::index::traits::*;
use crate::index::{IndexLookup, LookupOptions, Sought};
use crate::matcher::{Matcher, Terminator};
use crate::search::input::Decoding;
use crate::search::options::{Binary, Tool};

impl Query {
    pub(crate) fn index_lookup(&self) -> IndexLookup<'_> {
        let conditions = self.file_conditions.iter().map(|condition| {
            let sought = condition.query.sought().ok()?;
            Some(Sought { is_required: condition.must_match, ..sought })
        });
        let queries = self.file_conditions.iter().map(|condition| &condition.query).chain([self]);
        let forcing =
            queries.filter_map(|query| Some(forcing_traits(query, query.matcher.as_ref()?)));
        let options = LookupOptions {
            forcing: forcing.fold(0, |all, traits| all | traits),
            visits_all: self.needs.misses,
            is_of_names: self.matcher.is_none(),
        };
        IndexLookup { pattern: self.sought(), conditions: conditions.collect(), options }
    }

    /// What to look up, or the reason why no file can be ruled out by it.
    fn sought(&self) -> Result<Sought<'_>, &'static str> {
        let matcher = match (self.matcher.as_deref(), self.decoding) {
            (None, _) => {
                let names = self.globs.as_ref().and_then(|globs| globs.includes.as_ref());
                names.ok_or("files are only listed")
            }
            _ if self.selection.invert || self.selection.passthru => {
                Err("lines that do not match are printed")
            }
            (_, Decoding::As(other)) if !other.is_ascii_compatible() => {
                Err("files are read in another encoding")
            }
            (Some(matcher), _) => Ok(matcher),
        }?;
        let has_lines = !matcher.spans_lines && matcher.syntax.terminator != Terminator::NUL;
        let is_by_line = has_lines && !self.reads_raw_bytes() && self.is_local_to_matches();
        Ok(Sought { matcher, is_by_line, is_required: true })
    }
}

/// The traits with which a search could see other text than the signatures describe.
fn forcing_traits(query: &Query, matcher: &Matcher) -> Traits {
    let risks = query.hint_finder.as_ref().map(|finder| finder.risks).unwrap_or_default();
    let is_detected = query.decoding == Decoding::Detected;
    let is_recoded = matches!(query.decoding, Decoding::As(_));
    let stops_at_nul = query.binary == Binary::Skip && !is_recoded && !query.needs.misses;
    let reads_past_nul =
        query.as_mapped || matcher.spans_lines || is_detected || query.tool == Tool::Ugrep;
    let cases = [
        (UTF16_MARK, true),
        (WIDE, risks.composed || is_recoded && query.decoding != Decoding::As(encoding_rs::UTF_8)),
        (NOT_UTF8 | DECOMPOSED, risks.wide || is_detected || is_recoded),
        (UNMARKED_UTF16, risks.utf16 || is_detected),
        (EARLY_NUL, !stops_at_nul),
        (LATE_NUL, !stops_at_nul || reads_past_nul || query.needs.stats),
    ];
    cases.iter().map(|&(traits, forces)| if forces { traits } else { 0 }).sum()
}
