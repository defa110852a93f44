//! Whether the daemon's search would be the client's own.
//!
//! The daemon reads files with its own rights, and through its own mounts. So it serves only a
//! client that it can tell has the same. Any other is declined, and searches for itself.

use std::collections::BTreeSet;
use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use bstr::ByteSlice;

use crate::platform::{PeerProcess, Proof, inspect, inspect_at, read_proc};

/// `CAP_DAC_OVERRIDE` and `CAP_DAC_READ_SEARCH`, which let a process read any file.
const FILE_CAPABILITIES: u64 = 1 << 1 | 1 << 2;

/// What can be seen from outside of a process's view and rights.
pub(crate) struct Rights {
    /// The identities of its mount namespace and root folder.
    view: [(u64, u64); 2],
    groups: BTreeSet<u32>,
    file_capabilities: u64,
    /// Its SELinux, AppArmor or Smack label. Empty if that does not confine it.
    label: Vec<u8>,
    /// The only outward sign of Landlock, which needs it of any process but root's. A kernel that
    /// does not show it, such as gVisor, has no Landlock either.
    has_no_new_privs: bool,
}

impl Rights {
    /// Fails if this process is confined in a way that the other is not.
    pub(crate) fn of(process: u32) -> io::Result<Self> {
        let identity = |link: &str| {
            fs::metadata(format!("/proc/{process}/{link}"))
                .map(|metadata| (metadata.dev(), metadata.ino()))
        };
        let status = read_proc(process, "status")?;
        let field = |name: &str| {
            let value = status.lines().find_map(|line| line.strip_prefix(name.as_bytes()));
            value.and_then(|value| value.to_str().ok()).ok_or(io::ErrorKind::InvalidData)
        };
        let capabilities =
            u64::from_str_radix(field("CapEff:")?.trim(), 16).map_err(io::Error::other)?;
        // The last of a process's four group ids is the one that files are checked against.
        let own_group = field("Gid:")?.split_whitespace().last();
        let groups = field("Groups:")?.split_whitespace().chain(own_group).map(str::parse);
        let label = read_proc(process, "attr/current").unwrap_or_default();
        let is_unconfined = label.trim_ascii_end() == b"unconfined"
            || ["(unconfined)", ":unconfined_t:"].iter().any(|mark| label.contains_str(mark));
        Ok(Self {
            view: [identity("ns/mnt")?, identity("root")?],
            groups: groups.collect::<Result<_, _>>().map_err(io::Error::other)?,
            file_capabilities: capabilities & FILE_CAPABILITIES,
            label: if is_unconfined { Vec::new() } else { label },
            has_no_new_privs: field("NoNewPrivs:").is_ok_and(|value| value.trim() != "0"),
        })
    }
}

/// Text about a process that is hard to guess: the randomised addresses of its code and stack.
/// Linux shows other numbers to a reader that Landlock confines more than it does the process.
fn secret(pid: u32) -> io::Result<Vec<u8>> {
    let stat = read_proc(pid, "stat")?;
    // Fields 26 to 28. The second is the program's name, in brackets, and may have spaces.
    let after_name = stat.rsplit_str(")").next().unwrap_or_default();
    Ok(bstr::join(" ", after_name.fields().skip(23).take(3)))
}

/// What a client sends to `daemon`, if Landlock could be confining it.
pub(crate) fn proof_for(daemon: PeerProcess) -> Option<Proof> {
    let may_be_confined =
        rustix::process::geteuid().is_root() || rustix::thread::no_new_privs().unwrap_or(true);
    may_be_confined
        .then(|| Proof { pid: daemon.pid.into(), secret: secret(daemon.pid).unwrap_or_default() })
}

/// Whether a client's working directory is called `path`, but is not the folder that `path` leads to.
pub(crate) fn has_covered_directory(client: PeerProcess, path: &Path) -> bool {
    let link = format!("/proc/{}/cwd", client.pid);
    let cwd = inspect_at(rustix::fs::CWD, format!("{link}/").as_bytes());
    cwd.map(|inode| inode.id_in_mount()) != inspect(path).map(|inode| inode.id_in_mount())
        && fs::read_link(&link).is_ok_and(|name| name == path)
}

/// What is kept from the daemon is kept from a client with the same rights too.
pub(crate) fn may_be_withheld(_: &Path) -> bool {
    false
}

/// The daemon's side of the comparison. `None` if it cannot be read, as without `/proc`.
pub(crate) struct OwnRights(Option<(Rights, Vec<u8>)>);

impl OwnRights {
    pub(crate) fn read() -> Self {
        let pid = std::process::id();
        Self(Rights::of(pid).ok().zip(secret(pid).ok()))
    }

    /// `theirs` are the client's rights, if they could be read. An error is the reason to decline.
    pub(crate) fn check(&self, theirs: Option<Rights>, proof: Option<&Proof>) -> Result<()> {
        let both =
            self.0.as_ref().zip(theirs).filter(|((ours, _), theirs)| ours.view == theirs.view);
        let Some(((ours, secret), theirs)) = both else {
            bail!("the daemon may see other files at the same paths (a container or sandbox)")
        };
        ensure!(
            ours.groups == theirs.groups,
            "the daemon has other groups than this process; restart it if they have changed"
        );
        ensure!(
            ours.file_capabilities == theirs.file_capabilities && ours.label == theirs.label,
            "the daemon has other rights to files than this process"
        );
        // A client that connected before a service manager started the daemon saw the manager's
        // pid.
        let is_unconfined = match proof.filter(|proof| proof.pid == u64::from(std::process::id())) {
            Some(proof) => proof.secret == *secret,
            None => !theirs.has_no_new_privs,
        };
        ensure!(
            is_unconfined,
            "this process may be confined to fewer files than the daemon (a sandbox)"
        );
        Ok(())
    }
}
