//! The folders that may be searched, and the paths in them that a call names.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::client::announce_search;
use crate::config::home;
use crate::text::show;

/// Whether the real path `folder` could be a project's. One that holds the home folder is where a host
/// starts its servers when it has no other place.
pub(super) fn is_project(folder: &Path) -> bool {
    let home = home().and_then(|home| home.canonicalize().ok());
    folder.parent().is_some() && !home.is_some_and(|home| home.starts_with(folder))
}

/// With one folder, paths are shown from there. With several, they are absolute.
pub(super) struct AllowedFolders {
    /// Sorted, and none inside another.
    pub(super) real: Vec<PathBuf>,
}

impl AllowedFolders {
    /// Makes the first of them the working directory. With none named, that is the only one. The
    /// daemon is told of them, so that it may index them.
    pub(super) fn enter(named: &[PathBuf]) -> Result<Self> {
        let resolve = |path: &PathBuf| {
            let real = path.canonicalize().with_context(|| show(path))?;
            ensure!(real.is_dir(), "{}: not a folder", show(path));
            Ok(real)
        };
        let named = if named.is_empty() { &[".".into()] } else { named };
        let mut real = named.iter().map(resolve).collect::<Result<Vec<PathBuf>>>()?;
        real.sort();
        real.dedup_by(|later, earlier| later.starts_with(earlier));
        let folders = Self { real };
        folders.return_to_first()?;
        let announced = folders.real.clone();
        // Without the wait, a daemon that ends would be a zombie for as long as this process lives.
        let announce = move || announce_search(&announced).map(|mut daemon| daemon.wait());
        std::thread::Builder::new().spawn(announce)?;
        Ok(folders)
    }

    /// The folder may have been replaced by another of the same name, or moved elsewhere.
    fn return_to_first(&self) -> Result<()> {
        let first = &self.real[0];
        ensure!(first.canonicalize().is_ok_and(|real| real == *first), "{} is gone", show(first));
        std::env::set_current_dir(first).with_context(|| show(first))
    }

    /// The paths to search for a call's `paths`, with no links in them. None stands for the working
    /// directory. What lies outside and what does not exist get the same error, which tells nothing.
    pub(super) fn resolve(&self, paths: &[String]) -> Result<Vec<PathBuf>> {
        self.return_to_first()?;
        let is_allowed = |real: &PathBuf| {
            self.real.iter().any(|folder| real.starts_with(folder))
                && (real.is_file() || real.is_dir())
        };
        let mut found = if paths.is_empty() { self.real.clone() } else { Vec::new() };
        for path in paths {
            let count = found.len();
            let resolved =
                self.real.iter().filter_map(|folder| folder.join(path).canonicalize().ok());
            found.extend(resolved.filter(is_allowed));
            ensure!(
                found.len() > count,
                "{} is not a file or folder under {}, and nothing else may be searched",
                show(Path::new(path)),
                self.names()
            );
        }
        found.sort();
        found.dedup_by(|later, earlier| later.starts_with(earlier));
        let [only] = &self.real[..] else { return Ok(found) };
        let relative = found.iter().filter_map(|real| real.strip_prefix(only).ok());
        Ok(relative.filter(|path| *path != Path::new("")).map(PathBuf::from).collect())
    }

    /// `path` from the folder that it lies in.
    pub(super) fn relative<'a>(&self, path: &'a Path) -> &'a Path {
        self.real.iter().find_map(|folder| path.strip_prefix(folder).ok()).unwrap_or(path)
    }

    /// The globs for what a call may mean by `glob`: from each folder or from each of its `paths`, and
    /// with its brackets as a class or as part of a name.
    pub(super) fn globs(&self, glob: &str, paths: &[PathBuf]) -> Vec<String> {
        let mut spellings = vec![glob.to_owned()];
        if glob.contains('[') && !glob.contains('\\') {
            spellings.push(glob.replace('[', r"\[").replace(']', r"\]"));
        }
        let mut globs = Vec::new();
        for spelling in &spellings {
            globs.extend(self.globs_from_folders(spelling));
            let (sign, rest) =
                spelling.strip_prefix('!').map_or(("", &**spelling), |rest| ("!", rest));
            let rest = rest.trim_start_matches("./");
            let is_from_path = !rest.starts_with('/') && rest.trim_end_matches('/').contains('/');
            for path in paths.iter().filter(|_| is_from_path) {
                let from_folder = format!("{sign}/{}/{rest}", escape(self.relative(path)));
                globs.extend(self.globs_from_folders(&from_folder.replace("//", "/")));
            }
        }
        globs
    }

    /// `glob` as it has to be written to be matched from each folder.
    fn globs_from_folders(&self, glob: &str) -> Vec<String> {
        let (sign, rest) = glob.strip_prefix('!').map_or(("", glob), |rest| ("!", rest));
        let rest = rest.strip_prefix("./").unwrap_or(rest);
        let inside = self
            .real
            .iter()
            .find_map(|folder| Some((folder, Path::new(rest).strip_prefix(folder).ok()?)));
        let (only, rest) = inside.map_or((None, rest.into()), |(folder, rest)| {
            (Some(folder), format!("/{}", rest.display()))
        });
        if !rest.trim_end_matches('/').contains('/') {
            return vec![format!("{sign}{rest}")];
        }
        let from = |folder: &PathBuf| match *folder == self.real[0] {
            true => format!("{sign}{rest}"),
            false => format!("{sign}**/{}/{}", escape(folder), rest.trim_start_matches('/')),
        };
        self.real
            .iter()
            .filter(|&folder| only.is_none_or(|only| only == folder))
            .map(from)
            .collect()
    }

    pub(super) fn names(&self) -> String {
        self.real.iter().map(|folder| show(folder)).collect::<Vec<String>>().join(" and ")
    }
}

/// A path as part of a glob.
fn escape(folder: &Path) -> String {
    let escaped = |c: char| r"\*?[]{}".contains(c).then_some('\\').into_iter().chain([c]);
    folder.to_string_lossy().trim_start_matches('/').chars().flat_map(escaped).collect()
}
