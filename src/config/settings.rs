//! The daemon's `config.toml`.

use std::char::REPLACEMENT_CHARACTER;
use std::io::ErrorKind;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow};
use bstr::ByteSlice;
use serde::{Deserialize, Deserializer, de::Error};

use super::state::StateFolder;
use super::units;
use super::user::home;
use crate::platform::max_user_watches;
use crate::text::{decode_file, decode_legacy_lines, printable, show};

#[derive(Clone, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Settings {
    #[serde(deserialize_with = "version")]
    version: u32,
    #[serde(deserialize_with = "folders")]
    pub(crate) roots: Vec<PathBuf>,
    /// `None` leaves it to `karpc setup`.
    pub(crate) auto_index: Option<bool>,
    #[serde(deserialize_with = "folders")]
    pub(crate) auto_exclude: Vec<PathBuf>,
    /// In bytes.
    #[serde(deserialize_with = "units::budget")]
    pub(crate) max_disk: u64,
    #[serde(deserialize_with = "units::budget")]
    pub(crate) max_memory: u64,
    pub(crate) max_watches: Option<usize>,
    /// In seconds. Zero keeps roots awake for as long as the budgets allow.
    #[serde(deserialize_with = "units::seconds")]
    pub(crate) dormant_after: u32,
    pub(crate) force_sweep: bool,
    /// In seconds. Zero turns the periodic sweep off.
    #[serde(deserialize_with = "units::seconds")]
    pub(crate) sweep_interval: u32,
    pub(crate) threads: Option<NonZeroUsize>,
    #[serde(deserialize_with = "units::chunk_size")]
    pub(crate) chunk_size: NonZeroUsize,
    /// Says which encoding was guessed for a value, if one had to be.
    #[serde(skip)]
    pub(crate) warning: Option<String>,
}

impl Default for Settings {
    fn default() -> Self {
        const CHUNK_SIZE: NonZeroUsize = NonZeroUsize::new(4 << 10).unwrap();
        Self {
            version: 1,
            roots: Vec::new(),
            auto_index: None,
            auto_exclude: Vec::new(),
            max_disk: 4 << 30,
            max_memory: 256 << 20,
            dormant_after: 3600,
            max_watches: None,
            force_sweep: false,
            sweep_interval: 900,
            threads: None,
            chunk_size: CHUNK_SIZE,
            warning: None,
        }
    }
}

fn version<'de, D: Deserializer<'de>>(input: D) -> Result<u32, D::Error> {
    match u32::deserialize(input)? {
        1 => Ok(1),
        other => Err(D::Error::custom(format!("this karpd reads version 1, not {other}"))),
    }
}

#[derive(Deserialize)]
#[serde(try_from = "PathBuf")]
struct Absolute(PathBuf);

impl TryFrom<PathBuf> for Absolute {
    type Error = String;

    fn try_from(path: PathBuf) -> Result<Self, String> {
        let at_home = path.strip_prefix("~").ok().and_then(|rest| Some(home()?.join(rest)));
        let path = at_home.unwrap_or(path);
        if path.is_absolute() {
            Ok(Self(path))
        } else {
            Err(format!("{} must start with / or ~/", show(&path)))
        }
    }
}

fn folders<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<PathBuf>, D::Error> {
    Ok(Vec::<Absolute>::deserialize(input)?.into_iter().map(|path| path.0).collect())
}

impl Settings {
    /// Whether a search registers the repository that it is in.
    pub(crate) fn indexes_automatically(&self, state: &StateFolder) -> bool {
        self.auto_index.unwrap_or_else(|| state.is_set_up())
    }

    /// Whether the real path `folder` may become a root without being asked for.
    pub(crate) fn allows_automatic_root(&self, folder: &Path) -> bool {
        let real = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let holds_home =
            folder.parent().is_none() || home().is_some_and(|home| real(&home).starts_with(folder));
        !holds_home && !self.auto_exclude.iter().any(|excluded| folder.starts_with(real(excluded)))
    }

    /// By default most of the kernel's allowance is left to the user's other programs.
    pub(crate) fn watch_limit(&self) -> Option<usize> {
        self.max_watches.or_else(|| Some(max_user_watches()? / 3))
    }

    /// A file that is not `required` may be absent.
    pub(crate) fn load(path: &Path, required: bool) -> Result<Self> {
        match std::fs::read(path) {
            Err(error) if error.kind() == ErrorKind::NotFound && !required => Ok(Self::default()),
            contents => {
                Self::parse(&contents.with_context(|| show(path))?).with_context(|| show(path))
            }
        }
    }

    /// Bytes that are not UTF-8 count only if they lie in a value.
    fn parse(contents: &[u8]) -> Result<Self> {
        let bytes = decode_file(contents);
        let as_utf8 = Self::from_text(&bytes.to_str_lossy());
        let is_damaged = |root: &PathBuf| root.to_string_lossy().contains(REPLACEMENT_CHARACTER);
        if as_utf8.as_ref().is_ok_and(|settings| {
            !settings.roots.iter().chain(&settings.auto_exclude).any(is_damaged)
        }) {
            return as_utf8;
        }
        let is_legacy = |line: &[u8]| !line.is_utf8() && !line.trim_start().starts_with(b"#");
        let Some(index) = bytes.lines().position(is_legacy) else { return as_utf8 };
        let (encoding, text) = decode_legacy_lines(&bytes);
        let warning = format!(
            "line {} of the config file is not UTF-8, so it was read as {}; save it as UTF-8",
            index + 1,
            encoding.name()
        );
        Ok(Self { warning: Some(warning), ..Self::from_text(&text)? })
    }

