//! The `karpd` program: its start, its signals and its end.

mod automatic;
mod budgets;
mod disks;
mod options;
mod peers;
mod remote;
mod roots;
mod route;
mod search;
mod serve;
mod socket;
mod sources;
mod state;
mod upkeep;
mod worktrees;

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use anyhow::{Context, Result};
use crossbeam_channel::{Receiver, Sender};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};

use crate::client::Console;
use crate::config::{Caller, Folders, Settings, StateFolder, UserFolders, private_folder};
use crate::destination::Destination;
use crate::indexer::{Bells, Pools, SharedState, Stores};
use crate::log::log;
use crate::manual::VERSION;
use crate::platform::{self, OwnRights, ProgramFile};
use crate::sync::lock;
use crate::text::show;
use crate::watcher::Watcher;
use options::Options;
use roots::Roots;
use socket::{CacheLost, Socket, Taken};
use state::{Daemon, Signal};
use upkeep::Errand;

/// How often to check that the socket is still there.
const SOCKET_CHECK: Duration = Duration::from_secs(1);
/// How long the indexers get to finish a write when the daemon stops.
const GRACE: Duration = Duration::from_secs(3);
const MAX_ERRANDS: usize = 64;

pub(crate) fn run(args: Vec<OsString>, console: &mut Console) -> Result<u8> {
    let (given, config, searched) = match Options::parse(args)? {
        Options::Run { roots, config, searched } => (roots, config, searched),
        Options::CheckConfig(path) => return load_settings(path).map(|_| 0),
        Options::Doctor { folder, as_json } => {
            return crate::doctor::run(&folder, as_json, console);
        }
        Options::Agents(step) => return crate::agents::run(&step, console),
        Options::Print(text) => return Ok(console.write(text.as_bytes()).map(|()| 0)?),
    };
    let mut folders = Folders::from_env()?;
    let (settings, config) = load_settings(config)?;
    let threads = settings.threads.map_or_else(crate::pool::cores, usize::from).min(256);
    prepare_process(threads);
    let (signals, inbox) = listen_for_signals()?;
    let mut socket = Socket::open(&mut folders)?;
    // Holding a working directory would keep its file system from being unmounted.
    std::env::set_current_dir("/")?;
    log(&format!("version {VERSION}, listening on {}", show(&socket.path)));
    crate::pool::steer_workers_from_now_on();
    crate::pool::start(threads);

    let shared = Arc::new(prepare(settings, threads, &folders, socket.cookies())?);
    let (errands, to_do) = crossbeam_channel::bounded(MAX_ERRANDS);
    let daemon = Arc::new(Daemon {
        roots: Roots::start(shared.clone(), StateFolder::of(&folders), given),
        errands,
        peers: Arc::default(),
        rights: OwnRights::read(),
        program: ProgramFile::find(),
        totals: Default::default(),
        subscriptions: Arc::default(),
        config_problem: Mutex::default(),
        is_stopping: AtomicBool::new(false),
        shared,
        config,
        signals,
    });
    let peers = daemon.peers.clone();
    thread::Builder::new().name("monitor".into()).spawn(move || peers.monitor())?;
    searched.into_iter().for_each(|path| daemon.send_errand(Errand::Searched(path)));
    let for_upkeep = daemon.clone();
    thread::Builder::new()
        .name("upkeep".into())
        .spawn(move || upkeep::run(&for_upkeep.roots, &to_do))?;
    daemon.listen(&socket)?;
    tell_systemd("READY=1");
    daemon.run(&inbox, &mut socket)?;
    tell_systemd("STOPPING=1");
    socket.unlink();
    daemon.stop();
    Ok(0)
}

/// Also returns their file, and whether that must exist.
fn load_settings(named: Option<PathBuf>) -> Result<(Settings, (PathBuf, bool))> {
    let is_named = named.is_some();
    let path =
        named.map_or_else(|| UserFolders::from_env().map(|folders| folders.settings_path()), Ok)?;
    Ok((Settings::load(&path, is_named)?, (path, is_named)))
}

fn tell_systemd(state: &str) {
    platform::notify_service_manager(state)
        .unwrap_or_else(|error| log(&format!("cannot notify systemd: {error}")));
}

fn prepare_process(threads: usize) {
    rustix::process::umask(rustix::fs::Mode::from_raw_mode(0o077));
    platform::raise_descriptor_limit();
    platform::configure_allocator(threads);
    std::panic::set_hook(Box::new(|panic| log(&format!("internal error: {panic}"))));
}

