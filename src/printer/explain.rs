//! The report of `--explain`.

use crate::matcher::{FingerprintCounts, Literals, MIN_RUN, Shape};
use crate::search::{Query, Route, Work};

pub(crate) fn lines(query: &Query, route: &dyn Route, work: &Work) -> Vec<String> {
    let mut lines = route.explain();
    for (reason, count) in work.stamps.iter() {
        lines.push(format!("stamps: {count} checked, because {}", reason.text()));
    }
    let Some(matcher) = &query.matcher else { return lines };
    let (name, literals): (String, Option<&Literals>) = match matcher.shape() {
        Shape::Literals(one) if one.patterns().len() == 1 => {
            ("Karp-Rabin, one literal".into(), Some(one))
        }
        Shape::Literals(set) => {
            (format!("Karp-Rabin, a set of {} literals", set.patterns().len()), Some(set))
        }
        Shape::Snippet(non_blank) => {
            ("Karp-Rabin, a snippet without its white space".into(), Some(non_blank))
        }
        Shape::Like(_) => (format!("Karp-Rabin, shared runs of {MIN_RUN} bytes or more"), None),
        Shape::Regex(_) => ("regex".into(), None),
        Shape::Pcre2(_) => ("PCRE2 regex".into(), None),
    };
    let fingerprinter = &matcher.fingerprinter;
    lines.push(format!("matcher: {name}"));
    lines.push(format!("prime: {}, base {}", fingerprinter.modulus(), fingerprinter.base()));
    lines.push(format!(
        "read: {} files, {} chunks, {} bytes",
        work.files, work.chunks, work.bytes_read
    ));
    let counts = work.counts;
    if let Shape::Like(_) = matcher.shape() {
        let FingerprintCounts { windows, hits, false_matches } = counts;
        lines.push(format!(
            "fingerprints: {windows} windows, {hits} hits, {false_matches} false matches"
        ));
    }
    if let Some(literals) = literals {
        let longest = literals.patterns().iter().map(<[u8]>::len).max().unwrap_or(0);
        // A set's table compares 32 bits of a fingerprint, with two entries a probe on average.
        let per_window = match literals.patterns().len() {
            1 => fingerprinter.false_match_bound(longest),
            count => count as f64 * fingerprinter.false_match_bound(longest) + 2.0 / 2f64.powi(32),
        };
        lines.push(format!(
            "fingerprints: {} windows, {} hits, {} false matches (expected at most {:.1e})",
            counts.windows,
            counts.hits,
            counts.false_matches,
            counts.windows as f64 * per_window,
        ));
    }
    lines
}
