//! A list of patterns in one allocation, which a million of them need.

use anyhow::{Result, ensure};

/// The most bytes that the patterns of one search may add up to.
pub(crate) const MAX_PATTERN_BYTES: usize = 256 << 20;
/// The most patterns in one search.
const MAX_PATTERNS: usize = 16 << 20;

/// Patterns in the order given. A pattern's id is its place in the list.
#[derive(Clone, Debug, Default)]
pub(crate) struct PatternList {
    bytes: Vec<u8>,
    ends: Vec<u32>,
}

impl PatternList {
    pub(crate) fn push(&mut self, pattern: &[u8]) -> Result<()> {
        ensure!(
            self.bytes.len() + pattern.len() <= MAX_PATTERN_BYTES,
            "the patterns exceed the limit of {} MiB; split the list",
            MAX_PATTERN_BYTES >> 20
        );
        ensure!(
            self.len() < MAX_PATTERNS,
            "more than the limit of {MAX_PATTERNS} patterns; split the list"
        );
        self.bytes.extend_from_slice(pattern);
        self.ends.push(self.bytes.len() as u32);
        Ok(())
    }

    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    #[inline]
    pub(crate) fn get(&self, id: u32) -> &[u8] {
        let start = id.checked_sub(1).map_or(0, |before| self.ends[before as usize]);
        &self.bytes[start as usize..self.ends[id as usize] as usize]
    }

    pub(crate) fn iter(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        (0..self.len() as u32).map(|id| self.get(id))
    }

    /// All the patterns, end to end.
    pub(crate) fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    pub(crate) fn make_ascii_lowercase(&mut self) {
        self.bytes.make_ascii_lowercase();
    }

    /// What `convert` makes of the patterns, as one regex, joined as the engines join them.
    pub(crate) fn alternation(&self, convert: impl Fn(&str) -> Option<String>) -> Option<String> {
        let group =
            |pattern: &[u8]| Some(format!("(?:{})", convert(str::from_utf8(pattern).ok()?)?));
        Some(self.iter().map(group).collect::<Option<Vec<String>>>()?.join("|"))
    }

    pub(crate) fn longest_first(&self) -> Result<Self> {
        let mut patterns = Vec::from_iter(self.iter());
        patterns.sort_by_key(|pattern| std::cmp::Reverse(pattern.len()));
        let mut sorted = Self::default();
        patterns.into_iter().try_for_each(|pattern| sorted.push(pattern))?;
        Ok(sorted)
    }

    /// The list of what `change` makes of each pattern.
    pub(crate) fn map(&self, change: impl Fn(&[u8]) -> Vec<u8>) -> Result<Self> {
        let mut mapped = Self::default();
        self.iter().try_for_each(|pattern| mapped.push(&change(pattern)))?;
        Ok(mapped)
    }
}
