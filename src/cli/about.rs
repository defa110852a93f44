//! What `karp` says about itself.

use anyhow::Result;

use super::args::{About, Args, Utility};
use super::flags::GROUPS;
use crate::manual::{Manual, VERSION};

/// The release whose flags and output karp keeps to.
const RIPGREP_VERSION: &str = "15.2.0";

const ABOUT: &str = "karp searches each PATH, or the working directory, for lines that match \
PATTERN. It takes ripgrep's flags and prints what `rg --sort path` prints. Like ripgrep it skips \
ignored, hidden and binary files, and searches standard input if that is a pipe or a file and no \
PATH is given.

Run `karpc setup` once. After that, each large repository is indexed when you first search it, and \
later searches there take milliseconds. With no index, karp reads every file on all cores. The \
answer is the same either way, and always includes your latest edits.

PATTERN is a regex in the syntax of Rust's regex crate. Literals, and regexes that only \
spell out literals, are found by Karp-Rabin fingerprints.";

const EXAMPLES: &[(&str, &str)] = &[
    ("Find a word below the working directory, with line numbers.", "-n TODO"),
    ("Find text that has regex characters in it, in one folder.", "-F 'len()' src"),
    ("Find a whole word in either case, in Python files only.", "-iw -t py config"),
    ("Show three lines around each match, and leave out a folder.", "-C3 -g '!tests/' panic"),
    ("List the files that have one word and lack another.", "-l malloc --file-lacks free"),
    ("List the files whose names match a glob.", "--files -g '*.toml'"),
    ("Print a method's definition, with its doc comment.", "--def Server.Close --function-context"),
    ("Search as you type.", "-Q"),
    ("Find a file by a rough name.", "--find 'sched fair' --limit 5"),
    ("Rename a function everywhere.", "-w old_name -r new_name --diff | git apply"),
    ("Find where a pasted block of code comes from.", "--snippet pasted.txt"),
    ("Search with grep's flags and patterns.", r"--grep -rn --include='*.c' 'open\|close' ."),
    ("See whether a search used the index, and if not, why.", "--explain TODO"),
];

const NOTES: &[(&str, &str)] = &[
    (
        "Config file",
        "The file that KARP_CONFIG_PATH names, or else RIPGREP_CONFIG_PATH, holds one argument a \
         line. Blank lines and those that start with # are skipped. The command line overrides it.",
    ),
    (
        "Ignore files",
        "Where rules disagree, the first of these wins: .rgignore, .ignore, .gitignore, \
         .git/info/exclude, git's global ignore file, --ignore-file. Git's files apply only inside \
         a repository. A path that you name on the command line is always searched.",
    ),
    (
        "Exit code",
        "0 if something matched, 1 if nothing did, and 2 after an error, even if something \
         matched. With -q, a match gives 0 in spite of errors.",
    ),
];

fn manual(called: &str) -> Manual {
    Manual {
        name: if called == "rg" { "rg" } else { "karp" },
        summary: "search a source tree, with ripgrep's answers",
        usage: &[
            "[FLAGS] PATTERN [PATH...]",
            "[FLAGS] -e PATTERN... | -f FILE... | --snippet FILE [PATH...]",
            "[FLAGS] --like FILE [PATH...]",
            "[FLAGS] --def NAME | --outline [PATH...]",
            "[FLAGS] --files | --find QUERY [PATH...]",
            "--grep [GREP'S ARGUMENTS]",
        ],
        about: ABOUT,
        examples: EXAMPLES,
        tip: Some("Run `karpc setup` once to have your repositories indexed."),
        commands: &[],
        takes_folders: false,
        groups: GROUPS
            .iter()
            .map(|(heading, flags)| (*heading, flags.iter().map(|flag| flag.topic).collect()))
            .collect(),
        notes: NOTES,
    }
}

#[cfg(feature = "pcre2")]
fn pcre2_line() -> String {
    let (major, minor) = pcre2::version();
    let jit = if pcre2::is_jit_available() { "available" } else { "unavailable" };
    format!("PCRE2 {major}.{minor} is available (JIT is {jit})\n")
}

#[cfg(not(feature = "pcre2"))]
fn pcre2_line() -> String {
    "PCRE2 is not available in this build.\n".into()
}

/// Editors read the first line to learn which of ripgrep's flags they may use.
fn version(called: &str, is_full: bool) -> String {
    let line = match called {
        "rg" => format!("ripgrep {RIPGREP_VERSION} (karp {VERSION})\n"),
        _ => format!("karp {VERSION} (compatible with ripgrep {RIPGREP_VERSION})\n"),
    };
    let sign = if cfg!(feature = "pcre2") { '+' } else { '-' };
    if is_full { format!("{line}\nfeatures:{sign}pcre2\n\n{}", pcre2_line()) } else { line }
}

/// The output and exit code, if the command line asks for something other than a search.
pub(super) fn answer(args: &Args, called: &str) -> Result<Option<(String, u8)>> {
    Ok(Some(match (args.about, &args.utility) {
        (Some(About::Help { is_full }), _) => (manual(called).help(is_full), 0),
        (Some(About::Version { is_full }), _) => (version(called, is_full), 0),
        (Some(About::Pcre2Version), _) => (pcre2_line(), u8::from(!cfg!(feature = "pcre2"))),
        (None, Some(Utility::Generate(kind))) => (manual(called).generate(kind)?, 0),
        (None, Some(Utility::TypeList)) => {
            let types = crate::walk::file_types(&args.request.type_changes)?;
            let lines = types
                .definitions()
                .iter()
                .map(|kind| format!("{}: {}\n", kind.name(), kind.globs().join(", ")));
            (lines.collect(), u8::from(types.definitions().is_empty()))
        }
        (None, None) => return Ok(None),
    }))
}