fn listen_for_signals() -> Result<(Sender<Signal>, Receiver<Signal>)> {
    let (sender, inbox) = crossbeam_channel::unbounded();
    // With SIGXFSZ caught, a limit on file size fails a write as a full disk would.
    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGTERM, SIGXFSZ])?;
    let relay = sender.clone();
    thread::Builder::new().name("signals".into()).spawn(move || {
        for signal in signals.forever().filter(|&signal| signal != SIGXFSZ) {
            let _ = relay.send(if signal == SIGHUP { Signal::Reload } else { Signal::Stop });
        }
    })?;
    Ok((sender, inbox))
}

fn prepare(
    settings: Settings,
    threads: usize,
    folders: &Folders,
    cookies: PathBuf,
) -> Result<SharedState> {
    let watcher = Watcher::start(Some(cookies.clone()))?;
    watcher.restrict(settings.watch_limit(), settings.force_sweep);
    // The cookies get their watch before the trees can use up the kernel's limit.
    watcher.cookie();
    // A folder that cannot be made is reported by whatever needs to write there.
    let make = |folder: &Path| private_folder(folder).and_then(|()| folder.canonicalize());
    let real = |folder: &Path| make(folder).unwrap_or_else(|_| folder.into());
    Ok(SharedState {
        stores: Stores::new(folders.cache.clone()),
        // `karpc status` reports a failure.
        bells: Bells::start(watcher.clone()).ok(),
        own_folders: vec![real(&folders.user.cache), real(&folders.user.state), cookies],
        caller: Caller::environment(),
        pools: Pools::new(threads).context("cannot start threads")?,
        settings: Mutex::new(settings),
        large_builds: Default::default(),
        check_cost: AtomicU64::default(),
        sleeps: AtomicU64::default(),
        watcher,
    })
}

impl Daemon {
    fn listen(self: &Arc<Self>, socket: &Socket) -> std::io::Result<()> {
        let daemon = self.clone();
        self.peers.accept_from(socket.listener.clone(), Arc::new(move |peer| daemon.serve(peer)))
    }

    /// Returns when the daemon is to stop.
    fn run(self: &Arc<Self>, inbox: &Receiver<Signal>, socket: &mut Socket) -> Result<()> {
        let mut has_complained = false;
        loop {
            match inbox.recv_timeout(SOCKET_CHECK) {
                Ok(Signal::Stop) => return Ok(()),
                Ok(Signal::Reload) => self.reload(),
                Err(_) => match socket.repair() {
                    Ok(false) => has_complained = false,
                    Ok(true) => {
                        let path = show(&socket.path);
                        log(&format!("{path} was deleted, and has been made again"));
                        self.listen(socket)?;
                    }
                    Err(error) if error.is::<Taken>() => {
                        log(
                            "the socket or the cache was deleted, and another daemon has taken over",
                        );
                        return Ok(());
                    }
                    Err(error) if error.is::<CacheLost>() => return Err(error),
                    Err(_) if std::mem::replace(&mut has_complained, true) => {}
                    Err(error) => log(&format!(
                        "the socket was deleted, and cannot be made again yet: {error:#}"
                    )),
                },
            }
        }
    }

    /// A config file with a fault leaves the old settings in force.
    fn reload(&self) {
        let apply = |settings: Settings| {
            let watching = (settings.watch_limit(), settings.force_sweep);
            let old = std::mem::replace(&mut *lock(&self.shared.settings), settings);
            self.shared.watcher.restrict(watching.0, watching.1);
            for root in self.roots.all() {
                if watching != (old.watch_limit(), old.force_sweep) {
                    root.rewatch();
                }
                root.catch_up();
            }
            self.roots.reload();
            self.send_errand(Errand::CheckAll);
        };
        let problem = Settings::load(&self.config.0, self.config.1).map(apply).err();
        let problem = problem.map(|error| format!("the settings were not reloaded: {error:#}"));
        log(problem.as_deref().unwrap_or("reloaded the settings"));
        *lock(&self.config_problem) = problem;
    }

    fn stop(self: &Arc<Self>) {
        self.is_stopping.store(true, Relaxed);
        let roots = self.roots.all();
        let daemon = self.clone();
        roots.iter().for_each(|root| root.close(false));
        // An indexer may be stuck on a file system that has stopped answering.
        let (done, wait) = crossbeam_channel::bounded::<()>(0);
        let _ = thread::Builder::new().spawn(move || {
            daemon.roots.save_usage();
            roots.iter().for_each(|root| root.join());
            drop(done);
        });
        let _ = wait.recv_timeout(GRACE);
        log("stopped");
    }
}
