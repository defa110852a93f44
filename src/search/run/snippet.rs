//! Falling back on a snippet's cleaned versions.

use std::io;
use std::sync::Arc;

use super::passes::Passes;
use crate::matcher::{Form, Matcher};
use crate::search::query::{CleanedVersion, Query};

impl Passes<'_, '_> {
    /// `query`, or if its snippet has no match, the query for the first cleaned version that has.
    pub(super) fn settle_snippet(&mut self, query: Arc<Query>) -> io::Result<Arc<Query>> {
        let is_in_doubt = |matcher: &&Arc<Matcher>| {
            matcher.syntax.form == Form::Snippet && !query.cleaned_versions.is_empty()
        };
        let Some(given) = query.matcher.as_ref().filter(is_in_doubt) else { return Ok(query) };
        if self.finds(&query, given)? {
            return Ok(query);
        }
        for CleanedVersion { matcher, removed } in &query.cleaned_versions {
            if self.finds(&query, matcher)? {
                let mut settled = query.with_matcher(matcher.clone());
                settled.remarks.note_cleaning(format!(
                    "the snippet as given has no match, so it was looked for without {removed}"
                ));
                return Ok(Arc::new(settled));
            }
        }
        Ok(query)
    }

    fn finds(&mut self, query: &Query, matcher: &Arc<Matcher>) -> io::Result<bool> {
        let mut probe = query.presence_of(matcher.clone());
        probe.needs.limit = Some(1);
        Ok(self.run(probe)?.outcome.matched)
    }
}
