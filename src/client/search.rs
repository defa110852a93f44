//! Asking the daemon for a search.

use std::fmt;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use anyhow::{Context, Result, bail};

use super::Console;
use super::connection::{Connection, NO_DAEMON, is_absent};
use super::live::LiveState;
use crate::config::Caller;
use crate::destination::Destination;
use crate::protocol::{self, CandidateList, MAX_PATTERN_FILE, Reply, SearchReply};
use crate::text::printable;

pub(crate) enum Answer {
    Done(u8),
    /// Nothing has been printed.
    Declined(Decline),
    /// With the messages of the daemon's walk.
    CandidateList(CandidateList, Vec<String>),
    /// The daemon went away during a live query. These are the states of its files with matches.
    Interrupted(Vec<Vec<u8>>),
}

/// Why the daemon did not do a search. It prints as words that can follow "because".
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Decline {
    NoDaemon,
    /// Any other reason. Only people read it.
    Because(String),
}

impl From<io::Error> for Decline {
    fn from(error: io::Error) -> Self {
        if is_absent(&error) { Self::NoDaemon } else { Self::Because(error.to_string()) }
    }
}

impl fmt::Display for Decline {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NoDaemon => NO_DAEMON,
            Self::Because(reason) => reason,
        })
    }
}

/// Tells the `karp` that `karpc` becomes not to ask, and wait for, the same daemon again. The
/// value starts with the process id, so that no child takes it for its own. A space and the reason
/// follow, unless no daemon is running.
const HAND_OVER: &str = "KARP_DECLINED";

/// The variable and the value that [`handed_over`] reads.
pub(super) fn hand_over(decline: Decline) -> (&'static str, String) {
    let pid = std::process::id();
    match decline {
        Decline::NoDaemon => (HAND_OVER, pid.to_string()),
        Decline::Because(reason) => (HAND_OVER, format!("{pid} {}", printable(reason.as_bytes()))),
    }
}

fn handed_over() -> Option<Decline> {
    let value = std::env::var(HAND_OVER).ok()?;
    match value.strip_prefix(&std::process::id().to_string())? {
        "" => Some(Decline::NoDaemon),
        rest => Some(Decline::Because(rest.strip_prefix(' ')?.into())),
    }
}

/// Prints the daemon's answer as it comes. Once any of it is out, a failure is an error, since to
/// search again would print lines twice. But a live query can be carried on, if it `is_live`.
pub(crate) fn ask(caller: &Caller, is_live: bool, console: &mut Console) -> Result<Answer> {
    if let Some(decline) = handed_over() {
        return Ok(Answer::Declined(decline));
    }
    let wanted = if is_live { SearchReply::OutputAndState } else { SearchReply::Output };
    let mut connection = match Connection::search(caller.clone(), wanted) {
        Ok(connection) => connection,
        Err(error) => return Ok(Answer::Declined(error.into())),
    };
    let mut has_printed = false;
    // Messages wait a moment, since a search that is done over would give them again.
    let mut messages = Vec::<String>::new();
    // The daemon announces that it will send state with an empty part.
    let mut live: Option<LiveState> = None;
    let failure = loop {
        let reply = connection.receive();
        let is_answering =
            matches!(reply, Ok(Reply::Output(_) | Reply::Ping | Reply::Exit(_) | Reply::State(_)));
        if has_printed || is_answering {
            messages.drain(..).try_for_each(|text| console.message(&text))?;
        }
        match reply {
            Ok(Reply::Output(bytes)) if let Some(live) = &mut live => live.output.extend(bytes),
            Ok(Reply::State(part)) if let Some(live) = &mut live => {
                live.take(part, console)?;
                has_printed = live.has_batch;
            }
            Ok(Reply::State(_)) => live = Some(LiveState::default()),
            Ok(Reply::Output(bytes)) => {
                has_printed = true;
                console.write(bytes)?;
            }
            Ok(Reply::Message(text)) if has_printed => console.message(&text)?,
            Ok(Reply::Message(text)) => messages.push(text.into()),
            Ok(Reply::Ping | Reply::Progress { .. }) if console.is_closed() => {
                return Ok(Answer::Done(0));
            }
            Ok(Reply::Ping | Reply::Progress { .. }) => {}
            Ok(Reply::NeedInput) => {
                let Some(input) = borrow_stdin().context("<stdin>")? else {
                    break "the patterns on standard input are too many to send".into();
                };
                if let Err(error) = connection
                    .send(&[&protocol::header(protocol::INPUT, input.len())[..], &input].concat())
                {
                    break error.to_string();
                }
            }
            Ok(Reply::Exit(code)) => return Ok(Answer::Done(code)),
            Ok(Reply::CandidateList(candidate_list)) => {
                return Ok(Answer::CandidateList(candidate_list, messages));
            }
            Ok(Reply::Declined(reason) | Reply::Failed(reason)) => break reason.into_owned(),
            Err(error) => break error.to_string(),
        }
    };
    if let Some(live) = live.filter(|live| live.has_batch) {
        return Ok(Answer::Interrupted(live.into_files()));
    } else if has_printed {
        bail!("the search was cut short, because {failure}; run it again");
    }
    Ok(Answer::Declined(Decline::Because(failure)))
}

/// Has the daemon make the smallest of searches in `folder`, with the flags of the user's config
/// file if it `reads_config`.
pub(crate) fn probe(folder: &Path, reads_config: bool) -> Result<(), Decline> {
    let flags = ["--files", "--quiet"].into_iter().chain((!reads_config).then_some("--no-config"));
    let caller = Caller {
        cwd: folder.into(),
        args: flags.map(Into::into).collect(),
        ..Caller::environment()
    };
    let mut connection = Connection::search(caller, SearchReply::Output).map_err(Decline::from)?;
    loop {
        match connection.receive().map_err(Decline::from)? {
            Reply::Exit(_) | Reply::CandidateList(_) => return Ok(()),
            Reply::Declined(reason) | Reply::Failed(reason) => {
                return Err(Decline::Because(reason.into()));
            }
            _ => {}
        }
    }
}

/// Reads standard input and puts a copy in its place, for a scan to read if the daemon fails.
/// `None` if it is more than the daemon takes.
fn borrow_stdin() -> io::Result<Option<Vec<u8>>> {
    let mut input = Vec::new();
    io::stdin().take(crate::matcher::MAX_PATTERN_BYTES as u64 + 1).read_to_end(&mut input)?;
    let mut copy = crate::platform::anonymous_file()?;
    copy.write_all(&input)?;
    copy.rewind()?;
    rustix::stdio::dup2_stdin(&copy)?;
    Ok((input.len() <= MAX_PATTERN_FILE).then_some(input))
}
