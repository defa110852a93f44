//! Keeps the index.

fn main() -> std::process::ExitCode {
    karp::programs::karpd()
}
