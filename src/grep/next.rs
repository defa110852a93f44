//! The grep that would have run, had karp not come first.

use std::ffi::OsString;
use std::fs::File;
use std::io::Read;
use std::os::unix::fs::MetadataExt;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use crate::client::all_on_path;
use crate::matcher::Finder;
use crate::text::show;

/// Lists the greps that this command line has been handed to already. If it has come back to karp,
/// one of them is a copy of karp or a script that runs it.
const TRIED: &str = "KARP_GREP_TRIED";
/// A grep's name for itself lies well within this much of its program.
const MAX_PROGRAM: u64 = 2 << 20;

pub(super) struct NextGrep(PathBuf);

fn tried() -> Vec<PathBuf> {
    std::env::var_os(TRIED).iter().flat_map(std::env::split_paths).collect()
}

fn is_karp(program: &Path) -> bool {
    let id = |path: &Path| path.metadata().ok().map(|file| (file.dev(), file.ino()));
    program.read_link().is_ok_and(|target| target.ends_with("karp"))
        || std::env::current_exe().is_ok_and(|this| id(&this) == id(program))
}

impl NextGrep {
    pub(super) fn find() -> Option<Self> {
        let tried = tried();
        all_on_path("grep").find(|grep| !tried.contains(grep) && !is_karp(grep)).map(Self)
    }

    pub(super) fn name(&self) -> String {
        show(&self.0)
    }

    /// It is told by the text in the program, since to run it would take as long as a search.
    pub(super) fn is_bsd(&self) -> bool {
        let mut program = Vec::with_capacity(MAX_PROGRAM as usize);
        // One that cannot be read is taken for the system's usual kind.
        let _ = File::open(&self.0).map(|file| file.take(MAX_PROGRAM).read_to_end(&mut program));
        let says = |text: &[u8]| Finder::new(text).shifts(&program).next().is_some();
        if cfg!(target_os = "linux") { says(b"BSD grep") } else { !says(b"GNU grep") }
    }

    /// The first two numbers of its version.
    pub(super) fn version(&self) -> Option<(u32, u32)> {
        let output = self.command().arg("--version").stdin(Stdio::null()).output().ok()?;
        let text = String::from_utf8(output.stdout).ok()?;
        let mut numbers = text.lines().next()?.rsplit(' ').next()?.split(['.', '-']);
        Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
    }

    /// Returns only if it cannot be run.
    pub(super) fn exec(self, args: &[OsString]) -> anyhow::Error {
        let error = self.command().args(args).exec();
        anyhow::Error::new(error).context(format!("cannot run {}", self.name()))
    }

    fn command(&self) -> Command {
        let mut command = Command::new(&self.0);
        // They all come from the PATH, so none has its separator in it.
        let tried = std::env::join_paths(tried().iter().chain([&self.0])).unwrap_or_default();
        command.arg0("grep").env(TRIED, tried);
        command
    }
}
