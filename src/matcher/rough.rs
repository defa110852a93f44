//! Ranking paths by a rough name: some words in any order, initials, or a name with one typo.
//!
//! nucleo decides whether a word's letters are in a path in order, and scores how closely. On top of
//! that comes what is special about paths: a word that is a file's name or a folder's says far more
//! than letters that are strewn over several.

use std::ops::Range;

use bstr::ByteSlice;
use nucleo_matcher::pattern::{Atom, AtomKind, CaseMatching, Normalization};
use nucleo_matcher::{Config, Utf32Str};

/// A shorter word is one edit away from too much.
const MIN_TYPO_WORD: usize = 4;
/// What nucleo gives a letter of a perfect match, roughly. A word with a typo is scored by this.
const PER_LETTER: u32 = 24;

/// How well a word fits a path, beyond nucleo's score. The best comes last.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    /// Its letters are strewn about, so it may be there by chance.
    Strewn = 0,
    InFolders = 12,
    /// It is the starts of some of the name's words, as `usrctl` is not and `usercon` is.
    Abbreviates = 22,
    StartsFolder = 28,
    InName = 34,
    WordOfName = 50,
    Initials = 58,
    Folder = 64,
    Stem = 110,
    Name = 120,
}

struct Word {
    atom: Atom,
    lower: Vec<u8>,
}

/// A query of `--find`.
pub(crate) struct RoughName {
    words: Vec<Word>,
}

/// A path that matches.
#[derive(Clone, Copy)]
pub(crate) struct Score {
    pub(crate) value: u32,
    /// Every word is there as a piece, or as the starts of words.
    pub(crate) is_tight: bool,
}

/// Scores one path after another, on one thread.
pub(crate) struct Scorer<'a> {
    name: &'a RoughName,
    matcher: nucleo_matcher::Matcher,
    characters: Vec<char>,
    lower: Vec<u8>,
}

impl RoughName {
    /// Case never matters, since a name is seldom remembered that well.
    pub(crate) fn new(query: &str) -> Self {
        let word = |text: &str| Word {
            atom: Atom::new(
                text,
                CaseMatching::Ignore,
                Normalization::Smart,
                AtomKind::Fuzzy,
                false,
            ),
            lower: text.to_ascii_lowercase().into(),
        };
        Self {
            words: query
                .split_whitespace()
                .map(|text| word(text.trim_start_matches("./")))
                .collect(),
        }
    }

    pub(crate) fn scorer(&self) -> Scorer<'_> {
        let matcher = nucleo_matcher::Matcher::new(Config::DEFAULT.match_paths());
        Scorer { name: self, matcher, characters: Vec::new(), lower: Vec::new() }
    }
}

impl Scorer<'_> {
    pub(crate) fn score(&mut self, path: &[u8]) -> Option<Score> {
        self.total(path, None)
    }

    /// The score if one word is there with a letter added, dropped or changed, or a pair swapped.
    pub(crate) fn score_with_typo(&mut self, path: &[u8]) -> Option<u32> {
        self.lower.clear();
        self.lower.extend(path.iter().map(u8::to_ascii_lowercase));
        let words = &self.name.words;
        let each = words.iter().enumerate().filter(|(_, word)| word.lower.len() >= MIN_TYPO_WORD);
        let mended = each.filter_map(|(place, word)| {
            let fits = near_pieces(&word.lower, &self.lower).map(|piece| fit_of_piece(path, piece));
            Some((place, fits.max()?))
        });
        Vec::from_iter(mended)
            .into_iter()
            .filter_map(|mended| Some(self.total(path, Some(mended))?.value))
            .max()
    }

    /// `mended` is the word that has a typo, by its place, and how it fits without that.
    fn total(&mut self, path: &[u8], mended: Option<(usize, Fit)>) -> Option<Score> {
        let text = path.to_str_lossy();
        let haystack = Utf32Str::new(&text, &mut self.characters);
        let as_typed = || {
            self.name
                .words
                .iter()
                .enumerate()
                .filter(|(place, _)| mended.is_none_or(|(typo, _)| typo != *place))
        };
        let mut value = 0;
        for (_, word) in as_typed() {
            value += u32::from(word.atom.score(haystack, &mut self.matcher)?);
        }
        self.lower.clear();
        self.lower.extend(path.iter().map(u8::to_ascii_lowercase));
        let mut is_tight = true;
        for (_, word) in as_typed() {
            let fit = fit_of(&word.lower, path, &self.lower);
            value += fit as u32;
            is_tight &= fit > Fit::Strewn;
        }
        if let Some((place, fit)) = mended {
            value += fit as u32 + PER_LETTER * (self.name.words[place].lower.len() as u32 - 1);
        }
        Some(Score { value: value + self.coverage(path), is_tight })
    }

    /// A little for each of the file name's words that the query has, less than for any other fit.
    fn coverage(&self, path: &[u8]) -> u32 {
        let stem = stem_of(path);
        let is_named = |word: &Range<usize>| {
            self.name.words.iter().any(|typed| typed.lower.contains_str(&self.lower[word.clone()]))
        };
        let (named, all) = words_in(path, stem)
            .fold((0, 0), |(named, all), word| (named + u32::from(is_named(&word)), all + 1));
        (30 * named).checked_div(all).unwrap_or(0)
    }
}

