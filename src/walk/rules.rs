//! The ignore rules in force in a folder.
//!
//! From the strongest: `.rgignore`, `.ignore`, `.gitignore`, `.git/info/exclude`, git's global
//! file, `--ignore-file`. Within one kind, the nearest file with an opinion decides. Git's kinds
//! count only inside a repository, and stop at its top.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bstr::ByteSlice;

use super::ignore_file::{IgnoreFile, Verdict, global_path};
use super::location::Location;
use super::notice::{Notice, Severity};
use super::observer::Observer;
use crate::config::Caller;
use crate::paths::{as_bytes, as_path, with_slash};
use crate::platform::{Kind, kind_of};

/// The names in a folder that bear on its rules. The first three are the ignore files, by rank.
pub(crate) const RULE_NAMES: [&[u8]; 5] =
    [b".rgignore", b".ignore", b".gitignore", b".git", b".jj"];
const GITIGNORE: usize = 2;
/// The place of `.git` in [`RULE_NAMES`], and the rank of its exclude file.
const GIT: usize = 3;
const JJ: usize = 4;

/// The place in [`RULE_NAMES`] of the name that may lead to the entry `name`. Whether the file system
/// ignores case shows when that is opened.
#[inline]
pub(crate) fn rank_among_rules(name: &[u8]) -> Option<usize> {
    name.starts_with(b".")
        .then(|| RULE_NAMES.iter().position(|rule| rule.eq_ignore_ascii_case(name)))?
}

pub(crate) fn is_rule_name(name: &[u8]) -> bool {
    rank_among_rules(name).is_some()
}

/// Which of [`RULE_NAMES`] a folder may have.
pub(crate) type Present = [bool; RULE_NAMES.len()];

/// Which ignore files count.
#[derive(Clone, Debug, Hash)]
pub(crate) struct IgnoreOptions {
    pub(crate) dot: bool,
    pub(crate) vcs: bool,
    pub(crate) exclude: bool,
    pub(crate) global: bool,
    pub(crate) parents: bool,
    pub(crate) require_git: bool,
    pub(crate) ignore_case: bool,
    /// A rule such as `a/b` counts only in the working directory's own ignore file, as in ugrep.
    pub(crate) roots_paths_at_cwd: bool,
    pub(crate) files: Vec<PathBuf>,
}

impl Default for IgnoreOptions {
    fn default() -> Self {
        Self {
            dot: true,
            vcs: true,
            exclude: true,
            global: true,
            parents: true,
            require_git: true,
            ignore_case: false,
            roots_paths_at_cwd: false,
            files: Vec::new(),
        }
    }
}

impl IgnoreOptions {
    /// Turns off, or back on, every ignore file but those in `files`.
    pub(crate) fn disregard(&mut self, is_off: bool) {
        [self.dot, self.exclude, self.global, self.parents, self.vcs] = [!is_off; 5];
    }

    fn reads(&self, rank: usize) -> bool {
        [self.dot, self.dot, self.vcs, self.vcs && self.exclude][rank]
    }
}

/// What one folder adds to the rules.
#[derive(Clone, Default)]
pub(crate) struct FolderRules {
    files: [Option<Arc<IgnoreFile>>; 4],
    pub(crate) is_repository: bool,
}

impl FolderRules {
    pub(super) fn is_empty(&self) -> bool {
        !self.is_repository && self.files.iter().all(Option::is_none)
    }

    /// See [`IgnoreOptions::roots_paths_at_cwd`].
    pub(super) fn without_relative_paths(&self) -> Self {
        let files = self.files.each_ref().map(|file| Some(file.as_ref()?.without_relative_paths()));
        Self { files, ..*self }
    }

    /// The text of each ignore file, by rank, that is known to have no faults. A folder with any
    /// other has its rules read again by every walk.
    pub(crate) fn sound_contents(&self) -> [Option<&[u8]>; 4] {
        self.files.each_ref().map(|file| file.as_ref()?.sound_contents())
    }

