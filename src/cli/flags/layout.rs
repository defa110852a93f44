//! Flags for how results are laid out.

use std::ffi::OsString;

use anyhow::{Context, Result, bail};

use super::{Flag, add, choice, escaped, optional_path, positive, put, switch, text, value};
use crate::cli::args::{Args, Color};
use crate::manual::Offer;
use crate::platform::FileTime;
use crate::printer::Links;
use crate::search::Order;

const COLORS: &[&str] = &["never", "auto", "always", "ansi"];
const SORT_KEYS: &[&str] = &["none", "path", "modified", "accessed", "created"];

/// Path order is the walk's own, and needs no sorting.
fn sort(args: &mut Args, value: OsString, reverse: bool) -> Result<()> {
    let by = |time: Option<FileTime>| Some(Order { time, reverse });
    let [modified, accessed, created] =
        [FileTime::Modified, FileTime::Accessed, FileTime::Created].map(|time| by(Some(time)));
    let orders = [None, by(None).filter(|_| reverse), modified, accessed, created];
    args.has_sort_flag = value != "none";
    put(&mut args.request.order, choice(value, SORT_KEYS, &orders)?)
}

fn path_separator(args: &mut Args, value: OsString) -> Result<()> {
    match escaped(value)?[..] {
        [] => put(&mut args.format.path_separator, None),
        [byte] => put(&mut args.format.path_separator, Some(byte)),
        ref bytes => {
            bail!("a path separator must be exactly one byte, and this one has {}", bytes.len())
        }
    }
}

pub(super) const LAYOUT: &[Flag] = &[
    switch("line-number", "Show line numbers, as on a terminal.", |a, _| {
        a.line_number = Some(true)
    })
    .short('n')
    .common(),
    switch("no-line-number", "Hide line numbers.", |a, _| a.line_number = Some(false)).short('N'),
    switch("with-filename", "Show paths, even for a single file.", |a, _| {
        a.with_filename = Some(true)
    })
    .short('H'),
    switch("no-filename", "Hide paths.", |a, _| a.with_filename = Some(false)).short('I'),
    switch("column", "Show the column of a line's first match.", |a, on| a.column = Some(on))
        .undo("no-column")
        .more("Columns count bytes, from 1. Implies -n."),
    switch("byte-offset", "Show each line's offset in its file.", |a, on| {
        a.format.byte_offset = on
    })
    .short('b')
    .undo("no-byte-offset")
    .more("With -o it is the match's. Offsets count from 0, in the text after any decoding."),
    switch("heading", "Put each path above its lines, as on a terminal.", |a, on| {
        a.heading = Some(on)
    })
    .undo("no-heading"),
    switch("vimgrep", "Print path:line:column:text for every match.", |a, _| {
        a.format.per_match = true
    })
    .common(),
    switch("pretty", "Use colour, headings and line numbers.", |a, _| {
        a.color = Color::Always;
        a.heading = Some(true);
        a.line_number = Some(true);
    })
    .short('p'),
    value("color", "WHEN", "Say when to use colour.", |a, v| {
        let meanings = [Color::Never, Color::Auto, Color::Always, Color::Always];
        put(&mut a.color, choice(v, COLORS, &meanings)?)
    })
    .offer(Offer::Choices(COLORS))
    .more("The default, auto, uses it on a terminal unless NO_COLOR is set or TERM is dumb."),
    value("colors", "SPEC", "Change a colour, as in match:fg:blue.", |a, v| {
        add(&mut a.colors, text(v)?.parse()?)
    })
    .more(
        "SPEC is PART:fg:COLOR, PART:bg:COLOR, PART:style:STYLE or PART:none. The parts are \
         path, line, column, match and highlight. A colour is a name, a number up to 255, or \
         R,G,B. The styles are bold, intense, underline and italic, each also with `no` in \
         front.",
    ),
    value("hyperlink-format", "FORMAT", "Make paths into links, when colour is on.", |a, v| {
        put(&mut a.link_template, Links::template(&text(v)?).context("invalid hyperlink format")?)
    })
    .more(
        "FORMAT is a URL with {path} and any of {line}, {column}, {host} and {wslprefix}, or \
         one of: default, none, file, cursor, grep+, kitty, macvim, textmate, vscode, \
         vscode-insiders, vscodium.",
    ),
    value("hostname-bin", "COMMAND", "Run COMMAND to get {host} for links.", |a, v| {
        put(&mut a.hostname_bin, optional_path(v))
    })
    .offer(Offer::Files),
    value("max-columns", "NUM", "Leave out the text of lines over NUM bytes.", |a, v| {
        put(&mut a.format.max_columns, positive(v)?)
    })
    .short('M'),
    switch("max-columns-preview", "With -M, show the start of a long line.", |a, on| {
        a.format.preview = on
    })
    .undo("no-max-columns-preview"),
    switch("trim", "Drop the indentation of printed lines.", |a, on| a.format.trim = on)
        .undo("no-trim"),
    switch("null", "Follow each path with a NUL byte.", |a, _| a.format.null = true).short('0'),
    value("path-separator", "BYTE", "Print BYTE for each slash in a path.", path_separator),
    value("context-separator", "TEXT", "Print TEXT, not --, between groups of lines.", |a, v| {
        put(&mut a.context_separator, Some(Some(escaped(v)?)))
    })
    .unset("no-context-separator", |a| a.context_separator = Some(None))
    .more("Escapes such as \\t and \\x1f work in every separator."),
    value(
        "field-match-separator",
        "TEXT",
        "Print TEXT, not :, between a matching line's fields.",
        |a, v| put(&mut a.match_field, Some(escaped(v)?)),
    ),
    value(
        "field-context-separator",
        "TEXT",
        "Print TEXT, not -, between a context line's fields.",
        |a, v| put(&mut a.context_field, Some(escaped(v)?)),
    ),
    value("sort", "KEY", "Order files by KEY, ascending.", |a, v| sort(a, v, false))
        .offer(Offer::Choices(SORT_KEYS))
        .more("Output is in path order by default. A sorted search still uses every core."),
    value("sortr", "KEY", "Order files by KEY, descending.", |a, v| sort(a, v, true))
        .offer(Offer::Choices(SORT_KEYS)),
    switch("sort-files", "An old name for --sort=path.", |a, on| {
        a.has_sort_flag = on;
        a.request.order = None
    })
    .undo("no-sort-files"),
    switch("line-buffered", "Pass output on at once, as on a terminal.", |a, on| {
        a.line_buffered = on.then_some(true)
    })
    .undo("no-line-buffered"),
    switch("block-buffered", "Gather output into blocks, as in a pipe.", |a, on| {
        a.line_buffered = on.then_some(false)
    })
    .undo("no-block-buffered"),
];
