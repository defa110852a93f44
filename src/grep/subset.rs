//! The command lines that karp serves for each flavour of grep. `pattern` has the same for patterns.

use std::os::unix::ffi::OsStrExt;

use bstr::ByteSlice;

use super::locale::Locale;
use super::options::{Options, Output};
use super::refusal::Refusal;
use super::surroundings::{Flavor, Surroundings};
use crate::paths::as_path;
use crate::search::Binary;
use crate::walk::Location;

const BSD_FLAGS: &str =
    "E F G H I c e h i l n q r s v w x color exclude exclude-dir include line-buffered";
const CLAUDE_CODE_FLAGS: &str = "A B C E F G H I R c e h i l m n o q r s w x color exclude \
    exclude-dir include line-buffered";

pub(super) fn check(
    options: &Options,
    surroundings: Surroundings,
    cwd: &Location,
) -> Result<(), Refusal> {
    for wildcard in wildcards(options) {
        let has_class = ["[:", "[=", "[."].iter().any(|start| wildcard.contains_str(start));
        let has_range = wildcard.split_once_str("[").is_some_and(|(_, rest)| rest.contains(&b'-'));
        let is_collated = has_range && surroundings.locale == Locale::CollatedUtf8;
        Refusal::when(has_class || is_collated, "a wildcard depends on the locale")?;
    }
    match surroundings.flavor {
        Flavor::Gnu => Ok(()),
        Flavor::Bsd => check_shared(options, surroundings, BSD_FLAGS, "BSD grep")
            .and_then(|()| check_bsd(options, cwd)),
        Flavor::ClaudeCode => check_shared(options, surroundings, CLAUDE_CODE_FLAGS, "ugrep")
            .and_then(|()| check_ugrep(options)),
    }
}

fn wildcards(options: &Options) -> impl Iterator<Item = &Vec<u8>> {
    options.file_wildcards.iter().map(|(wildcard, _)| wildcard).chain(&options.excluded_folders)
}

/// What holds for each grep but GNU's.
fn check_shared(
    options: &Options,
    surroundings: Surroundings,
    flags: &str,
    grep: &str,
) -> Result<(), Refusal> {
    let differs = |what: &str| format!("{grep} differs from GNU grep on {what}");
    if let Some(flag) = options.given.iter().find(|flag| !flags.split(' ').any(|f| f == *flag)) {
        let dashes = if flag.len() == 1 || flag == "NUM" { "-" } else { "--" };
        return Err(Refusal::new(differs(&format!("{dashes}{flag}"))));
    }
    Refusal::when(!options.is_recursive, &differs("searches that are not recursive"))?;
    Refusal::when(surroundings.has_color, &differs("colours"))?;
    let outputs = ["c", "l", "L", "o"].iter().filter(|&&flag| options.given.contains(&flag.into()));
    Refusal::when(outputs.count() > 1, &differs("several kinds of output at once"))?;
    let is_path = |wildcard: &Vec<u8>| {
        wildcard.find_byteset(b"/\\").is_some() || matches!(wildcard[..], [] | [b'!' | b'^', ..])
    };
    Refusal::when(wildcards(options).any(is_path), &differs("wildcards for paths"))
}

/// BSD grep matches each wildcard against the whole path too, so only these are safe: a star with a
/// plain ending for files, and a plain name for folders.
fn check_bsd(options: &Options, cwd: &Location) -> Result<(), Refusal> {
    let is_plain = |text: &[u8]| text.find_byteset(b"*?[").is_none();
    let is_ending = |(text, _): &(Vec<u8>, bool)| text.strip_prefix(b"*").is_some_and(is_plain);
    let are_safe = options.file_wildcards.iter().all(is_ending)
        && options.file_wildcards.is_sorted_by_key(|(_, includes)| !includes)
        && options.excluded_folders.iter().all(|name| is_plain(name));
    Refusal::when(!are_safe, "BSD grep matches wildcards against whole paths")?;
    Refusal::when(options.operands.is_empty(), "BSD grep differs when no path is given")?;
    Refusal::when(
        options.binary == Some(Binary::Skip) && options.output == Output::Counts,
        "BSD grep counts no binary file",
    )?;
    let is_plain_folder = |path: &[u8]| {
        !path.ends_with(b"/")
            && cwd
                .stat(path, false)
                .is_ok_and(|stat| crate::platform::kind_of(&stat) == crate::platform::Kind::Folder)
            && !options.excluded_folders.iter().any(|name| as_path(path).ends_with(as_path(name)))
    };
    let are_folders = options.operands.iter().all(|path| is_plain_folder(path.as_bytes()));
    Refusal::when(!are_folders, "BSD grep differs on named files, links and trailing slashes")
}

fn check_ugrep(options: &Options) -> Result<(), Refusal> {
    let is_cut = options.only_matching || options.max_count.is_some();
    Refusal::when(is_cut && options.has_context(), "ugrep differs on context with -o or -m")?;
    let has_both = options.context.is_some() && options.before.or(options.after).is_some();
    Refusal::when(has_both, "ugrep differs on -C with -A or -B")?;
    let counts_stdin = options.operands.is_empty() && options.output == Output::Counts;
    Refusal::when(counts_stdin, "with no path, ugrep counts standard input too")?;
    let is_bare = options.with_path == Some(false) && options.output != Output::Lines;
    Refusal::when(is_bare, "ugrep differs on -h with -c or -l")
}
