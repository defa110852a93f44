//! Joining shared runs into chains, in which they have the same order in the file as in the text.
//!
//! Each run is linked to whichever of the few before it gives the best chain. A chain scores the
//! bytes that it covers, less a little for what was added or removed between its runs.

use std::ops::Range;

use super::runs::SharedRun;

const LOOK_BACK: usize = 32;
/// This many bytes added or removed cost as much as one byte covered gains.
const GAP_BYTES_PER_POINT: usize = 16;

pub(super) struct Chain {
    /// The bytes of the file, white space included.
    pub(super) span: Range<usize>,
    /// The parts of the text, in order. No byte of the file stands for two of their bytes.
    pub(super) covered: Vec<Range<usize>>,
}

#[derive(Clone, Copy)]
struct Link {
    score: usize,
    previous: Option<usize>,
    /// Where the chain starts in the file.
    start: usize,
}

/// How many bytes at the end of `run` reach past `before`, in both the file and the text.
fn gain(before: &SharedRun, run: &SharedRun) -> usize {
    let past =
        |earlier: usize, later: usize| (later + run.len).saturating_sub(earlier + before.len);
    past(before.in_file, run.in_file).min(past(before.in_text, run.in_text)).min(run.len)
}

fn link(runs: &[SharedRun], spans: &[Range<usize>], max_span: usize) -> Vec<Link> {
    let mut links: Vec<Link> = Vec::with_capacity(runs.len());
    for (place, (run, span)) in runs.iter().zip(spans).enumerate() {
        let mut best = Link { score: run.len, previous: None, start: span.start };
        for earlier in (place.saturating_sub(LOOK_BACK)..place).rev() {
            let before = &runs[earlier];
            let Link { score, start, .. } = links[earlier];
            let gap = (run.in_file + before.in_text).abs_diff(run.in_text + before.in_file);
            let gain = gain(before, run);
            let start = start.min(span.start);
            let score = (score + gain).saturating_sub(gap / GAP_BYTES_PER_POINT);
            if gain > 0 && score > best.score && span.end - start <= max_span {
                best = Link { score, previous: Some(earlier), start };
            }
        }
        links.push(best);
    }
    links
}

/// The best chains that are `wanted` and do not interleave, in the order of the file. `spans` are
/// where the runs lie in the file with its white space. No chain is longer than `max_span` there.
pub(super) fn best(
    runs: &[SharedRun],
    spans: &[Range<usize>],
    max_span: usize,
    is_wanted: impl Fn(&Chain) -> bool,
) -> Vec<Chain> {
    let links = link(runs, spans, max_span);
    let mut ends: Vec<usize> =
        (0..runs.len()).filter(|&place| spans[place].len() <= max_span).collect();
    ends.sort_by_key(|&place| std::cmp::Reverse(links[place].score));
    // A run is taken if it is in or among the runs of a wanted chain, and seen if it is in any.
    let mut is_taken = vec![false; runs.len()];
    let mut is_seen = vec![false; runs.len()];
    let mut chains = Vec::new();
    for last in ends {
        if is_taken[last] || is_seen[last] {
            continue;
        }
        let mut chain = Chain { span: spans[last].clone(), covered: Vec::new() };
        let mut first = last;
        loop {
            let is_free =
                |&earlier: &usize| !is_seen[earlier] && !is_taken[earlier..first].contains(&true);
            let run = &runs[first];
            let previous = links[first].previous.filter(is_free);
            let end = run.in_text + run.len;
            let len = previous.map_or(run.len, |earlier| gain(&runs[earlier], run));
            chain.covered.push(end - len..end);
            chain.span.start = chain.span.start.min(spans[first].start);
            is_seen[first] = true;
            let Some(earlier) = previous else { break };
            first = earlier;
        }
        chain.covered.reverse();
        if is_wanted(&chain) {
            is_taken[first..=last].fill(true);
            chains.push(chain);
        }
    }
    chains.sort_by_key(|chain| chain.span.start);
    chains
}
