//! One ignore file, compiled.
//!
//! Compiled files are shared by their contents, never by name or time, so a cached one cannot be
//! out of date. Compiling takes longer than a rare query does, so a file that an index has found to
//! be sound is compiled only if a verdict is asked of it.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};

use bstr::ByteSlice;
use ignore::gitignore::{Gitignore, GitignoreBuilder};

use super::location::Location;
use crate::config::Caller;
use crate::paths::{as_bytes, as_path};
use crate::sync::lock;

/// How many unused compiled files the cache keeps.
const SPARE: usize = 512;
/// Past this many verdicts, it is quicker to compile a whole file than parts of it.
const MAX_EARLY_VERDICTS: usize = 40;

#[derive(Default)]
struct Cache {
    files: HashMap<(Arc<[u8]>, bool), Arc<IgnoreFile>>,
    /// The size at which unused files are next dropped.
    prune_at: usize,
}

static CACHE: LazyLock<Mutex<Cache>> = LazyLock::new(Mutex::default);

/// What a set of rules says of a path.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    Silent,
    Exclude,
    Include,
}

impl Verdict {
    /// The first that is not silent.
    pub(super) fn first(mut verdicts: impl Iterator<Item = Self>) -> Self {
        verdicts.find(|&verdict| verdict != Self::Silent).unwrap_or(Self::Silent)
    }

    pub(crate) fn or_else(self, weaker: impl FnOnce() -> Self) -> Self {
        if self == Self::Silent { weaker() } else { self }
    }

    pub(super) fn of<T>(matched: &ignore::Match<T>) -> Self {
        match matched {
            ignore::Match::None => Self::Silent,
            ignore::Match::Ignore(_) => Self::Exclude,
            ignore::Match::Whitelist(_) => Self::Include,
        }
    }
}

pub(crate) struct IgnoreFile {
    contents: Arc<[u8]>,
    globs: OnceLock<Gitignore>,
    /// How many verdicts have been asked of it before it was compiled.
    early_verdicts: AtomicUsize,
    /// Of the contents.
    pub(super) hash: u64,
    /// Some rule looks at more than the last name of a path.
    pub(super) is_anchored: bool,
    is_empty: bool,
    /// What is wrong with it, line by line.
    pub(super) faults: Vec<String>,
}

/// Like ripgrep, this reads up to the first line that is not UTF-8.
fn lines(contents: &[u8]) -> impl Iterator<Item = &str> {
    let lines = contents.strip_prefix("\u{feff}".as_bytes()).unwrap_or(contents).lines();
    lines.map_while(|line| line.to_str().ok())
}

/// The rules, and what is wrong with them.
fn parse(contents: &[u8], ignore_case: bool) -> (Gitignore, Vec<String>) {
    // With "." as the root, paths are matched as they are given.
    let mut builder = GitignoreBuilder::new(".");
    let mut faults =
        Vec::from_iter(builder.case_insensitive(ignore_case).err().map(|e| e.to_string()));
    for (number, line) in (1..).zip(lines(contents)) {
        if let Err(error) = builder.add_line(None, line) {
            faults.push(format!("line {number}: {error}"));
        }
    }
    let globs = builder.build().unwrap_or_else(|error| {
        faults.push(error.to_string());
        Gitignore::empty()
    });
    (globs, faults)
}

impl IgnoreFile {
    pub(super) fn compile(contents: Vec<u8>, ignore_case: bool) -> Arc<Self> {
        Self::cached(contents.into(), ignore_case, |file| {
            let (globs, faults) = parse(&file.contents, ignore_case);
            Self { globs: globs.into(), faults, ..file }
        })
    }

    /// A file that is known to have no faults, and in which case matters.
    pub(super) fn of_sound(contents: Arc<[u8]>) -> Arc<Self> {
        Self::cached(contents, false, |file| file)
    }

    fn cached(
        contents: Arc<[u8]>,
        ignore_case: bool,
        finish: impl FnOnce(Self) -> Self,
    ) -> Arc<Self> {
        let key = (contents, ignore_case);
        if let Some(file) = lock(&CACHE).files.get(&key) {
            return file.clone();
        }
        let file = Arc::new(finish(Self::uncompiled(key.0.clone())));
        let mut cache = lock(&CACHE);
        if cache.files.len() >= cache.prune_at {
            cache.files.retain(|_, file| Arc::strong_count(file) > 1);
            cache.prune_at = cache.files.len() + SPARE;
        }
        cache.files.insert(key, file.clone());
        file
    }

    fn uncompiled(contents: Arc<[u8]>) -> Self {
        let mut is_anchored = false;
        let mut is_empty = true;
        for line in lines(&contents).filter(|line| !line.starts_with('#')) {
            let glob = line.trim_start_matches('!').trim_start_matches("**/").trim_end();
            is_anchored |= glob.trim_end_matches('/').contains('/');
            is_empty &= line.trim_end().is_empty();
        }
        let mut hasher = DefaultHasher::new();
        contents.hash(&mut hasher);
        Self {
            contents,
            globs: OnceLock::new(),
            early_verdicts: AtomicUsize::new(0),
            hash: hasher.finish(),
            is_anchored,
            is_empty,
            faults: Vec::new(),
        }
    }

    pub(super) fn sound_contents(&self) -> Option<&[u8]> {
        self.faults.is_empty().then_some(&self.contents)
    }

