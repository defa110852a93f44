//! The daemon's client, and the `karpc` program. No search engine is reachable from here.

mod autostart;
mod connection;
mod console;
mod control;
mod launch;
mod launchd;
mod live;
mod report;
mod search;
mod service;
mod setup;
mod systemd;

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, bail, ensure};
use lexopt::Arg;

use crate::config::{Caller, StateFolder};
use crate::destination::Destination;
use crate::manual::{Manual, Topic, VERSION, similar};
use crate::protocol::{ClientRequest, Status, WHOLE_MACHINE};
use crate::text::{printable, show};
pub(crate) use autostart::{announce_search, hint_at_setup, start_for_search};
use connection::NO_DAEMON;
pub(crate) use connection::SEARCH_PATIENCE;
pub(crate) use console::Console;
pub(crate) use control::{ask_to_stop, status};
pub(crate) use launch::{all_on_path, installed_program, on_path};
pub(crate) use report::{is_outdated, stored_status};
pub(crate) use search::{Answer, Decline, ask, probe};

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
        "setup",
        Some("[FLAGS]"),
        "Index the large repositories that you search.",
        "Turns on automatic indexing, starts the daemon, and installs its systemd units or \
         launchd agent if there is a service manager. It is safe to repeat.",
    ),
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
    command(
        "doctor",
        Some("[--json] [DIR]"),
        "Say why searches in DIR are slow, and what to do.",
        "DIR is the working directory by default. It exits with 1 if it finds a problem.",
    ),
    command("list", Some("[--json]"), "Show one line for each root.", ""),
    command("remove", Some("DIR..."), "Forget DIR, and delete its index.", ""),
    command("reindex", Some("DIR..."), "Rebuild DIR's index.", ""),
    command(
        "prune",
        None,
        "Forget roots that are gone; free unused space.",
        "That includes a root on a disk that is not mounted just now.",
    ),
    command("start", None, "Start the daemon.", "A search in a root does that by itself."),
    command(
        "restart",
        None,
        "Stop the daemon and start it again.",
        "Do this after an upgrade, or a change to the settings. If those have a fault, nothing is stopped.",
    ),
    command(
        "stop",
        None,
        "Stop the daemon.",
        "Its roots and indexes are kept. No search starts it until `start`, `add` or the next boot.",
    ),
];

/// Each flag, with the commands that take it.
const FLAGS: [(Topic, &[&str]); 7] = [
    (Topic::new("wait", "With add: return once it is indexed."), &["add"]),
    (Topic::new("force", "With add: allow /."), &["add"]),
    (Topic::new("json", "With status, list or doctor: print JSON."), &["status", "list", "doctor"]),
    (Topic::new("agents", "With setup: have coding agents use karp."), &["setup"]),
    (Topic::new("dry-run", "With setup: only say what it would change."), &["setup"]),
    (Topic::new("link-rg", "With setup: link ~/.local/bin/rg to karp."), &["setup"]),
    (Topic::new("undo", "With setup: undo it, and delete the indexes."), &["setup"]),
];

pub(crate) fn is_command(word: &str) -> bool {
    COMMANDS.iter().any(|command| command.name == word)
}

fn manual() -> Manual {
    let flags = FLAGS.map(|(flag, _)| flag);
    Manual {
        name: "karpc",
        summary: "control the karp daemon, and search through it",
        usage: &["COMMAND [ARGS...]"],
        about: "karpc controls karpd, the daemon that keeps karp's indexes up to date. A root is a \
                folder that the daemon indexes, with everything below it.\n\nkarpc exits with 0 on \
                success and 2 on an error, except that `search` has karp's exit codes, and `doctor` exits with 1 if it finds a problem.",
        examples: &[
            ("Set karp up, once.", "setup"),
            ("Have Claude Code and Codex search with karp too.", "setup --agents"),
            ("Index a folder that is small, or is not a repository.", "add --wait ~/notes"),
            ("See what is indexed.", "list"),
            ("Find out why searches in this folder are slow.", "doctor"),
        ],
        tip: None,
        commands: COMMANDS,
        takes_folders: true,
        groups: vec![(
            "Flags",
            [&flags[..], &[Topic::GENERATE, Topic::HELP, Topic::VERSION]].concat(),
        )],
        notes: &[(
            "Environment",
            "KARP_SOCKET names the daemon's socket, which is otherwise karp/karpd.sock in \
             XDG_RUNTIME_DIR, or wherever the daemon that has your cache folder listens.",
        )],
    }
}