fn name_start(path: &[u8]) -> usize {
    path.rfind_byte(b'/').map_or(0, |slash| slash + 1)
}

/// The file's name without its last extension.
fn stem_of(path: &[u8]) -> Range<usize> {
    let start = name_start(path);
    start
        ..path[start..]
            .rfind_byte(b'.')
            .filter(|&dot| dot > 0)
            .map_or(path.len(), |dot| start + dot)
}

fn starts_word(path: &[u8], at: usize) -> bool {
    let Some((before, first)) =
        at.checked_sub(1).and_then(|before| path.get(before).zip(path.get(at)))
    else {
        return true;
    };
    !before.is_ascii_alphanumeric()
        || !first.is_ascii_alphanumeric()
        || before.is_ascii_lowercase() && first.is_ascii_uppercase()
}

/// The words in part of a path: `HttpServer_test` has three.
fn words_in(path: &[u8], part: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let end = part.end;
    let starts = part.filter(move |&at| path[at].is_ascii_alphanumeric() && starts_word(path, at));
    starts
        .map(move |start| start..(start + 1..end).find(|&at| starts_word(path, at)).unwrap_or(end))
}

/// `lower` is `path` in lower case.
fn fit_of(word: &[u8], path: &[u8], lower: &[u8]) -> Fit {
    let pieces = (0..lower.len()).filter(|&at| lower[at..].starts_with(word));
    let as_piece =
        pieces.map(|at| fit_of_piece(path, at..at + word.len())).max().unwrap_or(Fit::Strewn);
    if as_piece >= Fit::Folder {
        return as_piece;
    }
    let words = Vec::from_iter(words_in(path, stem_of(path)).map(|word| &lower[word]));
    let word = word
        .strip_suffix(&lower[stem_of(path).end..])
        .filter(|rest| !rest.is_empty())
        .unwrap_or(word);
    as_piece.max(if words.concat() == word {
        Fit::Stem
    } else if word.len() > 1 && words.iter().map(|one| one[0]).eq(word.iter().copied()) {
        Fit::Initials
    } else if words.len() < 12 && word.len() < 40 && abbreviates(word, &words) {
        Fit::Abbreviates
    } else {
        Fit::Strewn
    })
}

/// Whether `typed` is made of the starts of some of `words`, in order.
fn abbreviates(typed: &[u8], words: &[&[u8]]) -> bool {
    // For each length: whether so much of it is made of the words so far.
    let mut made = 1u64;
    for word in words {
        for start in
            (0..typed.len()).rev().filter(|&start| made >> start & 1 == 1).collect::<Vec<usize>>()
        {
            let shared = word.iter().zip(&typed[start..]).take_while(|(a, b)| a == b).count();
            made |= ((1 << shared) - 1) << (start + 1);
        }
    }
    made >> typed.len() & 1 == 1
}

fn fit_of_piece(path: &[u8], piece: Range<usize>) -> Fit {
    let stem = stem_of(path);
    let starts_part =
        piece.start == 0 || path[piece.start - 1] == b'/' || path[piece.start] == b'/';
    match piece.end {
        end if starts_part && end == path.len() => Fit::Name,
        end if starts_part && end == stem.end => Fit::Stem,
        end if end > stem.start && starts_word(path, piece.start) && starts_word(path, end) => {
            Fit::WordOfName
        }
        end if end > stem.start => Fit::InName,
        end if starts_part && (path[end] == b'/' || path[end - 1] == b'/') => Fit::Folder,
        _ if starts_word(path, piece.start) => Fit::StartsFolder,
        _ => Fit::InFolders,
    }
}

/// The pieces of `text` that are one edit away from `word`.
fn near_pieces<'a>(word: &'a [u8], text: &'a [u8]) -> impl Iterator<Item = Range<usize>> + 'a {
    let may_start =
        move |&at: &usize| word[..2].contains(&text[at]) || word[..2].contains(&text[at + 1]);
    (0..text.len().saturating_sub(2)).filter(may_start).flat_map(move |start| {
        let same = word.iter().zip(&text[start..]).take_while(|(a, b)| a == b).count();
        let typed = &word[same..];
        let meant = &text[start + same..];
        // The letters that each edit takes of the word and of the text.
        let edits = [(1, 1), (1, 0), (0, 1), (2, 2)].into_iter();
        edits.filter_map(move |(of_word, of_text)| {
            let rest = typed.get(of_word..).filter(|_| !typed.is_empty())?;
            let is_edit = of_word < 2 || meant.starts_with(&[typed[1], typed[0]]);
            (is_edit && meant.get(of_text..)?.starts_with(rest))
                .then(|| start..start + same + of_text + rest.len())
        })
    })
}
