//! Running one call of a tool.

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, anyhow, bail};
use serde_json::json;

use super::folders::AllowedFolders;
use super::page::{Cursor, ReplyPage};
use super::tools::{Arguments, CaseChoice, Output};
use crate::library::{Canceller, Case, Error, ErrorKind, Matches, Search, SearchBuilder};
use crate::matcher::RegexFault;
use crate::search::Remedy;
use crate::sync::lock;
use crate::text::show;

/// The most characters of a message or an argument that a reply repeats.
const MAX_QUOTED: usize = 600;

/// Cancels a call, whichever search it is at.
#[derive(Default)]
pub(super) struct Cancellation(Mutex<(bool, Option<Canceller>)>);

impl Cancellation {
    pub(super) fn cancel(&self) {
        let (is_cancelled, current) = &mut *lock(&self.0);
        *is_cancelled = true;
        current.iter().for_each(Canceller::cancel);
    }

    fn cover(&self, canceller: Canceller) {
        let (is_cancelled, current) = &mut *lock(&self.0);
        if *is_cancelled {
            canceller.cancel();
        }
        *current = Some(canceller);
    }
}

pub(super) struct Call<'a> {
    pub(super) folders: &'a AllowedFolders,
    pub(super) arguments: &'a Arguments,
    pub(super) cancellation: &'a Cancellation,
}

fn shortened(text: &str) -> String {
    text.char_indices()
        .nth(MAX_QUOTED)
        .map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

/// The argument that a hint names, where the command line's would name a flag.
fn argument_for(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::AnyEncoding => r#""any_encoding": true"#,
        Remedy::Crlf => r#""crlf": true"#,
    }
}

/// An error of the library, with the way to mend it. Its own advice is about flags.
fn with_remedy(error: Error) -> anyhow::Error {
    let (fault, cause) = match &error.regex_fault {
        Some((fault, cause)) => (Some(*fault), cause.as_str()),
        None => (None, error.reason()),
    };
    let remedy = match error.kind() {
        _ if fault == Some(RegexFault::NeedsPcre2) => {
            "Use \"and\" or \"not\" for what else the line must or must not have."
        }
        _ if fault == Some(RegexFault::SpansLines) => {
            "A pattern matches within one line. Use find_snippet for several, or \"file_has\"."
        }
        ErrorKind::Pattern => {
            "Put a backslash before each of \\.+*?()|[]{}^$ that stands for itself, or pass \"literal\": true."
        }
        ErrorKind::FileType => "Use \"globs\" instead, such as [\"*.ext\"].",
        ErrorKind::Glob => "Globs are written as in .gitignore.",
        _ => "",
    };
    anyhow!("{}\n{remedy}", shortened(cause))
}

