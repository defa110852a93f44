//! POSIX cannot choose a thread's processor, so that is left to the system.

use std::io;
use std::thread::Builder;

pub(crate) fn allow_steering() {}

pub(crate) fn steer_workers() {}

pub(crate) fn allow_every_processor() {}

pub(crate) fn spawn_elsewhere(
    builder: Builder,
    work: impl FnOnce() + Send + 'static,
) -> io::Result<()> {
    builder.spawn(work).map(drop)
}
