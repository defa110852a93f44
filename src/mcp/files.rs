//! The tool `find_files`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use bstr::ByteSlice;
use ignore::overrides::{Override, OverrideBuilder};

use super::call::{Call, quoted, with_remedy};
use super::cursor::Place;
use super::page::ReplyPage;
use super::search::add_path;
use crate::library::SearchBuilder;
use crate::matcher::Finder;
use crate::paths::as_bytes;
use crate::text::show;

/// How many of the paths that match only roughly are shown.
const MAX_ROUGH: usize = 15;

/// A call's pattern. Since names such as `[id].tsx` exist, it may be both a text and a glob.
struct PathPattern {
    part: Finder,
    globs: Option<Override>,
    ignores_case: bool,
}

impl PathPattern {
    fn new(call: &Call<'_>, ignores_case: bool) -> Result<Self> {
        let pattern = call.arguments.pattern.as_str();
        let text = call.folders.relative(Path::new(pattern)).to_str().unwrap_or(pattern);
        let text = text.trim_start_matches("./");
        let mut builder = OverrideBuilder::new(&call.folders.real[0]);
        builder.case_insensitive(ignores_case)?;
        let is_glob = pattern.contains(['*', '?', '[', '{']) || pattern.starts_with(['!', '/']);
        for glob in call.folders.globs(pattern, &call.paths).iter().filter(|_| is_glob) {
            // What is not valid as a glob can still be part of a path.
            let _ = builder.add(glob);
        }
        let part =
            Finder::new(if ignores_case { text.to_lowercase() } else { text.into() }.as_bytes());
        Ok(Self {
            part,
            globs: builder.build().ok().filter(|globs| !globs.is_empty()),
            ignores_case,
        })
    }

    fn matches(&self, call: &Call<'_>, path: &Path) -> bool {
        let text = as_bytes(call.folders.relative(path));
        let has_part = |text: &[u8]| self.part.shifts(text).next().is_some();
        let is_part =
            if self.ignores_case { has_part(&text.to_lowercase()) } else { has_part(text) };
        is_part || self.globs.as_ref().is_some_and(|globs| !globs.matched(path, false).is_ignore())
    }
}

pub(super) fn find(call: &Call<'_>, blank: ReplyPage) -> Result<String> {
    let pattern = &call.arguments.pattern;
    let has_capital = pattern.contains(char::is_uppercase);
    let fill = |scope: SearchBuilder,
                ignores_case: bool,
                add: &mut dyn FnMut(&mut ReplyPage, PathBuf) -> bool| {
        let wanted = PathPattern::new(call, ignores_case)?;
        let mut page = blank.clone();
        let files = scope.list_files().map_err(with_remedy)?;
        call.fill(&mut page, files, |page, path| !wanted.matches(call, &path) || add(page, path))?;
        anyhow::Ok(page)
    };
    let mut page = fill(call.scope(), !has_capital || blank.cursor.reading > 0, &mut add_path)?;
    if page.is_empty() && has_capital && !page.is_later {
        page = fill(call.scope(), true, &mut add_path)?;
        page.cursor.reading = 1;
        let remark =
            format!("[No path has {} in that case. These have it in another.]", quoted(pattern));
        page.lead.extend((!page.is_empty()).then_some(remark));
    }
    if !page.is_empty() || page.is_later {
        return Ok(page.finish(""));
    }
    let mut has_hidden = false;
    if !call.arguments.hidden {
        fill(call.scope().hidden(true), true, &mut |_, _| {
            has_hidden = true;
            false
        })?;
    }
    page.notes.extend(
        has_hidden.then(|| "But some hidden files match. Pass \"hidden\": true for those.".into()),
    );
    let is_rough = !has_hidden && !pattern.is_empty() && !pattern.contains(['*', '?', '{', '!']);
    if is_rough {
        let most = page.to_take.min(MAX_ROUGH);
        let best =
            call.collect(&mut page, call.scope().find_files(pattern).map_err(with_remedy)?, most)?;
        for path in best {
            page.add_row(Place::default(), &show(&path));
        }
        if !page.is_empty() {
            page.lead.push(format!(
                "[No path has {} in it. These come nearest, best first.]",
                quoted(pattern)
            ));
            return Ok(page.finish(""));
        }
    }
    let like =
        if pattern.is_empty() { String::new() } else { format!(" like {}", quoted(pattern)) };
    call.nothing(page, &format!("No files{like}"), |_| None)
}
