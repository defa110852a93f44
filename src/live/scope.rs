//! The part of a live query's scope that one re-scan covers.

use std::collections::{BTreeMap, BTreeSet};

use crate::paths::with_slash;

/// Paths as the caller names them, each with everything below it.
#[derive(Default)]
pub(super) struct RescanScope {
    /// Each ends in a slash, or is empty for the whole scope.
    tops: BTreeSet<Vec<u8>>,
}

impl RescanScope {
    pub(super) fn everything() -> Self {
        Self { tops: [Vec::new()].into() }
    }

    pub(super) fn add(&mut self, shown: &[u8]) {
        self.tops.insert(with_slash(shown));
    }

    pub(super) fn is_empty(&self) -> bool {
        self.tops.is_empty()
    }

    pub(super) fn is_everything(&self) -> bool {
        self.tops.first().is_some_and(Vec::is_empty)
    }

    /// Whether a walk must go to `shown`: it lies in the scope, or on the way there.
    pub(super) fn wants(&self, shown: &[u8]) -> bool {
        let path = with_slash(shown);
        let mut ends = memchr::memchr_iter(b'/', &path).map(|slash| slash + 1).chain([0]);
        ends.any(|end| self.tops.contains(&path[..end]))
            || self.tops.range(path.clone()..).next().is_some_and(|top| top.starts_with(&path))
    }

    /// Takes out of `map` the entries that lie in the scope.
    pub(super) fn extract<T>(&self, map: &mut BTreeMap<Vec<u8>, T>) -> BTreeMap<Vec<u8>, T> {
        let mut taken = BTreeMap::new();
        for top in &self.tops {
            taken.extend(top.strip_suffix(b"/").and_then(|file| map.remove_entry(file)));
            let below = map
                .range(top.clone()..)
                .map(|(path, _)| path)
                .take_while(|path| path.starts_with(top));
            let below: Vec<Vec<u8>> = below.cloned().collect();
            taken.extend(below.iter().filter_map(|path| map.remove_entry(path)));
        }
        taken
    }
}
