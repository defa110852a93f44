//! grep's `--include`, `--exclude` and `--exclude-dir`: shell wildcards that are matched against names.

/// A pattern as `fnmatch` reads it, with no named classes. A star matches a slash too.
#[derive(Clone, Debug, Hash)]
pub(crate) struct Wildcard {
    pub(crate) pattern: Vec<u8>,
    /// `?` and brackets match a UTF-8 character, and not a byte.
    pub(crate) is_utf8: bool,
}

#[derive(Clone, Debug, Default, Hash)]
pub(crate) struct NameRules {
    /// Each with whether it includes. The last that matches decides. If none does, a file is left
    /// out only if the first includes.
    pub(crate) files: Vec<(Wildcard, bool)>,
    pub(crate) excluded_folders: Vec<Wildcard>,
}

/// What the rules say of an entry.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum NameVerdict {
    Kept,
    Excluded,
    NotIncluded,
}

impl NameRules {
    /// `matches` says whether a wildcard matches the entry.
    pub(crate) fn verdict(
        &self,
        is_folder: bool,
        matches: impl Fn(&Wildcard) -> bool,
    ) -> NameVerdict {
        if is_folder {
            let is_excluded = self.excluded_folders.iter().any(matches);
            return if is_excluded { NameVerdict::Excluded } else { NameVerdict::Kept };
        }
        let mut verdicts = self
            .files
            .iter()
            .rev()
            .filter(|(wildcard, _)| matches(wildcard))
            .map(|(_, includes)| *includes);
        let last = verdicts.next();
        let needs_including = matches!(self.files[..], [(_, true), ..]);
        match last {
            Some(true) => NameVerdict::Kept,
            _ if needs_including && !verdicts.any(|includes| includes) => NameVerdict::NotIncluded,
            Some(false) => NameVerdict::Excluded,
            None => NameVerdict::Kept,
        }
    }
}

impl Wildcard {
    pub(crate) fn matches(&self, mut name: &[u8]) -> bool {
        let mut pattern = &self.pattern[..];
        // What follows the last star, and the part of the name that the star has not taken.
        let mut retry = None;
        loop {
            if let Some(rest) = pattern.strip_prefix(b"*") {
                pattern = rest;
                retry = Some((pattern, name));
            } else if pattern.is_empty() && name.is_empty() {
                return true;
            } else if let Some(rests) = self.step(pattern, name) {
                (pattern, name) = rests;
            } else {
                let Some((after_star, untaken)) = retry else { return false };
                let Some((_, rest)) = self.first_character(untaken) else { return false };
                pattern = after_star;
                name = rest;
                retry = Some((pattern, name));
            }
        }
    }

    /// Also returns what follows it. A byte that is not UTF-8 is a character of its own.
    fn first_character<'a>(&self, text: &'a [u8]) -> Option<(char, &'a [u8])> {
        let (&byte, rest) = text.split_first()?;
        match bstr::decode_utf8(text) {
            (Some(c), len) if self.is_utf8 => Some((c, &text[len..])),
            _ => Some((byte.into(), rest)),
        }
    }

    fn unescaped<'a>(&self, pattern: &'a [u8]) -> Option<(char, &'a [u8])> {
        let after_backslash = pattern.strip_prefix(b"\\").filter(|rest| !rest.is_empty());
        self.first_character(after_backslash.unwrap_or(pattern))
    }

    /// Matches one character. Returns what is left of the pattern and of the name.
    fn step<'p, 'n>(&self, pattern: &'p [u8], name: &'n [u8]) -> Option<(&'p [u8], &'n [u8])> {
        let (c, name) = self.first_character(name)?;
        let (is_match, pattern) = match pattern {
            [b'?', rest @ ..] => (true, rest),
            [b'[', rest @ ..] if let Some(result) = self.brackets(rest, c) => result,
            _ => self.unescaped(pattern).map(|(wanted, rest)| (wanted == c, rest))?,
        };
        is_match.then_some((pattern, name))
    }

    /// Whether brackets match `c`, and what follows them. `None` if they are not closed.
    fn brackets<'p>(&self, inside: &'p [u8], c: char) -> Option<(bool, &'p [u8])> {
        let is_negated = matches!(inside, [b'!' | b'^', ..]);
        let mut rest = &inside[usize::from(is_negated)..];
        let mut is_listed = false;
        loop {
            let low;
            (low, rest) = self.unescaped(rest)?;
            let mut high = low;
            if let Some(end) = rest.strip_prefix(b"-").filter(|end| !end.starts_with(b"]")) {
                (high, rest) = self.unescaped(end)?;
            }
            is_listed |= (low..=high).contains(&c);
            if let Some(after) = rest.strip_prefix(b"]") {
                return Some((is_listed != is_negated, after));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_match_as_in_a_shell() {
        for (pattern, name, expected) in [
            ("*.c", "a.b.c", true),
            ("*.c", "a.cc", false),
            ("*.[ch]", ".h", true),
            ("[!a-c]?", "dé", true),
            ("[!a-c]?", "bé", false),
            ("[]]*a*b", "]aab", true),
            (r"\*[", "*[", true),
            ("*.{c,h}", "a.c", false),
        ] {
            let wildcard = Wildcard { pattern: pattern.into(), is_utf8: true };
            assert_eq!(wildcard.matches(name.as_bytes()), expected, "{pattern} {name}");
        }
    }
}
