//! The tools `find_definition` and `outline`, and the definitions at the top of a search's reply.

use std::path::PathBuf;

use anyhow::Result;

use super::arguments::Arguments;
use super::call::{Call, counted, quoted, with_remedy};
use super::cursor::Place;
use super::page::{ReplyPage, excerpt};
use super::ranking::definition_key;
use super::search::case_of;
use crate::library::{Case, ErrorKind, FunctionContext, Match, SearchBuilder};
use crate::structure::QualifiedName;
use crate::text::show;

/// How many a search's reply starts with.
const IN_BLOCK: usize = 8;
/// How many bodies one page has at most, and how much of each.
const BODIES: usize = 3;
const MAX_BODY_BYTES: usize = 7000;
/// Of a longer doc comment, the middle is left out.
const MAX_DOC_LINES: usize = 24;

/// The identifier that a search is for, if it is for one.
pub(super) fn sought_name(arguments: &Arguments) -> Option<String> {
    let name = arguments
        .pattern
        .trim_start_matches(r"\b")
        .trim_end_matches(r"\b")
        .trim_end_matches(r"\(")
        .replace(r"\.", ".");
    let is_name = cfg!(feature = "definitions")
        && !arguments.has_conditions()
        && !name.contains(['(', '?', '#', ' ']);
    (is_name && QualifiedName::parse(&name).is_some()).then_some(name)
}

/// Its definition's line may then not match the search for it.
pub(super) fn is_qualified(name: &str) -> bool {
    name.contains(['.', ':'])
}

/// The lines that define `name` in `scope`, the best first.
fn ranked(
    call: &Call<'_>,
    scope: SearchBuilder,
    name: &str,
    case: Case,
    page: &mut ReplyPage,
) -> Result<Vec<Match>> {
    let search = scope.definition(name).case(case).build().map_err(|error| match error.kind() {
        ErrorKind::Pattern => error.into(),
        _ => with_remedy(error),
    })?;
    let mut lines = call.collect(page, search.run(), usize::MAX)?;
    lines.sort_by_cached_key(|line| line.definition().map(definition_key));
    Ok(lines)
}

/// Such as `a.go:12: func (s *Server) Close() error {`.
fn in_brief(line: &Match) -> String {
    let (text, _) = excerpt(line.text(), line.ranges().first());
    let text: String = text.trim().chars().take(140).collect();
    format!("{}:{}: {text}", show(line.path()), line.line_number())
}

/// Puts the best definitions of a search's identifier above its results. Returns their files.
pub(super) fn add_block(
    call: &Call<'_>,
    scope: SearchBuilder,
    page: &mut ReplyPage,
) -> Result<Vec<PathBuf>> {
    let Some(name) = sought_name(call.arguments) else { return Ok(Vec::new()) };
    let mut lines = ranked(call, scope, &name, case_of(call.arguments), &mut ReplyPage::default())?;
    // A class stands for its constructors.
    let is_constructor = |line: &Match| {
        line.definition().is_some_and(|one| one.containers().next_back() == Some(one.name()))
    };
    if !lines.iter().all(is_constructor) {
        lines.retain(|line| !is_constructor(line));
    }
    match lines.len() {
        0 => {}
        1..=IN_BLOCK => page.lead.push("[Defined at:]".into()),
        count => page.lead.push(format!("[Defined at these, among {count} places:]")),
    }
    lines.truncate(IN_BLOCK);
    page.lead.extend(lines.iter().map(in_brief));
    Ok(lines.iter().map(|line| line.path().into()).collect())
}

