//! A tree, a home and a daemon of a test's own.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use bstr::{BString, ByteSlice};
use rustix::process::{Pid, Signal};
use serde_json::Value;

/// Only a test that is failing waits this long.
pub const PATIENCE: Duration = Duration::from_secs(60);
/// The route of a search that has a daemon, but not its socket.
pub const BY_BELL: &str =
    if cfg!(portable) { "route: stored index and sweep" } else { "route: stored index and bell" };
pub const NOBODY: u32 = 65534;

#[derive(Debug, PartialEq, Eq)]
pub struct Ran {
    pub code: i32,
    pub out: BString,
    pub err: String,
}

impl Ran {
    #[track_caller]
    pub fn prints(&self, expected: impl AsRef<[u8]>) -> &Self {
        assert_eq!(self.out, expected.as_ref().as_bstr(), "{self:?}");
        self
    }

    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, code, "{self:?}");
        self
    }

    #[track_caller]
    pub fn says(&self, expected: &str) -> &Self {
        assert!(self.err.contains(expected), "{expected:?} is not in {self:?}");
        self
    }

    /// The number before `unit` in the report of `--explain`.
    #[track_caller]
    pub fn figure(&self, line: &str, unit: &str) -> u64 {
        let line = self
            .err
            .lines()
            .find(|printed| printed.contains(line))
            .unwrap_or_else(|| panic!("{self:?}"));
        line.split_once(unit).unwrap().0.split_whitespace().last().unwrap().parse().unwrap()
    }
}

pub trait Run {
    fn ran(&mut self) -> Ran;
    fn fed(&mut self, input: &[u8]) -> Ran;
    fn running(&mut self) -> Running;
}

fn collect(output: std::process::Output) -> Ran {
    Ran {
        code: output.status.code().unwrap_or(-1),
        out: output.stdout.into(),
        err: output.stderr.to_str_lossy().into(),
    }
}

impl Run for Command {
    fn ran(&mut self) -> Ran {
        collect(self.output().unwrap())
    }

    fn fed(&mut self, input: &[u8]) -> Ran {
        let mut child = self
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let mut stdin = child.stdin.take().unwrap();
        std::thread::scope(|scope| {
            scope.spawn(move || stdin.write_all(input));
            collect(child.wait_with_output().unwrap())
        })
    }

    fn running(&mut self) -> Running {
        let mut child = self.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        // With no room in the channel, a test that does not read stalls the program.
        let (sender, lines) = sync_channel(0);
        std::thread::spawn(move || {
            stdout.split(b'\n').map_while(Result::ok).try_for_each(|line| sender.send(line))
        });
        Running { child, lines }
    }
}

/// A program whose output is read as it comes.
pub struct Running {
    pub child: Child,
    lines: Receiver<Vec<u8>>,
}

impl Running {
    #[track_caller]
    pub fn line(&self) -> String {
        self.lines.recv_timeout(PATIENCE).expect("another line").to_str_lossy().into()
    }

