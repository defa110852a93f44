//! GNU grep's flags, as plain values.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use bstr::ByteSlice;

use super::refusal::Refusal;
use crate::cli::DaemonUse;
use crate::search::Binary;
use crate::text::printable;

/// A search that names fewer files than this, and is not recursive, gains nothing from karp.
const MANY_FILES: usize = 100;

/// Each long flag that has a short one. Those of [`SHORT_WITH_VALUE`] take a value.
const LONG_NAMES: [(&str, u8); 31] = [
    ("after-context", b'A'),
    ("basic-regexp", b'G'),
    ("before-context", b'B'),
    ("binary", b'U'),
    ("byte-offset", b'b'),
    ("context", b'C'),
    ("count", b'c'),
    ("dereference-recursive", b'R'),
    ("directories", b'd'),
    ("extended-regexp", b'E'),
    ("file", b'f'),
    ("files-with-matches", b'l'),
    ("files-without-match", b'L'),
    ("fixed-strings", b'F'),
    ("ignore-case", b'i'),
    ("invert-match", b'v'),
    ("line-number", b'n'),
    ("line-regexp", b'x'),
    ("max-count", b'm'),
    ("no-filename", b'h'),
    ("no-messages", b's'),
    ("null", b'Z'),
    ("only-matching", b'o'),
    ("perl-regexp", b'P'),
    ("quiet", b'q'),
    ("recursive", b'r'),
    ("regexp", b'e'),
    ("silent", b'q'),
    ("text", b'a'),
    ("with-filename", b'H'),
    ("word-regexp", b'w'),
];
/// With `-D` and `-X`, which karp does not serve.
const SHORT_WITH_VALUE: &[u8] = b"ABCDXdefm";
const ONLY_LONG_WITH_VALUE: [&str; 8] = [
    "binary-files",
    "devices",
    "exclude",
    "exclude-dir",
    "exclude-from",
    "group-separator",
    "include",
    "label",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Language {
    Basic,
    Extended,
    Fixed,
    Perl,
}

/// What is printed. Of several, the last in this list wins.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Output {
    #[default]
    Lines,
    Counts,
    FilesWithMatch,
    FilesWithoutMatch,
    Nothing,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum Color {
    #[default]
    Never,
    Auto,
    Always,
}

pub(super) enum PatternSource {
    Given(Vec<u8>),
    File(PathBuf),
}

#[derive(Default)]
pub(super) struct Options {
    /// Each flag that was given, by its short name if it has one, and without dashes.
    pub(super) given: Vec<String>,
    pub(super) language: Option<Language>,
    pub(super) patterns: Vec<PatternSource>,
    pub(super) ignores_case: bool,
    pub(super) inverts: bool,
    pub(super) whole_words: bool,
    pub(super) whole_lines: bool,
    pub(super) max_count: Option<u64>,

    pub(super) operands: Vec<OsString>,
    pub(super) is_recursive: bool,
    pub(super) follows_links: bool,
    pub(super) skips_folders: bool,
    /// Those of `--include` and `--exclude` in order, each with whether it includes.
    pub(super) file_wildcards: Vec<(Vec<u8>, bool)>,
    pub(super) excluded_folders: Vec<Vec<u8>>,
    pub(super) binary: Option<Binary>,

    pub(super) output: Output,
    pub(super) only_matching: bool,
    pub(super) with_path: Option<bool>,
    pub(super) line_numbers: bool,
    pub(super) byte_offsets: bool,
    pub(super) null_after_path: bool,
    pub(super) color: Color,
    pub(super) before: Option<usize>,
    pub(super) after: Option<usize>,
    pub(super) context: Option<usize>,
    /// `Some(None)` turns it off.
    pub(super) group_separator: Option<Option<Vec<u8>>>,
    pub(super) label: Option<Vec<u8>>,
    pub(super) is_line_buffered: bool,
    pub(super) mutes_errors: bool,
}

/// The flags that are karp's own. No grep has them, and none is given them.
#[derive(Clone, Copy, Default)]
pub(super) struct KarpFlags {
    pub(super) explains: bool,
    pub(super) daemon_use: DaemonUse,
    /// Answer as Claude Code's own grep would, and leave the rest to the caller.
    pub(super) is_for_claude_code: bool,
}

/// Whether the word after `arg` is its value.
fn takes_next_word(arg: &[u8]) -> bool {
    match arg {
        [b'-', b'-', name @ ..] => {
            let short = LONG_NAMES.iter().find(|(long, _)| long.as_bytes() == name);
            short.is_some_and(|(_, short)| SHORT_WITH_VALUE.contains(short))
                || ONLY_LONG_WITH_VALUE.iter().any(|long| long.as_bytes() == name)
        }
        [b'-', shorts @ ..] => {
            shorts.find_byteset(SHORT_WITH_VALUE).is_some_and(|at| at + 1 == shorts.len())
        }
        _ => false,
    }
}

impl KarpFlags {
    pub(super) fn take_from(args: &mut Vec<OsString>) -> Self {
        let mut flags = Self::default();
        let mut is_value = false;
        let mut are_flags_over = false;
        args.retain(|arg| {
            if std::mem::take(&mut is_value) || are_flags_over {
                return true;
            }
            match arg.as_bytes() {
                b"--explain" => flags.explains = true,
                b"--no-daemon" => flags.daemon_use = DaemonUse::Never,
                b"--require-daemon" => flags.daemon_use = DaemonUse::Required,
                b"--as-claude-code" => flags.is_for_claude_code = true,
                other => {
                    are_flags_over = other == b"--";
                    is_value = takes_next_word(other);
                    return true;
                }
            }
            false
        });
        flags
    }
}

fn unknown(flag: &[u8]) -> Refusal {
    Refusal::new(format!("karp does not serve {}", printable(flag)))
}

fn number<T: std::str::FromStr>(value: &[u8]) -> Option<T> {
    value.iter().all(u8::is_ascii_digit).then(|| value.to_str().ok()?.parse().ok())?
}

impl Options {
    /// Flags and operands may come in any order.
    pub(super) fn parse(args: &[OsString]) -> Result<Self, Refusal> {
        let mut options = Self::default();
        let mut words = args.iter().map(|arg| arg.as_bytes());
        while let Some(word) = words.next() {
            let missing = || Refusal::new(format!("{} lacks its value", printable(word)));
            let value = takes_next_word(word).then(|| words.next().ok_or_else(missing));
            let value = value.transpose()?;
            let is_known = match word {
                b"--" => {
                    options
                        .operands
                        .extend(words.by_ref().map(|word| OsStr::from_bytes(word).into()));
                    Some(())
                }
                [b'-', b'-', long @ ..] => options.set_long(long, value),
                [b'-', shorts @ ..] if !shorts.is_empty() => options.set_shorts(shorts, value),
                operand => {
                    options.operands.push(OsStr::from_bytes(operand).into());
                    Some(())
                }
            };
            is_known.ok_or_else(|| unknown(word))?;
        }
        if options.patterns.is_empty() {
            Refusal::when(options.operands.is_empty(), "there is no pattern")?;
            let pattern = options.operands.remove(0);
            options.patterns.push(PatternSource::Given(pattern.as_bytes().into()));
        }
        Ok(options)
    }

    /// Takes a word such as `-rnA3`. `None` if karp does not serve it.
    fn set_shorts(&mut self, mut shorts: &[u8], next_word: Option<&[u8]>) -> Option<()> {
        while let [short, rest @ ..] = shorts {
            if SHORT_WITH_VALUE.contains(short) {
                return self.set_short_value(*short, next_word.unwrap_or(rest));
            }
            let digits = shorts.iter().take_while(|byte| byte.is_ascii_digit()).count();
            match digits {
                0 => self.set_switch(*short)?,
                _ => {
                    self.given.push("NUM".into());
                    self.context = Some(number(&shorts[..digits])?);
                }
            }
            shorts = &shorts[digits.max(1)..];
        }
        Some(())
    }

    fn set_switch(&mut self, short: u8) -> Option<()> {
        self.given.push(char::from(short).into());
        match short {
            b'E' => self.set_language(Language::Extended)?,
            b'F' => self.set_language(Language::Fixed)?,
            b'G' => self.set_language(Language::Basic)?,
            b'P' => self.set_language(Language::Perl)?,
            b'i' | b'y' => self.ignores_case = true,
            b'v' => self.inverts = true,
            b'w' => self.whole_words = true,
            b'x' => self.whole_lines = true,
            b'r' | b'R' => {
                self.is_recursive = true;
                self.skips_folders = false;
                self.follows_links |= short == b'R';
            }
            b'a' => self.binary = Some(Binary::Text),
            b'I' => self.binary = Some(Binary::Skip),
            // It has a meaning only on Windows.
            b'U' => {}
            b'q' => self.output = Output::Nothing,
            b'c' | b'l' | b'L' if self.output == Output::Nothing => {}
            b'c' if self.output != Output::Lines => {}
            b'c' => self.output = Output::Counts,
            b'l' => self.output = Output::FilesWithMatch,
            b'L' => self.output = Output::FilesWithoutMatch,
            b'o' => self.only_matching = true,
            b'h' | b'H' => self.with_path = Some(short == b'H'),
            b'n' => self.line_numbers = true,
            b'b' => self.byte_offsets = true,
            b'Z' => self.null_after_path = true,
            b's' => self.mutes_errors = true,
            _ => return None,
        }
        Some(())
    }

    /// grep takes two different ones for an error.
    fn set_language(&mut self, language: Language) -> Option<()> {
        (*self.language.get_or_insert(language) == language).then_some(())
    }

    fn set_short_value(&mut self, short: u8, value: &[u8]) -> Option<()> {
        self.given.push(char::from(short).into());
        match (short, value) {
            (b'e', _) => self.patterns.push(PatternSource::Given(value.into())),
            (b'f', b"-") => return None,
            (b'f', _) => self.patterns.push(PatternSource::File(OsStr::from_bytes(value).into())),
            (b'A', _) => self.after = Some(number(value)?),
            (b'B', _) => self.before = Some(number(value)?),
            (b'C', _) => self.context = Some(number(value)?),
            (b'm', _) => self.max_count = Some(number(value).filter(|&count| count > 0)?),
            (b'd', b"read" | b"recurse" | b"skip") => {
                self.is_recursive = value == b"recurse";
                self.skips_folders = value == b"skip";
            }
            _ => return None,
        }
        Some(())
    }

    fn set_long(&mut self, long: &[u8], next_word: Option<&[u8]>) -> Option<()> {
        let (name, value) =
            long.split_once_str("=").map_or((long, next_word), |(name, value)| (name, Some(value)));
        let name = name.to_str().ok()?;
        if let Some(&(_, short)) = LONG_NAMES.iter().find(|(long, _)| *long == name) {
            return match value {
                Some(value) => self.set_short_value(short, value),
                None => self.set_switch(short),
            };
        }
        self.given.push(name.replace("colour", "color"));
        match (name, value) {
            ("include" | "exclude", Some(value)) => {
                self.file_wildcards.push((value.into(), name == "include"))
            }
            ("exclude-dir", Some(value)) => {
                let kept = value.trim_end_with(|c| c == '/').len().max(value.len().min(1));
                self.excluded_folders.push(value[..kept].into());
            }
            ("binary-files", Some(b"binary")) => self.binary = Some(Binary::Summarize),
            ("binary-files", Some(b"text")) => self.binary = Some(Binary::Text),
            ("binary-files", Some(b"without-match")) => self.binary = Some(Binary::Skip),
            ("color" | "colour", None | Some(b"auto" | b"tty")) => self.color = Color::Auto,
            ("color" | "colour", Some(b"always" | b"yes" | b"force")) => self.color = Color::Always,
            ("color" | "colour", Some(b"never" | b"no" | b"none")) => self.color = Color::Never,
            ("group-separator", Some(value)) => self.group_separator = Some(Some(value.into())),
            ("no-group-separator", None) => self.group_separator = Some(None),
            ("label", Some(value)) => self.label = Some(value.into()),
            ("line-buffered", None) => self.is_line_buffered = true,
            ("no-ignore-case", None) => self.ignores_case = false,
            _ => return None,
        }
        Some(())
    }

    pub(super) fn reads_stdin(&self) -> bool {
        self.operands.iter().any(|operand| operand == "-")
            || self.operands.is_empty() && !self.is_recursive
    }

    /// Whether a flag for context was given, if only for none.
    pub(super) fn has_context(&self) -> bool {
        self.before.or(self.after).or(self.context).is_some()
    }

    /// Refuses a search that no index can help.
    pub(super) fn check_worth_serving(&self) -> Result<(), Refusal> {
        Refusal::when(self.reads_stdin(), "it reads standard input")?;
        let is_small = !self.is_recursive && self.operands.len() < MANY_FILES;
        Refusal::when(is_small, "it names only a few files")
    }
}
