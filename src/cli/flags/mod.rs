//! One definition for each flag, from which come parsing, help, the man page and completions.

mod files;
mod layout;
mod matching;
mod modes;

use std::ffi::OsString;
use std::str::FromStr;

use anyhow::{Context, Result, anyhow};
use bstr::ByteVec;

use super::args::Args;
use crate::manual::{Offer, Topic};

pub(super) const GROUPS: [(&str, &[Flag]); 10] = [
    ("Patterns", matching::PATTERNS),
    ("Definitions", matching::DEFINITIONS),
    ("Conditions", matching::CONDITIONS),
    ("Reading files", matching::READING),
    ("Choosing files", files::CHOOSING),
    ("Ignore rules", files::IGNORING),
    ("What to print", modes::PRINTING),
    ("Layout", layout::LAYOUT),
    ("Running", modes::RUNNING),
    ("About", modes::ABOUT),
];

/// Other names that ripgrep takes, each with the flag that it stands for.
pub(super) const ALIASES: [(&str, &str); 2] =
    [("maxdepth", "max-depth"), ("passthrough", "passthru")];

type Set = fn(&mut Args, OsString) -> Result<()>;

#[derive(Clone, Copy)]
pub(super) enum Action {
    /// Called with `false` for the negation.
    Switch(fn(&mut Args, bool)),
    /// The second function is the negation's.
    Value(Set, fn(&mut Args)),
}

#[derive(Clone, Copy)]
pub(super) struct Flag {
    pub(super) topic: Topic,
    pub(super) action: Action,
}

pub(super) fn all() -> impl Iterator<Item = &'static Flag> {
    GROUPS.iter().flat_map(|(_, flags)| *flags)
}

const fn switch(name: &'static str, summary: &'static str, set: fn(&mut Args, bool)) -> Flag {
    Flag {
        topic: Topic { is_common: false, ..Topic::new(name, summary) },
        action: Action::Switch(set),
    }
}

const fn value(name: &'static str, value: &'static str, summary: &'static str, set: Set) -> Flag {
    let topic = Topic { value: Some(value), is_common: false, ..Topic::new(name, summary) };
    Flag { topic, action: Action::Value(set, |_| {}) }
}

impl Flag {
    const fn short(mut self, short: char) -> Self {
        self.topic.short = Some(short);
        self
    }

    const fn common(mut self) -> Self {
        self.topic.is_common = true;
        self
    }

    const fn undo(mut self, negation: &'static str) -> Self {
        self.topic.negation = Some(negation);
        self
    }

    const fn unset(mut self, negation: &'static str, unset: fn(&mut Args)) -> Self {
        if let Action::Value(set, _) = self.action {
            self.action = Action::Value(set, unset);
        }
        self.undo(negation)
    }

    const fn offer(mut self, offer: Offer) -> Self {
        self.topic.offer = offer;
        self
    }

    const fn more(mut self, detail: &'static str) -> Self {
        self.topic.detail = detail;
        self
    }
}

/// Stores a value, so that a flag's whole action fits in one expression.
fn put<T>(place: &mut T, value: T) -> Result<()> {
    *place = value;
    Ok(())
}

fn add<T>(list: &mut Vec<T>, value: T) -> Result<()> {
    list.push(value);
    Ok(())
}

fn text(value: OsString) -> Result<String> {
    value.into_string().map_err(|_| anyhow!("the value is not valid UTF-8"))
}

fn number<T: FromStr<Err = std::num::ParseIntError>>(value: OsString) -> Result<T> {
    let value = text(value)?;
    value.parse().with_context(|| format!("'{value}' is not a valid number"))
}

/// A number, of which zero means that there is no limit or no choice.
fn positive(value: OsString) -> Result<Option<usize>> {
    Ok(Some(number(value)?).filter(|&number| number > 0))
}

fn size(value: OsString) -> Result<u64> {
    grep_cli::parse_human_readable_size(&text(value)?).context("invalid size")
}

fn escaped(value: OsString) -> Result<Vec<u8>> {
    Ok(Vec::unescape_bytes(text(value)?))
}

fn optional_path(value: OsString) -> Option<std::path::PathBuf> {
    (!value.is_empty()).then(|| value.into())
}

/// The meaning that stands at the place of `value` among `names`.
fn choice<T: Copy>(value: OsString, names: &[&str], meanings: &[T]) -> Result<T> {
    let value = text(value)?;
    let found = names.iter().zip(meanings).find(|(name, _)| **name == value);
    found
        .map(|(_, meaning)| *meaning)
        .ok_or_else(|| anyhow!("'{value}' is not one of: {}", names.join(", ")))
}
