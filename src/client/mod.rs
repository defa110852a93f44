//! The daemon's client, and the `karpc` program. No search engine is reachable from here.

mod connection;
mod console;
mod launch;
mod report;
mod search;

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use lexopt::Arg;

use crate::config::Caller;
use crate::destination::Destination;
use crate::manual::{Manual, Topic, VERSION, similar};
use crate::protocol::{Reply, Request};
use crate::text::{printable, show};
pub(crate) use connection::SEARCH_PATIENCE;
use connection::{Connection, is_absent};
pub(crate) use console::Console;
pub(crate) use search::{Answer, ask};

/// There is no scan to fall back on, so a daemon that is starting up is given time.
const PATIENCE: Duration = Duration::from_secs(5);

const fn command(
    name: &'static str,
    value: Option<&'static str>,
    summary: &'static str,
    detail: &'static str,
) -> Topic {
    Topic { value, detail, ..Topic::new(name, summary) }
}

const COMMANDS: &[Topic] = &[
    command(
        "search",
        Some("ARGS..."),
        "Search, with karp's arguments.",
        "Runs karp if the daemon cannot serve them.",
    ),
    command(
        "add",
        Some("[--wait] DIR..."),
        "Index DIR from now on.",
        "Starts the daemon if none is running.",
    ),
    command(
        "wait",
        None,
        "Return once every root is fully indexed.",
        "Searches never need to wait: they are only slower until then.",
    ),
    command("status", Some("[--json]"), "Show each root, and anything that is wrong.", ""),
    command("remove", Some("DIR..."), "Forget DIR, and delete its index.", ""),
    command("reindex", Some("DIR..."), "Build DIR's index again from nothing.", ""),
    command("stop", None, "Stop the daemon.", "Its roots and indexes are kept for the next start."),
];

fn manual() -> Manual {
    let flags = [
        Topic::new("wait", "With add: return once it is indexed."),
        Topic::new("json", "With status: print JSON."),
    ];
    Manual {
        name: "karpc",
        summary: "control the karp daemon, and search through it",
        usage: &["COMMAND [ARGS...]"],
        about: "karpc is the small client of karpd. It exits with 0 on success and 2 on an \
                error, except that `search` has karp's exit codes.",
        commands: COMMANDS,
        takes_folders: true,
        groups: vec![(
            "Flags",
            [&flags[..], &[Topic::GENERATE, Topic::HELP, Topic::VERSION]].concat(),
        )],
        notes: &[(
            "Environment",
            "KARP_SOCKET names the daemon's socket, which is otherwise karp/karpd.sock in \
             XDG_RUNTIME_DIR.",
        )],
    }
}

pub(crate) fn run(name: String, mut args: Vec<OsString>, console: &mut Console) -> Result<u8> {
    if args.first().is_some_and(|command| command == "search") {
        args.remove(0);
        return search(&Caller::current(name, args), console);
    }
    let (mut words, mut waits, mut as_json) = (Vec::<PathBuf>::new(), false, false);
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Arg::Value(word) => words.push(word.into()),
            Arg::Long("wait") => waits = true,
            Arg::Long("json") => as_json = true,
            Arg::Short('h') | Arg::Long("help") => {
                return print(console, &manual().help(arg != Arg::Short('h')));
            }
            Arg::Short('V') | Arg::Long("version") => {
                return print(console, &format!("karpc {VERSION}\n"));
            }
            Arg::Long("generate") => {
                return print(console, &manual().generate(&parser.value()?.to_string_lossy())?);
            }
            _ => bail!("{}; -h shows the usage", arg.unexpected()),
        }
    }
    let Some((command, folders)) = words.split_first() else {
        bail!("no command was given\n\n{}", manual().help(false).trim_end())
    };
    let command = command.to_string_lossy();
    if command == "help" {
        return print(console, &manual().help(true));
    }
    let requests = requests(&command, folders, waits)?;
    ensure!(!waits || command == "add", "--wait goes with `add` only");
    ensure!(!as_json || command == "status", "--json goes with `status` only");
    requests.iter().try_for_each(|request| send(request, as_json, console))?;
    Ok(0)
}