pub(super) fn find(call: &Call<'_>, mut page: ReplyPage) -> Result<String> {
    // A model may send `class Name` or `name(args)`.
    let given = call
        .arguments
        .name
        .split('(')
        .next()
        .and_then(|head| head.split_whitespace().last())
        .unwrap_or_default();
    let bare = QualifiedName::parse(given).map(|name| name.name).unwrap_or_default();
    let case = case_of(call.arguments);
    let mut readings = vec![(given, case, "")];
    readings.extend((bare != given).then_some((&*bare, case, "without its qualifier")));
    readings.extend(call.arguments.case.is_none().then_some((
        given,
        Case::Insensitive,
        "in another case",
    )));
    let blank = page.clone();
    for (name, case, how) in readings {
        let mut found = blank.clone();
        let lines = ranked(call, call.scope(), name, case, &mut found)?;
        if !lines.is_empty() {
            let remark =
                format!("[As given, {} has no definition. These are for it {how}.]", quoted(given));
            found.lead.extend((!how.is_empty()).then_some(remark));
            add_bodies(call, &lines, &mut found)?;
            return Ok(found.finish(""));
        } else if how.is_empty() {
            page = found;
        }
    }
    page.notes.push("search finds its uses, and what only a macro or an import defines.".into());
    let find_hidden =
        |scope: SearchBuilder| Some(scope.definition(given).case(case).build().ok()?.files());
    call.nothing(page, &format!("No definition of {}", quoted(given)), find_hidden)
}

/// The first few come whole, and the others in brief. The cursor gives the next few whole.
fn add_bodies(call: &Call<'_>, lines: &[Match], page: &mut ReplyPage) -> Result<()> {
    let first = (page.cursor.next.1 as usize).min(lines.len());
    let mut next = first;
    let mut room = page.budget;
    page.lead.push(format!("[{}]", counted(lines.len() as u64, "definition")));
    for line in lines[first..].iter().take(BODIES.min(page.to_take)) {
        if room < MAX_BODY_BYTES {
            break;
        }
        room = room.saturating_sub(add_body(call, line, page)?);
        next += 1;
    }
    if next < lines.len() {
        let others = Vec::from_iter(lines[next..].iter().take(2 * IN_BLOCK).map(in_brief));
        page.notes.push(format!("Also at:\n{}", others.join("\n")));
        page.cut_at(Place(PathBuf::new(), next as u64));
    }
    Ok(())
}

/// Returns about how many bytes it took.
fn add_body(call: &Call<'_>, found: &Match, page: &mut ReplyPage) -> Result<usize> {
    let Some(definition) = found.definition() else { return Ok(0) };
    let (first, last) = definition.lines().into_inner();
    let search = call
        .scope_of([&found.path().into()])
        .definition(definition.name())
        .function_context(FunctionContext::Whole);
    let mut lines = call.collect(page, search.build()?.run(), usize::MAX)?;
    lines.retain(|line| line.line_number() <= last);
    // Its doc comment is the run of lines above it, as far as the end of any other definition.
    let above = lines.partition_point(|line| line.line_number() < first);
    let others = lines[..above].iter().filter_map(|line| Some(*line.definition()?.lines().end()));
    let floor = others.filter(|&end| end < first).max().unwrap_or(0);
    let is_doc = |(line, number): &(&Match, u64)| {
        line.line_number() == *number && *number > floor && line.is_context()
    };
    let docs = lines[..above].iter().rev().zip((0..first).rev()).take_while(is_doc).count();
    lines.drain(..above - docs);
    if docs > MAX_DOC_LINES {
        lines.drain(MAX_DOC_LINES - 4..docs - 4);
    }
    let mut size = 0;
    page.mark_gaps();
    for line in &lines {
        if size > MAX_BODY_BYTES {
            page.notes.push(format!(
                "{} goes on to line {last}. outline lists what is in it.",
                in_brief(found)
            ));
            break;
        }
        page.push_line(line);
        size += line.text().len().min(300) + 6;
    }
    Ok(size)
}

pub(super) fn outline(call: &Call<'_>, mut page: ReplyPage) -> Result<String> {
    let mut last = Place::default();
    call.fill(&mut page, call.scope().outline().map_err(with_remedy)?, |page, definition| {
        // Several may start on one line, so they are counted.
        last = Place(
            definition.path().into(),
            if last.0 == definition.path() { last.1 + 1 } else { 0 },
        );
        let (first, end) = definition.lines().into_inner();
        let indentation = "  ".repeat(definition.depth());
        page.add_row_in_file(
            last.clone(),
            &format!("{first}-{end} {indentation}{}", definition.signature()),
        )
    })?;
    if !page.is_empty() {
        return Ok(page.finish(""));
    }
    page.notes.push(
        "karp parses C, C++, C#, Go, Java, JavaScript, Python, Ruby, Rust and TypeScript.".into(),
    );
    call.nothing(page, "No definitions", |_| None)
}
