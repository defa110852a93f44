//! What the tools share: a call's scope, running a search for it, and the words for its errors.

use std::path::PathBuf;
use std::sync::Mutex;

use anyhow::{Result, anyhow, bail};
use serde_json::json;

use super::arguments::Arguments;
use super::folders::AllowedFolders;
use super::page::ReplyPage;
use crate::library::{Canceller, Error, ErrorKind, Matches, Search, SearchBuilder};
use crate::matcher::RegexFault;
use crate::search::Remedy;
use crate::sync::lock;
use crate::text::show;

/// The most characters of a message or an argument that a reply repeats.
const MAX_QUOTED: usize = 600;
/// How many hidden files with a match are named.
const MAX_HIDDEN: usize = 5;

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
    /// The call's paths, resolved. None stands for the working directory.
    pub(super) paths: Vec<PathBuf>,
    pub(super) cancellation: &'a Cancellation,
}

pub(super) fn shortened(text: &str) -> String {
    text.char_indices()
        .nth(MAX_QUOTED)
        .map_or_else(|| text.into(), |(end, _)| format!("{}…", &text[..end]))
}

pub(super) fn quoted(text: &str) -> String {
    json!(shortened(text)).to_string()
}

/// `count` with its noun, such as "1 file" or "2 files".
pub(super) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The argument that a hint names, where the command line's would name a flag.
fn argument_for(remedy: Remedy) -> &'static str {
    match remedy {
        Remedy::AnyEncoding => r#""any_encoding": true"#,
        Remedy::Crlf => r#""crlf": true"#,
    }
}

/// An error of the library, with the way to mend it. Its own advice is about flags.
pub(super) fn with_remedy(error: Error) -> anyhow::Error {
    let (fault, cause) = match &error.regex_fault {
        Some((fault, cause)) => (Some(*fault), cause.as_str()),
        None => (None, error.reason()),
    };
    let remedy = match error.kind() {
        _ if fault == Some(RegexFault::NeedsPcre2) => {
            "Use \"and\" or \"not\" for what else the line must or must not have."
        }
        _ if fault == Some(RegexFault::SpansLines) => {
            "Pass \"multiline\": true to match across lines, or use find_snippet."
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
    /// The options for reading files, with no choice of them.
    fn reading(&self) -> SearchBuilder {
        Search::builder()
            .refuse_links()
            .name_remedies(argument_for)
            .any_encoding(self.arguments.any_encoding)
    }

    /// The files that the call asks for.
    pub(super) fn scope(&self) -> SearchBuilder {
        let Arguments { globs, types, hidden, ignored, .. } = self.arguments;
        let mut builder = self.reading().only_narrow().hidden(*hidden).ignore_rules(!ignored);
        builder = self.paths.iter().fold(builder, SearchBuilder::path);
        let globs = globs.iter().flat_map(|glob| self.folders.globs(glob, &self.paths));
        builder = globs.fold(builder, SearchBuilder::glob);
        types.iter().fold(builder, |builder, name| match name.strip_prefix('!') {
            Some(name) => builder.exclude_type(name),
            None => builder.file_type(name),
        })
    }

    /// Just these files, which a search of the scope has found. There must be some.
    pub(super) fn scope_of<'p>(
        &self,
        files: impl IntoIterator<Item = &'p PathBuf>,
    ) -> SearchBuilder {
        files.into_iter().fold(self.reading().use_index(false), SearchBuilder::path)
    }

    /// Gives results to `add` until it says to stop. Faults and hints go to the page.
    pub(super) fn fill<T>(
        &self,
        page: &mut ReplyPage,
        mut results: Matches<T>,
        mut add: impl FnMut(&mut ReplyPage, T) -> bool,
    ) -> Result<()> {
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
        results.hints().iter().for_each(|hint| page.add_fault(None, hint.clone()));
        Ok(())
    }

    /// Up to `most` results. Faults and hints go to the page.
    pub(super) fn collect<T>(
        &self,
        page: &mut ReplyPage,
        results: Matches<T>,
        most: usize,
    ) -> Result<Vec<T>> {
        let mut all = Vec::new();
        self.fill(page, results, |_, found| {
            all.push(found);
            all.len() < most
        })?;
        Ok(all)
    }

    /// The reply when nothing was found. `outcome` says what was looked for. `find_hidden` gives the
    /// files that a scope with the hidden ones in it has a result in.
    pub(super) fn nothing(
        &self,
        mut page: ReplyPage,
        outcome: &str,
        find_hidden: impl FnOnce(SearchBuilder) -> Option<Matches<PathBuf>>,
    ) -> Result<String> {
        let arguments = self.arguments;
        let wants_hidden = !arguments.hidden && !page.is_later;
        if let Some(files) = wants_hidden.then(|| find_hidden(self.scope().hidden(true))).flatten()
        {
            let files = self.collect(&mut ReplyPage::default(), files, MAX_HIDDEN)?;
            let names = Vec::from_iter(files.iter().map(|path| show(path))).join(", ");
            page.notes.extend((!files.is_empty()).then(|| {
                format!("But there are some in hidden files, such as {names}. Pass \"hidden\": true for those.")
            }));
        }
        let place = if arguments.paths.is_empty() {
            self.folders.names()
        } else {
            shortened(&arguments.paths.join(" and "))
        };
        let lists = [
            ("globs", &arguments.globs),
            ("types", &arguments.types),
            ("and", &arguments.and),
            ("not", &arguments.not),
            ("file_has", &arguments.file_has),
            ("file_lacks", &arguments.file_lacks),
        ];
        let given = lists.iter().filter(|(_, list)| !list.is_empty());
        let filters: String =
            given.map(|(name, list)| format!(", {name} {}", json!(list))).collect();
        Ok(page.finish(&format!("{outcome} in {place}{}.", shortened(&filters))))
    }
}
