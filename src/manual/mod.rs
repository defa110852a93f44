//! Help, man pages and shell completions, all made from one description of each program.

mod complete;
mod help;
mod man;

use anyhow::{Result, bail};

pub(crate) const VERSION: &str = env!("CARGO_PKG_VERSION");

/// What `--generate` can make.
pub(crate) const KINDS: &[&str] =
    &["man", "complete-bash", "complete-zsh", "complete-fish", "complete-powershell"];

/// What a shell should offer for a value.
#[derive(Clone, Copy)]
pub(crate) enum Offer {
    Nothing,
    Files,
    /// The names that `--type-list` prints.
    Types,
    Choices(&'static [&'static str]),
}

/// A flag, or a subcommand.
#[derive(Clone, Copy)]
pub(crate) struct Topic {
    pub(crate) name: &'static str,
    pub(crate) short: Option<char>,
    pub(crate) negation: Option<&'static str>,
    /// The placeholder for its value or arguments, if it takes any.
    pub(crate) value: Option<&'static str>,
    pub(crate) offer: Offer,
    pub(crate) summary: &'static str,
    pub(crate) detail: &'static str,
    /// It is in the short help.
    pub(crate) is_common: bool,
}

impl Topic {
    pub(crate) const fn new(name: &'static str, summary: &'static str) -> Self {
        Self {
            name,
            short: None,
            negation: None,
            value: None,
            offer: Offer::Nothing,
            summary,
            detail: "",
            is_common: true,
        }
    }

    pub(crate) const HELP: Self = Self { short: Some('h'), ..Self::new("help", "Print help.") };
    pub(crate) const VERSION: Self =
        Self { short: Some('V'), ..Self::new("version", "Print the version.") };
    pub(crate) const GENERATE: Self = Self {
        value: Some("KIND"),
        offer: Offer::Choices(KINDS),
        ..Self::new("generate", "Print the man page, or completions for a shell.")
    };

    /// The summary and everything else there is to say.
    fn description(&self) -> String {
        let mut text = self.summary.to_owned();
        if !self.detail.is_empty() {
            text = format!("{text} {}", self.detail);
        }
        if let (Offer::Choices(choices), Some(value)) = (self.offer, self.value) {
            text = format!("{text} {value} is one of: {}.", choices.join(", "));
        }
        match self.negation {
            Some(negation) => format!("{text} Undone by --{negation}."),
            None => text,
        }
    }

    /// As in `-e, --regexp=PATTERN`.
    fn flag_form(&self) -> String {
        let short = self.short.map_or(String::new(), |short| format!("-{short}, "));
        let value = self.value.map_or(String::new(), |value| format!("={value}"));
        format!("{short}--{}{value}", self.name)
    }

    fn command_form(&self) -> String {
        format!("{} {}", self.name, self.value.unwrap_or_default()).trim_end().into()
    }
}

pub(crate) struct Manual {
    pub(crate) name: &'static str,
    pub(crate) summary: &'static str,
    /// Each way to call it, without the name.
    pub(crate) usage: &'static [&'static str],
    pub(crate) about: &'static str,
    /// Each is what to do, and the arguments that do it.
    pub(crate) examples: &'static [(&'static str, &'static str)],
    /// The last line of the short help, before it points to the full one.
    pub(crate) tip: Option<&'static str>,
    pub(crate) commands: &'static [Topic],
    /// Its plain arguments are never files.
    pub(crate) takes_folders: bool,
    /// Flags, under their headings.
    pub(crate) groups: Vec<(&'static str, Vec<Topic>)>,
    /// Closing sections, each a heading and its paragraphs.
    pub(crate) notes: &'static [(&'static str, &'static str)],
}

impl Manual {
    fn flags(&self) -> impl Iterator<Item = &Topic> {
        self.groups.iter().flat_map(|(_, flags)| flags)
    }

    pub(crate) fn generate(&self, kind: &str) -> Result<String> {
        Ok(match kind {
            "man" => man::page(self),
            "complete-bash" => complete::bash(self),
            "complete-zsh" => complete::zsh(self),
            "complete-fish" => complete::fish(self),
            "complete-powershell" => complete::powershell(self),
            _ => bail!("cannot generate '{kind}'; choose from {}", KINDS.join(", ")),
        })
    }
}

/// Those of `known` that `typed` may be a slip for, likeliest first.
pub(crate) fn similar<'a>(typed: &str, known: impl Iterator<Item = &'a str>) -> Vec<&'a str> {
    let score = |name: &str| match typed.len() >= 3 && name.contains(typed) {
        true => 0.75,
        false => strsim::normalized_damerau_levenshtein(typed, name),
    };
    let mut scored: Vec<(f64, &str)> =
        known.map(|name| (score(name), name)).filter(|(score, _)| *score >= 0.6).collect();
    scored.sort_by(|a, b| b.0.total_cmp(&a.0));
    let best = scored.first().map_or(0.0, |(score, _)| *score);
    let nearest = scored.into_iter().take_while(|(score, _)| *score > best - 0.1);
    nearest.take(4).map(|(_, name)| name).collect()
}
