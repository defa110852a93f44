//! The globs of `-g`, and passing over the names that none of them can match.

use std::path::Path;
use std::sync::Arc;

use ignore::overrides::{Override, OverrideBuilder};

use super::folder::{Entry, Folder};
use super::ignore_file::Verdict;
use super::rules::hash;
use crate::fingerprint::{Fingerprinter, Scheme};
use crate::matcher::{Finder, Isa};
use crate::paths::as_path;

/// Each takes a pass over a folder's names.
const MAX_FINDERS: usize = 4;

pub(crate) struct Globs {
    pub(crate) matcher: Override,
    pub(super) digest: u64,
    /// For each glob that includes, some text that a name must hold to match it. Empty if any of
    /// them has none.
    finders: Vec<Finder>,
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
    let mut required = Vec::new();
    for &(globs, ignores_case) in lists {
        builder.case_insensitive(ignores_case)?;
        for glob in globs {
            builder.add(glob)?;
            if !glob.starts_with('!') {
                required.push(required_text(glob).map(|text| (text, ignores_case)));
            }
        }
    }
    let required: Option<Vec<(&str, bool)>> = required.into_iter().collect();
    let required = required.filter(|own| (1..=MAX_FINDERS).contains(&own.len()));
    let finders = required.map_or(Vec::new(), |required| {
        let fingerprinter = Fingerprinter::random(Scheme::Polynomial);
        let finder = |(text, folds): (&str, bool)| {
            Finder::build(text.as_bytes(), folds, &fingerprinter, Isa::detect())
        };
        required.into_iter().map(finder).collect()
    });
    Ok(Some(Arc::new(Globs { matcher: builder.build()?, digest: hash(&(cwd, lists)), finders })))
}

/// The longest plain text in the last part of a glob, if that part can match nothing but a name.
fn required_text(glob: &str) -> Option<&str> {
    let last = glob.rsplit('/').next()?;
    let is_simple = !last.contains(['[', ']', '{', '}', '\\']) && !last.contains("**");
    let is_whole = !glob.starts_with('#') && last.trim_end() == last;
    last.split(['*', '?'])
        .max_by_key(|text| text.len())
        .filter(|text| is_simple && is_whole && text.len() > 2)
}

impl Globs {
    /// Whether any glob includes. The files that none matches are then left out.
    pub(super) fn can_include(&self) -> bool {
        self.matcher.num_whitelists() > 0
    }

    /// `shown` gives the caller's name for the entry. `may_include` is what [`NameHits`] say of it.
    #[inline]
    pub(super) fn verdict<'a>(
        &self,
        shown: impl FnOnce() -> &'a [u8],
        is_folder: bool,
        may_include: bool,
    ) -> Verdict {
        if !may_include && is_folder && self.matcher.num_ignores() == 0 {
            return Verdict::Silent;
        }
        let shown = shown();
        Verdict::of(
            &self.matcher.matched(as_path(shown.strip_prefix(b"./").unwrap_or(shown)), is_folder),
        )
    }

    /// Searches all of a folder's names at once.
    pub(super) fn hits_in(&self, folder: &Folder) -> NameHits {
        NameHits((!self.finders.is_empty()).then(|| {
            let mut offsets = Vec::new();
            self.finders.iter().for_each(|finder| offsets.extend(finder.shifts(&folder.names)));
            offsets.sort_unstable();
            offsets
        }))
    }
}

/// Where a folder's names hold what the globs that include require, if that is known.
#[derive(Default)]
pub(super) struct NameHits(Option<Vec<usize>>);

impl NameHits {
    pub(super) fn are_known(&self) -> bool {
        self.0.is_some()
    }

    /// Whether a glob that includes may match the entry.
    #[inline]
    pub(super) fn may_include(&self, entry: &Entry) -> bool {
        self.0.as_ref().is_none_or(|offsets| {
            let name = entry.name_range();
            let first = offsets.partition_point(|&offset| offset < name.start);
            offsets.get(first).is_some_and(|&offset| offset < name.end)
        })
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
            let (glob, folds) = (random_text(&mut rng, &pieces, 4).concat(), rng.random());
            let Ok(Some(own)) = globs(Path::new("/"), &[(std::slice::from_ref(&glob), folds)])
            else {
                continue;
            };
            let [finder] = &own.finders[..] else { continue };
            for _ in 0..40 {
                let path = random_text(&mut rng, &["abc", "ABC", "b", "/", " "], 4).concat();
                if own.matcher.matched(&path, true).is_whitelist() && !path.ends_with('/') {
                    let name = path.rsplit('/').next().unwrap();
                    assert!(finder.find(name.as_bytes()).is_some(), "{glob} matches {path}");
                    matched += 1;
                }
            }
        }
        assert!(matched > 500, "only {matched} names matched");
    }
}
