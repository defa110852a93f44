//! All but the command line that a grep's answer depends on.

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::os::unix::ffi::OsStrExt;

use anyhow::Result;
use bstr::ByteSlice;
use serde::{Deserialize, Serialize};

use super::locale::Locale;
use super::next::NextGrep;
use super::options::{Color, KarpFlags, Language, Options, PatternSource};
use super::refusal::Refusal;
use crate::paths::as_path;

/// The first argument of a search that is sent to the daemon starts with this.
const PREFIX: &str = "--grep=";

/// The grep whose answer is wanted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Flavor {
    Gnu,
    /// Only what it and GNU grep agree on is served.
    Bsd,
    /// ugrep, with the flags that Claude Code gives it.
    ClaudeCode,
}

/// Which of `\d`, `\w`, `\s` and `\b` know only ASCII under `-P`, in a UTF-8 locale.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum AsciiClasses {
    All,
    Digits,
    None,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Surroundings {
    pub(super) flavor: Flavor,
    pub(super) locale: Locale,
    pub(super) ascii_classes: AsciiClasses,
    pub(super) has_color: bool,
    /// There is another grep to leave a search to.
    pub(super) can_refuse: bool,
    pub(super) explains: bool,
}

impl Surroundings {
    pub(super) fn of_this_process(
        options: &Options,
        flags: KarpFlags,
        next: Option<&NextGrep>,
        args: &[OsString],
    ) -> Result<Self, Refusal> {
        let is_set = |name: &str| std::env::var_os(name).is_some_and(|value| !value.is_empty());
        Refusal::when(std::env::var_os("POSIXLY_CORRECT").is_some(), "POSIXLY_CORRECT is set")?;
        let (flavor, locale) = if flags.is_for_claude_code {
            Refusal::when(args.iter().any(is_flag_and_file), "a file has the name of a flag")?;
            (Flavor::ClaudeCode, Locale::Utf8)
        } else if next.is_some_and(NextGrep::is_bsd) {
            Refusal::when(is_set("GREP_OPTIONS"), "GREP_OPTIONS is set")?;
            (Flavor::Bsd, Locale::from_env(options.ignores_case)?)
        } else {
            (Flavor::Gnu, Locale::from_env(options.ignores_case)?)
        };
        let can_color =
            || io::stdout().is_terminal() && std::env::var_os("TERM").is_some_and(|t| t != "dumb");
        // ugrep's colours are on by default.
        let is_automatic = options.color == Color::Auto || flags.is_for_claude_code;
        let has_color = options.color == Color::Always || is_automatic && can_color();
        let has_other_colors = is_set("GREP_COLORS") || is_set("GREP_COLOR");
        Refusal::when(has_color && has_other_colors, "GREP_COLORS or GREP_COLOR is set")?;
        let asks_version = flavor == Flavor::Gnu && locale.is_utf8() && has_perl_classes(options);
        let ascii_classes = match next.filter(|_| asks_version).map(NextGrep::version) {
            Some(None) => return Err(Refusal::new("what -P means depends on grep's version")),
            Some(Some(version)) if version < (3, 9) => AsciiClasses::All,
            Some(Some((3, 9))) => AsciiClasses::None,
            _ => AsciiClasses::Digits,
        };
        let can_refuse = next.is_some() || flags.is_for_claude_code;
        Ok(Self { flavor, locale, ascii_classes, has_color, can_refuse, explains: flags.explains })
    }
}

/// Claude Code runs no grep with such a word, which a shell may have made of a `*`.
fn is_flag_and_file(arg: &OsString) -> bool {
    let name = arg.as_bytes().split_str("/").next().unwrap_or_default();
    name.starts_with(b"-") && as_path(name).symlink_metadata().is_ok()
}

fn has_perl_classes(options: &Options) -> bool {
    let has_class = |source: &PatternSource| match source {
        PatternSource::Given(pattern) => pattern.windows(2).any(|pair| match pair {
            [b'\\', letter] => b"dwsb".contains(&letter.to_ascii_lowercase()),
            _ => pair == b"[:",
        }),
        PatternSource::File(_) => true,
    };
    options.language == Some(Language::Perl)
        && (options.whole_words || options.patterns.iter().any(has_class))
}

/// A grep's command line on its way to the daemon. A daemon that is too old for it declines it, as it
/// does any flag that it does not know.
pub(crate) struct DaemonRequest {
    pub(super) options: Options,
    pub(super) surroundings: Surroundings,
}

impl DaemonRequest {
    pub(super) fn encode(surroundings: &Surroundings, args: &[OsString]) -> Result<Vec<OsString>> {
        let first = format!("{PREFIX}{}", serde_json::to_string(surroundings)?);
        Ok([&[first.into()], args].concat())
    }

    /// `None` if these are ripgrep's arguments.
    pub(crate) fn decode(args: &[OsString]) -> Result<Option<Self>> {
        let Some(json) = args.first().and_then(|first| first.to_str()?.strip_prefix(PREFIX)) else {
            return Ok(None);
        };
        let options = Options::parse(&args[1..])?;
        anyhow::ensure!(!options.reads_stdin(), "the search reads standard input");
        Ok(Some(Self { options, surroundings: serde_json::from_str(json)? }))
    }

    /// The paths to search, if any were named.
    pub(crate) fn paths(&self) -> &[OsString] {
        &self.options.operands
    }
}
