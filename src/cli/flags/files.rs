//! Flags for which files are searched.

use super::{Flag, add, number, put, size, switch, text, value};
use crate::cli::args::Args;
use crate::manual::Offer;
use crate::search::Binary;
use crate::walk::TypeChange;

pub(super) const CHOOSING: &[Flag] = &[
    value("glob", "GLOB", "Search only matching paths; !GLOB leaves out.", |a, v| {
        add(&mut a.request.globs, text(v)?)
    })
    .short('g')
    .common()
    .more(
        "Globs are written as in .gitignore. They outrank every ignore rule, and a later one \
         outranks an earlier one.",
    ),
    value("iglob", "GLOB", "Like --glob, ignoring case.", |a, v| {
        add(&mut a.request.caseless_globs, text(v)?)
    }),
    switch("glob-case-insensitive", "Treat every --glob as an --iglob.", |a, on| {
        a.request.globs_ignore_case = on
    })
    .undo("no-glob-case-insensitive"),
    value("type", "TYPE", "Search only files of this type.", |a, v| {
        add(&mut a.request.type_changes, TypeChange::Select(text(v)?))
    })
    .short('t')
    .common()
    .offer(Offer::Types)
    .more("May be repeated. `all` is every known type. --type-list shows them."),
    value("type-not", "TYPE", "Leave out files of this type.", |a, v| {
        add(&mut a.request.type_changes, TypeChange::Negate(text(v)?))
    })
    .short('T')
    .common()
    .offer(Offer::Types),
    value("type-add", "SPEC", "Add a glob to a type, as NAME:GLOB.", |a, v| {
        add(&mut a.request.type_changes, TypeChange::Add(text(v)?))
    })
    .more("NAME:include:A,B adds the globs of types A and B."),
    value("type-clear", "TYPE", "Forget the globs of a type.", |a, v| {
        add(&mut a.request.type_changes, TypeChange::Clear(text(v)?))
    })
    .offer(Offer::Types),
    switch("hidden", "Search hidden files and folders.", |a, on| a.request.filters.hidden = on)
        .short('.')
        .common()
        .undo("no-hidden")
        .more("That includes .git, unless a glob leaves it out."),
    switch("unrestricted", "-u ignored, -uu hidden, -uuu binary files too.", unrestrict)
        .short('u')
        .common(),
    switch("follow", "Follow symbolic links.", |a, on| a.request.filters.follow = on)
        .short('L')
        .common()
        .undo("no-follow")
        .more("A broken link or a loop is reported as an error."),
    value("max-depth", "NUM", "Go at most NUM levels below each path.", |a, v| {
        put(&mut a.request.filters.max_depth, Some(number(v)?))
    })
    .short('d'),
    value("max-filesize", "SIZE", "Leave out files larger than SIZE.", |a, v| {
        put(&mut a.request.filters.max_filesize, Some(size(v)?))
    })
    .more("A size may end in K, M or G."),
    switch("one-file-system", "Stay on the file system of each path.", |a, on| {
        a.request.filters.one_file_system = on
    })
    .undo("no-one-file-system"),
];

fn unrestrict(args: &mut Args, _: bool) {
    args.unrestricted = args.unrestricted.saturating_add(1);
    match args.unrestricted {
        1 => args.request.filters.ignore.disregard(true),
        2 => args.request.filters.hidden = true,
        _ => args.request.binary = Binary::Summarize,
    }
}

pub(super) const IGNORING: &[Flag] = &[
    switch("no-ignore", "Read no ignore files but those of --ignore-file.", |a, on| {
        a.request.filters.ignore.disregard(on)
    })
    .undo("ignore"),
    switch("no-ignore-dot", "Do not read .ignore or .rgignore.", |a, on| {
        a.request.filters.ignore.dot = !on
    })
    .undo("ignore-dot"),
    switch("no-ignore-vcs", "Do not read any of git's ignore files.", |a, on| {
        a.request.filters.ignore.vcs = !on
    })
    .undo("ignore-vcs"),
    switch("no-ignore-exclude", "Do not read .git/info/exclude.", |a, on| {
        a.request.filters.ignore.exclude = !on
    })
    .undo("ignore-exclude"),
    switch("no-ignore-global", "Do not read git's global ignore file.", |a, on| {
        a.request.filters.ignore.global = !on
    })
    .undo("ignore-global"),
    switch("no-ignore-parent", "Do not read ignore files above each path.", |a, on| {
        a.request.filters.ignore.parents = !on
    })
    .undo("ignore-parent"),
    switch("no-require-git", "Apply git's ignore files outside repositories too.", |a, on| {
        a.request.filters.ignore.require_git = !on
    })
    .undo("require-git"),
    value("ignore-file", "FILE", "Read more ignore rules from FILE.", |a, v| {
        add(&mut a.request.filters.ignore.files, v.into())
    })
    .offer(Offer::Files)
    .more("Its paths start at the working directory. It is weaker than every other ignore file."),
    switch("no-ignore-files", "Disregard every --ignore-file.", |a, on| a.no_ignore_files = on)
        .undo("ignore-files"),
    switch("ignore-file-case-insensitive", "Ignore case in ignore rules.", |a, on| {
        a.request.filters.ignore.ignore_case = on
    })
    .undo("no-ignore-file-case-insensitive"),
];
