//! This process's standard output and standard error.

use std::io::{self, Write};
use std::process::ExitCode;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::stdio::stdout;

use crate::destination::Destination;

pub(crate) struct Console {
    /// Starts each message.
    name: String,
}

impl Console {
    pub(crate) fn new(name: &str) -> Self {
        Self { name: name.into() }
    }

    /// Whether standard output is `/dev/null`, by which a script asks for silence.
    pub(super) fn discards_output() -> bool {
        let id = |stat: rustix::fs::Stat| (stat.st_dev, stat.st_ino);
        let null = rustix::fs::stat("/dev/null").map(id);
        null.is_ok() && rustix::fs::fstat(stdout()).map(id) == null
    }

    /// Reports how a program ended. A reader that has gone is no error.
    pub(crate) fn conclude(&mut self, result: anyhow::Result<u8>) -> ExitCode {
        let is_hangup = |error: &anyhow::Error| {
            error.downcast_ref::<io::Error>().is_some_and(|e| e.kind() == io::ErrorKind::BrokenPipe)
        };
        ExitCode::from(match result {
            Ok(code) => code,
            Err(error) if is_hangup(&error) => 0,
            Err(error) => {
                let _ = self.message(&format!("{error:#}"));
                2
            }
        })
    }
}

impl Destination for Console {
    fn write(&mut self, mut bytes: &[u8]) -> io::Result<()> {
        while !bytes.is_empty() {
            match rustix::io::write(stdout(), bytes) {
                Ok(len) => bytes = &bytes[len..],
                Err(Errno::INTR) => {}
                // Some parents leave their pipes non-blocking.
                Err(Errno::AGAIN) => _ = poll(&mut [PollFd::new(&stdout(), PollFlags::OUT)], None),
                Err(error) => {
                    let text = format!("cannot write the output: {error}");
                    return Err(io::Error::new(error.kind(), text));
                }
            }
        }
        Ok(())
    }

    fn message(&mut self, text: &str) -> io::Result<()> {
        // With standard error gone, the exit code still tells.
        let _ = io::stderr().write_all(format!("{}: {text}\n", self.name).as_bytes());
        Ok(())
    }

    fn is_closed(&self) -> bool {
        let mut polled = [PollFd::from_borrowed_fd(stdout(), PollFlags::empty())];
        poll(&mut polled, Some(&Timespec::default())).is_ok_and(|ready| ready > 0)
    }
}
