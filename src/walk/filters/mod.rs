//! The flags that choose files: globs, types, hidden files and the like.

mod globs;
mod names;

use std::sync::Arc;

use ignore::types::{Types, TypesBuilder};

use super::ignore_file::Verdict;
use super::rules::{IgnoreOptions, hash};
use crate::paths::as_path;
pub(super) use globs::NameHits;
pub(crate) use globs::{Globs, globs};
pub(crate) use names::{NameRules, NameVerdict, Wildcard};

#[derive(Clone, Default)]
pub(crate) struct Filters {
    pub(crate) ignore: IgnoreOptions,
    pub(crate) globs: Option<Arc<Globs>>,
    pub(crate) types: Option<Arc<TypeFilter>>,
    pub(crate) names: Option<Arc<NameRules>>,
    /// No glob or type brings back what is ignored or hidden, and `.git` is never entered.
    pub(crate) only_narrows: bool,
    pub(crate) hidden: bool,
    pub(crate) follow: bool,
    pub(crate) one_file_system: bool,
    pub(crate) max_depth: Option<usize>,
    pub(crate) max_filesize: Option<u64>,
    /// Compressed files are searched, and the index knows only their compressed bytes.
    pub(crate) archives: bool,
    /// Each skipped entry is reported, with the reason.
    pub(crate) debug: bool,
    /// It is an error to meet the file that the output goes to.
    pub(crate) reports_output: bool,
}

impl Filters {
    /// Whether a glob can bring back what the ignore rules leave out.
    pub(super) fn can_override(&self) -> bool {
        !self.only_narrows && self.globs.as_ref().is_some_and(|globs| globs.can_include())
    }

    /// Equal for filters that let the same files through.
    pub(super) fn digest(&self) -> u64 {
        let Self {
            ignore,
            globs,
            types,
            names,
            only_narrows,
            hidden,
            follow,
            one_file_system,
            max_depth,
            max_filesize,
            archives,
            debug,
            reports_output: _,
        } = self;
        let lists =
            (globs.as_ref().map(|globs| globs.digest), types.as_ref().map(|types| types.digest));
        hash(&(
            ignore,
            lists,
            (names, only_narrows),
            hidden,
            follow,
            one_file_system,
            max_depth,
            max_filesize,
            archives,
            debug,
        ))
    }

    #[inline]
    pub(super) fn name_verdict(&self, name: &[u8], is_folder: bool) -> NameVerdict {
        let Some(rules) = &self.names else { return NameVerdict::Kept };
        rules.verdict(is_folder, |wildcard| wildcard.matches(name))
    }

    /// Why an entry is left out, if it is. `by_globs` and `rules` give those verdicts on it.
    #[inline]
    pub(super) fn exclusion(
        &self,
        name: &[u8],
        is_folder: bool,
        by_globs: impl FnOnce(&Globs) -> Verdict,
        rules: impl FnOnce() -> Verdict,
    ) -> Option<&'static str> {
        if let Some(globs) = &self.globs {
            match by_globs(globs) {
                Verdict::Exclude => return Some("a glob leaves it out"),
                Verdict::Include if !self.only_narrows => return None,
                Verdict::Include | Verdict::Silent => {}
            }
        }
        if self.only_narrows && matches!(name, b".git" | b".jj" | b".hg" | b".svn") {
            return Some("it belongs to version control");
        }
        let by_name = self.name_verdict(name, is_folder);
        if by_name == NameVerdict::NotIncluded {
            return Some("no wildcard includes it");
        }
        let by_rules = rules();
        // ugrep has one list for wildcards and ignore rules, in which the rules come last.
        if by_name == NameVerdict::Excluded && by_rules != Verdict::Include {
            return Some("a wildcard leaves it out");
        }
        if by_rules == Verdict::Exclude {
            return Some("an ignore file leaves it out");
        }
        let by_type = self
            .types
            .as_ref()
            .map(|filter| Verdict::of(&filter.types.matched(as_path(name), is_folder)));
        if by_type == Some(Verdict::Exclude) {
            return Some("its type is not wanted");
        }
        let is_wanted =
            by_rules == Verdict::Include || by_type == Some(Verdict::Include) && !self.only_narrows;
        (!self.hidden && !is_wanted && name.starts_with(b".")).then_some("it is hidden")
    }
}

/// Whether `-z` would decompress a file of this name.
pub(crate) fn is_archive(name: &[u8]) -> bool {
    const EXTENSIONS: [&str; 12] =
        ["gz", "tgz", "bz2", "tbz2", "xz", "txz", "lz4", "lzma", "br", "zst", "zstd", "Z"];
    let extension = memchr::memrchr(b'.', name).map(|dot| &name[dot + 1..]);
    EXTENSIONS.iter().any(|known| extension == Some(known.as_bytes()))
}

#[derive(Hash)]
pub(crate) enum TypeChange {
    Select(String),
    Negate(String),
    Add(String),
    Clear(String),
}

/// The built-in types, after `changes`.
pub(crate) fn file_types(changes: &[TypeChange]) -> Result<Types, ignore::Error> {
    let mut builder = TypesBuilder::new();
    builder.add_defaults();
    for change in changes {
        match change {
            TypeChange::Select(name) => _ = builder.select(name),
            TypeChange::Negate(name) => _ = builder.negate(name),
            TypeChange::Clear(name) => _ = builder.clear(name),
            TypeChange::Add(definition) => builder.add_def(definition)?,
        }
    }
    builder.build()
}

pub(crate) struct TypeFilter {
    types: Types,
    digest: u64,
}

/// `None` if no type is selected or negated.
pub(crate) fn type_filter(
    changes: &[TypeChange],
) -> Result<Option<Arc<TypeFilter>>, ignore::Error> {
    let types = (!changes.is_empty()).then(|| file_types(changes)).transpose()?;
    let filter = |types: Types| Arc::new(TypeFilter { types, digest: hash(&changes) });
    Ok(types.filter(|types| !types.is_empty()).map(filter))
}
