//! What `karpc` shows people.

use std::io::{self, IsTerminal, Write};

use crate::protocol::Status;
use crate::text::{amount, printable};

pub(super) fn status(status: &Status) -> String {
    let line = |text: &str| printable(text.as_bytes());
    let mut out = format!("karpd {}, pid {}\n", status.version, status.pid);
    out.extend(status.problems.iter().map(|problem| format!("problem: {}\n", line(problem))));
    if status.roots.is_empty() {
        out += "no roots; `karpc add DIR` adds one\n";
    }
    for root in &status.roots {
        let pending = if root.pending_files > 0 {
            format!(", {} more to index", root.pending_files)
        } else {
            String::new()
        };
        out += &format!("\n{}\n  state      {}\n", line(&root.path), root.state);
        out += &format!("  files      {} ({}){pending}\n", root.files, amount(root.bytes));
        out +=
            &format!("  index      {}\n  watches    {}\n", amount(root.index_bytes), root.watches);
        out += &format!("  freshness  {}\n", root.freshness);
        out.extend(root.problems.iter().map(|problem| format!("  problem    {}\n", line(problem))));
    }
    out
}

/// A bar on standard error, if that is a terminal. It is wiped when dropped.
#[derive(Default)]
pub(super) struct ProgressBar {
    is_drawn: bool,
}

impl ProgressBar {
    pub(super) fn draw(&mut self, done: u64, total: u64) {
        const WIDTH: u64 = 30;
        if io::stderr().is_terminal() {
            let share = |of: u64| done.min(total).saturating_mul(of) / total.max(1);
            let bar =
                "#".repeat(share(WIDTH) as usize) + &"-".repeat((WIDTH - share(WIDTH)) as usize);
            let amounts = if total > 0 {
                format!("{} of {}", amount(done), amount(total))
            } else {
                "listing files".into()
            };
            let _ = io::stderr().write_all(
                format!("\rindexing [{bar}] {:>3}%  {amounts}\x1b[K", share(100)).as_bytes(),
            );
            self.is_drawn = true;
        }
    }
}

impl Drop for ProgressBar {
    fn drop(&mut self) {
        if self.is_drawn {
            let _ = io::stderr().write_all(b"\r\x1b[K");
        }
    }
}
