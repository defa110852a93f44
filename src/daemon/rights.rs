//! Whether the daemon's search would be the client's own.
//!
//! The daemon reads files with its own rights, and through its own mounts. So it serves only a
//! client that it can tell has the same. Any other is declined, and searches for itself.

use anyhow::{Result, bail, ensure};

use crate::platform::{Rights, secret};
use crate::protocol::Proof;

/// The daemon's side of the comparison. `None` if it cannot be read, as without `/proc`.
pub(super) struct OwnRights(Option<(Rights, Vec<u8>)>);

impl OwnRights {
    pub(super) fn read() -> Self {
        let pid = std::process::id();
        Self(Rights::of(pid).ok().zip(secret(pid).ok()))
    }

    /// `theirs` are the client's rights, if they could be read. An error is the reason to decline.
    pub(super) fn check(&self, theirs: Option<Rights>, proof: Option<&Proof>) -> Result<()> {
        let both = self.0.as_ref().zip(theirs).filter(|((own, _), theirs)| own.view == theirs.view);
        let Some(((own, secret), theirs)) = both else {
            bail!("the daemon may see other files at the same paths (a container or sandbox)")
        };
        ensure!(
            own.groups == theirs.groups,
            "the daemon has other groups than this process; restart it if they have changed"
        );
        ensure!(
            own.file_capabilities == theirs.file_capabilities && own.label == theirs.label,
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
