//! The `karp` program. Nothing below this module knows a flag.
//!
//! The daemon parses its clients' command lines with the same code, through its own [`Host`].

mod about;
mod args;
mod conflicts;
mod flags;
mod format;
mod grep_habits;
mod host;
#[cfg(feature = "interactive")]
mod interactive;
mod local;
mod local_route;
mod parse;
mod patterns;
mod resolve;

use anyhow::Result;

use crate::client::{self, Answer, Console, Decline};
use crate::config::Caller;
use crate::destination::Destination;
pub(crate) use args::{Args, DaemonUse};
pub(crate) use host::{Host, ThisProcess, read_limited};
#[cfg(feature = "interactive")]
pub(crate) use interactive::{Choices, Target};
pub(crate) use local_route::LocalRoute;
pub(crate) use resolve::Invocation;

/// `interact` runs a command line that has `-Q`.
pub(crate) fn run(
    caller: &Caller,
    console: &mut Console,
    interact: fn(&Caller, &mut Console) -> Result<u8>,
) -> Result<u8> {
    let args = Args::parse(caller, &mut ThisProcess::default())?;
    if let Some((text, code)) = about::answer(&args, &caller.name)? {
        console.write(text.as_bytes())?;
        return Ok(code);
    }
    if args.is_interactive {
        return interact(caller, console);
    }
    let answer = match args.needs_caller(caller) {
        Some(reason) => Answer::Declined(Decline::Because(reason.into())),
        None => client::ask(caller, args.watch, console)?,
    };
    match answer {
        Answer::Done(code) => Ok(code),
        Answer::Declined(decline) => local::search(args, &decline, caller, console),
        Answer::CandidateList(list, messages) => {
            local::read_candidates(args, list, &messages, caller, console)
        }
        Answer::Interrupted(states) => local::resume(args, &states, caller, console),
    }
}