    /// From [`Self::sound_contents`], with no text for no file.
    pub(crate) fn from_sound(contents: [&[u8]; 4], is_repository: bool) -> Self {
        let files =
            contents.map(|text| (!text.is_empty()).then(|| IgnoreFile::of_sound(text.into())));
        Self { files, is_repository }
    }
}

/// The rules of a folder and of all those above it.
///
/// It is aligned so as not to share a cache line with its count of references, which all threads write.
#[repr(align(64))]
#[derive(Clone, Default)]
pub(crate) struct Rules {
    /// By rank, outermost first. Each file comes with the length of its folder's absolute path.
    layers: [Vec<(Arc<IgnoreFile>, usize)>; 4],
    git_applies: bool,
    /// Equal digests for one folder mean equal verdicts there, and in every folder below it
    /// that is not a repository's top.
    pub(crate) digest: RulesDigest,
}

/// A hash of a set of rules, by which a walk tells whether an index listed a folder under its own.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub(crate) struct RulesDigest {
    /// Of the ignore files in folders.
    pub(crate) layers: u64,
    /// Of the global file and `--ignore-file`, in which callers often differ from the daemon.
    pub(crate) global: u64,
}

/// Reads ignore files for one caller.
pub(crate) struct RuleLoader {
    pub(super) options: IgnoreOptions,
    cwd: Location,
    /// The caller's working directory, ending in a slash.
    cwd_path: Vec<u8>,
    global: Option<Arc<IgnoreFile>>,
    /// Those of `--ignore-file`, in the order given.
    named: Vec<Arc<IgnoreFile>>,
    observer: Option<Arc<dyn Observer>>,
}

impl RuleLoader {
    pub(crate) fn new(
        options: IgnoreOptions,
        caller: &Caller,
        cwd: Location,
        observer: Option<Arc<dyn Observer>>,
        notices: &mut Vec<Notice>,
    ) -> Self {
        let cwd_path = with_slash(as_bytes(&caller.cwd));
        let mut loader = Self { options, cwd, cwd_path, global: None, named: Vec::new(), observer };
        if loader.options.vcs && loader.options.global {
            let path = global_path(caller, &loader.cwd, &|path| loader.consulted(path));
            loader.global = path.and_then(|path| {
                loader.consulted(&path);
                let mut faults = Vec::new();
                let ignore_case = loader.options.ignore_case;
                let file = read(&loader.cwd, as_bytes(&path), ignore_case, &mut faults);
                notices.extend(faults.extract_if(.., |fault| fault.severity == Severity::Error));
                file
            });
        }
        for path in &loader.options.files {
            loader.consulted(path);
            // Unlike the others, this one may be a pipe, and is missed if it is absent.
            let opened = loader.cwd.open(as_bytes(path), rustix::fs::OFlags::RDONLY);
            let mut contents = Vec::new();
            match opened.and_then(|fd| std::io::copy(&mut std::fs::File::from(fd), &mut contents)) {
                Ok(_) => {
                    let file = IgnoreFile::compile(contents, false);
                    report_faults(&file, as_bytes(path), notices);
                    loader.named.push(file);
                }
                Err(error) => {
                    notices.push(Notice::new(Severity::IgnoreFile, as_bytes(path), error))
                }
            }
        }
        loader
    }

    fn consulted(&self, path: &Path) {
        if let Some(observer) = &self.observer {
            observer.depends_on(&as_path(&self.cwd_path).join(path));
        }
    }