impl Call<'_> {
    pub(super) fn run(&self, tool: &str) -> Result<String> {
        let scope = self.scope()?;
        let page = ReplyPage::new(&self.arguments.cursor)?;
        match tool {
            "search" => self.search(scope, page),
            "find_files" => self.find_files(scope, page),
            _ => self.find_snippet(scope, page),
        }
    }

    /// The options that choose files.
    fn scope(&self) -> Result<SearchBuilder> {
        let Arguments { path, globs, types, hidden, ignored, any_encoding, .. } = self.arguments;
        let mut builder =
            Search::builder().refuse_links().check_misses(true).name_remedies(argument_for);
        builder = builder.hidden(*hidden).ignore_rules(!ignored).any_encoding(*any_encoding);
        builder = self.folders.resolve(path)?.into_iter().fold(builder, SearchBuilder::path);
        builder = globs
            .all()
            .iter()
            .flat_map(|glob| self.folders.globs(glob))
            .fold(builder, SearchBuilder::glob);
        Ok(types.all().iter().fold(builder, |builder, name| match name.strip_prefix('!') {
            Some(name) => builder.exclude_type(name),
            None => builder.file_type(name),
        }))
    }

    /// Gives results to `add` until it has no room. Returns the hints.
    fn fill<T>(
        &self,
        page: &mut ReplyPage,
        mut results: Matches<T>,
        mut add: impl FnMut(&mut ReplyPage, T) -> bool,
    ) -> Result<Vec<String>> {
        self.cancellation.cover(results.canceller());
        for result in &mut results {
            match result {
                Ok(found) => {
                    if !add(page, found) {
                        break;
                    }
                }
                Err(error) if error.kind() == ErrorKind::Cancelled => bail!(error),
                Err(error) => page.add_fault(error.path(), shortened(&error.to_string())),
            }
        }
        Ok(results.hints().to_vec())
    }

    fn search(&self, scope: SearchBuilder, mut page: ReplyPage) -> Result<String> {
        let arguments = self.arguments;
        let mut builder = scope
            .pattern(&arguments.pattern)
            .literal(arguments.literal)
            .whole_words(arguments.word)
            .crlf(arguments.crlf);
        builder =
            builder.context(arguments.context, arguments.context).case(match arguments.case {
                CaseChoice::Sensitive => Case::Sensitive,
                CaseChoice::Insensitive => Case::Insensitive,
                CaseChoice::Smart => Case::Smart,
            });
        builder = arguments.and.all().iter().fold(builder, SearchBuilder::and);
        builder = arguments.not.all().iter().fold(builder, SearchBuilder::not);
        builder = arguments.file_has.all().iter().fold(builder, SearchBuilder::file_has);
        builder = arguments.file_lacks.all().iter().fold(builder, SearchBuilder::file_lacks);
        let search = builder.build().map_err(with_remedy)?;
        let hints = match arguments.output {
            Output::Lines => self.fill(&mut page, search.run(), |page, line| {
                page.add_line(&line, arguments.context > 0)
            }),
            Output::Files => self.fill(&mut page, search.files(), add_path),
            Output::Counts => self.fill(&mut page, search.counts(), |page, file| {
                page.add_row(
                    Cursor(file.path().into(), 0),
                    &format!("{}:{}", show(file.path()), file.count()),
                )
            }),
        }?;
        let kind = if arguments.literal { "text" } else { "regex" };
        let case =
            if matches!(arguments.case, CaseChoice::Sensitive) { ", minding case," } else { "" };
        Ok(page.finish(
            &self.nothing(&format!(
                "No matches for the {kind} {}{case}",
                json!(shortened(&arguments.pattern))
            )),
            hints,
        ))
    }

    fn find_files(&self, scope: SearchBuilder, mut page: ReplyPage) -> Result<String> {
        let glob = match self.arguments.pattern.as_str() {
            // As globs, these would let in all that is ignored.
            "" | "*" | "**" | "**/*" => None,
            part if !part.contains(['*', '?', '[', '{', '/', '!']) => Some(format!("*{part}*")),
            glob => Some(glob.into()),
        };
        let builder =
            glob.iter().flat_map(|glob| self.folders.globs(glob)).fold(scope, SearchBuilder::glob);
        let hints = self.fill(&mut page, builder.list_files().map_err(with_remedy)?, add_path)?;
        let like =
            glob.map(|glob| format!(" like {}", json!(shortened(&glob)))).unwrap_or_default();
        Ok(page.finish(&self.nothing(&format!("No files{like}")), hints))
    }

    fn find_snippet(&self, scope: SearchBuilder, mut page: ReplyPage) -> Result<String> {
        let text = &self.arguments.text;
        let mut is_found = false;
        let exact = scope.clone().snippet(text).build().map_err(|error| match error.kind() {
            ErrorKind::Pattern => error.into(),
            _ => with_remedy(error),
        })?;
        let mut hints = self.fill(&mut page, exact.run(), |page, block| {
            let first = block.line_number();
            let path = block.path();
            let last = first + bytecount::count(block.text(), b'\n') as u64;
            is_found = true;
            page.add_row(
                Cursor(path.into(), first),
                &format!("{}:{first}-{last} exact", show(path)),
            )
        })?;
        // A text that is too short to compare has only exact matches.
        if let Some(regions) = (!is_found).then(|| scope.like(text).ok()).flatten() {
            let mut rank = 0;
            page = ReplyPage::new(&self.arguments.cursor)?;
            hints.extend(self.fill(&mut page, regions, |page, region| {
                let path = show(region.path());
                let (first, last) = region.lines().into_inner();
                let percent = (region.share() * 100.0) as u32;
                rank += 1;
                page.add_row(
                    Cursor(PathBuf::new(), rank),
                    &format!("{path}:{first}-{last} has {percent}% of the text"),
                )
            })?);
        }
        Ok(page.finish(&self.nothing("The text does not occur, nor much of it,"), hints))
    }

    /// Says what was searched, after `outcome`, which says what for.
    fn nothing(&self, outcome: &str) -> String {
        let arguments = self.arguments;
        let place = if arguments.path.is_empty() {
            self.folders.names()
        } else {
            shortened(&arguments.path)
        };
        let lists = [
            ("globs", &arguments.globs),
            ("types", &arguments.types),
            ("and", &arguments.and),
            ("not", &arguments.not),
            ("file_has", &arguments.file_has),
            ("file_lacks", &arguments.file_lacks),
        ];
        let given = lists.iter().filter(|(_, list)| !list.all().is_empty());
        let filters: String =
            given.map(|(name, list)| format!(", {name} {}", json!(list.all()))).collect();
        let skipped = match (arguments.hidden, arguments.ignored) {
            (false, false) => {
                " Hidden and ignored files were left out; see \"hidden\" and \"ignored\"."
            }
            (false, true) => " Hidden files were left out; see \"hidden\".",
            (true, false) => " Ignored files were left out; see \"ignored\".",
            (true, true) => "",
        };
        format!("{outcome} in {place}{}.{skipped}", shortened(&filters))
    }
}

fn add_path(page: &mut ReplyPage, path: PathBuf) -> bool {
    let row = show(&path);
    page.add_row(Cursor(path, 0), &row)
}
