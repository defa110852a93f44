//! The figures of `--stats`.

use std::io::Write;
use std::time::Duration;

use serde_json::{Value, json};

use super::format::{Format, Mode};
use crate::search::Stats;

impl Stats {
    fn counts(&self) -> [(&'static str, u64); 6] {
        [
            ("searches", self.searches),
            ("searches_with_match", self.searches_with_match),
            ("bytes_searched", self.bytes_searched),
            ("bytes_printed", self.bytes_printed),
            ("matched_lines", self.matched_lines),
            ("matches", self.matches),
        ]
    }

    /// One file's figures, in the order of ripgrep's `end` message.
    pub(super) fn push_json(&self, out: &mut Vec<u8>) {
        let secs = self.elapsed.as_secs();
        let nanos = self.elapsed.subsec_nanos();
        let human = human(self.elapsed);
        let _ = write!(out, r#"{{"elapsed":{{"secs":{secs},"nanos":{nanos},"human":"{human}"}}"#);
        for (key, count) in self.counts() {
            let _ = write!(out, r#","{key}":{count}"#);
        }
        out.push(b'}');
    }

    /// What closes the output of a whole search that took `total`.
    pub(super) fn summary(&self, format: &Format, total: Duration) -> String {
        if format.mode == Mode::Json {
            let mut stats: Value = self.counts().into_iter().collect();
            stats["elapsed"] = duration(self.elapsed);
            let data = json!({"elapsed_total": duration(total), "stats": stats});
            return format!("{}\n", json!({"data": data, "type": "summary"}));
        }
        let Self { matches, matched_lines, searches_with_match, searches, .. } = self;
        let Self { bytes_printed, bytes_searched, .. } = self;
        let [searching, total] = [self.elapsed, total].map(|time| time.as_secs_f64());
        format!(
            "\n{matches} matches\n{matched_lines} matched lines\n{searches_with_match} files \
             contained matches\n{searches} files searched\n{bytes_printed} bytes printed\n\
             {bytes_searched} bytes searched\n{searching:.6} seconds spent searching\n\
             {total:.6} seconds total\n"
        )
    }
}

fn human(time: Duration) -> String {
    format!("{:.6}s", time.as_secs_f64())
}

fn duration(time: Duration) -> Value {
    json!({"human": human(time), "nanos": time.subsec_nanos(), "secs": time.as_secs()})
}
