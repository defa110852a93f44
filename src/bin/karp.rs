//! Searches a tree.

fn main() -> std::process::ExitCode {
    karp::programs::karp()
}