    /// Waits for the end, and returns what has not been read.
    pub fn finish(mut self) -> Ran {
        let out: Vec<u8> =
            self.lines.iter().flat_map(|line| line.into_iter().chain([b'\n'])).collect();
        let err = std::io::read_to_string(self.child.stderr.take().unwrap()).unwrap();
        Ran { code: self.child.wait().unwrap().code().unwrap_or(-1), out: out.into(), err }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[track_caller]
pub fn eventually(what: &str, mut condition: impl FnMut() -> bool) {
    let began = Instant::now();
    while !condition() {
        assert!(began.elapsed() < PATIENCE, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Keeps apart the tests that swamp the machine or hold many descriptors.
pub fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

pub fn is_root() -> bool {
    rustix::process::geteuid().is_root()
}

/// Whether a prerequisite is met. If not, the test is to be skipped, which CI does not allow.
#[track_caller]
pub fn has(prerequisite: &str, is_met: bool) -> bool {
    if !is_met {
        assert!(std::env::var("CI").as_deref() != Ok("true"), "this test needs {prerequisite}");
        eprintln!("skipped: this test needs {prerequisite}");
    }
    is_met
}

/// Runs `test` in a process of its own, by running the calling test again under `wrapper`.
pub fn in_own_process(wrapper: &[&str], test: impl FnOnce()) {
    if std::env::var_os("KARP_TEST_CHILD").is_some() {
        return test();
    }
    let mut again = Command::new("env");
    again.arg("KARP_TEST_CHILD=1").args(wrapper).arg(std::env::current_exe().unwrap());
    let ran = again.args(["--exact", std::thread::current().name().unwrap()]).ran();
    assert!(ran.code == 0 && ran.out.contains_str("1 passed"), "{}{}", ran.out, ran.err);
}

/// Runs `test` as root of a user and mount namespace of its own.
pub fn in_namespace(test: impl FnOnce()) {
    if has("user namespaces", Command::new("unshare").args(["-Urm", "true"]).ran().code == 0) {
        in_own_process(&["unshare", "-Urm"], test);
    }
}

pub fn signal(child: &Child, signal: Signal) {
    rustix::process::kill_process(Pid::from_child(child), signal).unwrap();
}

pub fn chmod(path: impl AsRef<Path>, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

/// What status says of a root's freshness, if on the Linux back end it says `native`.
pub fn freshness(native: &str) -> &str {
    if cfg!(portable) { "sweeps" } else { native }
}

/// Every file below `folder`, sorted.
pub fn files_in(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    entries.filter(|entry| !entry.file_type().is_dir()).map(|entry| entry.into_path()).collect()
}

pub struct World {
    _temp: tempfile::TempDir,
    pub base: PathBuf,
    /// Programs run here.
    pub tree: PathBuf,
    pub bin: PathBuf,
    pub daemon: Option<Child>,
    user: Option<u32>,
    takes_bell_first: AtomicBool,
}

impl World {
    pub fn new() -> Self {
        let temp = tempfile::Builder::new().prefix("karp").tempdir().unwrap();
        let base = temp.path().canonicalize().unwrap();
        for folder in ["above/tree", "home", "run"] {
            fs::create_dir_all(base.join(folder)).unwrap();
        }
        // Programs for another processor have to be run through scripts that start an emulator.
        let built = || Path::new(env!("CARGO_BIN_EXE_karp")).parent().unwrap().into();
        let bin = std::env::var_os("KARP_TEST_PROGRAMS").map_or_else(built, PathBuf::from);
        Self {
            tree: base.join("above/tree"),
            _temp: temp,
            base,
            bin,
            daemon: None,
            user: None,
            takes_bell_first: AtomicBool::new(false),
        }
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let world = Self::new();
        files.iter().for_each(|(path, text)| world.write(path, text));
        world
    }

    /// Lets any user run the programs, wherever the build is.
    pub fn share_programs(&mut self) {
        let shared = self.base.join("bin");
        fs::create_dir(&shared).unwrap();
        // In another process, so that no thread here can fork while a copy is open for writing.
        let programs = ["karp", "karpd", "karpc"].map(|name| self.bin.join(name));
        Command::new("cp").args(programs).arg(&shared).ran().exits(0);
        chmod(&self.base, 0o755);
        self.bin = shared;
    }

    /// From now on, programs run as a user whom permissions bind.
    pub fn unprivileged(mut self) -> Self {
        if is_root() {
            self.share_programs();
            self.user = Some(NOBODY);
            for entry in walkdir::WalkDir::new(&self.base) {
                chown(entry.unwrap().path(), Some(NOBODY), Some(NOBODY)).unwrap();
            }
        }
        self
    }

    pub fn path(&self, path: impl AsRef<Path>) -> PathBuf {
        self.tree.join(path)
    }

    pub fn home(&self, path: &str) -> PathBuf {
        self.base.join("home").join(path)
    }

    pub fn socket(&self) -> PathBuf {
        self.base.join("run/karp/karpd.sock")
    }

    pub fn write(&self, path: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
    }

    pub fn configure(&self, settings: &str) {
        self.write(self.home(".config/karp/config.toml"), settings);
    }

    pub fn command(&self, program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        let search_path =
            format!("{}:{}:/usr/sbin", self.bin.display(), std::env::var("PATH").unwrap());
        command
            .env_clear()
            .env("PATH", search_path)
            .env("HOME", self.home(""))
            .env("XDG_RUNTIME_DIR", self.base.join("run"));
        // A daemon that a search started would be out of the test's hands.
        command.env("KARP_AUTO_START", "0");
        command.env("GIT_CONFIG_SYSTEM", "/dev/null").current_dir(&self.tree).stdin(Stdio::null());
        if let Some(user) = self.user {
            command.uid(user).gid(user);
        }
        command
    }

    pub fn program(&self, name: &str, args: &[&str]) -> Command {
        let mut command = self.command(self.bin.join(name));
        command.args(args);
        command
    }

    pub fn shell(&self, script: &str) -> Ran {
        self.command("bash").args(["-ec", script]).ran()
    }

    /// Runs `setup` and then `script` as root of a user and mount namespace of their own. `None`
    /// if this machine does not allow that.
    pub fn unshared(&self, setup: &str, script: &str) -> Option<Ran> {
        let run =
            |script: &str| self.command("unshare").args(["-Urm", "bash", "-ec", script]).ran();
        has("user namespaces", run(setup).code == 0).then(|| run(&format!("{setup}; {script}")))
    }

    /// Runs a script in a mount namespace of its own, where it may mount disk images and start a
    /// daemon. `None` if that takes rights or `programs` that this machine lacks.
    #[track_caller]
    pub fn with_mounts(&self, programs: &[&str], script: &str) -> Option<Ran> {
        let can_mount = is_root() && self.shell("unshare -m losetup -f").code == 0;
        let script = format!("trap 'karpc stop' EXIT; {script}");
        (has("root and loop devices", can_mount)
            && programs.iter().all(|name| self.has_program(name)))
        .then(|| self.command("unshare").args(["-m", "bash", "-ec", &script]).ran())
    }

    /// Adds a file so large that its segment is not rebuilt at each change, which would hide a
    /// stale document in it. Now and then one of its chunks passes for a match of any word, so a
    /// test that counts the files that are read must allow for it.
    pub fn with_ballast(self) -> Self {
        self.write("ballast", (0..100_000).map(|number| format!("{number}\n")).collect::<String>());
        self
    }

    pub fn restart(&mut self, sent: Signal) {
        self.end(sent);
        self.start();
        self.settle();
    }

    /// See [`has`].
    #[track_caller]
    pub fn has_program(&self, name: &str) -> bool {
        has(name, self.shell(&format!("command -v {name}")).code == 0)
    }

    #[track_caller]
    pub fn change(&self, script: &str) {
        self.shell(script).exits(0);
    }

    pub fn karp(&self, args: &[&str]) -> Ran {
        self.program("karp", args).ran()
    }

    pub fn karpc(&self, args: &[&str]) -> Ran {
        self.program("karpc", args).ran()
    }

    /// Starts the daemon with `command`, and waits until it answers.
    pub fn start_with(&mut self, mut command: Command) {
        let log = File::options().create(true).append(true).open(self.base.join("log")).unwrap();
        self.daemon = Some(command.current_dir(&self.base).stderr(log).spawn().unwrap());
        eventually("the daemon answers", || {
            assert!(self.daemon.as_mut().unwrap().try_wait().unwrap().is_none(), "{}", self.log());
            self.karpc(&["status"]).code == 0
        });
    }

    pub fn start(&mut self) {
        self.start_with(self.program("karpd", &[]));
    }

    /// Starts the daemon, and has it index the tree.
    pub fn indexed(mut self) -> Self {
        self.start();
        self.karpc(&["add", "--wait", "."]).exits(0);
        self
    }

    pub fn settle(&self) {
        self.karpc(&["wait"]).exits(0);
    }

    pub fn signal(&self, sent: Signal) {
        signal(self.daemon.as_ref().unwrap(), sent);
    }

    /// Returns the daemon's exit code.
    pub fn end(&mut self, sent: Signal) -> Option<i32> {
        self.signal(sent);
        self.daemon.take().unwrap().wait().unwrap().code()
    }

    /// Stops the daemon, and waits until all its threads have stopped.
    pub fn freeze(&self) {
        self.signal(Signal::STOP);
        let tasks = format!("/proc/{}/task", self.daemon.as_ref().unwrap().id());
        let is_stopped = |task: fs::DirEntry| {
            fs::read_to_string(task.path().join("stat")).map_or(true, |stat| stat.contains(") T "))
        };
        eventually("it is frozen", || fs::read_dir(&tasks).unwrap().flatten().all(is_stopped));
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.base.join("log")).unwrap_or_default()
    }

    pub fn status(&self) -> Value {
        serde_json::from_slice(&self.karpc(&["status", "--json"]).exits(0).out).unwrap()
    }

    /// Null while there is no root.
    pub fn root_status(&self) -> Value {
        self.status()["roots"][0].clone()
    }

    /// `karp`, where it cannot reach the daemon's socket.
    pub fn without_socket(&self, args: &[&str]) -> Command {
        let mut command = self.program("karp", args);
        command.env("KARP_SOCKET", self.base.join("no socket"));
        command
    }

    /// A command in a sandbox like a coding agent's: new namespaces, no socket, and only `folder`
    /// to write to. `mounts` are more flags for bubblewrap.
    pub fn sandboxed(&self, folder: &Path, mounts: &[&str], line: &[&str]) -> Command {
        let mut command = self.command("bwrap");
        command.args(["--unshare-all", "--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc"]);
        command
            .arg("--bind")
            .args([folder.canonicalize().unwrap(), folder.canonicalize().unwrap()]);
        command
            .arg("--tmpfs")
            .arg(self.base.join("run"))
            .args(mounts)
            .args(line)
            .current_dir(folder);
        command
    }

    pub fn has_sandbox(&self) -> bool {
        self.has_program("bwrap")
            && has("user namespaces", self.sandboxed(&self.tree, &[], &["true"]).ran().code == 0)
    }

    /// Searches by the daemon's socket and by its bell, in `folder`, and checks both against a scan.
    #[track_caller]
    pub fn agree_in(&self, folder: impl AsRef<Path>, args: &[&str]) -> Ran {
        let mut routes = vec![
            self.program("karp", &["--require-daemon"]),
            self.without_socket(&["--require-daemon"]),
        ];
        // Only the first has to pass a barrier of its own to be right.
        if self.takes_bell_first.fetch_xor(true, Relaxed) {
            routes.reverse();
        }
        routes.push(self.program("karp", &["--no-daemon"]));
        same_answer(routes.iter_mut().map(|route| route.args(args).current_dir(self.path(&folder))))
    }

    /// Checks the stored index, with no help from a daemon, against a scan.
    #[track_caller]
    pub fn agree_without_daemon(&self, args: &[&str]) -> Ran {
        same_answer([&mut self.without_socket(args), self.without_socket(args).arg("--no-daemon")])
    }

    /// Checks a search against a scan, both in the same sandbox.
    #[track_caller]
    pub fn agree_in_sandbox(&self, folder: &Path, mounts: &[&str], args: &[&str]) -> Ran {
        let mut routes = ["--require-daemon", "--no-daemon"]
            .map(|route| self.sandboxed(folder, mounts, &["karp", route]));
        same_answer(routes.iter_mut().map(|route| route.args(args)))
    }

    /// Makes `folder` a git repository of `files` files, of which number n has `word_n_only`.
    pub fn repository(&self, folder: &str, files: usize) {
        for number in 0..files {
            self.write(
                format!("{folder}/d{}/f{number}", number % 8),
                format!("word_{number}_only\n"),
            );
        }
        self.change(&format!(
            "git config --global user.name test; git config --global user.email test@example.org
            cd {folder}; git init -qb main; git add .; git commit -qm first"
        ));
    }

    /// The status of the root at `folder`, or null if there is none.
    pub fn status_of(&self, folder: &str) -> Value {
        let mut path = self.tree.clone();
        for name in folder.split('/').filter(|&name| name != ".") {
            if name == ".." { _ = path.pop() } else { path.push(name) }
        }
        let status: Value =
            serde_json::from_slice(&self.karpc(&["list", "--json"]).exits(0).out).unwrap();
        let mut roots = status["roots"].as_array().unwrap().iter();
        roots.find(|root| root["path"] == path.to_str().unwrap()).cloned().unwrap_or_default()
    }

    #[track_caller]
    pub fn await_state(&self, folder: &str, state: &str) {
        eventually(&format!("{folder} is {state}"), || self.status_of(folder)["state"] == state);
    }

    /// Whether the cache has only the files that a daemon with no roots makes.
    pub fn has_no_index(&self) -> bool {
        let is_own =
            |path: &PathBuf| path.ends_with("CACHEDIR.TAG") || path.ends_with("daemon.json");
        files_in(&self.home(".cache")).iter().all(is_own)
    }

    /// The files in the cache that have this extension.
    pub fn stored(&self, extension: &str) -> Vec<PathBuf> {
        let mut files = files_in(&self.home(".cache"));
        files.retain(|path| path.extension().is_some_and(|actual| actual == extension));
        files
    }

    #[track_caller]
    pub fn agree(&self, args: &[&str]) -> Ran {
        self.agree_in("", args)
    }

    /// How many files the daemon opens for a search.
    #[track_caller]
    pub fn files_read(&self, args: &[&str]) -> u64 {
        self.karp(&[&["--require-daemon", "--explain"], args].concat()).figure("read:", " files")
    }
}

impl Drop for World {
    fn drop(&mut self) {
        if let Some(mut daemon) = self.daemon.take() {
            let _ = daemon.kill();
            let _ = daemon.wait();
        }
        let own_log = self.home(".local/state/karp/karpd.log");
        if own_log.exists() && self.bin.exists() {
            let _ = self.program("karpc", &["stop"]).current_dir("/").output();
        }
        if std::thread::panicking() {
            let own_log = fs::read_to_string(own_log).unwrap_or_default();
            eprintln!("the daemon's log:\n{}{own_log}", self.log());
        }
    }
}

/// Runs each command in turn, and checks that all give the answer of the last.
#[track_caller]
fn same_answer<'a>(commands: impl IntoIterator<Item = &'a mut Command>) -> Ran {
    let run = |command: &mut Command| {
        let ran = command.ran();
        (format!("{command:?}"), Ran { out: without_times(&ran.out).into(), ..ran })
    };
    let mut answers: Vec<(String, Ran)> = commands.into_iter().map(run).collect();
    let (_, scanned) = answers.pop().unwrap();
    for (command, ran) in answers {
        assert_eq!(ran, scanned, "a scan differs from {command}");
    }
    scanned
}

/// Output with the figures of `--stats` and `--json` that measure time left out.
pub fn without_times(output: &[u8]) -> Vec<u8> {
    let mut kept = Vec::new();
    for mut line in output.lines_with_terminator().filter(|line| !line.contains_str(" seconds ")) {
        while let Some((before, after)) = line.split_once_str("\"elapsed") {
            kept.extend_from_slice(before);
            line = after.split_once_str("}").map_or(after, |(_, rest)| rest);
        }
        kept.extend_from_slice(line);
    }
    kept
}
