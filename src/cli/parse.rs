//! From a command line and the config file to [`Args`].

use std::ffi::OsString;
use std::io::ErrorKind;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use anyhow::{Context, Result, anyhow, bail, ensure};
use bstr::ByteSlice;
use lexopt::Arg;

use super::args::{About, Args};
use super::flags::{self, ALIASES, Action, Flag};
use super::grep_habits;
use super::host::Host;
use super::patterns::to_utf8;
use crate::config::Caller;
use crate::manual::similar;
use crate::text::{printable, show};

impl Args {
    /// The config file's flags come first, so that the command line overrides them.
    pub(crate) fn parse(caller: &Caller, host: &mut dyn Host) -> Result<Self> {
        let mut args = from_words(caller.args.iter().cloned())?;
        let named = ["KARP_CONFIG_PATH", "RIPGREP_CONFIG_PATH"]
            .into_iter()
            .find(|name| caller.var(name).is_some());
        let config = named.and_then(|name| Some((name, caller.path_var(name)?)));
        let Some((variable, path)) = config.filter(|_| !args.no_config && args.about.is_none())
        else {
            return Ok(args);
        };
        let mut warnings = Vec::new();
        let contents = match host.read(path) {
            Ok(contents) => contents,
            Err(error) if error.kind() == ErrorKind::Unsupported => {
                bail!("{}: {error}", show(path))
            }
            Err(error) => {
                let warning =
                    format!("cannot read {}, which {variable} names: {error}", show(path));
                args.warnings.push(warning);
                return Ok(args);
            }
        };
        let contents = to_utf8(&contents, &show(path), &mut warnings);
        let lines = contents
            .lines()
            .map(|line| line.trim())
            .filter(|line| !line.is_empty() && line[0] != b'#');
        let words =
            lines.map(|line| OsString::from_vec(line.to_vec())).chain(caller.args.iter().cloned());
        let args = from_words(words).with_context(|| format!("in {}", show(path)))?;
        Ok(Self { warnings: [warnings, args.warnings].concat(), about: None, ..args })
    }
}

fn from_words(words: impl Iterator<Item = OsString>) -> Result<Args> {
    let mut parser = lexopt::Parser::from_args(words);
    let mut args = Args::default();
    while let Some(arg) = parser.next()? {
        let (flag, is_on, spelling) = match arg {
            Arg::Value(word) => {
                args.positional.push(word);
                continue;
            }
            Arg::Short(short @ ('h' | 'V')) => {
                args.about = Some(if short == 'h' {
                    About::Help { is_full: false }
                } else {
                    About::Version { is_full: false }
                });
                continue;
            }
            Arg::Short(short) => {
                let flag = flags::all().find(|flag| flag.topic.short == Some(short));
                let unknown = || anyhow!("unrecognized flag -{}", short.escape_debug());
                (flag.ok_or_else(unknown)?, true, Some(short))
            }
            Arg::Long(name) => {
                let (flag, is_on) = find_long(name)?;
                (flag, is_on, None)
            }
        };
        let spelling = || {
            spelling.map_or_else(|| format!("--{}", flag.topic.name), |short| format!("-{short}"))
        };
        match flag.action {
            Action::Switch(set) => set(&mut args, is_on),
            Action::Value(_, unset) if !is_on => unset(&mut args),
            Action::Value(set, _) => {
                let joined = parser.optional_value();
                if let Some(text) = joined.as_ref().filter(|_| spelling() == "-r") {
                    args.warnings.extend(grep_habits::for_joined_replacement(text.as_bytes()));
                }
                let value = joined.map_or_else(|| parser.value(), Ok);
                let value = value.map_err(|_| anyhow!("missing value for flag {}", spelling()))?;
                set(&mut args, value)
                    .with_context(|| format!("error parsing flag {}", spelling()))?;
            }
        }
    }
    ensure!(!args.has_late_grep, "--grep must be the first argument");
    ensure!(args.unrestricted <= 3, "-u can be given at most three times");
    Ok(args)
}

/// The flag, and whether `name` is not its negation.
fn find_long(name: &str) -> Result<(&'static Flag, bool)> {
    let name = ALIASES.iter().find(|(alias, _)| *alias == name).map_or(name, |(_, name)| name);
    let known =
        flags::all().find(|flag| flag.topic.name == name || flag.topic.negation == Some(name));
    if let Some(flag) = known {
        return Ok((flag, flag.topic.name == name));
    }
    if let Some(hint) = grep_habits::for_unknown_flag(name) {
        bail!("unrecognized flag --{name}\n\n{hint}");
    }
    let known =
        flags::all().flat_map(|flag| [Some(flag.topic.name), flag.topic.negation]).flatten();
    let near = similar(name, known);
    let name = printable(name.as_bytes());
    ensure!(!near.is_empty(), "unrecognized flag --{name}");
    bail!("unrecognized flag --{name}\n\nDid you mean --{}?", near.join(" or --"))
}