fn print(console: &mut Console, text: &str) -> Result<u8> {
    console.write(text.as_bytes())?;
    Ok(0)
}

fn search(caller: &Caller, console: &mut Console) -> Result<u8> {
    let reason = match ask(caller, console)? {
        Answer::Done(code) => return Ok(code),
        Answer::Declined(reason) => Some(reason),
        Answer::CandidateList(..) => None,
    };
    let mut karp = Command::new(launch::sibling("karp"));
    karp.envs(reason.as_deref().map(search::hand_over));
    Err(karp.arg0(&caller.name).args(&caller.args).exec()).context("cannot run karp")
}

fn requests(command: &str, folders: &[PathBuf], waits: bool) -> Result<Vec<Request>> {
    let alone = |request: Request| match folders {
        [] => Ok(vec![request]),
        [extra, ..] => bail!("`{command}` takes no argument, but got {}", show(extra)),
    };
    // A root that has been deleted can still be named.
    let resolve = |path: &PathBuf| {
        path.canonicalize().or_else(|_| std::path::absolute(path)).with_context(|| show(path))
    };
    let each = |request: &dyn Fn(PathBuf) -> Request| {
        ensure!(!folders.is_empty(), "`{command}` needs a folder");
        folders.iter().map(|path| resolve(path).map(request)).collect()
    };
    match command {
        "add" => {
            for path in folders {
                let metadata = path.metadata().with_context(|| show(path))?;
                ensure!(metadata.is_dir(), "{}: not a folder", show(path));
            }
            each(&|path| Request::Add { path, waits })
        }
        "remove" => each(&Request::Remove),
        "reindex" => each(&Request::Reindex),
        "wait" => alone(Request::Wait),
        "status" => alone(Request::Status),
        "stop" => alone(Request::Stop),
        _ => {
            let near = similar(command, COMMANDS.iter().map(|command| command.name));
            let advice = near
                .first()
                .map_or("-h lists the commands".into(), |name| format!("did you mean `{name}`?"));
            bail!("unknown command `{}`; {advice}", printable(command.as_bytes()))
        }
    }
}

fn send(request: &Request, as_json: bool, console: &mut Console) -> Result<()> {
    let connection = match (Connection::open(request, PATIENCE), request) {
        (Err(error), Request::Add { .. }) if is_absent(&error) => {
            launch::start_daemon(request, PATIENCE)?
        }
        // Only a daemon changes the list of roots, so one is run for the moment.
        (Err(error), Request::Remove(_)) if is_absent(&error) => {
            let removed = follow(launch::start_daemon(request, PATIENCE)?, request, false, console);
            return send(&Request::Stop, false, console).and(removed);
        }
        (Err(error), Request::Stop) if is_absent(&error) => {
            return Ok(console.message("no daemon is running")?);
        }
        (Err(error), _) if is_absent(&error) => {
            bail!("no daemon is running; start one with `karpc add DIR`, or run `karpd`")
        }
        (connection, _) => connection?,
    };
    follow(connection, request, as_json, console)
}

/// Shows the replies to a request.
fn follow(
    mut connection: Connection,
    request: &Request,
    as_json: bool,
    console: &mut Console,
) -> Result<()> {
    let mut bar = report::ProgressBar::default();
    loop {
        match connection.receive()? {
            Reply::Output(json) if as_json => console.write(json)?,
            Reply::Output(json) => {
                console.write(report::status(&serde_json::from_slice(json)?).as_bytes())?
            }
            Reply::Message(text) => console.message(&text)?,
            Reply::Progress { done, total } => bar.draw(done, total),
            Reply::Ping => {}
            Reply::Exit(_) => break,
            Reply::Declined(cause) | Reply::Failed(cause) => bail!("{cause}"),
            Reply::NeedInput | Reply::CandidateList(_) => {
                bail!("the daemon answered another question")
            }
        }
    }
    // The connection closes when the process ends, after which a new daemon can start.
    while *request == Request::Stop && connection.receive().is_ok() {}
    Ok(())
}
