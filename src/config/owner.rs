//! Which daemon owns a cache folder, and which folder is this host's.
//!
//! Hosts that share a home must not write to the same index files, and locks do not reach from one
//! host to another on every network file system. So the first host uses the cache folder itself,
//! and each further one a folder under `hosts`. A file in each says whose it is.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::process::{Pid, test_kill_process};
use serde::{Deserialize, Serialize};

use super::json::{self, JsonPath};
use super::user::nearest_existing;
use crate::platform::{boot_id, is_local, machine_name};

const VERSION: u32 = 1;
const HOSTS: &str = "hosts";

/// The daemon that has a cache folder, or had it last.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Owner {
    version: u32,
    #[serde(flatten)]
    view: View,
    /// It lasts from one boot to the next. See [`host_name`].
    host: String,
    pid: u32,
    pub(super) socket: JsonPath,
}

/// One running kernel's way to a folder. A sandbox or a container has the same as its host.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
struct View {
    /// Empty if it cannot be read.
    boot: String,
    device: u64,
}

impl View {
    fn of(cache: &Path) -> Self {
        Self {
            boot: String::from_utf8_lossy(&boot_id().unwrap_or_default()).into(),
            device: nearest_existing(cache).map_or(0, |(_, metadata)| metadata.dev()),
        }
    }
}

/// A local disk has only one host, whatever that is called today.
fn host_name(cache: &Path) -> String {
    match nearest_existing(cache).is_none_or(|(folder, _)| is_local(folder).unwrap_or(true)) {
        true => "local".into(),
        false => format!("{:08x}", crc32fast::hash(&machine_name())),
    }
}

impl Owner {
    pub(super) fn path(folder: &Path) -> PathBuf {
        folder.join("daemon.json")
    }

    pub(super) fn this_process(cache: &Path, socket: &Path) -> Self {
        Self {
            version: VERSION,
            view: View::of(cache),
            host: host_name(cache),
            pid: std::process::id(),
            socket: JsonPath(socket.into()),
        }
    }

    /// `None` if no daemon has been there, or the file is damaged.
    pub(super) fn read(folder: &Path) -> Option<Self> {
        let owner: Self = json::read(&Self::path(folder)).ok()??;
        (owner.version == VERSION).then_some(owner)
    }

    fn has_view(&self, view: &View) -> bool {
        self.view == *view && !view.boot.is_empty()
    }

    /// Whether it runs on this machine now, and came to the folder through another mount. To the
    /// locks of a network file system, that is another host.
    fn runs_beside(&self, view: &View) -> bool {
        let is_alive =
            || Pid::from_raw(self.pid as i32).is_some_and(|pid| test_kill_process(pid).is_ok());
        self.view.boot == view.boot && self.view.device != view.device && is_alive()
    }
}

/// This host's part of the user's `cache`, as a relative path. `None` if it is `cache` itself.
pub(super) fn host_subfolder(cache: &Path) -> Option<PathBuf> {
    let view = View::of(cache);
    let first = Owner::read(cache);
    if first.as_ref().is_some_and(|owner| owner.has_view(&view)) {
        return None;
    }
    let is_first_free = first.is_none();
    let mut owners = Vec::from_iter(first.map(|owner| (None, owner)));
    for entry in fs::read_dir(cache.join(HOSTS)).into_iter().flatten().flatten() {
        let subfolder = Path::new(HOSTS).join(entry.file_name());
        owners.extend(Owner::read(&entry.path()).map(|owner| (Some(subfolder), owner)));
    }
    owners.sort_by(|(one, _), (other, _)| one.cmp(other));
    let host = host_name(cache);
    let of_this_boot = owners.iter().find(|(_, owner)| owner.has_view(&view));
    let of_this_host =
        || owners.iter().find(|(_, owner)| owner.host == host && !owner.runs_beside(&view));
    if let Some((subfolder, _)) = of_this_boot.or_else(of_this_host) {
        return subfolder.clone();
    }
    if is_first_free {
        return None;
    }
    let mut names = (1..).map(|number| Some(Path::new(HOSTS).join(format!("{host}-{number}"))));
    names.find(|name| owners.iter().all(|(subfolder, _)| subfolder != name))?
}
