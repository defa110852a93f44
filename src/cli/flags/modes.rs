//! Flags for what kind of answer is given, and by whom.

use anyhow::ensure;

use super::{Flag, choice, number, positive, put, size, switch, text, value};
use crate::cli::args::{About, Args, Context, DaemonUse, Utility};
use crate::fingerprint::Scheme;
use crate::manual::{KINDS, Offer, Topic};
use crate::printer::Mode;

const SCHEMES: &[&str] = &["prime", "polynomial"];

fn json(args: &mut Args, is_on: bool) {
    if is_on {
        args.set_mode(Mode::Json);
    } else if args.format.mode == Mode::Json {
        args.format.mode = Mode::Lines;
    }
}

pub(super) const PRINTING: &[Flag] = &[
    value("after-context", "NUM", "Show NUM lines after each match.", |a, v| {
        put(&mut a.context().after, Some(number(v)?))
    })
    .short('A')
    .common(),
    value("before-context", "NUM", "Show NUM lines before each match.", |a, v| {
        put(&mut a.context().before, Some(number(v)?))
    })
    .short('B')
    .common(),
    value("context", "NUM", "Show NUM lines around each match.", |a, v| {
        put(&mut a.context().both, Some(number(v)?))
    })
    .short('C')
    .common()
    .more("-A and -B each override their side."),
    switch("passthru", "Show every line, matching or not.", |a, _| {
        a.context = Context { passthru: true, ..Context::default() }
    }),
    switch("only-matching", "Print only the matches, one a line.", |a, _| {
        a.format.only_matching = true
    })
    .short('o')
    .common(),
    value("replace", "TEXT", "Print TEXT in place of each match.", |a, v| {
        put(&mut a.format.replacement, Some(text(v)?.into()))
    })
    .short('r')
    .common()
    .more(
        "$1, ${name} and $0 stand for groups, and $$ for a dollar sign. Files are never \
         changed.",
    ),
    switch("count", "Print each file's number of matching lines.", |a, _| a.set_mode(Mode::Count))
        .short('c')
        .common(),
    switch("count-matches", "Print each file's number of matches.", |a, _| {
        a.set_mode(Mode::CountMatches)
    }),
    switch("include-zero", "Print counts of zero too.", |a, on| a.format.include_zero = on)
        .undo("no-include-zero"),
    switch("files-with-matches", "Print only the paths of files that match.", |a, _| {
        a.set_mode(Mode::WithMatch)
    })
    .short('l')
    .common(),
    switch("files-without-match", "Print only the paths of files that do not match.", |a, _| {
        a.set_mode(Mode::WithoutMatch)
    }),
    switch("files", "List the files that would be searched.", |a, _| a.set_mode(Mode::Files))
        .common(),
    value("find", "QUERY", "List the files with this rough name, best first.", |a, v| {
        a.set_mode(Mode::Files);
        put(&mut a.request.rough_name, Some(text(v)?))
    })
    .common()
    .more(
        "QUERY is words in any order, each a part of the path or its letters in order, such as initials. \
         If no path has them closely, one typo is forgiven. Every plain argument is a path.",
    ),
    switch("diff", "With -r: print the replacement as a patch.", |a, on| a.prints_diff = on)
        .common()
        .undo("no-diff")
        .more("`git apply` and `patch -p1` take it. A file that matches and cannot be patched is named on stderr."),
    switch("interactive", "Search as you type, on a full screen.", |a, _| a.is_interactive = true)
        .short('Q')
        .common()
        .more("PATTERN is then optional. The last two lines of the screen name the keys."),
    value("limit", "NUM", "Stop the whole search after NUM matching lines.", |a, v| {
        put(&mut a.format.limit, Some(number(v)?))
    })
    .common()
    .more(
        "They are the first in the order of the output, and come with their context. With -l, -c \
         or --files it counts files.",
    ),
    switch("json", "Print ripgrep's JSON Lines messages.", json).common().undo("no-json"),
    switch("shifts", "Print the byte offset of every occurrence.", |a, on| a.shifts = on)
        .undo("no-shifts")
        .more(
            "The one pattern is a literal, and may hold line ends. Offsets count from 0 and \
             overlapping occurrences are included. Files are taken as raw bytes, binary or not. \
             With -c, the occurrences are counted.",
        ),
    switch("quiet", "Print nothing; only set the exit code.", |a, _| a.format.quiet = true)
        .short('q')
        .common(),
    switch("stats", "Print statistics after the results.", |a, on| a.format.stats = on)
        .undo("no-stats"),
    switch("watch", "Keep running, and print matches that come and go.", |a, on| a.watch = on)
        .common()
        .undo("no-watch")
        .more(
            "Each line starts with + or -. A line that only moved within its file is not reported. \
             With --json the messages are `added`, `removed` and `synced`.",
        ),
];

