//! Hints for those who write grep's flags and patterns in ripgrep's dialect. None changes an answer.

use crate::matcher::PatternList;

const OR_USE_GREP: &str = "`karp --grep` takes grep's command line";

/// For a long flag that grep has and ripgrep lacks.
pub(super) fn for_unknown_flag(name: &str) -> Option<String> {
    let advice = match name {
        "include" => "Use -g '*.ext' to search only the files that match a glob",
        "exclude" => "Use -g '!*.ext' to leave out the files that match a glob",
        "exclude-dir" => "Use -g '!NAME/' to leave out a folder",
        "recursive" => "Folders are always searched recursively",
        "extended-regexp" => "Patterns are always extended regexes",
        "perl-regexp" => "Use -P",
        _ => return None,
    };
    Some(format!("That is grep's flag. {advice}; {OR_USE_GREP}."))
}

/// For the text that is joined to a `-r`, which in grep would be more flags.
pub(super) fn for_joined_replacement(text: &[u8]) -> Option<String> {
    let is_flag = |(place, letter): (usize, &u8)| {
        b"nilcwvohsEFHIP".contains(letter) && !text[..place].contains(letter)
    };
    let text = str::from_utf8(text).ok().filter(|text| (1..=4).contains(&text.len()))?;
    text.as_bytes().iter().enumerate().all(is_flag).then(|| {
        format!(
            "-r{text} prints \"{text}\" in place of each match, since -r is --replace here. \
             Folders are always searched recursively; {OR_USE_GREP}"
        )
    })
}

/// For regexes that have found nothing.
pub(super) fn for_unmatched(patterns: &PatternList) -> Option<String> {
    let has_escaped_bar = |pattern: &[u8]| {
        let mut bytes = pattern.iter();
        while let Some(byte) = bytes.next() {
            if *byte == b'\\' && bytes.next() == Some(&b'|') {
                return true;
            }
        }
        false
    };
    patterns.iter().any(has_escaped_bar).then(|| {
        format!(r"no matches; here \| is a plain bar, and | separates alternatives. {OR_USE_GREP}")
    })
}
