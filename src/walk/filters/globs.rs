//! The globs of `-g`, and passing over the names that none of them can match.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use ignore::overrides::{Override, OverrideBuilder};

use crate::fingerprint::{Fingerprinter, Scheme};
use crate::matcher::{Case, Form, Matcher, PatternList, Syntax};
use crate::paths::as_path;
use crate::walk::folder::{Entry, Folder};
use crate::walk::ignore_file::Verdict;
use crate::walk::rules::hash;

pub(crate) struct Globs {
    pub(crate) matcher: Override,
    pub(crate) digest: u64,
    /// Finds the names that a glob which includes may match, if there is such a glob and each of them
    /// has some text that a name must hold. Likewise for those that exclude.
    pub(crate) includes: Option<Matcher>,
    excludes: Option<Matcher>,
}

/// Each list of globs comes with whether it ignores case.
pub(crate) fn globs(
    cwd: &Path,
    lists: &[(&[String], bool)],
) -> Result<Option<Arc<Globs>>, ignore::Error> {
    if lists.iter().all(|(globs, _)| globs.is_empty()) {
        return Ok(None);
    }
    let mut builder = OverrideBuilder::new(cwd);
    for &(globs, ignores_case) in lists {
        builder.case_insensitive(ignores_case)?;
        for glob in globs {
            builder.add(glob)?;
        }
    }
    let all = || lists.iter().flat_map(|(globs, _)| globs.iter().map(String::as_str));
    let ignores_case = lists.iter().any(|(globs, ignores_case)| *ignores_case && !globs.is_empty());
    Ok(Some(Arc::new(Globs {
        matcher: builder.build()?,
        digest: hash(&(cwd, lists)),
        includes: name_finder(all().filter(|glob| !glob.starts_with('!')), ignores_case),
        excludes: name_finder(all().filter_map(|glob| glob.strip_prefix('!')), ignores_case),
    })))
}

fn name_finder<'a>(globs: impl Iterator<Item = &'a str>, ignores_case: bool) -> Option<Matcher> {
    let mut texts = PatternList::default();
    for glob in globs {
        texts.push(required_text(glob)?.as_bytes()).ok()?;
    }
    let case = if ignores_case { Case::Insensitive } else { Case::Sensitive };
    let syntax = Syntax { form: Form::Bytes, case, ..Syntax::default() };
    Matcher::new(texts, syntax, &Fingerprinter::random(Scheme::Polynomial)).ok()
}

/// The longest plain text in the last part of a glob, if that part can match nothing but a name.
fn required_text(glob: &str) -> Option<&str> {
    let last = glob.rsplit('/').next()?;
    let is_simple = !last.contains(['[', ']', '{', '}', '\\']) && !last.contains("**");
    let is_whole = !glob.starts_with(['#', '!']) && last.trim_end() == last;
    last.split(['*', '?'])
        .max_by_key(|text| text.len())
        .filter(|text| is_simple && is_whole && text.len() > 2)
}

impl Globs {
    /// Whether any glob includes. The files that none matches are then left out.
    pub(crate) fn can_include(&self) -> bool {
        self.matcher.num_whitelists() > 0
    }

    /// `shown` gives the caller's name for the entry. `may_match` is what [`NameHits`] say of it.
    #[inline]
    pub(crate) fn verdict<'a>(
        &self,
        shown: impl FnOnce() -> &'a [u8],
        is_folder: bool,
        may_match: bool,
    ) -> Verdict {
        if !may_match {
            return if self.can_include() && !is_folder {
                Verdict::Exclude
            } else {
                Verdict::Silent
            };
        }
        let shown = shown();
        Verdict::of(
            &self.matcher.matched(as_path(shown.strip_prefix(b"./").unwrap_or(shown)), is_folder),
        )
    }

    /// Searches all of a folder's names at once.
    pub(crate) fn hits_in(&self, folder: &Folder) -> NameHits {
        let hits = |finder: &Matcher| {
            let mut offsets = Vec::new();
            let mut note = |span: Range<usize>| {
                offsets.push(span.start);
                Some(span.start + 1)
            };
            finder
                .scan(&folder.names, 0, false, &mut Default::default(), &mut note)
                .ok()
                .map(|()| offsets)
        };
        let excludes = match self.matcher.num_ignores() {
            0 => Some(Vec::new()),
            _ => self.excludes.as_ref().and_then(hits),
        };
        NameHits {
            can_include: self.can_include(),
            includes: self.includes.as_ref().and_then(hits),
            excludes,
        }
    }
}

/// Where a folder's names hold the text that some glob requires. `None` stands for anywhere.
#[derive(Default)]
pub(crate) struct NameHits {
    can_include: bool,
    includes: Option<Vec<usize>>,
    excludes: Option<Vec<usize>>,
}

#[inline]
fn has_hit(offsets: &Option<Vec<usize>>, entry: &Entry) -> bool {
    offsets.as_ref().is_none_or(|offsets| {
        let name = entry.name_range();
        let first = offsets.partition_point(|&offset| offset < name.start);
        offsets.get(first).is_some_and(|&offset| offset < name.end)
    })
}

impl NameHits {
    pub(crate) fn leave_out_most(&self) -> bool {
        self.includes.is_some()
    }

    /// Whether a file is left out because no glob that includes can match it.
    #[inline]
    pub(crate) fn leave_out(&self, file: &Entry) -> bool {
        !has_hit(&self.includes, file)
    }

    /// Whether any glob may match the entry.
    #[inline]
    pub(crate) fn may_match(&self, entry: &Entry) -> bool {
        has_hit(&self.excludes, entry) || self.can_include && has_hit(&self.includes, entry)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::random_text;

    #[test]
    fn a_name_that_a_glob_matches_holds_its_required_text() {
        let mut rng = StdRng::seed_from_u64(2);
        let pieces = ["abc", "abc", "b", "/", "*", "**", "?", "[!a]", "{abc,b/}", "\\", " ", "#"];
        let mut matched = 0;
        for _ in 0..3000 {
            let glob = random_text(&mut rng, &pieces, 4).concat();
            let folds = rng.random();
            let Ok(Some(compiled)) = globs(Path::new("/"), &[(std::slice::from_ref(&glob), folds)])
            else {
                continue;
            };
            let Some(finder) = &compiled.includes else { continue };
            for _ in 0..40 {
                let path = random_text(&mut rng, &["abc", "ABC", "b", "/", " "], 4).concat();
                if compiled.matcher.matched(&path, true).is_whitelist() && !path.ends_with('/') {
                    let name = path.rsplit('/').next().unwrap();
                    assert!(finder.is_found(name.as_bytes()).unwrap(), "{glob} matches {path}");
                    matched += 1;
                }
            }
        }
        assert!(matched > 500, "only {matched} names matched");
    }
}
