//! The command line of `karpd`.

use std::ffi::OsString;
use std::path::PathBuf;

use anyhow::{Context, Result, bail, ensure};
use lexopt::Arg;

use crate::client::is_command;
use crate::manual::{Manual, Offer, Topic, VERSION};
use crate::text::show;

const ABOUT: &str = "karpd indexes each ROOT, the roots in its config file, and those that \
`karpc add` has registered. It watches them, so that karp and karpc get in milliseconds \
exactly what a scan would print at that moment. It runs in the foreground and logs to \
standard error. One runs for each user, cache and host.";

const NOTES: &[(&str, &str)] = &[
    ("Signals", "SIGHUP reads the config file again. SIGTERM and SIGINT stop the daemon cleanly."),
    (
        "Files",
        "The socket is karp/karpd.sock in XDG_RUNTIME_DIR, or what KARP_SOCKET names. Indexes \
         are under XDG_CACHE_HOME, and may be deleted at any time. The registered roots are \
         under XDG_STATE_HOME. The config file is karp/config.toml in XDG_CONFIG_HOME, and \
         need not exist.",
    ),
    (
        "Settings",
        "The config file may set roots, auto_index, auto_exclude, dormant_after, max_disk, \
         max_memory, max_watches, force_sweep, sweep_interval, threads and chunk_size. The example config.toml explains each.",
    ),
];

fn manual() -> Manual {
    let config = Topic {
        value: Some("FILE"),
        offer: Offer::Files,
        ..Topic::new("config", "Read settings from FILE.")
    };
    let searched = Topic {
        value: Some("PATH"),
        offer: Offer::Files,
        ..Topic::new("searched", "Start as if PATH had just been searched.")
    };
    let check = Topic::new("check-config", "Only check the settings, and exit.");
    Manual {
        name: "karpd",
        summary: "keep an index of source trees that is never stale",
        usage: &["[ROOT...] [--config FILE]"],
        about: ABOUT,
        examples: &[],
        tip: None,
        commands: &[],
        takes_folders: true,
        groups: vec![(
            "Flags",
            vec![config, check, searched, Topic::GENERATE, Topic::HELP, Topic::VERSION],
        )],
        notes: NOTES,
    }
}

pub(super) enum Options {
    Run {
        roots: Vec<PathBuf>,
        config: Option<PathBuf>,
        searched: Vec<PathBuf>,
    },
    CheckConfig(Option<PathBuf>),
    Doctor {
        folder: PathBuf,
        as_json: bool,
    },
    /// A step of `karpc setup --agents`, or an agent's hook.
    Agents(String),
    Print(String),
}

impl Options {
    pub(super) fn parse(args: Vec<OsString>) -> Result<Self> {
        // `karpc doctor` passes these, and has checked them.
        if let [first, format, folder] = &args[..]
            && first == "--doctor"
        {
            return Ok(Self::Doctor { folder: folder.into(), as_json: format == "json" });
        }
        if let [first, step] = &args[..]
            && first == "--agents"
        {
            return Ok(Self::Agents(step.to_string_lossy().into()));
        }
        let mut checks_config = false;
        let mut roots = Vec::new();
        let mut config = None;
        let mut searched = Vec::new();
        let mut parser = lexopt::Parser::from_args(args);
        while let Some(arg) = parser.next()? {
            match arg {
                Arg::Value(root) => {
                    let root = PathBuf::from(root);
                    ensure!(
                        root.is_dir() || !is_command(&root.to_string_lossy()),
                        "karpd has no commands; did you mean `karpc {}`?",
                        show(&root)
                    );
                    let real = root.canonicalize().with_context(|| show(&root))?;
                    ensure!(real.is_dir(), "{}: not a folder", show(&root));
                    roots.push(real);
                }
                Arg::Long("config") => {
                    config = Some(std::path::absolute(parser.value()?).context("--config")?)
                }
                Arg::Long("check-config") => checks_config = true,
                Arg::Long("searched") => {
                    searched.push(std::path::absolute(parser.value()?).context("--searched")?)
                }
                Arg::Long("generate") => {
                    return manual().generate(&parser.value()?.to_string_lossy()).map(Self::Print);
                }
                Arg::Short('h') | Arg::Long("help") => {
                    return Ok(Self::Print(manual().help(arg != Arg::Short('h'))));
                }
                Arg::Short('V') | Arg::Long("version") => {
                    return Ok(Self::Print(format!("karpd {VERSION}\n")));
                }
                _ => bail!("{}; -h shows the usage", arg.unexpected()),
            }
        }
        Ok(if checks_config {
            Self::CheckConfig(config)
        } else {
            Self::Run { roots, config, searched }
        })
    }
}