fn chunk_size(args: &mut Args, value: std::ffi::OsString) -> anyhow::Result<()> {
    let size = size(value)?;
    ensure!((1..=1 << 30).contains(&size), "a chunk must be between 1 byte and 1G");
    put(&mut args.request.chunk_size, Some(size as usize))
}

pub(super) const RUNNING: &[Flag] = &[
    switch("grep", "If first: take the rest as GNU grep would.", |a, _| a.has_late_grep = true)
    .common()
    .more(
        "karp then prints grep's lines, with files in path order, and exits with grep's code. It does \
         the same under the names grep, egrep and fgrep. What it cannot answer exactly goes to the \
         next grep on the PATH. --explain, --no-daemon and --require-daemon still apply.",
    ),
    switch("no-daemon", "Scan, using no daemon and no index.", |a, _| {
        a.daemon_use = DaemonUse::Never
    })
    .common(),
    switch("require-daemon", "Exit with 2 unless a daemon is watching the paths.", |a, _| {
        a.daemon_use = DaemonUse::Required
    })
    .more("The last of this and --no-daemon wins."),
    switch("explain", "Say on stderr how the search was done.", |a, on| a.format.explain = on)
        .common()
        .undo("no-explain")
        .more(
            "Gives the route and its reason, what the index ruled out, how many files' times \
             had to be checked and why, the matcher, the prime, what was read, and the \
             fingerprint hits and false matches.",
        ),
    value("threads", "NUM", "Use at most NUM threads.", |a, v| {
        put(&mut a.request.threads, positive(v)?)
    })
    .short('j')
    .more("0, the default, means one for each core, and more while they wait for the disk."),
    value("chunk-size", "SIZE", "Split large files among threads in chunks of SIZE.", chunk_size).more(
        "The default is 256K. A file is large from 16 chunks on. The output does not \
         depend on it.",
    ),
    value("fingerprint", "SCHEME", "Choose what is random in a fingerprint.", |a, v| {
        put(&mut a.request.scheme, choice(v, SCHEMES, &[Scheme::Prime, Scheme::Polynomial])?)
    })
    .offer(Offer::Choices(SCHEMES))
    .more(
        "prime, the default, picks a random modulus. polynomial picks a random base. The output does \
         not depend on it.",
    ),
    value("seed", "NUM", "Pick the prime or base from NUM, to repeat a run.", |a, v| {
        put(&mut a.request.seed, Some(number(v)?))
    }),
    switch("no-config", "Read no config file.", |a, _| a.no_config = true),
    switch("no-messages", "Hide hints, and errors about unreadable files.", |a, on| {
        a.format.mutes_errors = on
    })
    .undo("messages")
    .more("After such an error the exit code is still 2."),
    switch("no-ignore-messages", "Hide errors about invalid ignore rules.", |a, on| {
        a.format.mutes_ignore_errors = on
    })
    .undo("ignore-messages"),
    switch("debug", "Say on stderr why each file is skipped.", |a, _| {
        a.request.filters.debug = true
    }),
    switch("trace", "The same as --debug and --explain together.", |a, _| {
        a.request.filters.debug = true;
a.format.explain = true;
    }),
];

pub(super) const ABOUT: &[Flag] = &[
    switch("type-list", "List the file types and their globs.", |a, _| {
        a.utility = Some(Utility::TypeList)
    }),
    value("generate", "KIND", Topic::GENERATE.summary, |a, v| {
        put(&mut a.utility, Some(Utility::Generate(choice(v, KINDS, KINDS)?.into())))
    })
    .offer(Offer::Choices(KINDS)),
    switch("pcre2-version", "Print the version of PCRE2.", |a, _| {
        a.about = Some(About::Pcre2Version)
    }),
    switch("help", "Print help: -h is short and --help is full.", |a, _| {
        a.about = Some(About::Help { is_full: true })
    })
    .short('h'),
    switch("version", Topic::VERSION.summary, |a, _| {
        a.about = Some(About::Version { is_full: true })
    })
    .short('V'),
];
