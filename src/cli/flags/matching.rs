//! Flags for what is looked for, and how files become text.

use anyhow::anyhow;
use encoding_rs::Encoding;

use super::{Flag, add, choice, number, optional_path, put, size, switch, text, value};
use crate::cli::args::{Args, PatternSource};
use crate::manual::Offer;
use crate::matcher::{Boundary, Case, Dialect, Terminator};
use crate::search::{Binary, Decoding, FunctionContext};
use crate::structure::QualifiedName;

const ENGINES: &[&str] = &["default", "pcre2", "auto"];

fn dialect(args: &mut Args, is_on: bool, dialect: Dialect) {
    args.request.syntax.dialect = if is_on { dialect } else { Dialect::Default };
}

pub(super) const PATTERNS: &[Flag] = &[
    value("regexp", "PATTERN", "Search for this pattern; may be repeated.", |a, v| {
        add(&mut a.patterns, PatternSource::Given(v))
    })
    .short('e')
    .common()
    .more(
        "A line is printed if any pattern matches. With -e or -f, every plain argument is a \
         path.",
    ),
    value("file", "FILE", "Read patterns from FILE, one a line.", |a, v| {
        add(&mut a.patterns, PatternSource::File(v.into()))
    })
    .short('f')
    .common()
    .offer(Offer::Files)
    .more(
        "- is standard input. An empty line matches everything. With -F the list may hold \
         millions of literals.",
    ),
    switch("fixed-strings", "Take patterns as literals, not regexes.", |a, on| {
        a.request.syntax.fixed = on
    })
    .short('F')
    .common()
    .undo("no-fixed-strings"),
    value("snippet", "FILE", "Find FILE's text, ignoring white space.", |a, v| {
        put(&mut a.snippet, Some(v.into()))
    })
    .common()
    .offer(Offer::Files)
    .more(
        "- is standard input. Indentation, wrapping, blank lines and line ends may all differ. \
         Each match prints as a block of lines. If there is none, the text is tried without what \
         pasting may have added: special spaces, curly quotes, a Markdown fence, line numbers and \
         diff markers.",
    ),
    value("like", "FILE", "Rank the places that have most of FILE's text.", |a, v| {
        put(&mut a.like, Some(v.into()))
    })
    .common()
    .offer(Offer::Files)
    .more(
        "- is standard input. Lines may have been added, changed or removed. Each region prints as \
         PATH:FIRST-LAST:SHARE%, best first. Only shared runs of 32 bytes or more count, white \
         space aside.",
    ),
    switch("ignore-case", "Ignore case.", |a, _| a.request.syntax.case = Case::Insensitive)
        .short('i')
        .common()
        .more("Uses Unicode's simple case folding. The last of -i, -s and -S wins."),
    switch("smart-case", "Ignore case unless a pattern has a capital.", |a, _| {
        a.request.syntax.case = Case::Smart
    })
    .short('S')
    .common(),
    switch("case-sensitive", "Match case exactly, as by default.", |a, _| {
        a.request.syntax.case = Case::Sensitive
    })
    .short('s'),
    switch("word-regexp", "Match only whole words.", |a, _| {
        a.request.syntax.boundary = Some(Boundary::Word)
    })
    .short('w')
    .common()
    .more("No word character may touch either end of a match. The last of -w and -x wins."),
    switch("line-regexp", "Match only whole lines.", |a, _| {
        a.request.syntax.boundary = Some(Boundary::Line)
    })
    .short('x')
    .common(),
    switch("invert-match", "Select the lines that do not match.", |a, on| {
        a.request.selection.invert = on
    })
    .short('v')
    .common()
    .undo("no-invert-match"),
    switch("multiline", "Let a match span lines.", |a, on| {
        a.request.syntax.multi_line = on;
        a.request.selection.stop_on_nonmatch &= !on;
    })
    .short('U')
    .common()
    .undo("no-multiline")
    .more("If the pattern can match a line end, each file is held in memory whole."),
    switch("multiline-dotall", "With -U, let a dot match a line end.", |a, on| {
        a.request.syntax.dot_all = on
    })
    .undo("no-multiline-dotall"),
    switch("pcre2", "Use PCRE2, for look-around and backreferences.", |a, on| {
        dialect(a, on, Dialect::Pcre2)
    })
    .short('P')
    .common()
    .undo("no-pcre2"),
    value("engine", "ENGINE", "Choose the regex engine.", |a, v| {
        let meanings = [Dialect::Default, Dialect::Pcre2, Dialect::Auto];
        put(&mut a.request.syntax.dialect, choice(v, ENGINES, &meanings)?)
    })
    .offer(Offer::Choices(ENGINES))
    .more("auto turns to PCRE2 for what the default engine refuses."),
    switch("auto-hybrid-regex", "An old name for --engine=auto.", |a, on| {
        dialect(a, on, Dialect::Auto)
    })
    .undo("no-auto-hybrid-regex"),
    switch("no-unicode", "Match bytes, with ASCII classes and case.", |a, on| a.no_unicode = on)
        .undo("unicode"),
    switch("no-pcre2-unicode", "An old name for --no-unicode.", |a, on| a.no_unicode = on)
        .undo("pcre2-unicode"),
    value("regex-size-limit", "SIZE", "Allow a compiled regex this much memory.", |a, v| {
        put(&mut a.request.syntax.size_limit, Some(size(v)? as usize))
    })
    .more("The default is 100M. A size may end in K, M or G."),
    value("dfa-size-limit", "SIZE", "Allow a regex's cache this much memory.", |a, v| {
        put(&mut a.request.syntax.dfa_size_limit, Some(size(v)? as usize))
    })
    .more("Past it the search slows down but goes on."),
];

