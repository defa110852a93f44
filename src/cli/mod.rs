//! The `karp` program. Nothing below this module knows a flag.
//!
//! The daemon parses its clients' command lines with the same code, through its own [`Host`].

mod about;
mod args;
mod conflicts;
mod flags;
mod format;
mod host;
mod local;
mod parse;
mod patterns;
mod resolve;

use anyhow::Result;

use crate::client::{self, Answer, Console};
use crate::config::Caller;
use crate::destination::Destination;
pub(crate) use args::Args;
use host::ThisProcess;
pub(crate) use host::{Host, read_limited};
pub(crate) use resolve::Resolved;

pub(crate) fn run(caller: &Caller, console: &mut Console) -> Result<u8> {
    let args = Args::parse(caller, &mut ThisProcess::default())?;
    if let Some((text, code)) = about::answer(&args, &caller.name)? {
        console.write(text.as_bytes())?;
        return Ok(code);
    }
    let answer = match args.needs_caller(caller) {
        Some(reason) => Answer::Declined(reason.into()),
        None => client::ask(caller, args.watch, console)?,
    };
    match answer {
        Answer::Done(code) => Ok(code),
        Answer::Declined(reason) => local::search(args, &reason, caller, console),
        Answer::CandidateList(list, messages) => {
            local::read_candidates(args, list, &messages, caller, console)
        }
        Answer::Interrupted(states) => local::resume(args, &states, caller, console),
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::printer::Printer;
    use crate::search::Search;
    use crate::walk::Location;

    impl Destination for Vec<u8> {
        fn write(&mut self, bytes: &[u8]) -> std::io::Result<()> {
            std::io::Write::write_all(self, bytes)
        }

        fn message(&mut self, text: &str) -> std::io::Result<()> {
            panic!("{text}")
        }
    }

    #[test]
    fn a_limit_cuts_between_records_with_their_context() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "a\nx\nb\n-\nc\nx\nd\n".repeat(5)).unwrap();
        let args = vec!["-IC1".into(), "x".into(), file.path().into(), file.path().into()];
        let (caller, host) = (Caller { args, ..Caller::default() }, &mut ThisProcess::default());
        for (limit, end) in [(1, "a\nx\nb\n"), (10, "c\nx\nd\n"), (11, "d\n--\na\nx\nb\n")] {
            let mut resolved = Args::parse(&caller, host).unwrap().resolve(&caller, host).unwrap();
            Arc::get_mut(&mut resolved.query).unwrap().needs.limit = Some(limit);
            let (scope, mut out) = (resolved.scope(&caller, Location::default()), Vec::new());
            let mut printer = Printer::new(resolved.format, &mut out);
            Search::new(resolved.query, scope, &mut printer, Arc::default()).run().unwrap();
            let out = String::from_utf8(out).unwrap();
            assert!(out.matches('x').count() == limit && out.ends_with(end), "{out}");
        }
    }
}
