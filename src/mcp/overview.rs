//! The first reply to a search with too many matches: a few from each of the likeliest files, and where
//! the rest are.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use anyhow::Result;

use super::call::{Call, counted};
use super::cursor::Place;
use super::page::{BUDGET, ReplyPage, last_line};
use super::ranking::{file_key, role};
use super::{definitions, search};
use crate::library::{FileCount, Search};
use crate::text::show;

/// The most bytes of matches, unless the call asks for a number of them or for context.
const OVERVIEW_BUDGET: usize = 3600;
/// About so many matches fit in that.
const USUAL_LINES: usize = 45;
const LEAST_PER_FILE: usize = 3;
const MAX_FILES: usize = 30;
/// The most files that are parsed for the definitions.
const MAX_PARSED: usize = 60;
const MAX_FOLDERS: usize = 6;

pub(super) fn add(call: &Call<'_>, search: &Search, page: &mut ReplyPage) -> Result<()> {
    let arguments = call.arguments;
    let name = definitions::sought_name(arguments);
    let counts = if name.is_some() { search.tallies() } else { search.counts() };
    let mut files = call.collect(page, counts, usize::MAX)?;
    if files.is_empty() {
        return Ok(());
    }
    let defining = add_definitions(call, &files, name.as_deref(), page)?;
    let total = files.iter().map(FileCount::count).sum();
    page.lead.push(search::totals(
        total,
        files.len(),
        ". Here are a few from each of the likeliest files.",
    ));
    files.sort_by_cached_key(|file| {
        let place = defining.iter().position(|path| path == file.path());
        (role(file.path()), place.unwrap_or(usize::MAX), Reverse(file.count()))
    });

    let is_usual = arguments.limit == 0 && arguments.context() == (0, 0);
    page.budget = if is_usual { OVERVIEW_BUDGET } else { BUDGET };
    let wanted = if arguments.limit > 0 { arguments.limit } else { USUAL_LINES };
    let sampled = Vec::from_iter(
        files.iter().take(MAX_FILES.min(wanted)).map(|file| PathBuf::from(file.path())),
    );
    let per_file = LEAST_PER_FILE.max(wanted.div_ceil(sampled.len()));
    let lines = search::with_surroundings(call.scope_of(&sampled), arguments)
        .max_per_file(per_file as u64 + 1);
    // For each file: how many of its matches are shown, and the last line of those.
    let mut shown = BTreeMap::<PathBuf, (u64, u64)>::new();
    let mut closed: Option<PathBuf> = None;
    call.fill(page, lines.build()?.run(), |page, line| {
        let (count, last) = shown.get(line.path()).copied().unwrap_or_default();
        if !line.is_context() && count >= per_file as u64 {
            closed = Some(line.path().into());
        }
        if closed.as_deref() == Some(line.path()) {
            return true;
        }
        let progress = (!line.is_context())
            .then(|| (line.path().into(), (count + 1, last.max(last_line(&line)))));
        let has_room = page.add_sample(line);
        shown.extend(progress.filter(|_| has_room));
        has_room
    })?;
    shown.iter().for_each(|(path, (_, last))| page.cursor.add_shown(path, *last));
    let left = |file: &FileCount| {
        file.count().saturating_sub(shown.get(file.path()).map_or(0, |(count, _)| *count))
    };
    let rest = Vec::from_iter(
        files.iter().map(|file| (file.path(), left(file))).filter(|(_, count)| *count > 0),
    );
    if !rest.is_empty() || page.is_cut() {
        page.notes.push(where_the_rest_are(&rest));
        page.cut_at(Place::default());
    }
    Ok(())
}

/// Returns the files of the definitions that are shown, the best first.
fn add_definitions(
    call: &Call<'_>,
    files: &[FileCount],
    name: Option<&str>,
    page: &mut ReplyPage,
) -> Result<Vec<PathBuf>> {
    if name.is_some_and(definitions::is_qualified) {
        return definitions::add_block(call, call.scope(), page);
    }
    let mut candidates = Vec::from_iter(
        files.iter().filter(|file| file.may_define).map(|file| PathBuf::from(file.path())),
    );
    let Some(name) = name.filter(|_| !candidates.is_empty()) else { return Ok(Vec::new()) };
    candidates.sort_by_cached_key(|path| file_key(path, name));
    let defining =
        definitions::add_block(call, call.scope_of(candidates.iter().take(MAX_PARSED)), page)?;
    if candidates.len() > MAX_PARSED {
        page.lead.push("[There may be more definitions. find_definition has them all.]".into());
    }
    Ok(defining)
}

/// Sums the lines up by folder, at the least depth that tells several apart.
fn where_the_rest_are(rest: &[(&Path, u64)]) -> String {
    let by_folder = |depth: usize| {
        let mut sums = BTreeMap::<&Path, u64>::new();
        for &(path, count) in rest {
            let extra = path.components().count().saturating_sub(depth);
            *sums.entry(path.ancestors().nth(extra).unwrap_or(path)).or_default() += count;
        }
        sums
    };
    let total: u64 = rest.iter().map(|(_, count)| count).sum();
    let is_telling = |sums: &BTreeMap<&Path, u64>| {
        sums.len() == rest.len() || sums.values().all(|&sum| 2 * sum <= total)
    };
    let mut sums =
        Vec::from_iter((1..12).map(by_folder).find(is_telling).unwrap_or_else(|| by_folder(12)));
    sums.sort_by_key(|&(_, sum)| Reverse(sum));
    let mut places = Vec::from_iter(
        sums.iter().take(MAX_FOLDERS).map(|(path, sum)| format!("{} ({sum})", show(path))),
    );
    places.extend(
        (sums.len() > MAX_FOLDERS)
            .then(|| counted((sums.len() - MAX_FOLDERS) as u64, "other place")),
    );
    format!("The other {} are in {}.", counted(total, "line"), places.join(", "))
}