fn definition(args: &mut Args, value: std::ffi::OsString) -> anyhow::Result<()> {
    let text = text(value)?;
    let name = QualifiedName::parse(&text).ok_or_else(|| {
        anyhow!("'{}' is not a name such as push, Vec::push or Server.Close", text.escape_debug())
    })?;
    add(&mut args.request.structure.names, name)
}

fn function_context(args: &mut Args, is_on: bool, shown: FunctionContext) {
    let function = &mut args.request.structure.function;
    // The whole of a definition has its header in it.
    if is_on && *function != FunctionContext::Whole {
        *function = shown;
    } else if !is_on && *function == shown {
        *function = FunctionContext::None;
    }
}

pub(super) const DEFINITIONS: &[Flag] = &[
    value("def", "NAME", "Find where NAME is defined; may be repeated.", definition).common().more(
        "NAME is a whole identifier, and may be qualified, as in Vec::push or Server.Close. Every plain \
         argument is then a path. karp parses C, C++, C#, Go, Java, JavaScript, Python, Ruby, Rust and \
         TypeScript.",
    ),
    switch("outline", "List the definitions in each file.", |a, on| a.request.structure.is_outline = on)
        .common()
        .undo("no-outline")
        .more("Each prints as FIRST-LAST:SIGNATURE, indented as it is nested. Every plain argument is a path."),
    switch("show-function", "Show the header of the definition around each match.", |a, on| {
        function_context(a, on, FunctionContext::Header)
    })
    .undo("no-show-function")
    .more("It has = where a match has a colon. In a language that karp does not parse, it is the nearest line above that starts with a letter."),
    switch("function-context", "Show all of the definition around each match.", |a, on| {
        function_context(a, on, FunctionContext::Whole)
    })
    .common()
    .undo("no-function-context")
    .more("With --def, this prints each definition whole, with its doc comment."),
];

pub(super) const CONDITIONS: &[Flag] = &[
    value("and", "PATTERN", "Keep only the lines that also match PATTERN.", |a, v| {
        add(&mut a.request.conditions.line_has, text(v)?)
    })
    .common()
    .more(
        "Every condition may be repeated, and is read under the same -F, -i and -w as the pattern. \
         Only the pattern's own matches are coloured, counted by --count-matches or printed by -o.",
    ),
    value("not", "PATTERN", "Leave out the lines that match PATTERN.", |a, v| {
        add(&mut a.request.conditions.line_lacks, text(v)?)
    })
    .common(),
    value("file-has", "PATTERN", "Keep only the files in which PATTERN matches too.", |a, v| {
        add(&mut a.request.conditions.file_has, text(v)?)
    })
    .common()
    .more("A file that fails a condition counts as having no matching line."),
    value("file-lacks", "PATTERN", "Leave out the files in which PATTERN matches.", |a, v| {
        add(&mut a.request.conditions.file_lacks, text(v)?)
    })
    .common(),
];

