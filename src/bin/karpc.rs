//! Talks to the daemon.

fn main() -> std::process::ExitCode {
    karp::programs::karpc()
}