pub(crate) fn run(name: String, mut args: Vec<OsString>, console: &mut Console) -> Result<u8> {
    if args.first().is_some_and(|command| command == "search") {
        args.remove(0);
        return search(&Caller::current(name, args), console);
    }
    let mut words = Vec::<PathBuf>::new();
    let mut flags = Vec::<String>::new();
    let mut parser = lexopt::Parser::from_args(args);
    while let Some(arg) = parser.next()? {
        match arg {
            Arg::Value(word) => words.push(word.into()),
            Arg::Long(name) if FLAGS.iter().any(|(flag, _)| flag.name == name) => {
                flags.push(name.into())
            }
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
    if !is_command(&command) {
        let names = || COMMANDS.iter().map(|command| command.name);
        let mut near = similar(&command, names());
        // A word that was cut short is likelier than a slip.
        near.splice(..0, names().find(|name| command.len() > 1 && name.starts_with(&*command)));
        let advice = near
            .first()
            .map_or("-h lists the commands".into(), |name| format!("did you mean `{name}`?"));
        bail!("unknown command `{}`; {advice}", printable(command.as_bytes()));
    }
    let has = |name: &str| flags.iter().any(|flag| flag == name);
    for (flag, commands) in FLAGS.iter().filter(|(flag, _)| has(flag.name)) {
        ensure!(
            commands.contains(&&*command),
            "--{} goes with `{}` only",
            flag.name,
            commands.join("` or `")
        );
    }
    match folders {
        _ if matches!(&*command, "add" | "remove" | "reindex") => {
            change_roots(&command, folders, &has, console)?
        }
        [] if command == "doctor" => return doctor(Path::new("."), has("json")),
        [folder] if command == "doctor" => return doctor(folder, has("json")),
        [_, extra, ..] if command == "doctor" => {
            bail!("`doctor` takes one folder, but got {} too", show(extra))
        }
        [] => perform(&command, &has, console)?,
        [extra, ..] => bail!("`{command}` takes no argument, but got {}", show(extra)),
    }
    Ok(0)
}

fn print(console: &mut Console, text: &str) -> Result<u8> {
    console.write(text.as_bytes())?;
    Ok(0)
}

fn search(caller: &Caller, console: &mut Console) -> Result<u8> {
    // Only `karp` can carry a live query on if the daemon goes, or tell what a grep would do.
    let needs_karp = caller.args.iter().any(|arg| arg == "--watch")
        || caller.args.first().is_some_and(|first| first == "--grep");
    let decline = match (!needs_karp).then(|| ask(caller, false, console)).transpose()? {
        Some(Answer::Done(code)) => return Ok(code),
        Some(Answer::Declined(decline)) => Some(decline),
        _ => None,
    };
    let mut karp = Command::new(launch::sibling("karp"));
    karp.envs(decline.map(search::hand_over));
    Err(karp.arg0(&caller.name).args(&caller.args).exec()).context("cannot run karp")
}

/// `karpd` has the code for it.
fn doctor(folder: &Path, as_json: bool) -> Result<u8> {
    let mut karpd = Command::new(launch::sibling("karpd"));
    karpd.arg0("karpc").args(["--doctor", if as_json { "json" } else { "text" }]).arg(folder);
    Err(karpd.exec()).context("cannot run karpd; install it beside karpc")
}

/// `has` tells whether a flag was given.
fn change_roots(
    command: &str,
    folders: &[PathBuf],
    has: &dyn Fn(&str) -> bool,
    console: &mut Console,
) -> Result<()> {
    ensure!(!folders.is_empty(), "`{command}` needs a folder");
    let request = |given: &PathBuf| {
        // A root that has been deleted can still be named.
        let path = given
            .canonicalize()
            .or_else(|_| std::path::absolute(given))
            .with_context(|| show(given))?;
        Ok(match command {
            "remove" => ClientRequest::Remove(path),
            "reindex" => ClientRequest::Reindex(path),
            _ => {
                let metadata = given.metadata().with_context(|| show(given))?;
                ensure!(metadata.is_dir(), "{}: not a folder", show(given));
                ensure!(has("force") || path.parent().is_some(), WHOLE_MACHINE);
                ClientRequest::Add {
                    path,
                    waits: has("wait"),
                    is_forced: has("force"),
                    wants_summary: !Console::discards_output(),
                }
            }
        })
    };
    let requests = folders.iter().map(request).collect::<Result<Vec<ClientRequest>>>()?;
    requests.iter().try_for_each(|request| control::send(request, console))
}

/// Carries out a command that takes no folder.
fn perform(command: &str, has: &dyn Fn(&str) -> bool, console: &mut Console) -> Result<()> {
    match command {
        "setup" if has("undo") => {
            ensure!(!has("link-rg"), "--undo removes the link too, so --link-rg cannot go with it");
            ensure!(
                !has("agents"),
                "--undo takes out all of the setup, so --agents cannot go with it"
            );
            ensure!(!has("dry-run"), "--dry-run cannot go with --undo");
            setup::undo(console)
        }
        "setup" => {
            let extras = setup::Extras { links_rg: has("link-rg"), has_agents: has("agents") };
            if has("dry-run") {
                setup::dry_run(extras, console)
            } else {
                setup::install(extras, console)
            }
        }
        "status" | "list" => show_roots(command == "list", has("json"), console),
        "wait" => control::send(&ClientRequest::Wait, console),
        "prune" => control::send(&ClientRequest::Prune, console),
        "start" | "restart" => {
            if command == "restart" {
                launch::check_settings()?;
                control::stop(console)?;
            }
            let (status, is_new) = control::start(console)?;
            Ok(console.message(&report::started(&status, is_new))?)
        }
        "stop" => {
            // With nowhere to note it, no search could start a daemon either.
            let _ = StateFolder::from_env().and_then(|state| state.forbid_starts());
            if !control::stop(console)? {
                console.message(NO_DAEMON)?;
            }
            Ok(())
        }
        _ => bail!("`{command}` must come first"),
    }
}

fn show_roots(is_list: bool, as_json: bool, console: &mut Console) -> Result<()> {
    let json = match control::status_json(console)? {
        Some(json) => json,
        None => {
            let status = report::stored_status().with_context(control::absent)?;
            [serde_json::to_vec(&status)?, b"\n".into()].concat()
        }
    };
    let status: Status = serde_json::from_slice(&json)?;
    if as_json || is_list {
        console.write(&if as_json { json } else { report::list(&status).into() })?;
        if status.roots.is_empty() && !as_json {
            console.message(report::NO_ROOTS)?;
        }
        report::other_release(&status).iter().try_for_each(|line| console.message(line))?;
    } else {
        console.write(report::status(&status).as_bytes())?;
    }
    ensure!(is_list || status.pid != 0, control::absent());
    Ok(())
}
