//! Taking off a text what it picked up on its way through a chat, a web page, a terminal, a listing
//! or a diff.
//!
//! Any of that may also be part of the text itself. So each step gives a version of its own, and
//! the versions are tried from the least changed on.

use super::diagnostics::{quoted_source, typed_lines, uncoloured};
use crate::matcher::text::is_blank;

/// Beside longer pieces, one with fewer non-blank bytes than this would match all over.
const MIN_PIECE: usize = 8;

/// One way to read a pasted text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Cleaned {
    /// Fenced blocks and hunks do not follow each other in the source, so each is looked for alone.
    pub(crate) pieces: Vec<String>,
    /// What was taken off, each in words that can follow "without".
    pub(crate) removed: Vec<&'static str>,
}

type Cleaner = (fn(&str) -> Option<Vec<String>>, &'static str);

const CHARACTERS: Cleaner = (plain_characters, "special spaces and curly quotes");
const FRAMES: [Cleaner; 3] = [
    (uncoloured, "a terminal's colour codes"),
    (unquoted, "the > before each line"),
    (unfenced, "its Markdown fence"),
];
/// One pasted session may have both, and either may be what is meant.
const OUTPUTS: [Cleaner; 2] =
    [(quoted_source, "the error message around it"), (typed_lines, "prompts and output")];
const NUMBERS: Cleaner = (unnumbered, "line numbers");
const SIDES: [Cleaner; 2] = [
    (|text| side_of_diff(text, '+'), "diff markers and removed lines"),
    (|text| side_of_diff(text, '-'), "diff markers and added lines"),
];

impl Cleaned {
    /// `None` if the step finds nothing to take off.
    fn after(&self, (step, removed): Cleaner) -> Option<Self> {
        let results: Vec<Option<Vec<String>>> =
            self.pieces.iter().map(|piece| step(piece)).collect();
        results.iter().any(Option::is_some).then_some(())?;
        let each = results.into_iter().zip(&self.pieces);
        let mut pieces: Vec<String> = each
            .flat_map(|(result, piece)| result.unwrap_or_else(|| vec![piece.clone()]))
            .collect();
        let size = |piece: &String| piece.bytes().filter(|&byte| !is_blank(byte)).count();
        let least = pieces.iter().map(size).max()?.clamp(1, MIN_PIECE);
        pieces.retain(|piece| size(piece) >= least);
        (!pieces.is_empty())
            .then(|| Self { pieces, removed: [&self.removed[..], &[removed]].concat() })
    }
}

/// The versions of `text` that differ from it, the least changed first.
pub(crate) fn cleaned_versions(text: &str) -> Vec<Cleaned> {
    let given = Cleaned { pieces: vec![text.into()], removed: Vec::new() };
    let mut versions = Vec::new();
    for mut version in given.after(CHARACTERS).into_iter().chain([given]) {
        versions.push(version.clone());
        for step in FRAMES {
            if let Some(next) = version.after(step) {
                // What looks like a fence may be the tildes under a line in an error message.
                versions.extend(version.after(OUTPUTS[0]).filter(|_| step.1 == FRAMES[2].1));
                versions.push(next.clone());
                version = next;
            }
        }
        let unnumbered = version.after(NUMBERS);
        versions.extend(unnumbered.clone());
        versions.extend(OUTPUTS.into_iter().filter_map(|step| version.after(step)));
        let version = unnumbered.unwrap_or(version);
        versions.extend(SIDES.into_iter().filter_map(|step| version.after(step)));
    }
    versions.retain(|version| !version.removed.is_empty());
    versions.sort_by_key(|version| (version.removed.contains(&SIDES[1].1), version.removed.len()));
    versions
}

fn plain_characters(text: &str) -> Option<Vec<String>> {
    let plain = |c: char| match c {
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => None,
        '\u{85}' | '\u{2028}' | '\u{2029}' => Some('\n'),
        '‘'..='‛' => Some('\''),
        '“'..='‟' => Some('"'),
        _ if c.is_whitespace() && !c.is_ascii() => Some(' '),
        _ => Some(c),
    };
    Some(text.chars().filter_map(plain).collect::<String>())
        .filter(|cleaned| cleaned != text)
        .map(|cleaned| vec![cleaned])
}

/// What `strip` leaves of the lines, if it finds its mark on each that is not blank.
fn without_prefix<'a>(text: &'a str, strip: impl Fn(&'a str) -> Option<&'a str>) -> Option<String> {
    let lines = text.lines().filter(|line| !line.trim().is_empty());
    lines.map(|line| Some(format!("{}\n", strip(line.trim_start())?))).collect()
}

/// A reply's `> ` before each line.
fn unquoted(text: &str) -> Option<Vec<String>> {
    without_prefix(text, |line| line.strip_prefix('>').filter(|rest| !rest.starts_with(">> ")))
        .map(|cleaned| vec![cleaned])
}

/// The blocks between fences, of which the first or the last may have been left behind.
fn unfenced(text: &str) -> Option<Vec<String>> {
    let trimmed = text.trim();
    let inline = trimmed.strip_prefix('`').and_then(|rest| rest.strip_suffix('`'));
    if let Some(inner) = inline.filter(|inner| !inner.contains('\n')) {
        return Some(vec![inner.trim_matches('`').into()]);
    }
    let mut parts = vec![String::new()];
    for line in text.lines() {
        if ["```", "~~~"].iter().any(|fence| line.trim_start().starts_with(fence)) {
            parts.push(String::new());
        } else {
            *parts.last_mut()? += &format!("{line}\n");
        }
    }
    match &parts[..] {
        [_] => None,
        [block, after] if after.trim().is_empty() => Some(vec![block.clone()]),
        _ => Some(parts.into_iter().skip(1).step_by(2).collect()),
    }
}

/// What follows the number at the start of `line`, or else the path and the number that grep prints.
fn after_number(line: &str) -> Option<&str> {
    fn digits(text: &str) -> Option<&str> {
        Some(text.trim_start_matches(|c: char| c.is_ascii_digit()))
            .filter(|rest| rest.len() < text.len())
    }
    let ends_number = |rest: &&str| {
        rest.chars().next().is_none_or(|c| c.is_whitespace() || ":-.)|│→".contains(c))
    };
    digits(line).filter(ends_number).or_else(|| {
        let path = &line[..line.find(char::is_whitespace).unwrap_or(line.len())];
        [':', '-'].into_iter().find_map(|mark| {
            path.match_indices(mark)
                .find_map(|(at, _)| digits(&line[at + 1..]).filter(|rest| rest.starts_with(mark)))
        })
    })
}

/// Listings as `cat -n`, grep, compilers and editors make them. grep sets groups apart with `--`.
fn unnumbered(text: &str) -> Option<Vec<String>> {
    let lines: Vec<&str> = text.lines().collect();
    let group = |lines: &[&str]| {
        let rests = without_prefix(&lines.join("\n"), after_number)?;
        let barred = without_prefix(&rests, |rest| rest.strip_prefix(['|', '│', '→']));
        barred.or_else(|| {
            // One line may well start with a number of its own.
            let is_prose = text.trim().lines().count() == 1 && rests.starts_with(' ');
            let lines = rests
                .split_inclusive('\n')
                .map(|rest| rest.strip_prefix([':', '-', '.', ')']).unwrap_or(rest));
            (!is_prose).then(|| lines.collect())
        })
    };
    lines.split(|line| line.trim() == "--").map(group).collect()
}

/// The hunks as they are with the lines marked `kept`, which is `+` or `-`.
fn side_of_diff(text: &str, kept: char) -> Option<Vec<String>> {
    let indent = |line: &str| line.len() - line.trim_start_matches([' ', '\t']).len();
    let margin = text.lines().filter(|line| !line.trim().is_empty()).map(indent).min()?;
    let lines: Vec<&str> =
        text.lines().map(|line| line.get(margin..).unwrap_or_default()).collect();
    let is_head = |line: &&str| line.starts_with("@@");
    let has_heads = lines.iter().any(is_head);
    (has_heads || lines.iter().any(|line| line.starts_with(['+', '-']))).then_some(())?;
    let mut hunks = vec![String::new()];
    let mut is_in_hunk = !has_heads;
    for (place, line) in lines.iter().enumerate() {
        let names_files = line.starts_with("--- ")
            && lines.get(place + 1).is_some_and(|next| next.starts_with("+++ "));
        if is_head(line) {
            hunks.push(String::new());
            is_in_hunk = true;
        } else if names_files || line.starts_with("diff --") || *line == "-- " {
            is_in_hunk = false;
        } else if !is_in_hunk {
            is_in_hunk = !has_heads && line.starts_with("+++ ");
        } else if !line.starts_with("\\ ")
            && (line.starts_with(kept) || !line.starts_with(['+', '-']))
        {
            *hunks.last_mut()? += &format!("{}\n", line.strip_prefix(kept).unwrap_or(line));
        }
    }
    Some(hunks)
}
