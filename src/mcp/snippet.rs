//! The tool `find_snippet`.

use std::path::PathBuf;

use anyhow::Result;

use super::call::{Call, with_remedy};
use super::cursor::Place;
use super::page::{ReplyPage, last_line};
use crate::library::ErrorKind;
use crate::text::show;

pub(super) fn find(call: &Call<'_>, mut page: ReplyPage) -> Result<String> {
    let text = &call.arguments.text;
    let scope = call.scope().check_misses(true);
    let exact = scope.clone().snippet(text).build().map_err(|error| match error.kind() {
        ErrorKind::Pattern => error.into(),
        _ => with_remedy(error),
    })?;
    let mut is_found = false;
    call.fill(&mut page, exact.run(), |page, block| {
        let first = block.line_number();
        let row = format!("{}:{first}-{} exact", show(block.path()), last_line(&block));
        is_found = true;
        page.add_row(Place(block.path().into(), first), &row)
    })?;
    // A text that is too short to compare has only exact matches.
    if let Some(regions) = (!is_found).then(|| scope.like(text).ok()).flatten() {
        let mut rank = 0;
        call.fill(&mut page, regions, |page, region| {
            let (first, last) = region.lines().into_inner();
            let percent = (region.share() * 100.0) as u32;
            rank += 1;
            let row = format!("{}:{first}-{last} has {percent}% of the text", show(region.path()));
            page.add_row(Place(PathBuf::new(), rank), &row)
        })?;
    }
    if !page.is_empty() {
        return Ok(page.finish(""));
    }
    call.nothing(page, "The text does not occur, nor much of it,", |scope| {
        Some(scope.snippet(text).build().ok()?.files())
    })
}
