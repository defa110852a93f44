//! The tool `search`.
//!
//! A first reply has the definitions of an identifier, the totals, and then the matches: all of them if
//! they are few, and otherwise an `overview`. Later pages have the rest in path order.

use std::path::PathBuf;

use anyhow::Result;

use super::arguments::{Arguments, CaseChoice, Output};
use super::call::{Call, counted, quoted, with_remedy};
use super::cursor::Place;
use super::page::ReplyPage;
use super::{definitions, overview, readings};
use crate::library::{Case, ErrorKind, FunctionContext, Match, Search, SearchBuilder};
use crate::text::show;

/// A first reply has all the matches if they are this few, and take this little room.
const FEW_LINES: usize = 100;
const FEW_BYTES: usize = 5000;

pub(super) fn case_of(arguments: &Arguments) -> Case {
    match arguments.case {
        None | Some(CaseChoice::Sensitive) => Case::Sensitive,
        Some(CaseChoice::Insensitive) => Case::Insensitive,
        Some(CaseChoice::Smart) => Case::Smart,
    }
}

/// `scope` with the call's pattern and conditions.
pub(super) fn matching(scope: SearchBuilder, arguments: &Arguments) -> SearchBuilder {
    let mut builder = scope
        .pattern(&arguments.pattern)
        .literal(arguments.literal)
        .whole_words(arguments.word)
        .multi_line(arguments.multiline)
        .case(case_of(arguments))
        .crlf(arguments.crlf);
    builder = arguments.and.iter().fold(builder, SearchBuilder::and);
    builder = arguments.not.iter().fold(builder, SearchBuilder::not);
    builder = arguments.file_has.iter().fold(builder, SearchBuilder::file_has);
    arguments.file_lacks.iter().fold(builder, SearchBuilder::file_lacks)
}

/// As [`matching`], with the lines around each match, or else the header of its function.
pub(super) fn with_surroundings(scope: SearchBuilder, arguments: &Arguments) -> SearchBuilder {
    match arguments.context() {
        (0, 0) => matching(scope, arguments).function_context(FunctionContext::Header),
        (before, after) => matching(scope, arguments).context(before, after),
    }
}

pub(super) fn run(call: &Call<'_>, blank: ReplyPage) -> Result<String> {
    let readings = readings::all(call.arguments);
    let first = usize::from(blank.cursor.reading);
    let tried =
        readings.iter().enumerate().skip(first).take(if blank.is_later { 1 } else { usize::MAX });
    // What to say if no reading finds anything.
    let mut as_given = Ok(blank.clone());
    for (place, reading) in tried {
        let call = &Call { arguments: &reading.arguments, paths: call.paths.clone(), ..*call };
        let built = matching(call.scope().check_misses(place == 0), call.arguments).build();
        let search = match built {
            Ok(search) => search,
            Err(error) if place == 0 && error.kind() == ErrorKind::Pattern => {
                as_given = Err(with_remedy(error));
                continue;
            }
            Err(error) if place == 0 => return Err(with_remedy(error)),
            Err(_) => continue,
        };
        let mut page = blank.clone();
        page.cursor.reading = place as u8;
        if place > 0 && !page.is_later {
            let fault = if as_given.is_ok() { "has no matches" } else { "is not a valid regex" };
            let given = quoted(&readings[0].arguments.pattern);
            page.lead.push(format!(
                "[As given, {given} {fault}. These results are for it read {}.]",
                reading.how
            ));
        }
        add_results(call, &search, &mut page)?;
        if !page.is_empty() || page.is_later || call.arguments.offset > Some(0) {
            return Ok(page.finish("No more results."));
        } else if place == 0 {
            as_given = Ok(page);
        }
    }
    let arguments = call.arguments;
    let kind = if arguments.literal { "text" } else { "regex" };
    let case = if arguments.case == Some(CaseChoice::Sensitive) { ", minding case," } else { "" };
    let outcome = format!("No matches for the {kind} {}{case}", quoted(&arguments.pattern));
    call.nothing(as_given?, &outcome, |scope| {
        Some(matching(scope, arguments).build().ok()?.files())
    })
}

fn add_results(call: &Call<'_>, search: &Search, page: &mut ReplyPage) -> Result<()> {
    match call.arguments.output {
        Output::Files => call.fill(page, search.files(), add_path),
        Output::Counts => call.fill(page, search.counts(), |page, file| {
            page.add_row(
                Place(file.path().into(), 0),
                &format!("{}:{}", show(file.path()), file.count()),
            )
        }),
        Output::Lines if page.is_later || call.arguments.offset.is_some() => {
            // To parse the files of all the earlier pages again would not be cheap.
            let (before, after) = call.arguments.context();
            let search = matching(call.scope(), call.arguments).context(before, after).build()?;
            call.fill(page, search.run(), ReplyPage::add_line)
        }
        Output::Lines => add_first_lines(call, search, page),
    }
}

fn add_first_lines(call: &Call<'_>, search: &Search, page: &mut ReplyPage) -> Result<()> {
    let arguments = call.arguments;
    let most = if arguments.limit > 0 { arguments.limit } else { FEW_LINES };
    let few = with_surroundings(call.scope().check_misses(page.cursor.reading == 0), arguments)
        .limit(most as u64 + 1);
    let lines = call.collect(page, few.build()?.run(), usize::MAX)?;
    let matches = Vec::from_iter(lines.iter().filter(|line| !line.is_context()));
    if matches.is_empty() {
        return Ok(());
    }
    let mut whole = page.clone();
    if arguments.limit == 0 && arguments.context() == (0, 0) {
        whole.budget = FEW_BYTES;
    }
    if matches.len() > most || !lines.iter().all(|line| whole.add_line(line.clone())) {
        return overview::add(call, search, page);
    }
    *page = whole;
    let mut files = Vec::from_iter(matches.iter().map(|line| line.path()));
    files.dedup();
    let name = definitions::sought_name(arguments);
    if name.is_some_and(|name| {
        definitions::is_qualified(&name) || matches.iter().copied().any(Match::may_define)
    }) {
        definitions::add_block(call, call.scope(), page)?;
    }
    page.lead.push(totals(matches.len() as u64, files.len(), ""));
    Ok(())
}

pub(super) fn totals(lines: u64, files: usize, remark: &str) -> String {
    format!("[{} in {}{remark}]", counted(lines, "line"), counted(files as u64, "file"))
}

pub(super) fn add_path(page: &mut ReplyPage, path: PathBuf) -> bool {
    let row = show(&path);
    page.add_row(Place(path, 0), &row)
}
