//! The paths that a request names, and what kind of thing each is.

use crate::platform::{Kind, kind_of};
use crate::search::ripgrep_buffers::maps_files;
use crate::walk::{Location, Start};

#[derive(Default)]
pub(crate) struct Paths {
    pub(super) starts: Vec<Start>,
    /// For each start. `None` if it does not exist.
    kinds: Vec<Option<Kind>>,
}

impl Paths {
    pub(crate) fn inspect(starts: Vec<Start>, cwd: &Location) -> Self {
        let kind_at = |start: &Start| match start.is_implied {
            true => Some(Kind::Folder),
            false => cwd.stat(&start.path, true).ok().map(|stat| kind_of(&stat)),
        };
        let kinds = starts.iter().map(kind_at).collect();
        Self { starts, kinds }
    }

    /// Keeps the paths for which `is_wanted` holds, given what each is if it exists.
    pub(crate) fn retain(&mut self, mut is_wanted: impl FnMut(&Start, Option<Kind>) -> bool) {
        let all = self.starts.drain(..).zip(self.kinds.drain(..));
        (self.starts, self.kinds) = all.filter(|(start, kind)| is_wanted(start, *kind)).unzip();
    }

    pub(crate) fn is_only_stdin(&self) -> bool {
        matches!(&self.starts[..], [start] if start.is_stdin())
    }

    pub(crate) fn is_one_file(&self) -> bool {
        self.is_only_stdin() || matches!(self.kinds[..], [kind] if kind != Some(Kind::Folder))
    }

    /// Whether ripgrep would map them into memory.
    pub(super) fn are_mapped(&self) -> bool {
        maps_files(self.kinds.iter().map(|&kind| kind == Some(Kind::File)))
    }

    /// Whether any can be read only once.
    pub(super) fn has_streams(&self) -> bool {
        self.starts.iter().any(Start::is_stdin) || self.kinds.contains(&Some(Kind::Special))
    }
}
