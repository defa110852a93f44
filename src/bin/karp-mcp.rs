//! Serves searches to coding agents.

fn main() -> std::process::ExitCode {
    karp::programs::karp_mcp()
}