    /// Reads the rules that `folder` adds.
    pub(crate) fn load(
        &self,
        folder: &Location,
        present: Present,
        notices: &mut Vec<Notice>,
    ) -> FolderRules {
        let mut rules = FolderRules::default();
        let ignore_case = self.options.ignore_case;
        for rank in (0..GIT).filter(|&rank| present[rank] && self.options.reads(rank)) {
            let is_link = || {
                folder.stat(RULE_NAMES[rank], false).is_ok_and(|stat| kind_of(&stat) == Kind::Link)
            };
            if self.observer.is_some() && is_link() {
                self.consulted(as_path(&[&folder.path, RULE_NAMES[rank]].concat()));
            }
            rules.files[rank] = read(folder, RULE_NAMES[rank], ignore_case, notices);
        }
        if self.options.vcs {
            let kind =
                |name: usize| present[name].then(|| folder.stat(RULE_NAMES[name], true).ok())?;
            let git = kind(GIT).map(|stat| kind_of(&stat));
            rules.is_repository = git.is_some() || kind(JJ).is_some();
            let git_folder = match git {
                Some(_) if !self.options.exclude => None,
                Some(Kind::File) if self.options.require_git => self.common_folder(folder),
                Some(Kind::Folder) => Some((folder, b".git".to_vec())),
                _ => None,
            };
            rules.files[GIT] = git_folder.and_then(|(base, git_folder)| {
                let name = [&git_folder[..], b"/info/exclude"].concat();
                self.consulted(&as_path(&base.path).join(as_path(&name)));
                read(base, &name, ignore_case, notices)
            });
        }
        rules
    }

    /// The folder that a linked work tree shares with its repository.
    fn common_folder(&self, folder: &Location) -> Option<(&Location, Vec<u8>)> {
        let link = folder.read(b".git").ok()??;
        let git_folder = as_path(link.lines().next()?.strip_prefix(b"gitdir: ")?);
        let common = self.cwd.read(as_bytes(&git_folder.join("commondir"))).ok()??;
        let common = common.lines().next()?;
        let base = if common.starts_with(b".") { git_folder } else { Path::new("") };
        Some((&self.cwd, as_bytes(&base.join(as_path(common))).to_vec()))
    }

    /// The rules from the folders above a walk's start. `start` is its real path, if that
    /// could be found, and `shown` is the caller's name for it, empty or ending in a slash.
    pub(crate) fn above(
        &self,
        start: Option<&Path>,
        shown: &[u8],
        notices: &mut Vec<Notice>,
    ) -> Arc<Rules> {
        let mut rules = Rules { git_applies: !self.options.require_git, ..Rules::default() };
        rules.digest.layers = hash(&(self.options.dot, self.options.vcs, self.options.ignore_case));
        for file in &self.named {
            rules.digest.global = hash(&(rules.digest.global, file.hash));
        }
        if let Some(global) = self.global.as_ref().filter(|global| !global.is_empty()) {
            // Anchored rules are read from the folder that the caller's paths start in.
            let real = start.map(|start| with_slash(as_bytes(start))).unwrap_or_default();
            let relative = self.relative(shown);
            let base = real.strip_suffix(relative).ok_or(relative);
            rules.digest.global =
                hash(&(rules.digest.global, global.hash, global.is_anchored.then_some(base)));
        }
        rules.digest.layers ^= layers_hash(&rules);
        let mut rules = Arc::new(rules);
        if !self.options.parents && !self.options.vcs {
            return rules;
        }
        let mut ancestors: Vec<&Path> =
            start.into_iter().flat_map(|start| start.ancestors().skip(1)).collect();
        while let Some(ancestor) = ancestors.pop() {
            let folder = Location::absolute(ancestor);
            if self.observer.is_some() {
                RULE_NAMES.iter().for_each(|name| self.consulted(&ancestor.join(as_path(name))));
            }
            let reported = notices.len();
            let mut folder_rules = self.load(&folder, [true; RULE_NAMES.len()], notices);
            // ripgrep fails the search for a bad rule above its start, though not for one below.
            notices[reported..].iter_mut().for_each(|notice| notice.severity = Severity::Error);
            if !self.options.parents {
                folder_rules.files = Default::default();
            }
            rules = self.within(&rules, &folder_rules, folder.path.len());
        }
        rules
    }

