//! Searching trees and bytes with Karp-Rabin: the library under the programs `karp`, `karpd`,
//! `karpc` and `karp-mcp`.
//!
//! A [`Search`] finds the matching lines of a tree, as `karp` does, with the daemon's index if
//! there is one.
//!
//! ```
//! # unsafe { std::env::set_var("KARP_SOCKET", "/no/daemon") };
//! use karp::{Case, Search};
//!
//! let search = Search::builder().pattern("^name =").case(Case::Smart).path("Cargo.toml");
//! let first = search.build()?.run().next().expect("a match")?;
//! assert_eq!((first.line_number(), first.text()), (2, &b"name = \"karp\""[..]));
//! assert_eq!(first.ranges()[0], 0..6);
//! # Ok::<(), karp::Error>(())
//! ```
//!
//! A [`Finder`] finds a pattern in any bytes, exactly, in expected O(n + m) time. It rests on the
//! randomised fingerprints of [`fingerprint`].
//!
//! ```
//! let finder = karp::Finder::new(b"be");
//! assert_eq!(finder.shifts(b"to be or not to be").collect::<Vec<_>>(), [3, 16]);
//! ```

#[cfg(not(any(
    target_os = "linux",
    target_os = "macos",
    target_os = "freebsd",
    target_os = "netbsd",
    target_os = "openbsd"
)))]
compile_error!("karp runs on Linux, macOS, FreeBSD, NetBSD and OpenBSD");

pub mod fingerprint;

mod agents;
mod cli;
mod client;
mod clock;
mod config;
mod daemon;
mod destination;
mod doctor;
mod freshness;
mod grep;
mod index;
mod indexer;
#[cfg(feature = "interactive")]
mod interactive;
mod library;
mod live;
mod log;
mod manual;
mod matcher;
#[cfg(feature = "mcp")]
mod mcp;
mod paths;
mod platform;
mod pool;
mod printer;
mod protocol;
mod search;
mod structure;
mod sync;
#[cfg(test)]
mod testing;
mod text;
mod walk;
mod watcher;
mod worker;

pub use library::{
    Canceller, Case, Definition, Error, ErrorKind, FileCount, FunctionContext, Match, Matches,
    Search, SearchBuilder, SimilarRegion,
};
pub use matcher::{Finder, Shifts};

/// The `main` of each program. These treat the process as their own, and may handle its signals.
pub mod programs {
    use std::process::ExitCode;

    use crate::client::Console;
    use crate::config::{Caller, command_line};

    fn main(
        default_name: &str,
        run: impl FnOnce(String, Vec<std::ffi::OsString>, &mut Console) -> anyhow::Result<u8>,
    ) -> ExitCode {
        let (name, args) = command_line(default_name);
        let mut console = Console::new(&name);
        let result = run(name, args, &mut console);
        console.conclude(result)
    }

    #[cfg(feature = "interactive")]
    use crate::interactive::run as interact;

    #[cfg(not(feature = "interactive"))]
    fn interact(_: &Caller, _: &mut Console) -> anyhow::Result<u8> {
        anyhow::bail!("this build has no -Q; rebuild with the `interactive` feature")
    }

    /// Runs `karp` with this process's arguments.
    pub fn karp() -> ExitCode {
        crate::platform::allow_mapping();
        let (name, args) = command_line("karp");
        let grep_args = crate::grep::arguments(&name, &args);
        let mut console = Console::new(if grep_args.is_some() { "grep" } else { &name });
        let result = match grep_args {
            Some(args) => crate::grep::run(args, &mut console),
            None => crate::cli::run(&Caller::current(name, args), &mut console, interact),
        };
        console.conclude(result)
    }

    /// Runs `karpd` with this process's arguments.
    pub fn karpd() -> ExitCode {
        crate::platform::allow_mapping();
        main("karpd", |_, args, console| crate::daemon::run(args, console))
    }

    /// Runs `karpc` with this process's arguments.
    pub fn karpc() -> ExitCode {
        crate::platform::prepare_streams();
        main("karpc", crate::client::run)
    }

    /// Runs `karp-mcp` with this process's arguments.
    #[cfg(feature = "mcp")]
    pub fn karp_mcp() -> ExitCode {
        crate::platform::allow_mapping();
        main("karp-mcp", |_, args, console| crate::mcp::run(args, console))
    }
}

/// The targets of `cargo fuzz`, which exist in no other build.
#[cfg(fuzzing)]
pub mod fuzz {
    pub use crate::index::fuzz::fuzz as index;
    pub use crate::index::plan::fuzz as planner;
    pub use crate::protocol::fuzz as protocol;
}
