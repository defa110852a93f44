//! Falling back on a pasted text's cleaned versions.

use std::io;
use std::sync::Arc;

use anyhow::Result;
use bstr::ByteSlice;

use super::passes::Passes;
use crate::matcher::{Cleaned, Form, Matcher, PatternList, cleaned_versions};
use crate::search::query::{CleanedVersion, Query, Remarks};

fn in_words(removed: &[&str]) -> String {
    removed.join(", and without ")
}

impl Query {
    /// Adds the cleaned versions of the text that the matcher was built from, which is the last of
    /// `given`. Where the input [cannot be read again](Self::may_read_again), a snippet's versions are
    /// all looked for at once.
    pub(crate) fn with_cleaned_versions(mut self, given: &PatternList) -> Result<Self> {
        let (Some(model), Some(text)) = (self.matcher.clone(), given.iter().last()) else {
            return Ok(self);
        };
        let build = |mut list: PatternList, versions: &[Cleaned]| {
            versions
                .iter()
                .flat_map(|own| &own.pieces)
                .try_for_each(|piece| list.push(piece.as_bytes()))?;
            Matcher::new(list, model.syntax.clone(), &model.fingerprinter).map(Arc::new)
        };
        let versions = cleaned_versions(&text.to_str_lossy());
        if self.may_read_again {
            // What is left of a text may be too short to look for.
            let each = versions.chunks(1).filter_map(|own| {
                let matcher = build(PatternList::default(), own).ok()?;
                Some(CleanedVersion { matcher, removed: in_words(&own[0].removed) })
            });
            self.cleaned_versions = each.collect();
        } else if let Some(most) = versions.iter().rev().max_by_key(|own| own.removed.len())
            && model.syntax.form == Form::Snippet
        {
            self.matcher = Some(build(given.clone(), &versions)?);
            self.remarks.note_cleaning(format!(
                "the snippet was also looked for without {}",
                in_words(&most.removed)
            ));
        }
        Ok(self)
    }
}

impl Remarks {
    /// Tells, whatever the outcome, that other text was looked for than was given.
    fn note_cleaning(&mut self, note: String) {
        self.if_matched.push(note.clone());
        self.if_unmatched.push(note);
    }
}

impl Passes<'_, '_> {
    /// `query`, or if its snippet has no match, the query for the first cleaned version that has.
    pub(crate) fn settle_snippet(&mut self, query: Arc<Query>) -> io::Result<Arc<Query>> {
        let is_in_doubt = |own: &&Arc<Matcher>| {
            own.syntax.form == Form::Snippet && !query.cleaned_versions.is_empty()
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
