//! The `karp-mcp` program: the library's searches as tools of the Model Context Protocol.
//!
//! `server` speaks the protocol, `tools` describes the tools, and `arguments` reads a call. `search`,
//! `definitions`, `files` and `snippet` are the tools. A `call` may reach only what `folders` allows, and
//! its results fill one `page`.

mod arguments;
mod call;
mod cursor;
mod definitions;
mod files;
mod folders;
mod input;
mod overview;
mod page;
mod ranking;
mod readings;
mod search;
mod server;
mod snippet;
mod tools;

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Result, bail};
use lexopt::Arg;

use crate::client::Console;
use crate::destination::Destination;
use crate::manual::{Manual, Topic, VERSION};
use folders::{AllowedFolders, is_project};

const ABOUT: &str = "karp-mcp is a server of the Model Context Protocol, which a coding agent starts \
and talks to on standard input and output. Its tools are search, find_definition, outline, find_files and \
find_snippet. They search only under each DIR, or else the working directory. If that is / or your home \
folder, they search the folders that the agent says it has open. It uses karp's index where there is one, \
and starts karp's daemon as a search by karp would. It runs no other command, and writes nothing in DIR.";

fn manual() -> Manual {
    Manual {
        name: "karp-mcp",
        summary: "serve karp's searches to a coding agent",
        usage: &["[DIR...]"],
        about: ABOUT,
        examples: &[],
        tip: None,
        commands: &[],
        takes_folders: true,
        groups: vec![("Flags", vec![Topic::GENERATE, Topic::HELP, Topic::VERSION])],
        notes: &[],
    }
}

pub(crate) fn run(args: Vec<OsString>, console: &mut Console) -> Result<u8> {
    let mut parser = lexopt::Parser::from_args(args);
    let mut named = Vec::<PathBuf>::new();
    while let Some(arg) = parser.next()? {
        let answer = match arg {
            Arg::Value(folder) => {
                named.push(folder.into());
                continue;
            }
            Arg::Long("generate") => manual().generate(&parser.value()?.to_string_lossy())?,
            Arg::Short('h') | Arg::Long("help") => manual().help(arg != Arg::Short('h')),
            Arg::Short('V') | Arg::Long("version") => format!("karp-mcp {VERSION}\n"),
            _ => bail!("{}; -h shows the usage", arg.unexpected()),
        };
        console.write(answer.as_bytes())?;
        return Ok(0);
    }
    let is_adrift = named.is_empty() && !is_project(&std::env::current_dir()?);
    let folders = (!is_adrift).then(|| AllowedFolders::enter(&named)).transpose()?;
    crate::platform::grow_heaps_eagerly();
    crate::pool::steer_workers_from_now_on();
    server::serve(folders).map(|()| 0)
}