    /// The rules in a folder whose absolute path, with its slash, is `path_len` bytes long.
    pub(crate) fn within(
        &self,
        outer: &Arc<Rules>,
        folder_rules: &FolderRules,
        path_len: usize,
    ) -> Arc<Rules> {
        let starts_repository = folder_rules.is_repository && self.options.require_git;
        if !starts_repository && folder_rules.files.iter().all(Option::is_none) {
            return outer.clone();
        }
        let mut rules = Rules::clone(outer);
        let base = outer.digest.layers ^ layers_hash(outer);
        if starts_repository {
            rules.git_applies = true;
            rules.layers[GITIGNORE..].iter_mut().for_each(Vec::clear);
        }
        for (rank, file) in folder_rules.files.iter().enumerate() {
            let counts = self.options.reads(rank) && (rank < GITIGNORE || rules.git_applies);
            if let Some(file) = file.as_ref().filter(|file| counts && !file.is_empty()) {
                rules.layers[rank].push((file.clone(), path_len));
            }
        }
        rules.digest.layers = base ^ layers_hash(&rules);
        Arc::new(rules)
    }

    /// A path as the global file and `--ignore-file` see it: from the working directory.
    fn relative<'a>(&self, mut shown: &'a [u8]) -> &'a [u8] {
        for _ in 0..2 {
            shown = shown.strip_prefix(b"./").unwrap_or(shown);
        }
        let cwd = self.cwd_path.strip_suffix(b"/").filter(|cwd| !cwd.is_empty());
        let cwd = cwd.unwrap_or(&self.cwd_path);
        match shown.strip_prefix(cwd) {
            Some(rest) if !cwd.is_empty() => rest.strip_prefix(b"/").unwrap_or(rest),
            _ => shown,
        }
    }

    /// What the global file and `--ignore-file` say of an entry, given the caller's name for it.
    #[inline]
    pub(crate) fn global_verdict<'a>(
        &self,
        rules: &Rules,
        shown: impl FnOnce() -> &'a [u8],
        is_folder: bool,
    ) -> Verdict {
        if self.global.is_none() && self.named.is_empty() {
            return Verdict::Silent;
        }
        let path = self.relative(shown());
        let files = self.global.iter().filter(|_| rules.git_applies).chain(self.named.iter().rev());
        Verdict::first(files.map(|file| file.verdict(path, is_folder)))
    }
}

impl Rules {
    /// The same rules, for a folder that is reached by the link at `path`. An index's verdicts there
    /// are for its real path, so the digest must differ from the index's.
    pub(super) fn behind_link(&self, path: &[u8]) -> Arc<Self> {
        let digest = RulesDigest { layers: self.digest.layers ^ hash(&path), ..self.digest };
        Arc::new(Self { digest, ..self.clone() })
    }

    /// What the ignore files in folders say of an entry, given its absolute path.
    pub(crate) fn verdict(&self, path: &[u8], is_folder: bool) -> Verdict {
        let layers = self.layers.iter().flat_map(|rank| rank.iter().rev());
        Verdict::first(layers.map(|(file, base)| file.verdict(&path[*base..], is_folder)))
    }
}

pub(super) fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

/// The part of a digest that the ignore files in folders change. The rest is fixed for a walk.
fn layers_hash(rules: &Rules) -> u64 {
    let layers = rules.layers.iter().enumerate();
    let files = layers
        .flat_map(|(rank, files)| files.iter().map(move |(file, base)| (rank, file.hash, base)));
    files.fold(u64::from(rules.git_applies), |all, file| all ^ hash(&file))
}

/// A file that is absent or forbidden has no rules. Any other failure could let an ignored file
/// through or hide a wanted one, so it fails the search.
fn read(
    base: &Location,
    name: &[u8],
    ignore_case: bool,
    notices: &mut Vec<Notice>,
) -> Option<Arc<IgnoreFile>> {
    let path = || as_path(&base.path).join(as_path(name));
    let fail = |error| notices.push(Notice::new(Severity::Error, as_bytes(&path()), error));
    let file = IgnoreFile::compile(base.read(name).map_err(fail).ok()??, ignore_case);
    report_faults(&file, as_bytes(&path()), notices);
    Some(file)
}

fn report_faults(file: &IgnoreFile, path: &[u8], notices: &mut Vec<Notice>) {
    notices.extend(file.faults.iter().map(|text| Notice::new(Severity::IgnoreFile, path, &**text)));
}