    /// The same file without the rules that have a slash inside and none in front, such as `a/b`.
    pub(super) fn without_relative_paths(self: &Arc<Self>) -> Arc<Self> {
        let is_relative_path = |rule: &str| {
            let glob = rule.trim_start_matches('!').trim_end().trim_end_matches('/');
            glob.contains('/') && !["#", "/", "**/"].iter().any(|start| glob.starts_with(start))
        };
        if !self.is_anchored || !lines(&self.contents).any(is_relative_path) {
            return self.clone();
        }
        let kept = Vec::from_iter(lines(&self.contents).filter(|rule| !is_relative_path(rule)));
        Self::of_sound(kept.join("\n").as_bytes().into())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.is_empty
    }

    /// `path` is relative to the folder that the file applies to.
    #[inline]
    pub(super) fn verdict(&self, path: &[u8], is_folder: bool) -> Verdict {
        match self.globs.get() {
            Some(globs) => Verdict::of(&globs.matched(as_path(path), is_folder)),
            None => self.early_verdict(path, is_folder),
        }
    }

    /// A search often has only a few new names to ask about. So for the first few, only the rules
    /// that could match the name are compiled.
    #[cold]
    fn early_verdict(&self, path: &[u8], is_folder: bool) -> Verdict {
        let excerpt = (self.early_verdicts.fetch_add(1, Relaxed) < MAX_EARLY_VERDICTS).then(|| {
            let rules = lines(&self.contents).filter(|rule| may_match(rule, path));
            // The blank line keeps a first rule that starts like a byte-order mark as it is.
            Self::of_sound(
                Vec::from_iter([""].into_iter().chain(rules)).join("\n").as_bytes().into(),
            )
        });
        let file = excerpt.as_deref().unwrap_or(self);
        let globs = file.globs.get_or_init(|| parse(&file.contents, false).0);
        Verdict::of(&globs.matched(as_path(path), is_folder))
    }
}

/// `false` if a line of an ignore file is no rule, or has some plain text that `path` lacks.
fn may_match(rule: &str, path: &[u8]) -> bool {
    let glob = rule.strip_prefix('!').unwrap_or(rule);
    let simple_start = glob.split(['[', '{', '\\']).next().unwrap_or_default().trim_end();
    !rule.is_empty()
        && !rule.starts_with('#')
        && simple_start.split(['*', '?', '/']).all(|text| path.contains_str(text))
}

/// Where git's global ignore file is for `caller`. `consulted` hears of each file read to tell.
pub(super) fn global_path(
    caller: &Caller,
    cwd: &Location,
    consulted: &dyn Fn(&Path),
) -> Option<PathBuf> {
    let home = caller.path_var("HOME");
    let config_home = (caller.path_var("XDG_CONFIG_HOME").map(Path::to_path_buf))
        .or_else(|| Some(home?.join(".config")));
    let configs = [
        caller.path_var("GIT_CONFIG_GLOBAL").map(Path::to_path_buf),
        home.map(|home| home.join(".gitconfig")),
        config_home.as_ref().map(|folder| folder.join("git/config")),
        Some(caller.path_var("GIT_CONFIG_SYSTEM").unwrap_or(Path::new("/etc/gitconfig")).into()),
    ];
    let named = configs.iter().flatten().find_map(|config| {
        consulted(config);
        let contents = cwd.read(as_bytes(config)).ok()??;
        excludes_file(&contents).map(<[u8]>::to_vec)
    });
    match (named, home) {
        (Some(path), _) if path.is_empty() => None,
        (Some(path), Some(home)) => Some(as_path(&path.replace("~", as_bytes(home))).into()),
        (Some(path), None) => Some(as_path(&path).into()),
        (None, _) => Some(config_home?.join("git/ignore")),
    }
}

/// The value of the first `excludesFile = PATH` in a git config file, read as ripgrep reads it. So
/// a path with a space is not seen, and a missing value is taken from the next line.
fn excludes_file(config: &[u8]) -> Option<&[u8]> {
    let mut lines = config.lines().map(<[u8]>::trim_ascii).filter(|line| !line.is_empty());
    while let Some(line) = lines.next() {
        let Some((key, value)) = line.split_once_str("=") else { continue };
        if !key.trim_ascii().eq_ignore_ascii_case(b"excludesfile") {
            continue;
        }
        let value = if value.is_empty() { lines.clone().next()? } else { value.trim_ascii() };
        let path = value.strip_prefix(b"\"").unwrap_or(value);
        let path = path.strip_suffix(b"\"").unwrap_or(path).trim_ascii();
        if !path.iter().any(u8::is_ascii_whitespace) {
            return Some(path);
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;
    use crate::testing::random_text;

    #[test]
    fn the_first_verdicts_are_those_of_the_whole_file() {
        let rng = &mut StdRng::seed_from_u64(24);
        let pieces = [
            "a", "b", ".", "/", "*", "**", "?", "!", "#", " ", "\\", "[ab]", "[!a]", "{a,b}", ",",
            "]", "\n", "\n", "\r\n", "\r", "\u{feff}",
        ];
        let mut opinions = 0;
        for _ in 0..2000 {
            let contents = random_text(rng, &pieces, 12).concat();
            let (whole, faults) = parse(contents.as_bytes(), false);
            let file = IgnoreFile::uncompiled(contents.as_bytes().into());
            for _ in (0..10).filter(|_| faults.is_empty()) {
                let path =
                    random_text(rng, &["a", "b", "a/b", ".", "!", "#", " ", "\r"], 3).concat();
                let is_folder = rng.random();
                let expected = Verdict::of(&whole.matched(&path, is_folder));
                assert_eq!(
                    file.verdict(path.as_bytes(), is_folder),
                    expected,
                    "{contents:?} {path:?}"
                );
                opinions += usize::from(expected != Verdict::Silent);
            }
        }
        assert!(opinions > 1000, "only {opinions} verdicts were not silent");
    }
}