    fn from_text(text: &str) -> Result<Self> {
        toml::from_str(text).map_err(|error| {
            let before = text.get(..error.span().map_or(0, |span| span.start)).unwrap_or_default();
            let index = before.matches('\n').count();
            let line = text.lines().nth(index).unwrap_or_default().trim();
            let cause = error.message().trim_end();
            let line = printable(line.as_bytes());
            anyhow!("line {}: {cause}, in `{line}`", index + 1)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const EXAMPLE: &str = include_str!("../../config/config.toml");

    #[test]
    fn the_example_holds_the_defaults_and_every_suggestion_in_it_is_valid() {
        assert_eq!(Settings::parse(EXAMPLE.as_bytes()).unwrap(), Settings::default());
        let suggestions = EXAMPLE
            .lines()
            .filter_map(|line| line.strip_prefix('#'))
            .filter(|line| line.starts_with(char::is_alphabetic));
        let settings =
            Settings::parse(suggestions.collect::<Vec<_>>().join("\n").as_bytes()).unwrap();
        assert!(settings.max_watches.is_some() && settings.threads.is_some());
        assert!(!settings.roots.is_empty());
    }

    #[test]
    fn errors_name_their_line() {
        for (text, expected) in [
            ("\n\nmax_wathces = 1", "line 3: unknown field `max_wathces`"),
            ("# one\nthreads = 0", "line 2: invalid value"),
            ("force_sweep = 'yes'", "line 1: invalid type"),
            ("\nroots = ['src']", "line 2: src must start with"),
            ("max_disk = 5", "line 1: a size is a string such as"),
            ("max_memory = '5 furlongs'", "line 1: a size is a string such as"),
            ("dormant_after = 'soon'", "line 1: a duration is"),
            ("sweep_interval = -1", "line 1: a duration is"),
            ("chunk_size = '0K'", "line 1: a chunk has"),
            ("version = 2", "line 1: this karpd reads version 1"),
            ("\nroots = [", "line 2"),
        ] {
            let error = Settings::parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with(expected), "{error}");
        }
    }

    #[test]
    fn sizes_and_durations_are_read_as_people_write_them() {
        let parse = |key: &str, value: &str| {
            Settings::parse(format!("{key} = {value}").as_bytes()).unwrap()
        };
        for size in
            ["'4G'", "'4 GiB'", "'4GB'", "'4g'", "' 4096 mb '", "'4294967296'", "4294967296"]
        {
            assert_eq!(parse("max_disk", size).max_disk, 4 << 30, "{size}");
        }
        assert_eq!(parse("max_memory", "'1.5 G'").max_memory, 3 << 29);
        assert_eq!(parse("max_disk", "'2T'").max_disk, 2 << 40);
        assert_eq!(parse("chunk_size", "'8 KiB'").chunk_size.get(), 8192);
        for time in
            ["5400", "'5400'", "'90m'", "'90 min'", "'90 Minutes'", "'1h30m'", "'1.5 hours'"]
        {
            assert_eq!(parse("dormant_after", time).dormant_after, 5400, "{time}");
        }
        assert_eq!(parse("sweep_interval", "'1 day'").sweep_interval, 86_400);
        assert_eq!(parse("sweep_interval", "'500ms'").sweep_interval, 1);
        assert_eq!(parse("sweep_interval", "'never'").sweep_interval, 0);
    }

    #[test]
    fn a_legacy_byte_in_a_comment_does_not_change_a_value() {
        for text in
            [&b"# \xe9t\xe9\nroots = ['/caf\xc3\xa9']"[..], b"roots = ['/caf\xc3\xa9'] # \xe9"]
        {
            let settings = Settings::parse(text).unwrap();
            assert_eq!((settings.roots, settings.warning), (vec!["/café".into()], None));
        }
    }

    #[test]
    fn a_guess_at_a_values_encoding_is_reported_with_its_line() {
        let settings =
            Settings::parse(b"roots = [\n'/caf\xc3\xa9',\n'/caf\xe9 cr\xe8me']").unwrap();
        assert_eq!(settings.roots, [Path::new("/café"), Path::new("/café crème")]);
        assert!(settings.warning.unwrap().starts_with("line 3 "));
    }

    #[test]
    fn files_from_windows_editors_load() {
        let text = "# café\r\nmax_watches = 7\r\n";
        let utf16: Vec<u8> =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
        let legacy = encoding_rs::WINDOWS_1252.encode(text).0;
        for contents in [format!("\u{feff}{text}").as_bytes(), &utf16, &utf16[2..], &legacy] {
            assert_eq!(Settings::parse(contents).unwrap().max_watches, Some(7));
        }
    }
}
