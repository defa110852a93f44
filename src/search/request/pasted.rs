//! Compiling the cleaned versions of a pasted text.

use std::sync::Arc;

use anyhow::Result;
use bstr::ByteSlice;

use crate::matcher::{Cleaned, Form, Matcher, PatternList, cleaned_versions};
use crate::search::query::{CleanedVersion, Query};

fn in_words(removed: &[&str]) -> String {
    removed.join(", and without ")
}

impl Query {
    /// Adds the cleaned versions of the text that the matcher was built from, which is the last of
    /// `given`. Where the input [cannot be read again](Self::may_read_again), a snippet's versions are
    /// all looked for at once.
    pub(super) fn with_cleaned_versions(mut self, given: &PatternList) -> Result<Self> {
        let (Some(model), Some(text)) = (self.matcher.clone(), given.iter().last()) else {
            return Ok(self);
        };
        let build = |mut list: PatternList, versions: &[Cleaned]| {
            versions
                .iter()
                .flat_map(|version| &version.pieces)
                .try_for_each(|piece| list.push(piece.as_bytes()))?;
            Matcher::new(list, model.syntax.clone(), &model.fingerprinter).map(Arc::new)
        };
        let versions = cleaned_versions(&text.to_str_lossy());
        if self.may_read_again {
            // What is left of a text may be too short to look for.
            let each = versions.chunks(1).filter_map(|alone| {
                let matcher = build(PatternList::default(), alone).ok()?;
                Some(CleanedVersion { matcher, removed: in_words(&alone[0].removed) })
            });
            self.cleaned_versions = each.collect();
        } else if let Some(most) = versions.iter().rev().max_by_key(|version| version.removed.len())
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