fn decoding(label: &str) -> anyhow::Result<Decoding> {
    match label {
        "auto" => Ok(Decoding::Marked),
        "none" => Ok(Decoding::Raw),
        _ => (Encoding::for_label_no_replacement(label.as_bytes()).map(Decoding::As))
            .ok_or_else(|| anyhow!("unknown encoding: {label}")),
    }
}

fn binary(args: &mut Args, is_on: bool, binary: Binary) {
    args.request.binary = if is_on { binary } else { Binary::Skip };
}

pub(super) const READING: &[Flag] = &[
    switch("text", "Search binary files as if they were text.", |a, on| {
        binary(a, on, Binary::Text)
    })
    .short('a')
    .common()
    .undo("no-text")
    .more("This can send control codes to the terminal."),
    switch("binary", "Search binary files, and say which match.", |a, on| {
        binary(a, on, Binary::Summarize)
    })
    .undo("no-binary")
    .more(
        "A NUL byte makes a file binary. By default the search of such a file stops there, \
         unless the file was named.",
    ),
    value("encoding", "LABEL", "Read files in this encoding.", |a, v| {
        put(&mut a.request.decoding, decoding(&text(v)?)?)
    })
    .short('E')
    .unset("no-encoding", |a| a.request.decoding = Decoding::Marked)
    .more(
        "Takes the labels of the WHATWG Encoding Standard. The default, auto, follows a \
         byte-order mark; none does not.",
    ),
    switch("any-encoding", "Detect each file's encoding.", |a, on| {
        a.request.decoding = if on { Decoding::Detected } else { Decoding::Marked }
    })
    .common()
    .undo("no-any-encoding")
    .more(
        "Finds text in legacy encodings and in UTF-16 with no byte-order mark, and prints it as \
         UTF-8. Composed and decomposed accents match alike. The last of this and -E wins.",
    ),
    switch("crlf", "Let $ match before a carriage return.", |a, on| {
        let terminator = &mut a.request.syntax.terminator;
        *terminator = if on { Terminator::CRLF } else { Terminator { crlf: false, ..*terminator } };
    })
    .undo("no-crlf"),
    switch("null-data", "End lines at NUL bytes, in input and output.", |a, _| {
        a.request.syntax.terminator = Terminator::NUL
    })
    .more("Implies -a."),
    switch("search-zip", "Search inside compressed files.", |a, on| {
        a.request.filters.archives = on;
        a.request.preprocessor.take_if(|_| on);
    })
    .short('z')
    .common()
    .undo("no-search-zip")
    .more("Runs gzip, bzip2, xz, lz4, brotli, zstd or uncompress, by the file's extension."),
    value("pre", "COMMAND", "Search what COMMAND prints for each file.", |a, v| {
        a.request.filters.archives &= v.is_empty();
        put(&mut a.request.preprocessor, optional_path(v))
    })
    .unset("no-pre", |a| a.request.preprocessor = None)
    .offer(Offer::Files)
    .more(
        "COMMAND gets the path as its argument and the file on standard input. The index is not \
         used.",
    ),
    value("pre-glob", "GLOB", "Use --pre only for files that match GLOB.", |a, v| {
        add(&mut a.request.preprocessor_globs, text(v)?)
    }),
    value("max-count", "NUM", "Stop each file after NUM matching lines.", |a, v| {
        put(&mut a.request.selection.max_count, Some(number(v)?))
    })
    .short('m')
    .common(),
    switch("stop-on-nonmatch", "Stop each file after its first run of matching lines.", |a, _| {
        a.request.selection.stop_on_nonmatch = true;
        a.request.syntax.multi_line = false;
    }),
    switch("mmap", "Detect binary files as ripgrep does when it maps them.", |a, on| {
        a.request.mmap = Some(on)
    })
    .undo("no-mmap")
    .more(
        "Only the first 64 KiB and the printed lines are then checked for NUL bytes. This is \
         the default when up to ten files, and no folders, are named. It also has karp map \
         every large file, which otherwise it does only where that proves faster.",
    ),
];
