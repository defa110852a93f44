//! What a daemon would inherit from the process that starts it, and must not.

use std::io;

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::os::{first_process_limit, first_process_niceness, reset_scheduling};

const UNLIMITED: u64 = u64::MAX;

/// Each limit that matters to a daemon, and the least of it that will do. macOS and the BSDs bound
/// everyone's memory by default, so any bound on it will do there.
const LIMITS: &[(Resource, u64)] = &[
    (Resource::Cpu, UNLIMITED),
    (Resource::Fsize, UNLIMITED),
    (Resource::Data, if cfg!(target_os = "linux") { UNLIMITED } else { 0 }),
    #[cfg(target_os = "linux")]
    (Resource::As, UNLIMITED),
    (Resource::Stack, 4 << 20),
    (Resource::Nofile, if cfg!(target_os = "linux") { 1024 } else { 0 }),
    (Resource::Nproc, if cfg!(target_os = "linux") { 1024 } else { 0 }),
];

/// Unblocks every signal, and heeds those that are ignored. It is safe to call after a `fork`.
pub(crate) fn reset_signals() {
    // SAFETY: all zeros are a valid `sigset_t`, and the calls get a pointer to one. No handler is set.
    unsafe {
        let mut none: libc::sigset_t = std::mem::zeroed();
        libc::sigemptyset(&mut none);
        libc::sigprocmask(libc::SIG_SETMASK, &none, std::ptr::null_mut());
        (1..32).for_each(|signal| _ = libc::signal(signal, libc::SIG_DFL));
    }
}

/// The priority and limits of an ordinary process here: those of the machine's or the container's
/// first process.
pub(crate) struct OrdinaryProcess {
    niceness: i32,
    /// For each of [`LIMITS`], if it can be told.
    limits: Vec<Option<Rlimit>>,
}

impl OrdinaryProcess {
    pub(crate) fn read() -> Self {
        let limits = LIMITS.iter().map(|&(resource, _)| first_process_limit(resource)).collect();
        Self { niceness: first_process_niceness().max(0), limits }
    }

    /// Makes this process like that, or fails if it lacks the right to. It is safe to call after a
    /// `fork`.
    pub(crate) fn imitate(&self) -> io::Result<()> {
        // First, since the limits decide what else is allowed.
        for (&(resource, least), &ordinary) in LIMITS.iter().zip(&self.limits) {
            restore_limit(resource, least, ordinary)?;
        }
        if rustix::process::getpriority_process(None)? != self.niceness {
            rustix::process::setpriority_process(None, self.niceness)?;
        }
        reset_scheduling()
    }
}

fn restore_limit(resource: Resource, least: u64, ordinary: Option<Rlimit>) -> io::Result<()> {
    let value = |limit: Option<u64>| limit.unwrap_or(UNLIMITED);
    let hard = getrlimit(resource).maximum;
    let wanted = ordinary.unwrap_or(Rlimit { current: hard, maximum: hard });
    let maximum = if value(hard) > value(wanted.maximum) { hard } else { wanted.maximum };
    if setrlimit(resource, Rlimit { maximum, ..wanted }).is_err() {
        // Only root can raise a hard limit, and a login may well have a lower one than the first
        // process. What comes of it is checked below.
        let current = if value(wanted.current) < value(hard) { wanted.current } else { hard };
        let _ = setrlimit(resource, Rlimit { current, maximum: hard });
    }
    let least = least.min(ordinary.map_or(UNLIMITED, |limit| value(limit.current)));
    match value(getrlimit(resource).current) >= least {
        true => Ok(()),
        false => Err(rustix::io::Errno::PERM.into()),
    }
}
