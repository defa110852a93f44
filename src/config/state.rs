//! What the programs tell each other through the state folder, whether or not a daemon runs.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::PathBuf;

use anyhow::{Context, Result};
use serde::{Deserialize, Serialize};

use super::folders::Folders;
use super::json::{self, JsonPath, check_version};
use super::user::private_folder;
use crate::platform::boot_id;
use crate::text::show;

const VERSION: u32 = 1;
/// A daemon that a search has started is given this long to open its socket, in milliseconds.
const START_GAP: u64 = 500;
/// A daemon that has to be started this often within this time is crashing.
const MAX_STARTS: usize = 5;
const CRASH_WINDOW: u64 = 10 * 60 * 1000;

/// What `karpc setup` has made, so that it can be undone.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct SetupRecord {
    version: u32,
    /// The systemd user units have been enabled.
    pub(crate) has_units: bool,
    /// The launchd agent has been installed.
    #[serde(default)]
    pub(crate) has_agent: bool,
    pub(crate) files: Vec<JsonPath>,
    pub(crate) folders: Vec<JsonPath>,
}

impl Default for SetupRecord {
    fn default() -> Self {
        Self {
            version: VERSION,
            has_units: false,
            has_agent: false,
            files: Vec::new(),
            folders: Vec::new(),
        }
    }
}

/// What decides whether a search may start the daemon. It holds for one boot.
#[derive(Serialize, Deserialize)]
struct Starts {
    version: u32,
    boot: String,
    /// `karpc stop` has been run.
    is_stopped: bool,
    /// When searches have lately started it, in milliseconds since 1970.
    times: Vec<u64>,
}

pub(crate) struct StateFolder {
    /// What all hosts that share the home have in common.
    pub(crate) shared: PathBuf,
    pub(crate) of_host: PathBuf,
}

impl StateFolder {
    pub(crate) fn of(folders: &Folders) -> Self {
        Self { shared: folders.user.state.clone(), of_host: folders.state.clone() }
    }

    pub(crate) fn from_env() -> Result<Self> {
        Ok(Self::of(&Folders::from_env()?))
    }

    /// The log of a daemon that systemd did not start.
    pub(crate) fn log_path(&self) -> PathBuf {
        self.of_host.join("karpd.log")
    }

    pub(crate) fn setup_path(&self) -> PathBuf {
        self.shared.join("setup.json")
    }

    /// The record of what setup has done for coding agents.
    pub(crate) fn agents_path(&self) -> PathBuf {
        self.shared.join("agents.json")
    }

    fn starts_path(&self) -> PathBuf {
        self.of_host.join("starts.json")
    }

    pub(crate) fn is_set_up(&self) -> bool {
        self.setup_path().exists()
    }

    pub(crate) fn setup_record(&self) -> Result<Option<SetupRecord>> {
        let record: Option<SetupRecord> = json::read(&self.setup_path())?;
        let checked = record.iter().try_for_each(|record| check_version(record.version, VERSION));
        checked.map(|()| record).with_context(|| show(&self.setup_path()))
    }

    pub(crate) fn save_setup_record(&self, record: &SetupRecord) -> Result<()> {
        json::write(&self.setup_path(), record)
    }

    /// Returns `true` once only, and never if that cannot be remembered.
    pub(crate) fn take_hint(&self) -> bool {
        private_folder(&self.shared)
            .and_then(|()| File::create_new(self.shared.join("hinted")))
            .is_ok()
    }

    /// Changes the record of starts under a lock, so that of many searches only one starts a daemon.
    fn edit_starts<T>(&self, edit: impl FnOnce(&mut Starts) -> T, waits: bool) -> io::Result<T> {
        private_folder(&self.of_host)?;
        let mut options = OpenOptions::new();
        let mut file =
            options.read(true).write(true).create(true).mode(0o600).open(self.starts_path())?;
        if waits {
            file.lock()?
        } else {
            file.try_lock()?
        }
        let mut contents = Vec::new();
        let boot = boot_id().unwrap_or_default();
        let boot = String::from_utf8_lossy(&boot).into_owned();
        file.read_to_end(&mut contents)?;
        let stored =
            serde_json::from_slice::<Starts>(&contents).ok().filter(|starts| starts.boot == boot);
        let mut starts = stored.unwrap_or(Starts {
            version: VERSION,
            boot,
            is_stopped: false,
            times: Vec::new(),
        });
        let result = edit(&mut starts);
        let edited = serde_json::to_vec(&starts)?;
        if edited != contents {
            file.write_all_at(&edited, 0)?;
            file.set_len(edited.len() as u64)?;
        }
        Ok(result)
    }

    /// Keeps searches from starting the daemon until the next boot, or [`Self::allow_starts`].
    pub(crate) fn forbid_starts(&self) -> Result<()> {
        self.edit_starts(|starts| starts.is_stopped = true, true)
            .with_context(|| show(&self.starts_path()))
    }

    pub(crate) fn allow_starts(&self) {
        // There is none unless a search has started the daemon, or it has been stopped.
        let _ = fs::remove_file(self.starts_path());
    }

    /// Whether this search is the one to start the daemon. `now` is in milliseconds since 1970.
    pub(crate) fn claim_start(&self, now: u64) -> bool {
        let claim = |starts: &mut Starts| {
            starts.times.retain(|&time| now.abs_diff(time) < CRASH_WINDOW);
            let is_starting =
                starts.times.last().is_some_and(|&last| now.abs_diff(last) < START_GAP);
            let may_start = !starts.is_stopped && !is_starting && starts.times.len() < MAX_STARTS;
            starts.times.extend(may_start.then_some(now));
            may_start
        };
        self.edit_starts(claim, false).unwrap_or(false)
    }

    /// Takes back the start that was claimed at `time`, since no daemon was started.
    pub(crate) fn withdraw_start(&self, time: u64) {
        // At worst, another search has to wait for its turn.
        let _ = self.edit_starts(|starts| starts.times.retain(|&claimed| claimed != time), true);
    }
}
